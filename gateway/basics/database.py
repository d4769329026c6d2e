"""SQLite files in the state folder: each has a format version, and a commit is on the disk."""

import os
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Literal

from gateway.basics.files import make_private_folder, sync_folder


class NewerFormat(Exception):
    pass


# All that using a database file can raise.
DATABASE_ERRORS = (sqlite3.Error, NewerFormat, OSError, UnicodeError)


def open_database(
    path: Path, version: int, schema: str, journal: Literal["DELETE", "WAL"], create: bool = True
) -> sqlite3.Connection:
    """Any one thread at a time may use the connection.

    With a rollback journal, deleting the journal is what commits. Only `synchronous = EXTRA` syncs
    that deletion; with the default, a power cut seconds later can bring the journal back and undo
    the commit. With WAL, EXTRA syncs the log at every commit.
    """
    if not create:
        path.stat()  # SQLite's own message for a missing file would not say so
    elif not path.exists():
        make_private_folder(path.parent)
        # Closing a descriptor drops the process's locks on the file, so never open one in use.
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        sync_folder(path.parent)
    database = sqlite3.connect(path, timeout=1, check_same_thread=False)
    try:
        database.execute("PRAGMA synchronous = EXTRA")
        (found,) = database.execute("PRAGMA user_version").fetchone()
        if found > version:
            raise NewerFormat(f"it has format {found}, from a newer release")
        if found == 0:
            database.executescript(
                f"PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = {journal};"
                f"BEGIN; {schema}; PRAGMA user_version = {version}; COMMIT;"
            )
    except BaseException:
        database.close()
        raise
    return database


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, and not the disk or the file's permissions."""
    if isinstance(error, NewerFormat | OSError):
        return False
    name = getattr(error, "sqlite_errorname", None) or "SQLITE_CORRUPT"
    return name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR"))


def cause_of(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def set_aside(path: Path) -> bool:
    """Renames a damaged file to .damaged, with its log. False if that fails too."""
    try:
        path.replace(f"{path}.damaged")
    except OSError:
        return False
    for suffix in ("-wal", "-shm", "-journal"):
        with suppress(OSError):
            Path(f"{path}{suffix}").replace(f"{path}.damaged{suffix}")
    return True
