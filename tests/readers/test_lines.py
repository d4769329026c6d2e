"""Readers that print ids."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.readers.line.driver import LineReader
from gateway.readers.line.parsing import LineParser
from gateway.readers.line.settings import LineSettings
from gateway.readers.lines import LineDecoder
from tests.support import decoders
from tests.support.transcript import Transcript, received

SILENCE, PAUSE = 10.0, 0.5  # seconds
UID = "E00401000752EEC5"


def ids(*chunks, mid_line=False, **settings):
    """The ids that the driver reports, and how much noise it counts."""
    port = Transcript()
    driver = LineReader(port, LineSettings(driver="line", port="any", **settings))
    reports = []
    for chunk in chunks if mid_line else (SILENCE, *chunks):
        if isinstance(chunk, float):
            driver.wire.heard_at -= chunk
        else:
            port.steps.append(received(chunk))
        reports += driver.listen(0, None)
    return [tag.uid.hex().upper() if tag.uid else tag.text for tag in reports], driver.wire.noise


@pytest.mark.parametrize(
    ("printed", "settings", "expected"),
    [
        (b"E00401000752EEC5\r", {}, UID),
        (b"e0:04:01:00:07:52:ee:c5\n", {}, UID),
        (b"C5EE5207000104E0\r\n", {}, UID),
        (b"E00401000752EEC5\r\n", {"byte_order": "lsb"}, UID),
        (b"\x0204 A1 B2 C3\r\n\x03", {}, "04A1B2C3"),
        (b"C3B2A104\n", {"byte_order": "lsb"}, "04A1B2C3"),
        (b"Card UID: 04 A1 B2 C3\n", {"pattern": "Card UID: (.*)"}, "04A1B2C3"),
        (b"id=a1b2c3\n", {"pattern": "id=(.*)"}, "A1B2C3"),
        (b"0008844356\r\n", {"format": "decimal"}, "0008844356"),
        (" Grüße #1 \n".encode(), {"format": "text"}, "Grüße #1"),
        (b"4 5A B C2\r\n", {}, "045A0BC2"),
        (b"c2:b:5a:4\r\n", {"byte_order": "lsb"}, "045A0BC2"),
        (b" 0x4, 0x5A, 0xB, 0xC2,\r\n", {}, "045A0BC2"),
        (b"0x45A0BC2\r\n", {}, "045A0BC2"),
        (b"id=4,5A,B,C2\r\n", {"pattern": "id=(.*)"}, "045A0BC2"),
        (b"id=A5D2F\r\n", {"pattern": "id=(.*)"}, "0A5D2F"),
        (b"\tUID: 04A1B2C3 \r\n", {"pattern": "\tUID: (.*)"}, "04A1B2C3"),
        (b"  UID: 04A1B2C3\r\n", {"pattern": "UID: (.*)"}, "04A1B2C3"),
        (b"\x0204A1B2C3\x03", {}, "04A1B2C3"),
        (b"\x0204A1B2C3\x03\r\n", {}, "04A1B2C3"),
        (b"21AB\x1d17\r", {"format": "text"}, "21AB\u241d17"),
        (b"[)>\x1e06\x1dP1\x1e\x04\r", {"format": "text"}, "[)>\u241e06\u241dP1\u241e\u2404"),
        (b"21AB\x1d17301\r", {"format": "decimal", "pattern": ".*\u241d17(.*)"}, "301"),
    ],
)
def test_a_line_is_one_id(printed, settings, expected):
    assert ids(printed, **settings) == ([expected], 0)


@pytest.mark.parametrize(
    ("printed", "settings"),
    [
        (b"READY\r\n", {}),
        (b"BEEF\r\n", {}),
        (b"00000000\r\n", {}),
        (b"04A1B2\xffC3D4E5F6\r\n", {}),
        (b"04A1B2C3\r\n", {"families": ["em4100"]}),
        (b"04A1B2C3\r\n", {"pattern": "UID (.*)"}),
        (b"45A0BC2\r\n", {}),
        (b"id=45A0BC2\r\n", {"pattern": "id=(.*)"}),
        (b"04 5A B C2\r\n", {}),
        (b"5 4 3 2 1\r\n", {}),
        (b"24-12-5 10:30\r\n", {}),
        (b"21,45,7,80\r\n", {}),
        (b"04A1B2C3\x03D4E5F6\r\n", {}),
        (b"\x0204A1B2\x02C3D4E5F6\x03", {}),
        (b"04A1\x1dB2C3\r\n", {}),
        (b"\x1d\x1d\x1d\x1d\r\n", {"format": "text"}),
        (b"12ab34\n", {"format": "decimal"}),
        (b"04-A1-B2-C3\n", {"format": "text"}),
        (b"\x1b[2Jhello\n", {"format": "text"}),
        (b"x" * 5000 + b"\n", {"format": "text"}),
    ],
)
def test_noise_is_counted_and_is_no_id(printed, settings):
    found, noise = ids(printed, **settings)
    assert (found, bool(noise)) == ([], True)


def test_etx_alone_ends_a_line_once_silence_follows():
    assert ids(b"04A1B2C3\x03") == ([], 0)
    assert ids(b"04A1B2C3\x0304A1B2C4\x03", PAUSE) == (["04A1B2C3", "04A1B2C4"], 0)
    assert ids(b"C3D4E5F6\x03", PAUSE, mid_line=True)[0] == []


@pytest.mark.parametrize("check", [b"\x02", b"\x03", b"\r", b"7", b"\xc9"])
@pytest.mark.parametrize("gap", [0.0, PAUSE, SILENCE])
def test_a_check_byte_after_etx_does_not_cost_the_next_line(check, gap):
    line = b"\x0204A1B2C3\x03" + check
    assert ids(line, gap, line)[0] == ["04A1B2C3"] * 2


@pytest.mark.parametrize(
    ("families", "is_random"),
    [(None, True), (["iso14443a", "tagit"], True), (["iso14443b", "tagit"], False)],
)
def test_a_phones_uid_is_random_wherever_it_may_be_type_a(families, is_random):
    parser = LineParser(LineSettings(driver="line", port="any", families=families))
    assert parser.parse("08112233").random_uid is is_random
    assert not parser.parse("09112233").random_uid


def test_the_end_of_a_long_uid_does_not_pass_for_a_short_one():
    assert ids(b"C3D4E5F6\r\n04A1B2C3\r\n", mid_line=True)[0] == ["04A1B2C3"]
    assert ids(b"04A1B2", SILENCE, b"C3D4E5F6\r\n04A1B2C3\r\n")[0] == ["04A1B2C3"]


def test_a_cut_line_or_a_glitch_does_not_cost_the_next_id():
    assert ids(b"04A1B", SILENCE, b"04A1B2C3\r\n")[0] == ["04A1B2C3"]
    assert ids(b"\x00\xff", SILENCE, b"04A1B2C3\r\n")[0] == ["04A1B2C3"]
    assert ids(b"\x00\xff" + UID.encode() + b"\r\n")[0] == [UID]


@pytest.mark.parametrize(
    ("cut", "following", "settings"),
    [
        (b"10FA7F", b"0448A8599F86C1\r\n", {}),
        (b"E0", b"0448A8599F86C1\r\n", {}),
        (b"000", b"0008844356\r\n", {"format": "decimal"}),
        (b"doo", b"door key\n", {"format": "text"}),
    ],
)
def test_a_cut_line_and_the_next_scan_do_not_add_up_to_an_id(cut, following, settings):
    assert ids(cut, PAUSE, following[:3], following[3:], **settings) == ([], 1)
    assert len(ids(cut, PAUSE, following, following, **settings)[0]) == 1


def test_a_line_that_pauses_counts_where_it_has_one_reading():
    assert ids(b"E0040100075", PAUSE, b"2EEC5\r\n") == ([UID], 0)
    assert ids(b"E0040100", PAUSE, b"0752EEC5\r\n", families=["iso15693"]) == ([UID], 0)
    assert ids(b"UID: ", PAUSE, b"04A1B2C3\n", pattern="UID: (.*)") == (["04A1B2C3"], 0)
    assert ids(b"\x02", PAUSE, b"04A1B2C3", PAUSE, b"\r\n") == (["04A1B2C3"], 0)
    assert ids(b"\x02", PAUSE, b"04A1B2C3\r\n") == (["04A1B2C3"], 0)


pieces = st.sampled_from([b"\r", b"\n", b"04A1B2C3", "ü".encode(), b"\x02", b"\x03", b"y" * 130])


@given(st.lists(pieces | st.binary(max_size=4), max_size=20).map(b"".join), decoders.cuts)
def test_any_split_gives_the_same_lines(stream, cuts):
    decoders.assert_any_split_agrees(LineDecoder, stream, cuts)


@given(decoders.noise)
def test_it_finds_its_feet_after_noise(junk):
    assert ids(junk, SILENCE, UID.encode() + b"\r\n")[0][-1:] == [UID]
    assert ids(junk + b"\n04A1B2C3\n")[0][-1:] == ["04A1B2C3"]
