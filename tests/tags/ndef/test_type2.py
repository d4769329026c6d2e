import pytest

from gateway.basics.errors import CommandError
from gateway.tags.ndef.message import BrokenMessage
from tests.tags.ndef.bench import ANYTHING, MAY_FORMAT, OVERWRITE, Bench, formatted, sized, text

HI = "03 09 D1 01 05 54 02 656E 6869 FE"


@pytest.mark.parametrize(
    ("chip", "content", "reads"),
    [
        ("ultralight", "", [3]),
        ("ntag213", "", [3]),
        ("ntag215", HI, [3]),
        ("ntag213", "0103A00C34" + HI, [3, 7]),
        ("ntag216", "03 28 D5 00 25" + "AA" * 800, [3, 7, 11]),
    ],
)
def test_only_the_pages_that_the_message_needs_are_read(chip, content, reads):
    bench = Bench(chip).load(4, content)
    bench.read()
    assert bench.sent == ["select", *(f"read {page}" for page in reads)]


def test_a_new_ntag213_is_written_behind_its_lock_tlv_with_no_further_permission():
    bench = Bench("ntag213")
    bench.write(text("hi"))
    assert bench.shows(3, "E1101200 0103A00C34" + HI)


@pytest.mark.parametrize("sends_version", [True, False])
@pytest.mark.parametrize(
    ("chip", "size"),
    [("ultralight", "06"), ("ultralight-c", "12"), ("ultralight-ev1-21", "10"), ("ntag216", "6D")],
)
def test_formatting_writes_the_chips_size(chip, size, sends_version):
    bench = Bench(chip, sends_version=sends_version).load(3, "00" * 12)
    bench.write(text("hi"), MAY_FORMAT)
    assert bench.shows(3, f"E110{size}00" + HI)


def test_a_chip_that_is_not_recognised_is_not_formatted():
    bench = Bench("ultralight-ev1-21")
    bench.virtual.version = bytes.fromhex("0034770109000E03")
    bench.refuses("unsupported", bench.write, text("hi"), ANYTHING)


def test_one_time_bits_that_are_in_use():
    bench = Bench("ultralight").load(3, "01000000")
    bench.refuses("protected", bench.write, text("hi"), MAY_FORMAT)
    assert bench.write(text("hi"), ANYTHING) == bench.read()
    bench = Bench("ultralight").load(3, "02000000")
    assert "never hold NDEF" in bench.refuses("protected", bench.write, text("hi"), ANYTHING)


@pytest.mark.parametrize("cc", ["E1201200", "E1100000"])
def test_a_cc_of_another_version_or_without_a_size_is_broken(cc):
    with pytest.raises(BrokenMessage):
        Bench("ntag213").load(3, cc).read()


@pytest.mark.parametrize("old", ["03 00 FE", "48 FF FF"])
def test_reserved_bytes_are_stepped_over_and_keep_their_content(old):
    # Bytes 30-36 are reserved: the end of page 7, all of page 8 and the start of page 9.
    bench = Bench("ntag215").load(4, "02 03 720702" + old).load(7, "0000 11111111111111")
    bench.virtual.lock_page(8)
    assert bench.write(text("abcdef"), OVERWRITE) == bench.read()
    assert bench.shows(4, "02 03 720702 03 0D D101095402656E 11111111111111 616263646566 FE")


@pytest.mark.parametrize("sends_version", [True, False])
@pytest.mark.parametrize("size", ["13", "3E", "6D", "FF"])
@pytest.mark.parametrize(
    ("chip", "user_end"),
    [("ultralight", 16), ("ultralight-ev1-11", 16), ("ntag203", 40), ("ntag213", 40)],
)
def test_a_cc_that_claims_too_much_does_not_reach_locks_or_configuration(
    chip, user_end, size, sends_version
):
    bench = Bench(chip, sends_version=sends_version).load(3, f"E110{size}00 0300FE00 00000000")
    before, longest = bytes(bench.virtual.memory), (user_end - 4) * 4 - 2
    with pytest.raises(CommandError):
        bench.write(sized(longest + 1), ANYTHING)
    assert bench.virtual.memory == before


def test_a_read_only_cc_is_heeded_without_any_lock():
    bench = Bench("ntag215").load(3, "E1103E0F" + HI)
    bench.refuses("locked", bench.write, text("new"), ANYTHING)
    assert bench.read() == text("hi")


def test_a_locked_page_stops_only_a_message_that_reaches_it():
    bench = Bench("ntag215")
    bench.virtual.lock_page(20)
    bench.refuses("locked", bench.write, sized(60))
    assert bench.write(sized(40)) == bench.read()


def test_a_password_stops_a_write_before_it_starts():
    bench = formatted("ntag213", text("hi"))
    bench.virtual.protect(12, b"pass")
    bench.refuses("auth_failed", bench.write, sized(60))
    bench.refuses("auth_failed", bench.lock)


def test_a_message_behind_a_password_is_not_taken_for_none():
    bench = formatted("ntag213", sized(60))
    bench.virtual.protect(12, b"pass", reads=True)
    bench.refuses("auth_failed", bench.read)


@pytest.mark.parametrize(
    ("chip", "end"), [("ultralight", 16), ("ntag203", 40), ("ntag213", 40), ("ntag216", 226)]
)
def test_locking_marks_the_cc_and_locks_it_with_all_user_memory(chip, end):
    bench = formatted(chip, text("hi"))
    assert bench.lock() == list(range(3, end))
    assert all(map(bench.virtual.is_locked, range(3, end)))
    assert bench.virtual.block(3)[3] == 0x0F


def test_a_cc_that_was_locked_before_stays_as_it_is():
    bench = formatted("ntag213", text("hi"))
    bench.virtual.lock_page(3)
    assert bench.lock() == list(range(3, 40))
    assert bench.shows(3, "E1101200")


def test_a_tag_whose_lock_bits_are_frozen_is_not_marked_read_only():
    bench = formatted("ntag213", text("hi")).load(40, "000001")
    bench.refuses("protected", bench.lock)
