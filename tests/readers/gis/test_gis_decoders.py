"""Frames and records out of one stream."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.basics.errors import ReaderError
from gateway.readers.gis.frames import Frame, FrameDecoder, Postcode, Status
from gateway.readers.gis.records import RecordDecoder, Shape
from gateway.readers.gis.structures import parse_structures, with_whole_uids
from gateway.sim.field import Field
from gateway.sim.readers.gis import Gis, structure
from gateway.sim.tags import make_tag
from gateway.tags.model import Family, Sighting
from tests.readers.gis.bench import framed
from tests.support import decoders
from tests.support.decoders import decode

UID, HEX = bytes.fromhex("E00401500752EEC5"), b"E00401500752EEC5"
ACK = framed("02 01 00 00")
WHOLE = structure(0, characters=16, valid_bytes=8)
MIFARE = structure(2, characters=20, valid_bytes=10)
# A TS-HRW38 as it is set up in a real installation.
ASDR = {"prefix": b"ASDR", "suffix": b"+\r", "postcode": b"ASDR_NOCHIP+\r"}
STREAMS = [
    (structure(0, 1), ASDR, b"ASDR0123456789+\r" + ACK + b"ASDR_NOCHIP+\rASDR0000000042+\r"),
    (WHOLE, {"postcode": b"GONE"}, HEX + b"GONE" + HEX + ACK + HEX),
    (WHOLE + MIFARE, {"prefix": b"\x02", "suffix": b"\x03"}, b"\x02" + HEX + b"\x03" + ACK),
    (structure(0, 3), {"suffix": b"\r\n", "postcode": b"\r\n"}, b"42\r\n\r\n7\r\n"),
]


def decoder(parameters, reverse_uid=False, **texts):
    shape = Shape(parse_structures(parameters), **texts)
    return FrameDecoder(1, RecordDecoder(shape, reverse_uid))


def told(parameters, stream, **texts):
    items = decode(decoder(parameters, **texts), stream)
    return [i.key if isinstance(i, Sighting) else type(i).__name__.lower() for i in items]


def printed(tag, parameters, **texts):
    reader = Gis(Field(tag), parameters=parameters, **texts)
    reader.tick(1.0)
    return reader.take_output()


def test_an_inventory_is_walked_by_lengths():
    block = bytes.fromhex("00 00 00 ff ff 02 01 00 ff 04 e0")
    frame = framed(f"02 01 00 ff 0b {block.hex()} 01 11 ff")
    assert decode(FrameDecoder(1), frame + ACK) == [
        Frame(Status.OK, blocks=(block, b"\x11")),
        Frame(Status.OK),
    ]


def test_another_address_is_not_heard():
    assert decode(FrameDecoder(7), ACK + framed("02 07 15 00")) == [Frame(Status.NO_TRANSPONDER)]


@given(st.lists(st.binary(max_size=40), min_size=1, max_size=4), decoders.noise, decoders.cuts)
def test_frames_in_any_split_and_after_noise(payloads, junk, at):
    stream = b"".join(framed(f"02 01 00 {len(data):02x} {data.hex()}") for data in payloads)
    assert [frame.data for frame in decode(FrameDecoder(1), stream, at)] == payloads
    stream += framed("02 01 00 ff 01 01 01 11 ff")
    decoders.assert_any_split_agrees(lambda: FrameDecoder(1), junk + stream, at)
    decoders.assert_finds_its_feet(lambda: FrameDecoder(1), junk, stream)


@given(st.sampled_from(STREAMS), decoders.noise, decoders.cuts)
def test_records_in_any_split_and_after_noise(case, junk, at):
    parameters, texts, stream = case
    decoders.assert_any_split_agrees(lambda: decoder(parameters, **texts), junk + stream, at)
    decoders.assert_finds_its_feet(lambda: decoder(parameters, **texts), junk, stream)


@given(st.binary(min_size=9, max_size=45), st.data())
def test_any_settings_and_any_text_raise_nothing_else(random, data):
    parameters = bytearray(random)
    parameters[1] &= 0xC7
    parameters[7:9] = random[7] % 6, random[8] % 32 + 1
    text = st.binary(max_size=2)
    texts = {name: data.draw(text) for name in ("prefix", "suffix", "termix", "postcode")}
    digits = data.draw(st.text("0123456789", min_size=parameters[8], max_size=parameters[8]))
    record = texts["prefix"] + digits.encode() + texts["suffix"]
    found = decode(decoder(bytes(parameters), **texts), record + data.draw(st.binary()) + record)
    assert all(item.key for item in found if isinstance(item, Sighting))


def test_the_streams_say_what_they_should():
    assert [told(parameters, stream, **texts) for parameters, texts, stream in STREAMS] == [
        ["0123456789", "frame", "postcode", "0000000042"],
        [UID, "postcode", UID, "frame", UID],
        [UID, "frame"],
        ["42", "postcode", "7"],
    ]


def test_a_real_record_and_its_bare_postcode_need_no_silence():
    record, postcode = decoder(structure(0, 1), **ASDR).feed(b"ASDR0123456789+\rASDR_NOCHIP+\r")
    assert record == Sighting(
        Family.ISO15693,
        text="0123456789",
        decimal="0123456789",
        raw="ASDR0123456789",
        partial_uid=True,
    )
    assert postcode == Postcode()


def test_the_simulator_prints_that_record():
    texts = {"prefix": "ASDR", "suffix": "+\r"}
    tag = make_tag("icode-slix", "E0040100075BCD15")
    assert printed(tag, structure(0x80, 1), **texts) == b"ASDR0123456789+\r"


@pytest.mark.parametrize("bits", [0x00, 0x40, 0x80, 0xC0])
@pytest.mark.parametrize("texts", [{}, {"suffix": ""}, {"prefix": "\x02", "suffix": "\x03"}])
@pytest.mark.parametrize(
    ("chip", "uid", "kind", "spelling", "characters", "valid"),
    [
        ("icode-slix", "E00401500752EE00", 0, 0, 16, 8),
        ("icode-slix", "E00401500752EEC5", 0, 4, 32, 16),
        ("icode-slix", "E00401500752EEC5", 0, 0, 20, 8),
        ("icode-slix", "E00401500752EE00", 0, 0, 32, 10),
        ("icode-slix", "E004015020520D20", 0, 2, 10, 8),
        ("my-d", "6005050000AD0A38", 0, 0, 16, 8),
        ("mifare-classic-1k", "B3010200", 2, 0, 14, 7),
        ("mifare-classic-1k", "00010203", 2, 0, 20, 10),
        ("ntag213", "04A1B2C3D4E580", 2, 0, 14, 7),
        ("ntag213", "04A1B2C3D4E580", 2, 4, 24, 10),
        ("iso14443-4a", "04A1B2C3D4E5F6071829", 6, 0, 20, 10),
    ],
)
def test_a_whole_uid_is_the_same_however_it_is_printed(
    bits, texts, chip, uid, kind, spelling, characters, valid
):
    tag = make_tag(chip, uid)
    parameters = structure(kind | bits, spelling, characters, valid)
    as_bytes = {name: text.encode() for name, text in ({"suffix": "\r\n"} | texts).items()}
    assert told(parameters, printed(tag, parameters, **texts), **as_bytes) == [tag.uid]


@pytest.mark.parametrize(
    ("parameters", "record", "text", "partial"),
    [
        (structure(), b"C5EE520750", "C5EE520750", True),
        (structure(0, 4), b"c5ee520750", "C5EE520750", True),
        (structure(0, 0, 16, 8, valid_from=2), b"EE5207500104E000", "EE5207500104E000", True),
        (structure(2, 0, 8, 4), b"04A1B2C3", "04A1B2C3", True),
        (structure(2, 0, 14, 10), b"C3D4E580000000", "C3D4E580000000", True),
        (structure(2, 0, 16, 8), b"04A1B2C3D4E5F607", "04A1B2C3D4E5F607", True),
        (structure(0, 3, 20, 8), b"16142028608158101189", "16142028608158101189", False),
        (structure(1, 2, 6, registers=b"\1\2"), b"Box   ;12\0\0  ", "Box   12", False),
        (structure(1, 5, 4, registers=b"\1\2"), b"Box;12", "Box12", False),
        (structure(1, 0, 16, 8, registers=b"\1"), HEX, HEX.decode(), False),
    ],
)
def test_anything_else_has_no_uid(parameters, record, text, partial):
    (found,) = decode(decoder(parameters, suffix=b"\r", termix=b";"), record + b"\r")
    assert (found.uid, found.text, found.partial_uid) == (None, text, partial)


def test_the_simulator_prints_blocks_between_type_characters():
    tag = make_tag("icode-slix")
    tag.memory[4:12] = b"Box\x0012\0\0"
    parameters = structure(1, 5, 4, registers=b"\1\2", before=b"<", after=b">")
    assert printed(tag, parameters, termix=";", suffix="") == b"<Box;12>"
    assert told(parameters, b"<Box;12>", termix=b";") == ["Box12"]


@pytest.mark.parametrize("termix", ["", ";", "\t"])
@pytest.mark.parametrize("suffix", ["", "\r\n"])
@pytest.mark.parametrize("block", [1, 2, 4])
def test_blocks_of_zeros_print_as_nothing(termix, suffix, block):
    tag, parameters = make_tag("icode-slix"), structure(1, 5, 4, registers=b"\1\2\3\4")
    tag.set_block(block, b"Box\0")
    record = printed(tag, parameters, termix=termix, suffix=suffix)
    assert told(parameters, record, termix=termix.encode(), suffix=suffix.encode()) == ["Box"]


def test_long_text_is_not_split_into_blocks_in_every_possible_way():
    parameters = structure(1, 5, 32, registers=b"\1\2\3\4")
    assert told(parameters, (b"x" * 900 + b"\n") * 20, suffix=b"\r\n") == []


@pytest.mark.parametrize("postcode", [b"GONE", b"-", b"NO TAG\r\n"])
@pytest.mark.parametrize("suffix", [b"", b"\r", b"\r\n"])
def test_a_postcode_is_no_part_of_the_text_that_follows_it(postcode, suffix):
    parameters, stream = structure(1, 5, 16, registers=b"\1"), postcode + b"Box" + suffix
    assert told(parameters, stream, postcode=postcode, suffix=suffix) == ["postcode", "Box"]


@pytest.mark.parametrize("noise", [b"", b"\xfe", ACK[:-1] + b"\x55"])
def test_a_postcode_that_looks_like_a_record_is_never_one(noise):
    texts = {"prefix": b"ID:", "suffix": b"\r", "postcode": b"ID:FFFFFFFFFF\r"}
    assert told(structure(), noise + texts["postcode"], **texts) == ["postcode"]


def test_type_characters_tell_the_family():
    stream = b"V0102030405\rM0102030405\r"
    marked = decoder(structure(0, before=b"V") + structure(2, before=b"M"), suffix=b"\r")
    assert [tag.family for tag in decode(marked, stream)] == ["iso15693", "iso14443a"]
    unmarked = decoder(structure(0) + structure(2), suffix=b"\r")
    assert [tag.family for tag in decode(unmarked, b"0102030405\r")] == ["unknown"]


def test_reverse_uid_covers_the_other_reading_of_lsb_first():
    other = decoder(structure(2, 0, 14, 7), reverse_uid=True)
    assert decode(other, b"80E5D4C3B2A104")[0].uid.hex() == "04a1b2c3d4e580"


@pytest.mark.parametrize(
    ("parameters", "texts", "stream"),
    [
        (structure(), {"suffix": b"\r\n"}, b"520750\r\n"),
        (structure(), {"suffix": b"\r\n"}, b"11C5EE520750\r\n"),
        (structure(), {"suffix": b"\r\n"}, b"0000000000\r\n"),
        (structure(), {}, b"11C5EE520750"),
        (structure(), {}, b"\xfeC5EE520750"),
        (structure(0, 3), {"suffix": b"\r"}, b"12\xfe45\r"),
        (structure(0, 3), {}, b"123456789012345"),
        (structure(), {"prefix": b"ID:"}, b"ID:C5EE5207501"),
        (structure(), {"postcode": b"X"}, b"\x91\xfeX\x80"),
        (WHOLE, {"suffix": b"\r"}, b"1122334455667788\r"),
        (structure(1, 5, 32, registers=b"\1"), {"suffix": b"\r"}, b"04-A1-B2-C3\r"),
    ],
)
def test_what_may_be_damaged_is_no_record(parameters, texts, stream):
    assert told(parameters, stream, **texts) == []


@pytest.mark.parametrize("frame", ["02 01 00 04 31 36 35 41", "02 01 00 01 31", "02 01 00 00"])
@pytest.mark.parametrize("parameters", [structure(0, 3), structure(0, 0, 4, 2), structure(1, 5)])
def test_no_damaged_reply_to_a_probe_is_a_record(frame, parameters):
    whole = framed(frame)
    for at in range(len(whole)):
        assert told(parameters, whole[:at]) == []
        for bit in range(8):
            damaged = whole[:at] + bytes([whole[at] ^ 1 << bit]) + whole[at + 1 :]
            assert told(parameters, damaged) == []


def test_a_record_that_shows_its_start_survives_noise():
    damaged = ACK[:-1] + b"\x55"
    assert told(structure(0, 1), damaged + b"\xfe1ASDR0123456789+\r", **ASDR) == ["0123456789"]
    assert told(WHOLE, damaged + HEX + b"\r", suffix=b"\r") == [UID]
    assert told(structure(), b"0750\rC5EE520750\r", suffix=b"\r") == ["C5EE520750"]


def test_endless_text_is_not_kept():
    endless = decoder(WHOLE, suffix=b"\r")
    endless.feed(b"1" * 100_000)
    assert len(endless.text._buffer) <= 1024


def test_configuring_changes_only_what_cuts_a_uid():
    assert with_whole_uids(WHOLE + structure(0x83, 1, before=b"M")) == WHOLE + structure(
        0x82, 0, 20, 10, before=b"M"
    )
    assert with_whole_uids(structure()[:12]) == WHOLE[:12]


@pytest.mark.parametrize("spelling", range(6))
@pytest.mark.parametrize(("chip", "kind"), [("icode-slix", 0), ("ntag213", 2)])
@pytest.mark.parametrize(("characters", "valid"), [(10, 5), (10, 10), (20, 8), (32, 10)])
def test_configuring_always_gives_a_uid(chip, kind, spelling, characters, valid):
    tag, parameters = make_tag(chip), with_whole_uids(structure(kind, spelling, characters, valid))
    assert told(parameters, printed(tag, parameters), suffix=b"\r\n") == [tag.uid]


@pytest.mark.parametrize("parameters", [b"", bytes(20), structure(9), structure(0, 6), WHOLE[:8]])
def test_unusable_settings_name_the_cure(parameters):
    with pytest.raises(ReaderError, match="set_structures"):
        parse_structures(parameters)
