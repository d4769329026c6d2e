"""From a CSV file to the rows of a batch, all of them checked. No I/O."""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gateway.basics.errors import Code, CommandError
from gateway.basics.spreadsheet import Row as SheetRow
from gateway.basics.spreadsheet import TableError, read_table
from gateway.basics.text import printable, to_hex, to_json
from gateway.station.command import validated
from gateway.station.commands.memory import Write
from gateway.station.commands.ndef import Message
from gateway.taglist.csv_columns import ATTRIBUTE_PREFIX, FIELDS
from gateway.taglist.csv_rows import FLAG_WORDS
from gateway.taglist.fields import EntryFields

LARGEST_FILE = 4 * 1024 * 1024
MOST_ROWS = 10_000
MOST_PROBLEMS_IN_MESSAGE = 5

CONTENTS = ("uri", "text", "tag_id", "data")
_KEYS = ("uid", "decimal")
_KNOWN = (*CONTENTS, "block", *_KEYS, *FIELDS)
_ROUNDED_NUMBER = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+")


@dataclass(frozen=True, slots=True)
class Row:
    number: int  # as a spreadsheet shows it
    key: str  # what the journal knows it by
    name: str | None
    content: Mapping[str, str]  # its one content column, and the value to write
    block: int | None  # None for an NDEF message
    entry: Mapping[str, object]  # the fields of its entry in the tag list


class Sheet(NamedTuple):
    rows: list[Row]
    ignored_columns: list[str]


def read_sheet(data: bytes, lists: bool) -> Sheet:
    """Raises CommandError, whose `problems` name every bad row."""
    if len(data) > LARGEST_FILE:
        raise _too_large()
    try:
        table = read_table(data, _KNOWN, required=CONTENTS)
    except TableError as error:
        raise CommandError(Code.BAD_REQUEST, str(error)) from None
    rows, problems, seen = [], [], Counter[str]()
    for count, given in enumerate(table.rows, 1):
        if count > MOST_ROWS:
            raise _too_large()
        try:
            rows.append(_checked(given, lists, seen))
        except CommandError as error:
            problems.append(f"Row {given.number}: {error}")
    if problems:
        message = " ".join(["No tag was written.", *problems[:MOST_PROBLEMS_IN_MESSAGE]])
        raise CommandError(Code.BAD_REQUEST, message, {"problems": problems})
    if not rows:
        raise CommandError(Code.BAD_REQUEST, "The file has no rows below its header.")
    used = (*CONTENTS, "block", "name")
    return Sheet(rows, [] if lists else [name for name in table.columns if name not in used])


def _checked(given: SheetRow, lists: bool, seen: Counter[str]) -> Row:
    cells = {column: cell for column, cell in given.cells.items() if cell}
    if given.problem:
        raise _bad(given.problem)
    if key := next((column for column in _KEYS if column in cells), None):
        raise _bad(f"a batch takes whichever tag comes next, so remove the column {key}.")
    content, block = _content(cells)
    entry = _entry(cells, content) if lists else {}
    name = validated(EntryFields, {"name": cells.get("name")}).name
    # Stored journals depend on this. Rows that are alike are told apart by their order.
    identity = to_json([content, block, name])
    seen[identity] += 1
    key = hashlib.sha256(f"{identity}{seen[identity]}".encode()).hexdigest()[:32]
    return Row(given.number, key, name, content, block, entry)


def _content(cells: Mapping[str, str]) -> tuple[dict[str, str], int | None]:
    content = {column: cells[column] for column in CONTENTS if column in cells}
    if len(content) != 1:
        filled = " and ".join(content) or "none"
        raise _bad(f"fill exactly one of uri, text, tag_id and data. It has {filled}.")
    ((column, value),) = content.items()
    if _ROUNDED_NUMBER.fullmatch(value):
        raise _bad(
            f'{column}: a spreadsheet has rounded this to "{printable(value, 40)}". '
            "Format the column as text, and enter it again."
        )
    if column == "data" or "block" in cells:
        if column not in ("data", "text"):
            raise _bad(f"block: goes only with text or data, and not with {column}.")
        write = validated(Write, {k: cells[k] for k in (column, "block") if k in cells})
        return ({"data": to_hex(write.data)} if write.data else content), write.block
    return {column: getattr(validated(Message, content), column)}, None


def _entry(cells: Mapping[str, str], content: Mapping[str, str]) -> dict[str, object]:
    entry: dict[str, object] = {name: cells[name] for name in FIELDS if name in cells}
    for flag in {"enabled", "track"}.intersection(cells):
        entry[flag] = FLAG_WORDS.get(cells[flag].casefold(), cells[flag])
    attributes = {c.removeprefix(ATTRIBUTE_PREFIX): v for c, v in cells.items() if c not in _KNOWN}
    if "uri" in content:  # The blueprint that plays a card looks there.
        attributes["uri"] = content["uri"]
    if attributes:
        entry["attributes"] = attributes
    validated(EntryFields, entry)
    return entry


def _bad(cause: str) -> CommandError:
    return CommandError(Code.BAD_REQUEST, cause)


def _too_large() -> CommandError:
    limit = f"{MOST_ROWS} rows and {LARGEST_FILE // 2**20} MiB"
    return CommandError(Code.TOO_LARGE, f"A batch has at most {limit}. Split the file.")
