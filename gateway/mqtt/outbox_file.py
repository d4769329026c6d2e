"""The outbox's file. Everything here blocks, and SQLite is loaded only when it is needed."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from gateway.basics.database import (
    DATABASE_ERRORS,
    NewerFormat,
    cause_of,
    is_damage,
    open_database,
    set_aside,
)

FORMAT_VERSION = 1
_SCHEMA = """
    CREATE TABLE IF NOT EXISTS events (
        position INTEGER PRIMARY KEY,
        event_id TEXT NOT NULL UNIQUE,
        reader TEXT NOT NULL,
        payload TEXT NOT NULL
    )
"""

Row = tuple[str, str, str]  # the event's id, its reader and its payload


class Trouble(NamedTuple):
    cause: str
    is_lasting: bool = False  # there is no use in trying again
    is_emptied: bool = False  # the file was set aside, and all that it held must be saved again


def read(path: Path) -> tuple[list[Row], Trouble | None]:
    """The oldest first. Of a damaged file, as many as can be read."""
    rows: list[Row] = []
    try:
        with closing(_open(path)) as database:
            query = "SELECT event_id, reader, payload FROM events ORDER BY position"
            for row in database.execute(query):
                if not all(isinstance(column, str) for column in row):
                    raise sqlite3.DatabaseError("a row is not text")
                rows.append(row)
    except DATABASE_ERRORS as error:
        return rows, _trouble(path, error)
    return rows, None


def write(path: Path, new: Iterable[Row], delivered: Iterable[str]) -> Trouble | None:
    try:
        with closing(_open(path)) as database, database:
            database.executemany("DELETE FROM events WHERE event_id = ?", zip(delivered))
            database.executemany(
                "INSERT OR IGNORE INTO events (event_id, reader, payload) VALUES (?, ?, ?)", new
            )
    except DATABASE_ERRORS as error:
        return _trouble(path, error)
    return None


def _open(path: Path) -> sqlite3.Connection:
    return open_database(path, FORMAT_VERSION, _SCHEMA, "DELETE")


def _trouble(path: Path, error: Exception) -> Trouble:
    if is_damage(error) and set_aside(path):
        return Trouble("it is damaged, and is kept as .damaged", is_emptied=True)
    return Trouble(cause_of(error), is_lasting=isinstance(error, NewerFormat))
