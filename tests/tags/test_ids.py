from pathlib import Path

import pytest

from gateway.config.loading import from_tables
from gateway.tags.ids import TagKey, keys_of, parse_number, parse_uid, printed_number
from gateway.tags.model import Family, Sighting

FOBS = {"driver": "rdm6300"}
CARDS = {"driver": "pn532"}
HEX = {"driver": "line"}
WIEGAND = {"driver": "line", "pattern": "HEX = (.*)"}
NUMBERS = {"driver": "line", "format": "decimal"}
BARCODES = {"driver": "line", "format": "text"}


def fob(uid):
    return Sighting(Family.EM4100, bytes.fromhex(uid), decimal=printed_number(bytes.fromhex(uid)))


def card(uid, family=Family.ISO14443A):
    return Sighting(family, bytes.fromhex(uid))


def text(printed, **more):
    return Sighting(Family.UNKNOWN, text=printed, **more)


def names(table, *readers):
    tables = {f"r{at}": reader | {"port": f"/dev/ttyS{at}"} for at, reader in enumerate(readers)}
    return from_tables({"readers": tables, "tags": table}, Path()).tags


@pytest.mark.parametrize(
    "spelt",
    [
        *("045a0bc4", "04-5A-0B-C4", " 04:5a:0b:c4 ", "4 5A B C4", "4:5a:b:c4", "045A 0BC4"),
        *("0x045A0BC4", "0x45a0bc4", "0x4 0x5A 0xB 0xC4", "0x040x5A0x0B0xC4", r"\x04\x5a\x0b\xc4"),
        *("0x04, 0x5A, 0x0B, 0xC4", "{ 0x04,0x5A,0x0B,0xC4, };", "[4, 90, 11, 196]"),
        "['0x4', '0x5a', '0xb', '0xc4']",
    ],
)
def test_the_usual_spellings_of_a_uid(spelt):
    assert parse_uid(spelt).hex() == "045a0bc4"


@pytest.mark.parametrize(
    ("parse", "spelt", "cause"),
    [
        (parse_uid, "45A0BC4", "odd number of hex digits"),
        (parse_uid, "4, 90, 11, 96", "in hex or in decimal"),
        (parse_uid, "4, 90, 11, 296", "over 255"),
        (parse_uid, "04A1", "too short"),
        (parse_uid, "", "too short"),
        (parse_uid, "kitchen", "not hex"),
        (parse_uid, "7.19411E+09", "spreadsheet"),
        (parse_number, "7,19411E+09", "spreadsheet"),
        (parse_number, "116,143", "thousands separator"),
        (parse_number, "300,14352", "up to 255"),
        (parse_number, "0007616529 116,14352", "same fob"),
        (parse_number, "000", "zero"),
        (parse_number, "\u0661\u0662", "not a number"),
        (parse_number, "1" * 5000, "not a number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_certain_is_refused_with_its_cause(parse, spelt, cause):
    with pytest.raises(ValueError, match=cause):
        parse(spelt)


@pytest.mark.parametrize(
    "spelt", ["7616528", "0007616528", "116,14352", "116:14352", "0007616528 116,14352"]
)
def test_the_usual_spellings_of_a_number(spelt):
    assert parse_number(spelt) == "7616528"


def test_text_is_listed_only_as_text():
    assert keys_of(text("045A0BC4")) == [TagKey("text", "045A0BC4")]
    assert keys_of(fob("0A00743810")) == [TagKey("uid", "0A00743810"), TagKey("decimal", "7616528")]


@pytest.mark.parametrize(
    ("spelt", "readers", "named", "others", "warning"),
    [
        ("7616527", [FOBS, CARDS], fob("0A0074380F"), [card("07616527")], None),
        ("0007616527", [FOBS, CARDS], fob("0A0074380F"), [], None),
        ("0007616527", [NUMBERS], text("7616527", decimal="7616527"), [text("7616527")], None),
        ("12345678", [FOBS], fob("0A00BC614E"), [fob("0A12345678")], "ten digits"),
        ("12345678", [FOBS, CARDS], card("12345678"), [fob("0A00BC614E")], '"0012345678"'),
        ("12-34-56-78", [FOBS, CARDS], card("12345678"), [fob("0A00BC614E")], None),
        ("7616527", [FOBS, BARCODES], text("7616527"), [fob("0A0074380F")], '"0007616527"'),
        ("0A0074381355", [FOBS], fob("0A00743813"), [fob("0B00743813")], None),
        ("0A0074381356", [FOBS], None, [fob("0A00743813")], "6 bytes"),
        ("0074380F", [FOBS], None, [fob("0A0074380F")], '"0007616527"'),
        ("00743812", [FOBS], fob("0A000B5984"), [fob("0A00743812")], "Tasmota"),
        ("116,14352", [FOBS], fob("0A00743810"), [fob("0A01743810")], '"0007616528"'),
        ("00068728321092", [FOBS], None, [fob("100086F444")], "too large"),
        ("0007616527", [HEX], card("0007616527"), [], "em4100"),
        ("73010116", [CARDS], card("73010116"), [], None),
        ("730101164", [CARDS], None, [], "decimal number"),
        ("0x4 0x5A 0xB 0xC4", [HEX], card("045A0BC4"), [text("045A0BC4")], None),
        ("45A0BC4", [WIEGAND], None, [card("045A0BC4")], "odd number"),
        ("a5d2f", [WIEGAND], text("0A5D2F", partial_uid=True), [text("0A5D2F")], None),
        ("cafe-f00d", [BARCODES], text("cafe-f00d"), [], None),
        ("kitchen", [CARDS], None, [], "not hex"),
        (
            "C5EE5207000104E0",
            [HEX],
            card("E00401000752EEC5", Family.ISO15693),
            [card("E00401000752EEC5", Family.PICOTAG)],
            None,
        ),
    ],
)
def test_a_key_names_one_tag_or_gets_a_warning(spelt, readers, named, others, warning):
    tags = names({spelt: "Mine"}, *readers)
    assert named is None or tags.name_of(named) == "Mine"
    assert not any(tags.name_of(other) for other in others)
    assert [warning in each for each in tags.warnings] == ([True] if warning else [])


def test_keys_are_those_that_entity_ids_were_made_from():
    tags = names({"04:a1:b2:c3": "a", "0x4 0x5A 0xB 0xC4": "b", " 7616527 ": "c"}, HEX, FOBS)
    assert list(tags) == ["04A1B2C3", "0x4 0x5A 0xB 0xC4", "7616527"]
    assert tags.key_of(fob("0A0074380F")) == "7616527"


def test_of_two_spellings_of_one_tag_the_exact_one_counts():
    tags = names({"7616527": "Loose", "0007616527": "Exact"}, FOBS)
    assert tags.name_of(fob("0A0074380F")) == "Exact"
    assert tags.warnings == (
        '[tags] "7616527" is the same tag as "0007616527", whose name counts.',
    )


def test_names_that_mean_other_tags_are_not_equal():
    table = {"12345678": "Mine"}
    assert names(table, FOBS) == names(table, FOBS) != names(table, FOBS, CARDS)
