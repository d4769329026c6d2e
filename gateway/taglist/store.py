"""The tag list's file. Everything here blocks, and raises one of DATABASE_ERRORS.

It has a write-ahead log, so that a reader's thread can look a tag up while an import writes.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gateway.basics.database import open_database
from gateway.basics.dates import end_of, start_of
from gateway.basics.text import to_json
from gateway.taglist.entry import Entry
from gateway.tags.ids import TagKey

FORMAT_VERSION = 1
WRITE_PATIENCE_MS = 60_000  # an import holds the write lock for seconds

# The last three columns are made from the others, for sorting and searching.
TABLE = """(
    kind TEXT NOT NULL,
    value TEXT NOT NULL,
    name TEXT,
    groups TEXT NOT NULL,
    attributes TEXT NOT NULL,
    enabled INTEGER NOT NULL,
    valid_from TEXT,
    valid_until TEXT,
    track INTEGER NOT NULL,
    secure INTEGER NOT NULL,
    borrower TEXT,
    borrowed_at TEXT,
    borrower_key TEXT,
    sort_name TEXT NOT NULL,
    group_words TEXT NOT NULL,
    search_words TEXT NOT NULL,
    PRIMARY KEY (kind, value)
) WITHOUT ROWID"""
SCHEMA = f"""
    CREATE TABLE IF NOT EXISTS entries {TABLE};
    CREATE INDEX IF NOT EXISTS by_name ON entries (sort_name);
    CREATE INDEX IF NOT EXISTS tracked ON entries (track) WHERE track
"""
PLACEHOLDERS = f"({', '.join('?' * 16)})"
_BY_KEY = "SELECT * FROM entries WHERE kind = ? AND value = ?"

Row = tuple[Any, ...]


def to_row(entry: Entry) -> Row:
    name, groups = entry.name or "", [group.casefold() for group in entry.groups]
    words = (entry.key.value, name, *groups, *entry.attributes.values(), entry.borrower or "")
    return (
        *entry.key,
        entry.name,
        to_json(entry.groups),
        to_json(entry.attributes),
        entry.enabled,
        entry.valid_from,
        entry.valid_until,
        entry.track,
        entry.secure,
        entry.borrower,
        entry.borrowed_at,
        entry.borrower_key and to_json(entry.borrower_key),
        name.casefold(),
        f"|{'|'.join(groups)}|",
        "\n".join(words).casefold(),
    )


def from_row(row: Row) -> Entry:
    kind, value, name, groups, attributes, enabled, valid_from, valid_until = row[:8]
    track, secure, borrower, borrowed_at, borrower_key = row[8:13]
    try:
        return Entry(
            TagKey(kind, value),
            name,
            tuple(json.loads(groups)),
            dict(json.loads(attributes)),
            bool(enabled),
            valid_from,
            valid_until,
            bool(track),
            bool(secure),
            borrower,
            borrowed_at,
            borrower_key and TagKey(*json.loads(borrower_key)),
        )
    except (ValueError, TypeError) as error:
        raise sqlite3.DatabaseError("an entry is damaged") from error


class Store:
    """One connection, for one thread at a time."""

    def __init__(self, path: Path, create: bool = True) -> None:
        self.database = open_database(path, FORMAT_VERSION, SCHEMA, "WAL", create)
        self.database.isolation_level = None  # transactions are begun by hand
        self.database.execute("PRAGMA cache_size = -256")  # KiB; the kernel caches the file too
        self.database.execute("PRAGMA journal_size_limit = 1048576")

    def close(self) -> None:
        self.database.close()

    def get(self, key: TagKey) -> Entry | None:
        rows = self.database.execute(_BY_KEY, key).fetchall()
        return from_row(rows[0]) if rows else None

    def find(self, keys: Sequence[TagKey]) -> Entry | None:
        """The entry of a tag that may be listed under any of these keys.

        Of several, the strictest counts, so that a second entry is no way round the first.
        """
        query = " UNION ALL ".join([_BY_KEY] * len(keys))
        rows = self.database.execute(query, [part for key in keys for part in key]).fetchall()
        entries = [from_row(row) for row in rows]
        if len(entries) <= 1:
            return next(iter(entries), None)
        strictest = max(entries, key=lambda entry: (entry.secure, entry.has_dates))
        starts = (entry.valid_from for entry in entries if entry.valid_from)
        ends = (entry.valid_until for entry in entries if entry.valid_until)
        return replace(
            strictest,
            enabled=all(entry.enabled for entry in entries),
            valid_from=max(starts, key=lambda moment: start_of(moment, None), default=None),
            valid_until=min(ends, key=lambda moment: end_of(moment, None), default=None),
        )

    def keys_called(self, name: str, limit: int) -> list[TagKey]:
        query = "SELECT kind, value FROM entries WHERE sort_name = ? LIMIT ?"
        return [TagKey(*row) for row in self.database.execute(query, (name.casefold(), limit))]

    def tracked(self) -> list[Entry]:
        return [from_row(row) for row in self.database.execute("SELECT * FROM entries WHERE track")]

    def has_secure_entries(self) -> bool:
        return bool(self.database.execute("SELECT 1 FROM entries WHERE secure LIMIT 1").fetchall())

    def put(self, entry: Entry) -> None:
        self.database.execute(f"REPLACE INTO entries VALUES {PLACEHOLDERS}", to_row(entry))

    def remove(self, key: TagKey) -> None:
        self.database.execute("DELETE FROM entries WHERE kind = ? AND value = ?", key)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of it or none is on the disk when this ends."""
        self.database.execute(f"PRAGMA busy_timeout = {WRITE_PATIENCE_MS}")
        self.database.execute("BEGIN IMMEDIATE")
        with self.database:
            yield

    def change(
        self, key: TagKey, edit: Callable[[Entry | None], Entry | None]
    ) -> tuple[Entry | None, Entry | None]:
        """`edit` makes the new entry from the old; None is no entry. Returns both."""
        with self.transaction():
            before = self.get(key)
            after = edit(before)
            if after is None:
                self.remove(key)
            elif after != before:
                self.put(after)
        return before, after
