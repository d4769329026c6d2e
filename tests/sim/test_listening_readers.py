import pytest

from gateway.sim.field import Field
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag

RDM6300_EXAMPLE = b"\x02100086F44426\x03"


def output(reader, *times):
    for now in times:
        reader.tick(now)
    return reader.take_output()


@pytest.mark.parametrize(
    ("options", "line"),
    [
        ({}, b"100086F444\r\n"),
        ({"ending": "\r", "byte_order": "lsb", "separator": ":"}, b"44:F4:86:00:10\r"),
        ({"digits": 1, "separator": " ", "suffix": "."}, b"10 0 86 F4 44.\r\n"),
        ({"ending": b"\n", "format": "decimal", "prefix": "ID="}, b"ID=68728321092\n"),
    ],
)
def test_a_line_is_printed_for_each_visit_however_short(options, line):
    field, tag = Field(), make_tag("em4100", "100086F444")
    reader = make_reader("line", field, **options)
    for _ in range(2):
        field.add(tag)
        field.remove(tag)
    assert output(reader, 0, 1) == line * 2


def test_an_rdm6300_repeats_while_the_fob_stays():
    field = Field(make_tag("em4100", "100086F444"))
    reader = make_reader("rdm6300", field)
    assert output(reader, 0, 0.03, 0.07) == RDM6300_EXAMPLE * 2
    field.clear()
    assert reader.tick(1) is None
    assert reader.take_output() == b""


def test_an_id12la_sends_once_a_visit():
    tag = make_tag("em4100", "0C000621A5")
    field = Field(tag)
    reader = make_reader("rdm6300", field, model="id12la")
    assert output(reader, 0, 1, 2) == b"\x020C000621A58E\r\n\x03"
    field.remove(tag)
    field.add(tag)
    assert output(reader, 3, 4) == b"\x020C000621A58E\r\n\x03"


def test_a_look_alike_sums():
    reader = make_reader("rdm6300", Field(make_tag("em4100", "2E00AF0EC9")), check="sum")
    assert output(reader, 0) == b"\x022E00AF0EC9B4\x03"


@pytest.mark.parametrize(
    ("options", "uid", "frame"),
    [
        ({"check_as": "raw"}, "0114AE3BBC", b"\x020114AE3BBC\x3c\x03"),
        ({"model": "em18"}, "4500C5D1E9", b"4500C5D1E9B8"),
        ({"model": "7941e"}, "2E00B6D7B5", bytes.fromhex("02 0A 02 2E 00 B6 D7 B5 F2 03")),
    ],
)
def test_other_modules_send_their_published_frames(options, uid, frame):
    assert output(make_reader("rdm6300", Field(make_tag("em4100", uid)), **options), 0) == frame


def test_two_fobs_jam_each_other():
    reader = make_reader("rdm6300", Field(make_tag("em4100"), make_tag("em4100")))
    assert output(reader, 0, 1) == b""
