import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.readers.tm001.frames import Decoder, Group, Line, encode
from gateway.readers.tm001.type_a import parse_uid, with_check_bytes
from gateway.readers.wire import Noise
from tests.support import decoders

STREAM = (
    b"0109000304A0010000\r\n14443A REQA.\r\n80T40E(0400){21}(z)80T40E(C247A75D7F)[C247A75D7F]"
    b"[,40]\r\nInterrupt error02[z,7F]\r\n[C5EE5207000104E0,63]\r\n[]()"
)


@pytest.mark.parametrize(
    ("command", "parameters", "frame"),
    [
        (0xFF, "", b"0108000304FF0000"),
        (0x10, "00210102", b"010C00030410002101020000"),
        (0x14, "060100", b"010B000304140601000000"),
        (0x18, "002B", b"010A00030418002B0000"),
        (0x34, "005000", b"010B000304340050000000"),
        (0xA2, "1122334444", b"010D000304A211223344440000"),
    ],
)
def test_the_manuals_requests(command, parameters, frame):
    assert encode(command, bytes.fromhex(parameters)) == frame


def test_only_groups_are_data():
    assert Decoder().feed(b"Request mode.\r\n80T40E[C050]01N[z,7F](0400)[,40]\r\n") == [
        Line("Request mode."),
        Group(b"\xc0\x50"),
        Group(collision=True, signal=0x7F),
        Group(b"\x04\x00", final=False),
        Group(signal=0x40),
        Line(""),
    ]


def test_what_related_modules_add_is_no_noise():
    assert Decoder().feed(b"com (port number)\r\n>[Mode 1][C0A0,]D") == [
        Line("com (port number)"),
        Group(b"\xc0\xa0"),
    ]


@pytest.mark.parametrize(
    "damaged", [b"Z,40]", b"[,40\\\r\n", b"[C5E,63]", b"[C@,63]", b"[C5-63]", b"\xff[00]"]
)
def test_a_damaged_bracket_is_noise(damaged):
    assert Noise() in Decoder().feed(damaged)


def test_unfinished_input_is_capped():
    decoder = Decoder()
    assert Noise() in decoder.feed(b"[" + b"0" * 100_000)
    assert len(decoder.unfinished) < 5000


@given(st.binary(max_size=40), decoders.cuts)
def test_any_split_gives_the_same_tokens(junk, at):
    decoders.assert_any_split_agrees(Decoder, STREAM + junk + STREAM, at)


@given(decoders.noise)
def test_it_finds_its_feet_after_noise(junk):
    decoders.assert_finds_its_feet(Decoder, junk, STREAM)


@pytest.mark.parametrize(
    ("printed", "uid"), [("C247A75D7F", "C247A75D"), ("0466A04A52623E808E", "0466A052623E80")]
)
def test_captured_type_a_uids(printed, uid):
    assert parse_uid(bytes.fromhex(printed)) == bytes.fromhex(uid)
    assert with_check_bytes(bytes.fromhex(uid)) == bytes.fromhex(printed)


@pytest.mark.parametrize("printed", ["C247A75D7E", "0466A04B52623E808E", "C247A75D", "08", ""])
def test_a_wrong_check_byte_or_length_is_no_uid(printed):
    assert parse_uid(bytes.fromhex(printed)) is None
