"""Which tag holds which row, or may hold it. Each change is on the disk when its call returns.

Every method blocks and opens the file for itself, so the loop calls it through `in_thread`.
"""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from gateway.basics.database import DATABASE_ERRORS, cause_of, open_database
from gateway.basics.errors import Code, CommandError

FILE_NAME = "batches.sqlite3"
FORMAT = 1
# A tag whose row was given to another one stays known, with no row.
_SCHEMA = """
CREATE TABLE tags (
    row_key TEXT UNIQUE,
    uid TEXT NOT NULL,
    written INTEGER NOT NULL,
    listed INTEGER NOT NULL,
    locked INTEGER NOT NULL,
    message TEXT
);
CREATE INDEX tags_by_uid ON tags (uid)
"""


class Mark(NamedTuple):
    """How far a row has got with its tag. Until it is `written`, the tag may hold any of it."""

    uid: str
    written: bool = False
    listed: bool = False
    locked: bool = False
    message: str | None = None  # why it got no further


class Journal:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / FILE_NAME

    def marks_of(self, row_keys: Collection[str]) -> dict[str, Mark]:
        with self._opened() as database:
            found = database.execute(
                "SELECT row_key, uid, written, listed, locked, message FROM tags"
            )
            return {
                key: Mark(uid, bool(written), bool(listed), bool(locked), message)
                for key, uid, written, listed, locked, message in found
                if key in row_keys
            }

    def knows(self, uid: str) -> bool:
        with self._opened() as database:
            return bool(database.execute("SELECT 1 FROM tags WHERE uid = ?", (uid,)).fetchone())

    def save(self, row_key: str, mark: Mark) -> None:
        with self._opened() as database:
            if mark.written:  # whatever the tag held before is gone
                database.execute("DELETE FROM tags WHERE uid = ?", (mark.uid,))
            database.execute("REPLACE INTO tags VALUES (?, ?, ?, ?, ?, ?)", (row_key, *mark))

    def release(self, row_key: str) -> None:
        """For a row whose tag surely does not hold it."""
        with self._opened() as database:
            database.execute("DELETE FROM tags WHERE row_key = ?", (row_key,))

    def retire(self, row_keys: Collection[str]) -> None:
        """Frees the rows for new tags."""
        with self._opened() as database:
            database.executemany(
                "UPDATE tags SET row_key = NULL WHERE row_key = ?", ((key,) for key in row_keys)
            )

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        """A damaged file is never set aside, since every row would then get a second tag."""
        try:
            with (
                closing(open_database(self._path, FORMAT, _SCHEMA, "DELETE")) as database,
                database,
            ):
                yield database
        except DATABASE_ERRORS as error:
            message = f"Cannot use {self._path}: {cause_of(error)}. No batch can run without it."
            raise CommandError(Code.STORAGE_ERROR, message) from None
