"""Changing the configuration file, while keeping all else that its owner wrote, comments too."""

import os
import stat
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

from gateway.basics.errors import ConfigError
from gateway.config import loading, sources

_ACL = "system.posix_acl_access"


def add_readers(path: Path, tables: str) -> None:
    """Adds `tables`, which is TOML with a [readers.NAME] table for each new reader.

    The file is changed whole or not at all. Raises ConfigError or OSError.
    """
    expected = sources.read_file(path)
    added = tomllib.loads(tables)
    if taken := added["readers"].keys() & expected.get("readers", {}):
        raise ConfigError(f"readers.{min(taken)}: the file has this reader already.")
    expected = sources.merged(expected, added)
    loading.from_tables(expected, path.parent, sources.read_environment())
    text = _with_tables(sources.read_text(path), tables, expected)
    line_end = "\r\n" if b"\r\n" in path.read_bytes() else "\n"
    replace_file(path, text.replace("\n", line_end).encode())


def _with_tables(text: str, tables: str, expected: sources.Table) -> str:
    with suppress(TOMLKitError, tomllib.TOMLDecodeError):
        text = text.rstrip("\n") + "\n"
        document = tomlkit.parse(text)
        if isinstance(readers := document.get("readers"), InlineTable):
            readers.update(tomllib.loads(tables)["readers"])  # Such a table has no room outside.
            text = document.as_string()
        else:
            at = _place_for_reader(text, document)
            before, after = text[:at].rstrip("\n"), text[at:]
            text = (
                "\n\n".join(filter(None, (before, tables.strip("\n"), after))).rstrip("\n") + "\n"
            )
        if tomllib.loads(text) == expected:
            return text
    raise ConfigError("its layout is unusual, so add the reader's table by hand.")


def _place_for_reader(text: str, document: tomlkit.TOMLDocument) -> int:
    """The end of the text, unless [tags] is last: people add their names at the end of the file."""
    key, last = document.body[-1] if document.body else (None, None)
    if not (key and key.key == "tags" and not key.is_dotted() and isinstance(last, Table)):
        return len(text)
    lines = text.removesuffix(last.as_string()).split("\n")[:-2]
    while lines and lines[-1].lstrip().startswith("#"):  # These are about [tags].
        lines.pop()
    return sum(len(line) + 1 for line in lines)


def replace_file(path: Path, data: bytes) -> None:
    """Atomically, and with the owner, mode and ACL that let the service read it."""
    target = Path(os.path.realpath(path))
    old = target.stat()
    descriptor, draft = tempfile.mkstemp(prefix=f".{target.name}.", dir=target.parent)
    try:
        with open(descriptor, "wb") as file:
            os.fchown(descriptor, old.st_uid, old.st_gid)
            _copy_acl(target, descriptor)
            os.fchmod(descriptor, stat.S_IMODE(old.st_mode))
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        os.replace(draft, target)
    except BaseException:
        Path(draft).unlink(missing_ok=True)
        raise
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _copy_acl(source: Path, descriptor: int) -> None:
    try:
        acl = os.getxattr(source, _ACL)
    except OSError:  # It has none, so it must not inherit one from the folder either.
        with suppress(OSError):
            os.removexattr(descriptor, _ACL)
    else:
        os.setxattr(descriptor, _ACL, acl)
