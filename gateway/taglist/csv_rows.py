"""From a CSV file to what each of its rows asks of the tag list. No I/O."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import ValidationError

from gateway.basics.spreadsheet import (
    MOST_ROWS_ABOVE_HEADER,
    Row,
    TableError,
    has_more_rows,
    read_table,
)
from gateway.basics.text import printable
from gateway.basics.values import explain
from gateway.taglist.csv_columns import ATTRIBUTE_PREFIX, COLUMNS, FIELDS, MOST_ROWS, SOURCE
from gateway.taglist.csv_keys import RowKeys
from gateway.taglist.entry import Entry
from gateway.taglist.fields import KEY_KINDS, EntryFields, check_dates
from gateway.tags.ids import TagKey

# A spreadsheet writes true and false in its user's language.
_YES = "yes y true t on 1 1.0 ja wahr waar oui vrai si sí sì verdadero vero"
_NO = "no n false f off 0 0.0 nein nee falsch onwaar non faux falso"
FLAG_WORDS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_EMPTY_FLAGS = {"enabled": True, "track": False, "secure": False}
_OFTEN_THE_SAME = ("groups", "valid_from", "valid_until")


class TooManyRows(Exception):
    pass


class Wish(NamedTuple):
    """What one row asks for. `entry` holds the values of only those columns that the file has."""

    row: int
    entry: Entry


class Sheet:
    """A file's rows, each checked by itself. Raises TableError or TooManyRows."""

    def __init__(
        self, data: bytes, listed: Iterable[TagKey], file_names: Mapping[tuple[str, str], str]
    ) -> None:
        if has_more_rows(data, MOST_ROWS + MOST_ROWS_ABOVE_HEADER + 1):
            raise TooManyRows
        table = read_table(data, COLUMNS, KEY_KINDS)
        self.wishes: dict[TagKey, Wish] = {}
        self.problems: list[tuple[int, str]] = []  # each with its row
        self.skipped = 0  # rows that only show a name from [tags]
        self.attributes = _attribute_columns(table.columns)  # the column of each attribute
        self._fields = [name for name in FIELDS if name in table.columns]
        self._keys = RowKeys(listed)
        self._file_names = file_names
        self._first_rows: dict[TagKey, int] = {}
        for count, row in enumerate(table.rows, 1):
            if count > MOST_ROWS:
                raise TooManyRows
            self.problems += [(row.number, problem) for problem in self._take(row)]

    def applied(self, wish: Wish, old: Entry | None) -> Entry:
        """The entry that the row makes of the listed one. Raises ValueError, as a sentence."""
        wanted = wish.entry
        if wanted.secure and not (old and old.secure):
            raise ValueError(
                "secure: the list has no secure entry for this tag, and an import cannot make "
                'one. Enrol the tag with secure=true, or write "no" to list it by its UID alone.'
            )
        if old is None:
            return wanted
        attributes = wanted.attributes
        if kept := {k: text for k, text in old.attributes.items() if k not in self.attributes}:
            attributes = dict(sorted({**kept, **attributes}.items()))
        fields = {name: getattr(wanted, name) for name in self._fields}
        entry = replace(old, attributes=attributes, **fields)
        try:  # What is kept and what is new may be too much, or out of order, only together.
            if kept and entry != old:
                EntryFields.model_validate({"attributes": attributes})
            check_dates(entry.valid_from, entry.valid_until)
        except ValueError as error:
            raise ValueError(f"with what the entry keeps, {' '.join(_causes(error))}") from None
        return entry

    def _take(self, row: Row) -> Iterator[str]:
        """Notes the row's wish, or yields all that is wrong with it."""
        if row.problem:
            yield row.problem
            return
        cells, key = row.cells, None
        flags, problems = _flags(cells)
        yield from problems
        if cells.get(SOURCE, "").casefold() == "file":
            yield from self._skip(cells, flags)
            return
        if cells.get(SOURCE) and self.attributes[SOURCE] != SOURCE:
            yield 'source: must be "file" or empty.'
        try:
            key = self._keys.key_of(cells)
        except ValueError as error:
            yield from _causes(error)
        if key and (first := self._first_rows.setdefault(key, row.number)) != row.number:
            yield f"it is the same tag as row {first}."
        fields, problems = self._fields_of(cells)
        yield from problems
        if key and not problems:
            fields.update(flags)
            self.wishes.setdefault(key, Wish(row.number, Entry(key, **fields)))

    def _fields_of(self, cells: Mapping[str, str]) -> tuple[dict[str, Any], list[str]]:
        """Those that are not flags, and what is wrong with them."""
        fields: dict[str, Any] = {}
        problems: list[str] = []
        attributes = {k: cells[column] for k, column in self.attributes.items() if cells[column]}
        try:
            own = EntryFields.model_validate({"name": cells.get("name"), "attributes": attributes})
            fields = {"name": own.name or None, "attributes": own.attributes}
        except ValidationError as error:
            problems += _causes(error)
        for name in _OFTEN_THE_SAME:
            if cell := cells.get(name):
                try:
                    fields[name] = _field(name, cell)
                except ValidationError as error:
                    problems += _causes(error)
        try:
            check_dates(fields.get("valid_from"), fields.get("valid_until"))
        except ValueError as error:
            problems += _causes(error)
        return fields, problems

    def _skip(self, cells: Mapping[str, str], flags: Mapping[str, bool]) -> Iterator[str]:
        """A name from [tags]. An edit to its row would be lost without a word, so it is an error.

        Its id is not checked, since [tags] takes some that the list does not.
        """
        self.skipped += 1
        names = [self._file_names.get((kind, cells.get(kind, ""))) for kind in KEY_KINDS]
        is_renamed = cells.get("name") and any(n and n.strip() != cells["name"] for n in names)
        others = {*_OFTEN_THE_SAME, *self.attributes.values()} - {SOURCE}
        if is_renamed or flags != _EMPTY_FLAGS or any(map(cells.get, others)):
            yield (
                'its source is "file", but it differs from [tags] in the configuration. Clear '
                "its source to make it an entry of the list."
            )


@lru_cache(maxsize=8192)
def _field(name: str, cell: str) -> object:
    """Many rows share their groups and dates, and checking those is a third of an import's work."""
    return getattr(EntryFields.model_validate({name: cell}), name)


def _attribute_columns(columns: list[str]) -> dict[str, str]:
    attributes: dict[str, str] = {}
    for column in (column for column in columns if column not in COLUMNS):
        name, shown = column.removeprefix(ATTRIBUTE_PREFIX).strip(), printable(column, 40)
        try:
            EntryFields.model_validate({"attributes": {name: ""}})
        except ValidationError as error:
            cause = next(_causes(error)).split(": ", 1)[-1]
            raise TableError(f'The column "{shown}" cannot be an attribute: {cause}') from None
        if attributes.setdefault(name, column) != column:
            raise TableError(f'The column "{shown}" is there twice. Remove one.')
    if SOURCE in columns:  # With any other value than "file", it is the user's own column.
        attributes.setdefault(SOURCE, SOURCE)
    return attributes


def _flags(cells: Mapping[str, str]) -> tuple[dict[str, bool], list[str]]:
    flags, problems = dict(_EMPTY_FLAGS), []
    for name in _EMPTY_FLAGS:
        if (word := cells.get(name, "").casefold()) in FLAG_WORDS:
            flags[name] = FLAG_WORDS[word]
        elif word:
            problems.append(f'{name}: must be "yes" or "no".')
    return flags, problems


def _causes(error: ValueError) -> Iterator[str]:
    if isinstance(error, ValidationError):
        return explain(error, EntryFields, "column")
    return iter([f"{error}."])
