import csv
import io
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.basics.spreadsheet import BOM, TableError, csv_line, escape, read_table, unescape

KNOWN = ("uid", "name", "valid_from")
PLAIN = "uid,name\n04A1B2C3,Zoë\n"


def rows_of(data):
    data = data.encode() if isinstance(data, str) else data
    return list(read_table(data, KNOWN, ["uid"]).rows)


@pytest.mark.parametrize(
    ("data", "number"),
    [
        *((PLAIN.encode(name), 2) for name in ("utf-8", "utf-8-sig", "cp1252", "utf-32")),
        *((PLAIN.encode(name), 2) for name in ("utf-16", "utf-16-le", "utf-16-be")),
        *((PLAIN.replace(",", mark), 2) for mark in (";", "\t", " , ")),
        *((PLAIN.replace("\n", end), 2) for end in ("\r\n", "\r", ",,\n")),
        ("sep=;\r\nuid;name\r\n04A1B2C3;Zoë", 2),
        ('"Members, 2027\nby name";\n\n Name ;UID\n;\nZoë;04A1B2C3\n;\n', 5),
        ("UID\n" + PLAIN, 3),
        (",uid,name\n,04A1B2C3,Zoë\n,UID,Name\n", 2),
        ('uid,name\n="04A1B2C3", "Zoë"\n', 2),
    ],
)
def test_a_table_is_read_however_it_was_saved(data, number):
    assert rows_of(data) == [(number, {"uid": "04A1B2C3", "name": "Zoë"}, None)]


def test_known_columns_get_the_callers_spelling_and_short_rows_get_empty_cells():
    table = read_table(b"UID,Valid From,Shelf  No\n1\n", KNOWN)
    assert table.columns == ["uid", "valid_from", "shelf no"]
    assert next(table.rows).cells == {"uid": "1", "valid_from": "", "shelf no": ""}


def test_a_comma_does_not_split_the_only_column():
    assert rows_of("uid\n116,14352\n")[0].cells == {"uid": "116,14352"}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04\x14\x00", 'save it as "CSV UTF-8"'),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"x" * 100, "not WINDOWS-1252|not text"),
        (b"04A1B2C3,Ann\n", 'must name "uid"'),
        (b"uid,Name,name\n", 'Row 1 has two columns called "name"'),
        (PLAIN.encode() + "1,Zoë\n".encode("cp1252"), "Line 3 of the file is not UTF-8"),
    ],
)
def test_what_is_no_table_is_refused_with_the_cause(data, cause):
    with pytest.raises(TableError, match=cause):
        rows_of(data)


def test_a_row_that_cannot_be_trusted_says_why():
    stray, good, unclosed = rows_of('uid,name\n1,Smith, Ann\n2,"a\nb"\n3,"Bob\n4,Cy\n')
    assert '"Ann" is in a column that has no name' in stray.problem
    assert good == (3, {"uid": "2", "name": "a\nb"}, None)
    assert unclosed.number == 4
    assert "quotation marks" in unclosed.problem


@pytest.mark.parametrize(
    "text", ["=1+1", "+49", "-x", "@a", "\t=1", "007", "1234E567", "1.50", "1-2", "MAR1", "true"]
)
def test_what_a_spreadsheet_would_run_or_rewrite_gets_an_apostrophe(text):
    assert escape(text).startswith("'")


def test_other_cells_are_written_as_they_are():
    cells = ["04A1B2C3", "Room 4", None, 12, datetime(2027, 4, 3, 18), "a;b"]
    assert csv_line(cells) == '04A1B2C3,Room 4,,12,2027-04-03 18:00:00,"a;b"\r\n'
    assert unescape("'t Hart") == "'t Hart"


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text("'\"=+-@,;\t\r\n 01eEx.é", max_size=8))
def test_any_text_comes_back_and_is_no_formula_whichever_separator_is_expected(text):
    assert unescape(escape(text)) == text
    text = text.strip()
    written = csv_line(["uid", "name"]) + csv_line(["x", text])
    assert rows_of(BOM + written)[0].cells["name"] == text
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(written, newline=""), delimiter=separator):
            assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)
