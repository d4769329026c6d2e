"""CSV as spreadsheets save and open it. No I/O.

A spreadsheet runs a cell that looks like a formula, and rewrites one that looks like a number or
a date. So such a text is written with an apostrophe before it, and reading takes that off again.
"""

import codecs
import csv
import re
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from itertools import islice, zip_longest
from typing import NamedTuple

from gateway.basics.text import printable

BOM = "\ufeff"  # Excel takes a file for UTF-8 only if it begins with this.
MOST_ROWS_ABOVE_HEADER = 100
MOST_COLUMNS = 1000

Cell = str | int | float | datetime | None

_SAVE_AS_CSV = 'Open it in your spreadsheet, and save it as "CSV UTF-8".'
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx, .ods and .numbers; .xls
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_SEP_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_NO_SEPARATOR = "\x1f"
_SPACING = re.compile(r"[\s_\-\ufeff\u200b]+")
_LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]+")

_FORMULA = "[=+\\-@\uff1d\uff0b\uff0d\uff20]"  # with the full-width forms, which some also run
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_CONVERTED = rf"(?=.*\d)(?:[\W\d]|[etz]|[ap]m?|{_MONTH})++$|(?:true|false)$|#"
_NEEDS_APOSTROPHE = re.compile(rf"""['"]|\s*{_FORMULA}|{_CONVERTED}""", re.IGNORECASE | re.DOTALL)
# A spreadsheet that expects another separator than ours begins a new cell at these places.
_INNER_FORMULA = re.compile(rf"""([;\t\r\n])(?=['" ]*+{_FORMULA})""")
_INNER_APOSTROPHE = re.compile(rf"""([;\t\r\n])'(?=['" ]*+{_FORMULA})""")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # how other programs keep leading zeros


class TableError(Exception):
    """The file cannot be read as a table. The message is a sentence, with the cause and cure."""


class MarkedText(str):
    """A cell that was marked as text, so that no spreadsheet has rewritten it as a number."""

    __slots__ = ()


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: dict[str, str]  # one for each column, without the spaces around it
    problem: str | None = None  # why its cells cannot be trusted; it follows "Row 7: "


class Table(NamedTuple):
    columns: list[str]  # a known one as the caller spells it, and any other in lower case
    rows: Iterator[Row]  # without the empty ones


def read_table(data: bytes, known: Collection[str], required: Collection[str] = ()) -> Table:
    """The header is the first row that names one of `required`, or by default one of `known`.

    Raises TableError. A fault in one row is that row's `problem`, so that all can be reported.
    """
    text, separators = _decode(data), ",;\t|"
    if line := _SEP_LINE.match(text):  # Excel obeys this line, and does not show it as a row
        text, separators = text[line.end() :], line[1]
    names = {_squeezed(name): name for name in known}
    separator, number, header = _find_header(text, separators, names, required or known)
    while not header[-1]:
        header.pop()
    if len(header) > MOST_COLUMNS:
        raise TableError(f"The file has more than {MOST_COLUMNS:,} columns.")
    columns = [name for name in header if name]
    if len(set(columns)) < len(columns):
        seen: set[str] = set()
        for name in columns:
            if name in seen:
                shown = printable(name, 40)
                raise TableError(f'Row {number} has two columns called "{shown}". Remove one.')
            seen.add(name)
    return Table(columns, _rows(text, separator, number, header, names))


def has_more_rows(data: bytes, most: int) -> bool:
    """A quick, rough count for refusing a huge file. It includes the header, but no empty row."""
    if max(data.count(b"\n"), data.count(b"\r")) < most:
        return False
    text = _decode(data)
    # Whatever the separator is, a line break between quotation marks does not end a row.
    lines = _LINE.finditer(re.sub(r'"[^"]+"', "x", text.replace('""', "")))
    filled = (line for line in lines if line[0].strip(' ,;|"\t\r\n'))
    return next(islice(filled, most, None), None) is not None


def is_known(column: str, known: Iterable[str]) -> bool:
    """Whether `read_table` would take this heading for one of the known columns."""
    return _squeezed(column) in map(_squeezed, known)


def csv_line(cells: Iterable[Cell]) -> str:
    """One row with its line end, for a UTF-8 file that begins with BOM.

    A text stays text in a spreadsheet. A number or a datetime becomes one there.
    """
    return ",".join(_quoted(_written(cell)) for cell in cells) + "\r\n"


def escape(text: str) -> str:
    text = _INNER_FORMULA.sub(r"\1'", text)
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) else text


def unescape(cell: str) -> str:
    """Undoes `escape`. Any other apostrophe stays, as in the name "'t Hart"."""
    if "'" not in cell and "=" not in cell:
        return cell
    if cell.startswith("'") and _NEEDS_APOSTROPHE.match(cell[1:]):
        return MarkedText(_INNER_APOSTROPHE.sub(r"\1", cell[1:]))
    if cell.startswith("=") and (formula := _TEXT_FORMULA.fullmatch(cell)):
        return MarkedText(formula[1])
    return _INNER_APOSTROPHE.sub(r"\1", cell)


def _written(cell: Cell) -> str:
    if isinstance(cell, datetime):
        return cell.strftime("%Y-%m-%d %H:%M:%S")
    if isinstance(cell, str):
        return escape(cell)
    return "" if cell is None else str(cell)


def _quoted(text: str) -> str:
    """The csv module would leave a semicolon bare, at which many spreadsheets split too."""
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\r\n]', text) else text


def _decode(data: bytes) -> str:
    if data.startswith(_WORKBOOKS):
        raise TableError(f"The file is a workbook, such as .xlsx, and not CSV. {_SAVE_AS_CSV}")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        message = f"Line {line} of the file is not {encoding.upper()} text. {_SAVE_AS_CSV}"
        raise TableError(message) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise TableError(f"The file is not text: line {line} has a zero byte. {_SAVE_AS_CSV}")
    return text.lstrip(BOM).removesuffix("\x1a")  # `copy` on Windows ends a file with Ctrl-Z


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # A file that is partly UTF-8 is refused, since either reading would garble some names.
        return "utf-8" if _UTF8_LETTER.search(data) else "windows-1252"
    return "utf-8"


def _squeezed(heading: str) -> str:
    return _SPACING.sub("", heading).casefold()


def _column(heading: str, names: dict[str, str]) -> str:
    heading = unescape(heading.strip())
    return names.get(_squeezed(heading)) or " ".join(heading.lower().split())


def _records(text: str, separator: str, strict: bool) -> Iterator[list[str] | None]:
    """None stands for a row whose quotation marks do not pair up."""
    lines = (line[0] for line in _LINE.finditer(text))  # StringIO would take 4 bytes a character
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    while True:
        try:
            yield next(reader)
        except csv.Error:
            yield None
        except StopIteration:
            return


def _find_header(
    text: str, separators: str, names: dict[str, str], required: Collection[str]
) -> tuple[str, int, list[str]]:
    """The separator, and the header's row number and columns."""
    known, start = set(names.values()), text[:1_000_000]
    candidates = []
    for separator in separators:
        records = islice(_records(start, separator, strict=False), MOST_ROWS_ABOVE_HEADER + 1)
        for number, record in enumerate(records, 1):
            header = [cell and _column(cell, names) for cell in record or ()]
            if not set(required).isdisjoint(header):
                candidates.append((number, separator, header))
    if not candidates:
        if not text.strip():
            raise TableError("The file is empty.")
        wanted = " or ".join(f'"{name}"' for name in required)
        raise TableError(f"The file has no header: a row above the others must name {wanted}.")
    candidates.sort(key=lambda each: (each[0], -len(known.intersection(each[2])), -len(each[2])))
    number, separator, header = candidates[0]
    if sum(map(bool, header)) == 1:  # It may be a title that is also a column's name.
        fuller = (each for each in candidates if known & set(each[2]) > known & set(header))
        number, separator, header = next(fuller, candidates[0])
    # With one column nothing shows the separator, and a comma in a cell may well be unquoted.
    return (separator if len(header) > 1 else _NO_SEPARATOR), number, header


def _rows(
    text: str, separator: str, header_number: int, header: list[str], names: dict[str, str]
) -> Iterator[Row]:
    empty = dict.fromkeys(filter(None, header), "")
    # Only the strict reading notices a stray quotation mark, which would swallow the next rows.
    for number, record in enumerate(_records(text, separator, strict=True), 1):
        if number <= header_number:
            continue
        if record is None:
            problem = 'its quotation marks do not pair up. Write a " inside a quoted cell as "".'
            yield Row(number, dict(empty), problem)
            continue
        cells = [unescape(cell.strip()) for cell in record]
        if not any(cells):
            continue
        pairs = list(zip_longest(header, cells, fillvalue=""))
        if len(empty) > 1 and all(_column(cell, names) == name for name, cell in pairs):
            continue  # two files were joined, or the header is repeated on each page
        stray = next((cell for name, cell in pairs if cell and not name), None)
        named = {name: cell for name, cell in pairs if name}
        yield Row(number, named, stray and _stray_problem(stray, separator))


def _stray_problem(cell: str, separator: str) -> str:
    return (
        f'"{printable(cell, 40)}" is in a column that has no name. Name the column, or put a '
        f'cell that holds "{printable(separator)}" in quotation marks.'
    )
