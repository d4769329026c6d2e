"""What a CSV file would change in the tag list, and the result that says so."""

import sqlite3
from collections.abc import Iterator
from heapq import nsmallest
from typing import Any

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import printable
from gateway.taglist.csv_columns import SOURCE, cells_of
from gateway.taglist.csv_keys import twins_among
from gateway.taglist.csv_rows import Sheet
from gateway.taglist.entry import Entry
from gateway.taglist.store import PLACEHOLDERS, Row, from_row, to_row
from gateway.tags.ids import TagKey

MOST_SHOWN = 500  # of the entries that are added, and likewise changed and removed
MOST_PROBLEMS = 10_000
LONGEST_SHOWN = 80

Change = tuple[Row | None, Row | None]  # before and after, as they are stored


class Plan:
    """It is made without the write lock. `update` then mends it cheaply once the lock is held."""

    def __init__(self, sheet: Sheet, replace: bool) -> None:
        self.changes: dict[TagKey, Change] = {}
        self._sheet = sheet
        self._replace = replace
        self._problems: dict[TagKey, tuple[int, str]] = {}
        self._listed: dict[TagKey, int] = {}  # the hash of each stored row, as it was last seen
        self._is_made = False

    def update(self, database: sqlite3.Connection) -> bool:
        """Plans anew for each entry that has changed since the last call. True if any has.

        Raises CommandError if the file cannot be imported.
        """
        gone, self._listed, differs = self._listed, {}, False
        for row in database.execute("SELECT * FROM entries"):
            key = TagKey(*row[:2])
            self._listed[key] = hash(row)
            if gone.pop(key, None) != self._listed[key]:
                differs = True
                self._plan(key, row)
        for key in gone if self._is_made else self._sheet.wishes:
            if key not in self._listed:
                differs = True
                self._plan(key, None)
        if not self._is_made:  # SQLite writes rows much faster in the order of their keys.
            self.changes = dict(sorted(self.changes.items(), key=lambda change: change[0]))
        self._is_made = True
        self._check()
        return differs

    def write(self, database: sqlite3.Connection) -> None:
        removed = (key for key, (_, after) in self.changes.items() if after is None)
        database.executemany("DELETE FROM entries WHERE kind = ? AND value = ?", removed)
        rows = (after for _, after in self.changes.values() if after)
        database.executemany(f"REPLACE INTO entries VALUES {PLACEHOLDERS}", rows)

    def summary(self) -> dict[str, Any]:
        kinds: dict[str, list[TagKey]] = {"added": [], "changed": [], "removed": []}
        for key, (before, after) in self.changes.items():
            kinds["changed" if before and after else "added" if after else "removed"].append(key)
        counts = {kind: len(keys) for kind, keys in kinds.items()}
        counts["unchanged"] = len(self._sheet.wishes) - counts["added"] - counts["changed"]
        counts["skipped"] = self._sheet.skipped
        shown = {
            kind: [_described(self.changes[key]) for key in nsmallest(MOST_SHOWN, keys)]
            for kind, keys in kinds.items()
        }
        attributes = [name for name, column in self._sheet.attributes.items() if column != SOURCE]
        return {"counts": counts, **shown, "attributes": attributes}

    def _plan(self, key: TagKey, row: Row | None) -> None:
        self.changes.pop(key, None)
        self._problems.pop(key, None)
        if not (wish := self._sheet.wishes.get(key)):
            if row and self._replace:
                self.changes[key] = row, None
            return
        old = from_row(row) if row else None
        try:
            new = self._sheet.applied(wish, old)
        except ValueError as error:
            self._problems[key] = wish.row, str(error)
        else:
            if new != old:
                self.changes[key] = row, to_row(new)

    def _check(self) -> None:
        problems = [*self._sheet.problems, *self._problems.values(), *self._twins()]
        if problems:
            problems.sort(key=lambda problem: problem[0])
            count = len({row for row, _ in problems})
            message = f"Nothing was imported, since the file has {count:,} bad "
            message += "row." if count == 1 else "rows."
            if len(problems) > MOST_PROBLEMS:
                message += f" Only the first {MOST_PROBLEMS:,} problems are listed."
            lines = [f"Row {row}: {cause}" for row, cause in problems[:MOST_PROBLEMS]]
            raise CommandError(Code.BAD_REQUEST, message, {"problems": lines})
        if self._replace and self._listed and not self._sheet.wishes:
            raise CommandError(
                Code.BAD_REQUEST,
                "Nothing was imported: the file has no entries, so replacing the list with it "
                "would remove every tag.",
            )

    def _twins(self) -> Iterator[tuple[int, str]]:
        """A pair that the list has already may stay, so that its export can be imported."""
        wishes = self._sheet.wishes
        for pair in twins_among(wishes if self._replace else [*wishes, *self._listed]):
            if all(key in self._listed for key in pair):
                continue
            other, own = sorted(pair, key=lambda key: wishes[key].row if key in wishes else 0)
            if own not in wishes:
                continue
            if other in wishes:
                cause = f"it is the same tag as row {wishes[other].row}, with its other id."
            else:
                cause = f'the list has this tag as {other.kind} "{other.value}". Use that id.'
            yield wishes[own].row, cause


def _described(change: Change) -> dict[str, object]:
    entries = [from_row(row) for row in change if row]
    entry = entries[-1]
    described: dict[str, object] = {entry.key.kind: entry.key.value}
    if entry.name:
        described["name"] = entry.name
    if len(entries) == 2:
        described["changes"] = _differences(*entries)
    return described


def _differences(before: Entry, after: Entry) -> dict[str, list[str]]:
    old, new = cells_of(before.as_fields()), cells_of(after.as_fields())
    return {
        column: [printable(cells.get(column, ""), LONGEST_SHOWN) for cells in (old, new)]
        for column in old | new
        if old.get(column) != new.get(column)
    }
