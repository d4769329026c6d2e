"""Changing the configuration file, while keeping all else that its owner wrote, comments too."""

import errno
import os
import stat
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from gateway.basics import files
from gateway.basics.errors import ConfigError
from gateway.config import loading, sources
from gateway.config.patching import patched_text, place_for_table

_ACL = "system.posix_acl_access"
# The installed service may write its file but not the folder, and Docker mounts the file alone.
_CANNOT_REPLACE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)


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
    replace_file(path, _encoded_like(path, text))


def change(
    path: Path, old: sources.Table, patch: sources.Table, rescue: Path | None = None
) -> None:
    """Applies a merge patch that was validated against `old`. Raises ConfigError or OSError.

    With `rescue`, a file that cannot be replaced is overwritten, with a copy kept there meanwhile.
    """
    text = sources.read_text(path)
    if sources.read_file(path) != old:
        raise ConfigError("the file has changed meanwhile.")
    data = _encoded_like(path, patched_text(text, patch))
    try:
        replace_file(path, data)
    except OSError as error:
        if not rescue or error.errno not in _CANNOT_REPLACE:
            raise
        _overwrite(path, data, rescue)


def _encoded_like(path: Path, text: str) -> bytes:
    line_end = "\r\n" if b"\r\n" in path.read_bytes() else "\n"
    return text.replace("\n", line_end).encode()


def _overwrite(path: Path, data: bytes, rescue: Path) -> None:
    """Blank lines first make the old and the new text equally long. So a full disk changes no
    setting, and only a power cut in the middle of one write leaves a mixture of the two."""
    with path.open("r+b", buffering=0) as file:
        old = file.readall()
        files.replace_file(rescue, old)
        padding = b"\n" * (len(data) - len(old))
        for offset, piece in ((len(old), padding), (0, data.ljust(len(old), b"\n"))):
            if os.pwrite(file.fileno(), piece, offset) < len(piece):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            os.fsync(file.fileno())
        file.truncate(len(data))
        os.fsync(file.fileno())
    rescue.unlink()


def _with_tables(text: str, tables: str, expected: sources.Table) -> str:
    with suppress(TOMLKitError, tomllib.TOMLDecodeError):
        text = text.rstrip("\n") + "\n"
        document = tomlkit.parse(text)
        if isinstance(readers := document.get("readers"), InlineTable):
            readers.update(tomllib.loads(tables)["readers"])  # Such a table has no room outside.
            text = document.as_string()
        else:
            at = place_for_table(text, document)
            before, after = text[:at].rstrip("\n"), text[at:]
            text = (
                "\n\n".join(filter(None, (before, tables.strip("\n"), after))).rstrip("\n") + "\n"
            )
        if tomllib.loads(text) == expected:
            return text
    raise ConfigError("its layout is unusual, so add the reader's table by hand.")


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
