"""A page of the tag list, with the names from `[tags]` among its entries."""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from gateway.basics.text import to_hex, to_json
from gateway.taglist.entry import Entry
from gateway.taglist.store import PLACEHOLDERS, SCHEMA, TABLE, from_row, to_row
from gateway.tags.ids import parse_number, parse_uid

FEW = 5000
_ORDERS = {"name": ("sort_name", "kind", "value"), "key": ("kind", "value")}
_COLUMN_NUMBERS = {"kind": 0, "value": 1, "sort_name": 13}


class Query(NamedTuple):
    search: str | None
    group: str | None
    lent: bool
    sort: str  # a key of _ORDERS, with "-" before it for the opposite order
    limit: int
    after: str | None


class Page(NamedTuple):
    tags: list[dict[str, object]]
    next: str | None
    total: int | None  # of all pages; only the first page tells it


class BadCursor(Exception):
    pass


def empty_list() -> sqlite3.Connection:
    """Stands in for the file until there is one, so that looking creates nothing."""
    database = sqlite3.connect(":memory:", check_same_thread=False, isolation_level=None)
    database.executescript(SCHEMA)
    return database


def set_file_names(database: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    database.execute(f"CREATE TEMP TABLE IF NOT EXISTS file_names {TABLE}")
    database.execute("DELETE FROM file_names")
    database.executemany(f"REPLACE INTO file_names VALUES {PLACEHOLDERS}", map(to_row, entries))


def read_page(database: sqlite3.Connection, query: Query) -> Page:
    columns, backwards = _ORDERS[query.sort.lstrip("-")], query.sort.startswith("-")
    conditions, values = _filters(query)
    total = None
    if query.after is None:
        count = f"SELECT count(*) FROM ({_select('1', '1', conditions)})"
        (total,) = database.execute(count, values * 2).fetchone()
    else:
        marks = ", ".join("?" * len(columns))
        conditions.append(f"({', '.join(columns)}) {'<' if backwards else '>'} ({marks})")
        values += _read_cursor(query.after, len(columns))
    order = ", ".join(f"{column} {'DESC' if backwards else 'ASC'}" for column in columns)
    select = _select("*, 0", "*, 1", conditions)
    if total is not None and total <= FEW:
        # To walk the whole index for a few matches is much slower than to find and then sort them.
        # A LIMIT, even this one that limits nothing, keeps SQLite from merging the two queries.
        select = f"SELECT * FROM ({select} LIMIT -1)"
    select += f" ORDER BY {order} LIMIT ?"
    rows = database.execute(select, [*values * 2, query.limit + 1]).fetchall()
    shown, cursor = rows[: query.limit], None
    if len(rows) > query.limit:
        cursor = to_json([shown[-1][_COLUMN_NUMBERS[column]] for column in columns])
    tags = [from_row(row).as_fields() | ({"source": "file"} if row[-1] else {}) for row in shown]
    return Page(tags, cursor, total)


def _select(of_entries: str, of_names: str, conditions: list[str]) -> str:
    """An entry hides the name that the file has for the same key."""
    where = " AND ".join(conditions) or "1"
    hidden = "SELECT 1 FROM entries e WHERE e.kind = f.kind AND e.value = f.value"
    return (
        f"SELECT {of_entries} FROM entries WHERE {where} UNION ALL "
        f"SELECT {of_names} FROM file_names f WHERE {where} AND NOT EXISTS ({hidden})"
    )


def _filters(query: Query) -> tuple[list[str], list[str]]:
    conditions, values = ["borrower IS NOT NULL"] if query.lent else [], []
    if query.group:
        conditions.append("instr(group_words, ?)")
        values.append(f"|{query.group.casefold()}|")
    if query.search:
        ids = _as_ids(query.search)
        conditions.append(f"(instr(search_words, ?) OR value IN ({', '.join('?' * len(ids))}))")
        values += [query.search.casefold(), *ids]
    return conditions, values


def _as_ids(text: str) -> list[str]:
    """An id is found in any of its usual spellings."""
    ids = []
    with suppress(ValueError):
        uid = parse_uid(text)
        ids += [to_hex(uid), to_hex(uid[::-1])] if uid[-1] == 0xE0 else [to_hex(uid)]
    with suppress(ValueError):
        ids.append(parse_number(text))
    return ids


def _read_cursor(cursor: str, length: int) -> list[str]:
    with suppress(ValueError, RecursionError):
        match json.loads(cursor):
            case [*parts] if len(parts) == length and all(isinstance(p, str) for p in parts):
                return [part.encode().decode() for part in parts]
    raise BadCursor
