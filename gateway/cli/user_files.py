"""Reading and writing the files that a person names on the command line."""

import os
from contextlib import suppress
from pathlib import Path

import click

from gateway.basics.text import printable


def read_start(path: Path, most_bytes: int) -> bytes:
    """One byte more than the most, so that the parser can refuse a file that is too large."""
    try:
        with path.open("rb") as file:
            return file.read(most_bytes + 1)
    except OSError as error:
        raise click.ClickException(printable(f"cannot read {path}: {error.strerror}.")) from None


def write_whole(path: Path, text: str) -> None:
    """A kill leaves the old file or the new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):  # such as /dev/stdout
            path.write_bytes(text.encode())
            return
        with draft.open("xb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise click.ClickException(printable(f"cannot write {path}: {error.strerror}.")) from None
