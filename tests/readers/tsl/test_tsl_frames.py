"""The two decoders, and what a line means."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.readers.lines import Line
from gateway.readers.tsl.button import FAMILY_BITS, parse_line
from gateway.readers.tsl.button_frames import ButtonDecoder, Damage
from gateway.readers.tsl.frames import Packet, PacketDecoder, describe
from gateway.tags.model import Family
from tests.readers.tsl.bench import hx, packet
from tests.support import decoders
from tests.support.decoders import decode

VERSION = hx("02 00 01 01 00 06 00 00 02 01 01 00 01 0F 00")
NO_SUCH_BLOCK = hx("02 00 04 20 FF 02 00 01 10 38 01")
LINE = b"E00401000752EEC5\r\n"
SPELLS_A_LINE = packet("04 23 00", b"\r\n" + LINE + LINE)

pieces = st.sampled_from([VERSION, NO_SUCH_BLOCK, LINE, SPELLS_A_LINE, b"\x02\x00", b"\r", b"\n"])
streams = st.lists(pieces | decoders.noise, max_size=8).map(b"".join)


class Undamaged(ButtonDecoder):
    """How many stretches of damage there seem to be depends on the split."""

    def feed(self, data):
        return [item for item in super().feed(data) if not isinstance(item, Damage)]


both = pytest.mark.parametrize("decoder", [PacketDecoder, Undamaged])


@both
@given(streams, decoders.cuts)
def test_any_split_gives_the_same_frames(decoder, stream, at):
    decoders.assert_any_split_agrees(decoder, stream, at)


@given(streams)
def test_the_packet_decoder_finds_its_feet(junk):
    decoders.assert_finds_its_feet(PacketDecoder, junk, VERSION + NO_SUCH_BLOCK)


@given(streams)
def test_the_button_decoder_finds_its_feet(junk):
    # Text without an end is kept as the possible start of the next line, so end the junk.
    decoders.assert_finds_its_feet(ButtonDecoder, junk + b"\xfe", LINE + VERSION + LINE)


def test_replies_decode_and_encode_again():
    version, error = decode(PacketDecoder(), b"\x02\x02" + VERSION + b"?" + NO_SUCH_BLOCK)
    assert (version, version.error) == (Packet(1, 1, 0, hx("000201010001")), None)
    assert (error.error, error.encode()) == (0x01, NO_SUCH_BLOCK)
    assert Packet(1, 1, 0xFF).error == 0xFF


def test_the_checksum_is_cut_to_16_bits():
    long = Packet(4, 0x23, 0, b"\xff" * 300)
    assert long.encode()[-2:] == hx("2A 2B")
    assert decode(PacketDecoder(), long.encode()) == [long]


def test_a_length_that_no_reply_has_is_not_waited_for():
    assert len(decoders.frames_of(PacketDecoder().feed(hx("02000101 00 FFFF") + VERSION))) == 1


def test_a_packet_inside_a_damaged_one_is_not_a_reply():
    assert decode(PacketDecoder(), packet("04 23 00", VERSION)[:-1] + b"\xff") == []


@pytest.mark.parametrize("index", range(len(SPELLS_A_LINE)))
@pytest.mark.parametrize("change", [0x01, 0x20, 0x43, 0x80])
def test_no_damage_to_a_reply_makes_a_line_of_its_data(index, change):
    damaged = bytearray(SPELLS_A_LINE)
    damaged[index] ^= change
    assert all(isinstance(frame, Damage) for frame in decode(ButtonDecoder(), bytes(damaged)))


def test_a_reply_may_come_in_the_middle_of_a_line():
    frames = decode(ButtonDecoder(), LINE[:5] + SPELLS_A_LINE + LINE[5:])
    assert frames[1:] == [Line("E00401000752EEC5")]


@pytest.mark.parametrize("stream", [b"ABCXYZ\n", b"ABCXYZ\r", b"ABCXYZ\rmore\r\n"])
def test_only_cr_lf_ends_a_line(stream):
    assert not any(isinstance(frame, Line) for frame in decode(ButtonDecoder(), stream))


def test_errors_have_names():
    assert [describe(code) for code in (0x04, 0xE3, 0x55)] == [
        "error 04 (invalid options)",
        "error E3 (loader error)",
        "error 55 (unknown)",
    ]


@pytest.mark.parametrize(
    ("line", "order", "family", "uid"),
    [
        ("E00401000752EEC5", "msb", "iso15693", "E00401000752EEC5"),
        ("e0:04:01:00:07:52:ee:c5", "lsb", "iso15693", "E00401000752EEC5"),
        ("C5 EE 52 07 00 01 04 E0", "msb", "iso15693", "E00401000752EEC5"),
        ("E0EE5207000104E0", "lsb", "iso15693", "E00401000752EEE0"),
        ("00C3213E", "msb", "tagit", "00C3213E"),
        ("3E21C300", "lsb", "tagit", "00C3213E"),
        ("00C0000000E49273", "msb", "picotag", "00C0000000E49273"),
    ],
)
def test_a_whole_uid_in_any_spelling(line, order, family, uid):
    tag = parse_line(line, order, FAMILY_BITS)
    assert (tag.family, tag.uid, tag.raw) == (family, hx(uid), line)


@pytest.mark.parametrize("line", ["4006381333931", "036000291452", "PART-77/B", "{{ x }} #+"])
def test_a_barcode_is_its_own_id(line):
    tag = parse_line(line, "msb", FAMILY_BITS)
    assert (tag.family, tag.uid, tag.plain_id) == (Family.UNKNOWN, None, line)


def test_eight_digits_are_a_barcode_only_without_tagit():
    assert parse_line("96385074", "msb", FAMILY_BITS).family is Family.TAGIT
    assert parse_line("96385074", "msb", [Family.ISO15693]).text == "96385074"


@pytest.mark.parametrize(
    "line",
    ["E00401", "E0040100", "0401000752EEC5", "E00401000752EEC", "E0-04-01-00-07", "OK", "0x1234"],
)
def test_part_of_a_uid_is_noise(line):
    assert parse_line(line, "msb", FAMILY_BITS) is None
