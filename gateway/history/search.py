"""Searching the history. Everything here blocks, and raises one of DATABASE_ERRORS.

Records that still wait for the disk are put into a database in memory. Each query then runs on
both that and the file, so a search needs no write, and works while the disk is full.
"""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from gateway.history import store
from gateway.history.records import (
    LAST_POSITION,
    OUTCOME_BITS,
    SEEN_BIT,
    Event,
    Record,
    Row,
    key_text,
    to_row,
)
from gateway.tags.ids import TagKey

MOST_PAGE_BYTES = 512 * 1024  # a page of large events ends early

Databases = Sequence[sqlite3.Connection]
_Term = tuple[str, str]  # an indexed column, and its value


@dataclass(frozen=True)
class Query:
    start: int = 0  # positions; the end is not included
    end: int = LAST_POSITION
    reader: str | None = None
    door: str | None = None
    outcome_bit: int = 0
    words: Sequence[str] = ()
    keys: Sequence[TagKey] = ()  # a record matches by any of these, or by `name`
    name: str | None = None


class Page(NamedTuple):
    events: list[Event]
    next: str | None


@contextmanager
def reading(path: Path, unwritten: Sequence[Record]) -> Iterator[Databases]:
    """Each record is in exactly one of the databases, even if it has been written meanwhile."""
    with ExitStack() as cleanup:
        databases = []
        rows: Iterable[Row] = map(to_row, unwritten)
        if path.exists():
            file = cleanup.enter_context(closing(store.connect(path, create=False)))
            file.execute("BEGIN")  # so that every query sees the same records
            rows = (row for row in rows if not _holds(file, row))
            databases.append(file)
        if unwritten:
            memory = cleanup.enter_context(closing(sqlite3.connect(":memory:")))
            memory.executescript(store.SCHEMA)
            store.insert(memory, rows, filed=0)
            databases.append(memory)
        yield databases


def _holds(database: sqlite3.Connection, row: Row) -> bool:
    statement = "SELECT 1 FROM records WHERE position = ? AND event = ?"
    return bool(database.execute(statement, (row.position, row.event)).fetchall())


def keys_meaning(databases: Databases, keys: Iterable[TagKey]) -> set[str]:
    """These keys, and the others under which the same tags have been recorded or listed."""
    found = set()
    for key in keys:
        same = {key_text(key)}
        if key.kind == "uid" and len(key.value) == 16 and "E0" in (key.value[:2], key.value[-2:]):
            same.add(f"uid:{bytes.fromhex(key.value)[::-1].hex().upper()}")  # as phones show it
        for database in databases:
            if key.kind == "decimal":
                same.update(_tags_with_number(database, key_text(key)))
            else:
                same.update(_number_of(database, key_text(key)))
        found |= same
    return found


def _tags_with_number(database: sqlite3.Connection, number: str) -> Iterator[str]:
    """It hops through the index, where DISTINCT would read every record of the tag."""
    statement, tag = "SELECT min(tag) FROM records WHERE number = ? AND tag > ?", ""
    while tag := database.execute(statement, (number, tag)).fetchone()[0]:
        yield tag


def _number_of(database: sqlite3.Connection, tag: str) -> list[str]:
    latest = "SELECT number FROM records WHERE tag = ? ORDER BY position DESC LIMIT 1000"
    statement = f"SELECT number FROM ({latest}) WHERE number IS NOT NULL LIMIT 1"
    return [number for (number,) in database.execute(statement, (tag,))]


def _terms(databases: Databases, query: Query) -> list[_Term]:
    keys = sorted(keys_meaning(databases, query.keys))
    terms = [(column, key) for key in keys for column in ("tag", "concerns")]
    return [*terms, ("name", query.name)] if query.name else terms


def _each(terms: list[_Term]) -> Sequence[_Term | None]:
    """A query that names no tag runs once, on the index by time."""
    return terms if terms else (None,)


def _conditions(query: Query) -> tuple[str, list[object]]:
    conditions: list[tuple[str, object]] = [
        ("position >= ?", query.start),
        ("position < ?", query.end),
        ("reader = ?", query.reader),
        ("door = ?", query.door),
        ("outcomes & ?", query.outcome_bit or None),
        *(("instr(words, ?)", word) for word in query.words),
    ]
    given = [(text, value) for text, value in conditions if value is not None]
    return " AND ".join(text for text, _ in given), [value for _, value in given]


def _select(columns: str, query: Query, term: _Term | None) -> tuple[str, list[object]]:
    conditions, values = _conditions(query)
    if term is None:
        return f"SELECT {columns} FROM records INDEXED BY by_time WHERE {conditions}", values
    column, value = term
    source = f"records INDEXED BY by_{column}"
    return f"SELECT {columns} FROM {source} WHERE {column} = ? AND {conditions}", [value, *values]


def read_page(databases: Databases, query: Query, limit: int) -> Page:
    return _newest(databases, query, _terms(databases, query), limit)


def last_seen(databases: Databases, query: Query) -> Event | None:
    """The tag's latest event at a reader, whatever else the query asks for."""
    own = [term for term in _terms(databases, query) if term[0] != "concerns"]
    return next(iter(_newest(databases, Query(outcome_bit=SEEN_BIT), own, 1).events), None)


def _newest(databases: Databases, query: Query, terms: list[_Term], limit: int) -> Page:
    found: list[tuple[int, int, int]] = []  # the position, which database, and the id there
    for number, database in enumerate(databases):
        for term in _each(terms):
            statement, values = _select(f"position, {number}, id", query, term)
            rows = database.execute(f"{statement} ORDER BY position DESC LIMIT {limit + 1}", values)
            found = sorted({*found, *rows}, reverse=True)[: limit + 1]
    events, size = [], 0
    for _, number, row_id in found[:limit]:
        statement = "SELECT event FROM records WHERE id = ?"
        (text,) = databases[number].execute(statement, (row_id,)).fetchone()
        events.append(_parsed(text))
        if (size := size + len(text)) > MOST_PAGE_BYTES:
            break
    return Page(events, str(found[len(events) - 1][0]) if len(found) > len(events) else None)


def _parsed(text: str) -> Event:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError) as error:
        raise sqlite3.DatabaseError("a record is damaged") from error


def count_between(databases: Databases, query: Query, edges: Sequence[int]) -> list[dict[str, Any]]:
    """For each two neighbouring positions, the number of records, in all and by outcome."""
    terms = _terms(databases, query)
    buckets = []
    for start, end in pairwise(edges):
        span = replace(query, start=max(start, query.start), end=min(end, query.end))
        selects = [_select("id, outcomes", span, term) for term in _each(terms)]
        union = " UNION ".join(statement for statement, _ in selects)
        values = [value for _, some in selects for value in some]
        statement = f"SELECT outcomes, count(*) FROM ({union}) GROUP BY outcomes"
        total, outcomes = 0, Counter[str]()
        for database in databases:
            for bits, count in database.execute(statement, values):
                total += count
                outcomes.update({name: count for name, bit in OUTCOME_BITS.items() if bits & bit})
        buckets.append({"count": total, "outcomes": dict(outcomes)})
    return buckets
