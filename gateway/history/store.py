"""The history's file. Everything here blocks, and raises one of DATABASE_ERRORS.

It has a write-ahead log, so that a search and a backup can read while a batch is written.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

from gateway.basics.database import open_database
from gateway.history.records import Record, Row, to_row

FILE_NAME = "history.sqlite3"
FORMAT_VERSION = 1

# Making this many rows holds the GIL for well under a millisecond. SQLite then frees it, so the
# loop never waits longer. With one row a statement, a busy loop would starve this thread instead.
ROWS_A_STATEMENT = 4
MOST_PRUNED_AT_ONCE = 2000
ERASE_PATIENCE_MS = 60_000  # for a search or a backup that still reads the old pages

# `id` is the order of writing. `filed` is the time of writing by a clock that could be believed,
# so it never falls as `id` rises, even where the events' own times do.
SCHEMA = """
    CREATE TABLE IF NOT EXISTS records (
        id INTEGER PRIMARY KEY,
        filed INTEGER NOT NULL,
        position INTEGER NOT NULL,
        outcomes INTEGER NOT NULL,
        reader TEXT,
        door TEXT,
        tag TEXT,
        number TEXT,
        concerns TEXT,
        name TEXT,
        words TEXT NOT NULL,
        event TEXT NOT NULL
    );
    CREATE INDEX IF NOT EXISTS by_time ON records (position, outcomes, reader, door);
    CREATE INDEX IF NOT EXISTS by_tag ON records (tag, position) WHERE tag IS NOT NULL;
    CREATE INDEX IF NOT EXISTS by_number ON records (number, tag) WHERE number IS NOT NULL;
    CREATE INDEX IF NOT EXISTS by_concerns ON records (concerns, position)
        WHERE concerns IS NOT NULL;
    CREATE INDEX IF NOT EXISTS by_name ON records (name, position) WHERE name IS NOT NULL
"""


def connect(path: Path, create: bool) -> sqlite3.Connection:
    database = open_database(path, FORMAT_VERSION, SCHEMA, "WAL", create)
    database.isolation_level = None  # transactions are begun by hand
    database.execute("PRAGMA cache_size = -512")  # KiB; the kernel caches the file too
    return database


def insert(database: sqlite3.Connection, rows: Iterable[Row], filed: float) -> None:
    values = f"(NULL, {int(filed)}, {', '.join('?' * len(Row._fields))})"
    remaining = iter(rows)
    while some := list(islice(remaining, ROWS_A_STATEMENT)):
        statement = f"INSERT INTO records VALUES {', '.join([values] * len(some))}"
        database.execute(statement, list(chain.from_iterable(some)))


class Store:
    """The one connection that writes."""

    def __init__(self, path: Path) -> None:
        self.database = connect(path, create=True)
        self.database.execute("PRAGMA journal_size_limit = 4194304")
        self.database.execute("PRAGMA secure_delete = ON")

    def close(self) -> None:
        self.database.close()

    def newest(self) -> tuple[int, float | None]:
        """The id of the record that was written last, and when it was filed."""
        found = self.database.execute("SELECT id, filed FROM records ORDER BY id DESC LIMIT 1")
        return next(iter(found.fetchall()), (0, None))

    def add(self, records: Iterable[Record], filed: float) -> None:
        with self._transaction():
            insert(self.database, map(to_row, records), filed)

    def refile(self, earliest: float, latest: float, after_id: int) -> None:
        """Moves the filing times of the records after that id into this span."""
        self.database.execute(
            "UPDATE records SET filed = max(:earliest, min(:latest, filed)) "
            "WHERE id > :id AND filed NOT BETWEEN :earliest AND :latest",
            {"earliest": int(earliest), "latest": int(latest), "id": after_id},
        )

    def prune(self, filed_before: float, most_bytes: int) -> bool:
        """Deletes some of the oldest records, if any are due. True if there may be more."""
        oldest = self.database.execute("SELECT filed FROM records ORDER BY id LIMIT 1").fetchall()
        if not oldest:
            return False
        (pages,) = self.database.execute("PRAGMA page_count").fetchone()
        (page_size,) = self.database.execute("PRAGMA page_size").fetchone()
        first = "SELECT id FROM records ORDER BY id LIMIT ?"
        if oldest[0][0] < filed_before:
            statement = f"DELETE FROM records WHERE id IN ({first}) AND filed < ?"
            self.database.execute(statement, (MOST_PRUNED_AT_ONCE, filed_before))
        elif pages * page_size > most_bytes:
            # A fiftieth of the records, so that a small cap does not empty the file.
            span = "SELECT (SELECT max(id) FROM records) - (SELECT min(id) FROM records)"
            count = min(self.database.execute(span).fetchone()[0] // 50 + 1, MOST_PRUNED_AT_ONCE)
            self.database.execute(f"DELETE FROM records WHERE id IN ({first})", (count,))
        else:
            return False
        return True

    def erase(self, keys: Iterable[str]) -> int:
        """Deletes the records of these tags, and those that tell of them. Returns how many."""
        with self._transaction():
            statement = "DELETE FROM records WHERE tag = :key OR concerns = :key"
            return sum(self.database.execute(statement, {"key": key}).rowcount for key in keys)

    def scrub(self) -> None:
        """Leaves nothing of a deleted record in the file or its log.

        `secure_delete` is not enough: when SQLite moves a row to another page, a copy can stay in
        the unused part of the old one. So the whole file is written anew.
        """
        self.database.execute(f"PRAGMA busy_timeout = {ERASE_PATIENCE_MS}")
        self.database.execute("VACUUM")
        is_busy, _, _ = self.database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
        if is_busy:
            raise TimeoutError("another program is reading the file")

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self.database.execute("BEGIN IMMEDIATE")
        with self.database:
            yield
