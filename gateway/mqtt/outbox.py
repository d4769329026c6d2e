"""A copy on disk of the events that the broker is slow to acknowledge.

Delivery works from memory and never waits for the disk, so a bad disk costs only the copy.
"""

import threading
from contextlib import closing, suppress
from math import inf
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple

import structlog

if TYPE_CHECKING:
    import sqlite3

log = structlog.get_logger()

FORMAT_VERSION = 1
SAVE_AFTER_S = 0.45  # a healthy broker acknowledges sooner, and the SD card is spared
RETRY_S = 5.0
_SCHEMA = f"""
    PRAGMA auto_vacuum = FULL;
    BEGIN;
    CREATE TABLE IF NOT EXISTS events (
        position INTEGER PRIMARY KEY,
        event_id TEXT NOT NULL UNIQUE,
        reader TEXT NOT NULL,
        payload TEXT NOT NULL
    );
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT;
"""


class Entry(NamedTuple):
    order: int
    event_id: str
    reader: str
    payload: str
    at: float = -inf  # monotonic; an earlier process's events are never fresh
    scan: str | None = None


class NewerFormat(Exception):
    pass


class Outbox:
    """`keep` and `forget` are for any thread. One thread calls `load`, then `sync` regularly."""

    def __init__(self, path: Path) -> None:
        self.trouble: str | None = None
        self._path = path
        self._lock = threading.Lock()
        self._unsaved: dict[str, tuple[float, Entry]] = {}
        self._saved: dict[str, Entry] = {}
        self._to_delete: set[str] = set()
        self._retry_at = -inf

    @property
    def has_work(self) -> bool:
        return bool(self._unsaved or self._to_delete)

    def load(self) -> list[Entry]:
        """What an earlier process left, oldest first."""
        with suppress(OSError):
            if self._path.exists():
                self._read()
        return [*self._saved.values(), *(entry for _, entry in self._unsaved.values())]

    def keep(self, entry: Entry) -> None:
        with self._lock:
            self._unsaved[entry.event_id] = monotonic(), entry

    def forget(self, entry: Entry) -> None:
        with self._lock:
            self._unsaved.pop(entry.event_id, None)
            if self._saved.pop(entry.event_id, None):
                self._to_delete.add(entry.event_id)

    def sync(self, final: bool = False) -> None:
        now = monotonic()
        if self._retry_at == inf or (now < self._retry_at and not final):
            return
        with self._lock:
            before = inf if final else now - SAVE_AFTER_S
            new = [entry for kept, entry in self._unsaved.values() if kept <= before]
            for entry in new:
                self._saved[entry.event_id] = self._unsaved.pop(entry.event_id)[1]
            old, self._to_delete = self._to_delete, set()
        if new or old:
            self._write(new, old)

    def _read(self) -> None:
        import sqlite3

        try:
            with closing(self._open()) as store:
                rows = store.execute(
                    "SELECT event_id, reader, payload FROM events ORDER BY position"
                )
                for row in rows:
                    if not all(isinstance(column, str) for column in row):
                        raise sqlite3.DatabaseError("a row is not text")
                    self._saved[row[0]] = Entry(len(self._saved), *row)
        except (sqlite3.Error, NewerFormat, OSError, UnicodeError) as error:
            self._on_trouble(error)

    def _write(self, new: list[Entry], old: set[str]) -> None:
        import sqlite3

        try:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with closing(self._open()) as store, store:
                store.executemany("DELETE FROM events WHERE event_id = ?", zip(old))
                store.executemany(
                    "INSERT OR IGNORE INTO events (event_id, reader, payload) VALUES (?, ?, ?)",
                    (entry[1:4] for entry in new),
                )
        except (sqlite3.Error, NewerFormat, OSError, UnicodeError) as error:
            with self._lock:
                self._to_delete |= old
                self._unsave([entry.event_id for entry in new])
            self._on_trouble(error)
        else:
            if self.trouble:
                log.info(f"the outbox {self._path} works again")
            self.trouble = None

    def _open(self) -> "sqlite3.Connection":
        import sqlite3

        store = sqlite3.connect(self._path, timeout=1)
        try:
            (version,) = store.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise NewerFormat(f"it has format {version}, from a newer release")
            if version == 0:
                store.executescript(_SCHEMA)
        except BaseException:
            store.close()
            raise
        return store

    def _on_trouble(self, error: Exception) -> None:
        name = getattr(error, "sqlite_errorname", None) or "SQLITE_CORRUPT"
        damaged = not isinstance(error, NewerFormat | OSError) and name.startswith(
            ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
        )
        cause = getattr(error, "strerror", None) or str(error)
        self._retry_at = inf if isinstance(error, NewerFormat) else monotonic() + RETRY_S
        if damaged:
            cause = "it is damaged, and is kept as .damaged"
            with suppress(OSError):
                self._path.replace(f"{self._path}.damaged")
                self._retry_at = -inf
            with self._lock:
                self._to_delete.clear()
                self._unsave(list(self._saved))
        if cause != self.trouble:
            log.error(f"cannot use the outbox {self._path}: {cause}. Events wait in memory.")
        self.trouble = cause

    def _unsave(self, event_ids: list[str]) -> None:
        back = {key: (-inf, self._saved.pop(key)) for key in event_ids if key in self._saved}
        self._unsaved = back | self._unsaved
