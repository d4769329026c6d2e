import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.readers.skyetek import ber, codes, frames, tag_types
from gateway.readers.skyetek.frames import AsciiDecoder, BinaryDecoder, Frame, Reply
from gateway.readers.skyetek.ports import HidReports
from gateway.tags.model import Family
from tests.readers.skyetek import examples
from tests.support import decoders
from tests.support.transcript import Transcript, received, sent

BINARY = examples.READ_MUX_BINARY[1] + examples.WRITE_MUX_BINARY[1]
ASCII = examples.READ_MUX_ASCII[1] + examples.WRITE_MUX_ASCII[1]
both = pytest.mark.parametrize(
    ("decoder", "stream"), [(BinaryDecoder, BINARY), (AsciiDecoder, ASCII)], ids=["binary", "ascii"]
)
ID = bytes.fromhex("0000002A")


def test_the_crc_is_kermit_with_its_high_byte_first():
    assert frames.crc(b"123456789") == b"\x21\x89"


@both
def test_printed_responses_are_decoded(decoder, stream):
    assert decoders.decode(decoder(), stream) == [Frame(0x1201, b"\0\1\1"), Frame(0x1202)]


@both
@given(before=decoders.noise, between=decoders.noise, at=decoders.cuts)
def test_any_split_gives_the_same_frames(decoder, stream, before, between, at):
    decoders.assert_any_split_agrees(decoder, before + stream + between + stream, at)


@both
@given(junk=decoders.noise)
def test_it_finds_its_feet_after_noise(decoder, stream, junk):
    decoders.assert_finds_its_feet(decoder, junk, stream)
    assert decoders.decode(decoder(), junk + stream)[-2:] == decoders.decode(decoder(), stream)


@both
def test_no_flipped_bit_gives_another_frame(decoder, stream):
    good = decoders.decode(decoder(), stream)
    for bit in range(8 * len(stream)):
        damaged = bytearray(stream)
        damaged[bit // 8] ^= 1 << bit % 8
        assert set(decoders.decode(decoder(), bytes(damaged))) <= set(good)


@pytest.mark.parametrize(
    ("code", "rest", "reader_id", "reply"),
    [
        (0x0101, "8200 0002 ABCD", None, Reply(0x0101, b"\xab\xcd", 0x8200)),
        (0x0101, "0002 ABCD", None, Reply(0x0101, b"\xab\xcd")),
        (0x0101, "0000002A 8200 0002 ABCD", ID, Reply(0x0101, b"\xab\xcd", 0x8200)),
        (0x0101, "0000002B 8200 0002 ABCD", ID, None),
        (0x0101, "8200 0003 ABCD", None, None),
        (0x0103, "0000002A", ID, Reply(0x0103)),
        (0x0103, "0000002B", ID, None),
        (0x8103, "", ID, Reply(0x8103)),
        (0x8103, "0000002A", ID, Reply(0x8103)),
        (0x1201, "0002 0009", ID, Reply(0x1201, b"\0\x09")),
        (0x1201, "0000002A 0002 0009", frames.ANY_READER, Reply(0x1201, b"\0\x09")),
        (0x1201, "FFFFFFFF 0002 0009", frames.ANY_READER, Reply(0x1201, b"\0\x09")),
    ],
)
def test_lengths_decide_which_fields_a_response_has(code, rest, reader_id, reply):
    assert frames.parse(Frame(code, bytes.fromhex(rest)), reader_id) == reply


def test_response_codes_have_names():
    assert codes.response_name(0x0415) == "change_key_pass"
    assert codes.response_name(0x9302) == "retrieve_default_system_parameter_fail"
    assert codes.response_name(0x810E) == "read_tag_configuration_fail"
    assert codes.response_name(0x810F) == "inventory_complete"
    assert codes.describe(0x900F) == "no antenna detected (900F)"
    assert codes.describe(0x7777) == "unknown response (7777)"


@pytest.mark.parametrize(
    ("tag_type", "tid", "family", "uid", "chip"),
    [
        (0x0121, "E004015012345678", "iso15693", "E004015012345678", "icode-slix"),
        (0x0421, "78563412500104E0", "iso15693", "E004015012345678", "icode-slix"),
        (0x0213, "A1B2C3D4", "iso14443a", "A1B2C3D4", "mifare-classic-4k"),
        (0x0214, "04112233445566", "iso14443a", "04112233445566", "desfire"),
        (0x0211, "04112233445566", "iso14443a", "04112233445566", None),  # or an NTAG
        (0x0317, "01020304", "iso14443b", "01020304", "cryptorf-64k"),
        (0x0910, "0102030405060708", "picotag", "0102030405060708", "picotag-16ks"),
        (0x8251, "3008", "epc_gen2", "3008", "higgs"),
        (0x8311, "E004000000000001", "unknown", "E004000000000001", "ucode-1.19"),
        (0x7777, "01", "unknown", "01", None),
    ],
)
def test_a_type_and_an_id_make_a_sighting(tag_type, tid, family, uid, chip):
    seen = tag_types.sighting(tag_type, bytes.fromhex(tid))
    assert (seen.family, seen.uid.hex().upper(), seen.chip) == (Family(family), uid, chip)
    assert seen.detail.tid == bytes.fromhex(tid)


@pytest.mark.parametrize(
    ("tag_type", "size"), [(0x0121, 7), (0x0212, 5), (0x8200, 0), (0x8200, 63)]
)
def test_an_impossible_id_is_no_tag(tag_type, size):
    assert tag_types.sighting(tag_type, bytes(size)) is None


def test_every_tag_type_has_a_name_of_its_own():
    assert len(tag_types.CODES) == len(tag_types.NAMES)


def test_hid_reports_carry_the_stream():
    request = examples.SELECT_LOOP_ASCII
    report = b"\x03abc" + b"\x02" * 60
    port = Transcript(
        sent(b"\x00\x0e" + request + bytes(49)),
        sent(b"\x00\x3f" + b"x" * 63),
        sent(b"\x00\x01x" + bytes(62)),
        received(report[:10]),
        received(report[10:] + b"\x3f" + b"y" * 63),
        received(report[:10]),
    )
    reports = HidReports(port)
    reports.write(request)
    reports.write(b"x" * 64)
    assert [reports.read(1) for _ in range(4)] == [b"", b"abc" + b"y" * 63, b"", b""]
    port.steps.append(received(report))  # the cut one has been given up
    assert reports.read(1) == b"abc"


def test_a_cut_report_does_not_shift_the_next_reply():
    report = b"\x03abc" + b"\x02" * 60
    reports = HidReports(
        Transcript(received(report[:10]), sent(b"\x00\x01x" + bytes(62)), received(report))
    )
    assert reports.read(1) == b""
    reports.write(b"x")
    assert reports.read(1) == b"abc"


values = st.recursive(
    st.booleans()
    | st.integers(-(2**63), 2**63 - 1)
    | st.binary(max_size=300)
    | st.integers(0, 15).map(ber.Enumerated),
    lambda inner: st.lists(inner, max_size=3) | st.builds(ber.Tagged, st.integers(1, 3), inner),
    max_leaves=4,
)


@given(values)
def test_ber_comes_back_as_it_went(value):
    assert ber.encode(ber.decode(ber.encode(value))) == ber.encode(value)
    assert ber.decode(ber.encode(value)) == value


def test_ber_takes_definite_lengths_too():
    data = bytes.fromhex("30 0C 02 01 FF A1 81 06 30 04 04 02 CA FE")
    assert ber.decode(data) == [-1, ber.Tagged(1, [b"\xca\xfe"])]


@pytest.mark.parametrize(
    "data", ["", "02", "0200", "0202 01", "3080 020101", "020101 00", "0580 0000", "3080" * 2000]
)
def test_bad_ber_is_a_value_error(data):
    with pytest.raises(ValueError, match="value"):
        ber.decode(bytes.fromhex(data))


@given(values, st.integers(0, 999), st.integers(0, 255))
def test_damaged_ber_is_a_value_or_a_value_error(value, at, byte):
    data = bytearray(ber.encode(value))
    data[at % len(data)] = byte
    try:
        decoded = ber.decode(bytes(data))
    except ValueError:
        decoded = b""
    assert isinstance(decoded, int | bytes | list | ber.Tagged)
