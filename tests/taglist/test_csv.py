"""What a CSV file means for the list. `test_import.py` has the process that does it."""

import csv
import io
import re
from contextlib import closing
from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gateway.basics.errors import CommandError
from gateway.basics.spreadsheet import TableError
from gateway.taglist import csv_rows, import_plan
from gateway.taglist.csv_export import CsvExport
from gateway.taglist.csv_keys import twins_among
from gateway.taglist.csv_rows import Sheet, TooManyRows
from gateway.taglist.entry import Entry
from gateway.taglist.fields import EntryFields, KeyFields
from gateway.taglist.import_plan import Plan
from gateway.taglist.paging import empty_list
from gateway.taglist.store import PLACEHOLDERS, from_row, to_row
from gateway.tags.ids import TagKey

ANN = Entry(TagKey("uid", "04A1B2C3"), "Ann", ("members",), {"desk": "4", "uri": "x:1"})


def put(database, *entries):
    database.executemany(f"REPLACE INTO entries VALUES {PLACEHOLDERS}", map(to_row, entries))


def stored(database):
    return [from_row(row) for row in database.execute("SELECT * FROM entries")]


def imported(data, *listed, replacing=False, names=None):
    """The list afterwards, or the problems."""
    data = data.encode() if isinstance(data, str) else data
    with closing(empty_list()) as database:
        put(database, *listed)
        plan = Plan(Sheet(data, [entry.key for entry in listed], names or {}), replacing)
        try:
            plan.update(database)
        except CommandError as error:
            return "\n".join([*(error.adds or {}).get("problems", ()), str(error)])
        plan.write(database)
        return stored(database)


def exported(tags):
    export = CsvExport(io.BytesIO())
    export.add(tags)
    return b"".join(export.pieces())


def test_a_missing_column_leaves_its_field_and_an_empty_cell_clears_it():
    lent = replace(ANN, enabled=False, secure=True, borrower="Bo", borrowed_at="2027-01-01T10:00Z")
    data = "UID;Name;URI;Shelf;Secure;Borrower;Valid until\n04:a1:b2:c3;;;7;no;Cy;13.4.2027"
    assert imported(data, lent) == [
        replace(lent, name=None, attributes={"desk": "4", "shelf": "7"}, valid_until="2027-04-13")
    ]


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ("uid", "4123456789012", "04123456789012"),
        ("uid", "4123456", "04123456"),  # which is listed
        ("uid", "'1234567890123450", "1234567890123450"),
        ("uid", "'12345678", "12345678"),
        ("uid", "12345E12", "12345E12"),
        ("decimal", "7616528.0", "7616528"),
        ("decimal", "4.151462031E+09", "4151462031"),
        ("decimal", "7,616,528", "7616528"),
        ("decimal", "116,14352", "7616528"),
        ("text", "1.50", "1.50"),
    ],
)
def test_an_id_is_mended_where_that_is_certain(column, cell, value):
    listed = [Entry(TagKey("uid", uid)) for uid in ("04123456", "0012345678")]
    assert Entry(TagKey(column, value), "x") in imported(f"{column};name\n{cell};x", *listed)


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        *((f"{kind}\n7.19411E+09", "Row 2: .* was rounded") for kind in ("uid", "decimal", "text")),
        ("uid\n7616528", "Row 2: .* has lost leading zeros"),
        ("uid\n12345678", 'may be the listed "0012345678"'),
        ("text\n42", 'may be the listed "0042"'),
        ("decimal\n1234567890123450000", "may have been rounded"),
        ("decimal\n116,1435", "lost its last zeros"),
        ("uid,name\n,Bo", "no id"),
        ("uid,decimal\n0A0074380F,5", "only one id"),
        ("uid\n01020304\n\n01:02:03:04", "Row 4: it is the same tag as row 2"),
        ("uid\nC5EE5207500104E0\nE00401500752EEC5", "Row 3: it is the same tag as row 2"),
        ("uid,decimal\n0A0074380F,\n,0007616527", "Row 3: it is the same tag as row 2"),
        ("decimal\n305419896", 'Row 2: the list has this tag as uid "0012345678"'),
        ("uid,secure\n04A1B2C3,yes", "Row 2: secure: the list has no secure entry"),
        ("uid,secure\n01020304,TRUE", "Row 2: secure: the list has no secure entry"),
        ("uid,enabled\n01020304,x", "Row 2: enabled: must be"),
        ("uid,valid_from\n01020304,03/04/2027", "Row 2: valid_from: is ambiguous"),
        ("uid,valid_from\n04A1B2C3,2030-01-01", "Row 2: with what the entry keeps, valid_until"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(data, problem):
    listed = [Entry(TagKey("uid", "0012345678")), Entry(TagKey("text", "0042"))]
    assert re.search(problem, imported(data, replace(ANN, valid_until="2027-01-01"), *listed))


def test_groups_are_parted_by_any_mark_and_a_pasted_space_is_a_space():
    (entry,) = imported('text,groups\na,"night\xa0shift; b|c, B"')
    assert entry.groups == ("night shift", "b", "c")


def test_every_bad_row_is_named_and_a_cut_is_admitted(monkeypatch):
    data = "uid,track\n" + "zz,maybe\n" * 3
    assert re.findall(r"Row (\d)", imported(data)) == list("223344")
    monkeypatch.setattr(import_plan, "MOST_PROBLEMS", 4)
    assert imported(data).endswith("has 3 bad rows. Only the first 4 problems are listed.")


def test_only_rows_with_content_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(csv_rows, "MOST_ROWS", 2)
    assert len(imported("text\n\n\na\n\nb\n")) == 2
    with pytest.raises(TooManyRows):
        imported("text\na\nb\nc")
    with pytest.raises(TooManyRows):  # before it looks for the header
        imported('"a",""\n' * 200)


def test_a_column_that_cannot_be_an_attribute_is_named_once():
    with pytest.raises(TableError, match='The column "attributes" cannot be an attribute'):
        imported("uid,attributes\n01020304,x")


def test_replace_removes_what_the_file_lacks_but_never_everything():
    assert imported("text\na", ANN, replacing=True) == [Entry(TagKey("text", "a"))]
    for data in ("uid,name\n,\n", "uid,source\n01020304,file"):
        assert "would remove every tag" in imported(data, ANN, replacing=True)


def test_a_fob_may_have_both_ids_in_one_row_or_keep_both_of_its_entries():
    uid, number = Entry(TagKey("uid", "0A0074380F")), Entry(TagKey("decimal", "7616527"))
    assert imported("uid,decimal\n0A0074380F,0007616527") == [uid]
    assert imported(exported([uid.as_fields(), number.as_fields()]), uid, number) == [number, uid]


def test_a_name_from_the_configuration_stays_there_unless_its_source_is_cleared():
    names = {TagKey("uid", "ABCDEF"): "Part", TagKey("uid", "01020304"): "Bo"}
    data = exported(Entry(*each).as_fields() | {"source": "file"} for each in names.items())
    assert imported(data, names=names) == []
    for edit in (b"Cy,,yes", b"Bo,members,yes", b"Bo,,no"):
        assert "Row 3: its source" in imported(data.replace(b"Bo,,yes", edit), names=names)
    assert imported("uid,name,source\n01020304,Bo,eBay", names=names) == [
        Entry(TagKey("uid", "01020304"), "Bo", attributes={"source": "eBay"})
    ]


def test_what_changes_while_the_file_is_checked_is_not_lost():
    bo, cy = Entry(TagKey("text", "bo"), "Bo"), Entry(TagKey("text", "cy"))
    plan = Plan(Sheet(b"uid,text,name\n04A1B2C3,,Anna\n,bo,Bo", [], {}), replace=True)
    with closing(empty_list()) as database:
        put(database, ANN, bo)
        plan.update(database)
        assert not plan.update(database)
        put(database, replace(ANN, enabled=False, borrower="Bo"), cy)
        database.execute("DELETE FROM entries WHERE value = 'bo'")
        assert plan.update(database)
        plan.write(database)
        assert stored(database) == [bo, replace(ANN, name="Anna", enabled=False, borrower="Bo")]


def through_a_spreadsheet(data, hides_apostrophes):
    """Opens and saves it: formulas run, numbers and dates are rewritten, and flags translated."""

    def saved(cell):
        if cell.startswith("'"):
            return cell[1:] if hides_apostrophes else cell
        if cell.startswith(tuple("=+-@")):
            return "#NAME?"
        if re.fullmatch(r"[0-9]+(\.[0-9]+)?([eE][0-9]{1,2})?", cell):
            return f"{float(cell):.11G}"
        if day := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)(T[\d:+]+)?", cell):
            return f"{day[2]}/{day[3]}/{day[1]}"
        return {"true": "WAHR", "false": "FALSCH"}.get(cell.lower(), cell)

    output = io.StringIO()
    rows = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    csv.writer(output, delimiter=";").writerows(map(saved, row) for row in rows)
    return output.getvalue().encode("utf-16")


TEXTS = st.one_of(
    st.sampled_from(["007", "1.50", "=1+1", "+49 170", "true", "2027-04-03", "1E5", "'t", "file"]),
    st.text("'\"=+-,;\t\r\n 01eAé😀", min_size=1, max_size=6),
    st.text(min_size=1, max_size=4),
)
KEYS = st.one_of(
    st.tuples(st.just("uid"), st.from_regex(r"([0-9][0-9E]){4,8}", fullmatch=True)),
    st.tuples(st.just("uid"), st.binary(min_size=4, max_size=10).map(bytes.hex)),
    st.tuples(st.just("decimal"), st.integers(1, 10**20).map(str)),
    st.tuples(st.just("text"), TEXTS),
)
NAMES = st.sampled_from(["source", "valid-from", "attributes.x", "uri"]) | TEXTS
FIELDS = st.fixed_dictionaries(
    {},
    optional={
        "name": TEXTS,
        "groups": st.lists(TEXTS, max_size=3),
        "attributes": st.dictionaries(NAMES, TEXTS, max_size=3),
        "enabled": st.booleans(),
        "track": st.booleans(),
        "valid_from": st.sampled_from(["2027-04-03", "2027-04-03 18:00+02:00"]),
        "valid_until": st.sampled_from(["2028-01-02", "2028-01-02 06:30:15"]),
    },
)


@settings(derandomize=True, max_examples=80, deadline=None)
@given(st.lists(st.tuples(KEYS, FIELDS), max_size=4))
def test_an_export_imports_back_to_the_same_list(requests):
    by_key = {}
    for (kind, value), fields in requests:
        try:
            key = KeyFields(**{kind: value}).tag_key
            by_key[key] = EntryFields(**fields).applied_to(Entry(key))
        except ValueError:
            continue  # `tag_set` refuses it too
    assume(not any(twins_among(by_key)))
    entries = [by_key[key] for key in sorted(by_key)]
    data = exported(entry.as_fields() for entry in entries)
    assert imported(data) == entries
    assert imported(through_a_spreadsheet(data, hides_apostrophes=False)) == entries
    if not re.search(rb"''|'=\"", data):  # text that itself looks escaped cannot survive this
        again = through_a_spreadsheet(data, hides_apostrophes=True)
        assert imported(again, *entries, replacing=True) == entries
