import pytest

from gateway.tags.ndef.message import BrokenMessage
from tests.tags.ndef.bench import OVERWRITE, Bench, formatted, sized, text

HI = "03 09 D1 01 05 54 02 656E 6869 FE"


@pytest.mark.parametrize(
    ("chip", "cc"),
    [
        ("icode-slix", "E1 40 0E 01"),
        ("icode-slix2", "E1 40 27 01"),
        ("icode-sli-s", "E1 40 14 00"),
        ("tagit-hf-i-plus", "E1 40 20 11"),
        ("mb89r118", "E1 40 FA 00"),
    ],
)
def test_a_blank_tag_is_formatted_without_further_permission(chip, cc):
    bench = Bench(chip)
    bench.write(text("hi"))
    assert bench.shows(0, cc + HI)
    assert not bench.virtual.locked


def test_a_tag_that_came_filled_with_ff_is_blank():
    bench = Bench("lri2k").load(0, "FF" * 256)
    assert bench.write(text("hi")) == bench.read() == text("hi")


@pytest.mark.parametrize(
    ("chip", "content", "sent"),
    [
        ("icode-slix", "", ["23 00 01"]),
        ("icode-sli-s", "", ["20 00"]),
        ("lri2k", "", ["2B", "20 00"]),
        ("icode-slix", "E1400E01 0300FE", ["23 00 01"]),
        ("icode-slix", "E1400E01" + HI, ["23 00 01", "23 02 01"]),
        ("icode-sli-s", "E1401400" + HI, ["20 00", "20 01", "20 02", "20 03"]),
    ],
)
def test_only_the_blocks_that_the_message_needs_are_read(chip, content, sent):
    bench = Bench(chip).load(0, content)
    bench.read()
    assert bench.sent == sent


@pytest.mark.parametrize(
    ("cc", "longest"),
    [("E1400E01", 106), ("E1400D01", 102), ("E140FF01", 106), ("E1100401", 30)],
    ids=["size with the CC", "size without it", "too large", "small, old version"],
)
def test_the_area_ends_with_the_declared_size_or_with_memory(cc, longest):
    bench = Bench("icode-slix").load(0, cc + "0300FE")
    bench.refuses("out_of_range", bench.write, sized(longest + 1))
    assert bench.write(sized(longest)) == bench.read() == sized(longest)
    assert bench.shows(0, cc)


def test_the_counter_of_a_slix2_is_never_written():
    bench = Bench("icode-slix2").load(0, "E1402801 0300FE")
    bench.refuses("out_of_range", bench.write, sized(309))
    bench.write(sized(308))
    assert bench.virtual.block(79) == bytes(4)


@pytest.mark.parametrize(
    ("chip", "cc", "longest"),
    [("st25dv04k", "E2400001 0000003F", 500), ("mb89r118", "E1400000 000003FF", 1988)],
)
def test_an_eight_byte_cc(chip, cc, longest):
    bench = Bench(chip).load(0, cc + HI)
    assert bench.read() == text("hi")
    bench.refuses("out_of_range", bench.write, sized(longest + 1))
    assert bench.write(sized(longest)) == bench.read() == sized(longest)
    assert bench.shows(0, f"{cc} 03 FF {longest:04X}")


@pytest.mark.parametrize("content", ["E1800E01" + HI, "E1400001 00000000" + HI, "E140FF01 03C8"])
def test_a_cc_that_cannot_be_true_is_broken_until_it_is_overwritten(content):
    bench = Bench("icode-slix").load(0, content)
    with pytest.raises(BrokenMessage):
        bench.read()
    bench.refuses("protected", bench.write, text("new"))
    assert bench.write(text("new"), OVERWRITE) == bench.read()


def test_a_read_only_cc_is_heeded_without_any_lock():
    bench = Bench("icode-slix").load(0, "E1430E01" + HI)
    bench.refuses("locked", bench.write, text("new"), OVERWRITE)
    assert bench.read() == text("hi")


@pytest.mark.parametrize("make", [Bench, formatted])
def test_a_locked_block_stops_only_a_message_that_reaches_it(make):
    bench = make("icode-slix")
    bench.virtual.locked.add(9)
    assert "Block 9 is locked" in bench.refuses("locked", bench.write, sized(60))
    assert bench.write(sized(20)) == bench.read()


def test_a_blank_tag_whose_first_block_is_locked_is_not_touched():
    bench = Bench("icode-slix")
    bench.virtual.locked.add(0)
    bench.refuses("locked", bench.write, text("hi"))


def test_a_chip_whose_first_block_is_not_user_memory_cannot_be_formatted():
    bench = Bench("em4034")
    bench.refuses("unsupported", bench.write, text("hi"), OVERWRITE)


def test_locking_marks_the_cc_and_locks_the_whole_area():
    bench = formatted("icode-slix2", text("hi"))
    assert bench.lock() == sorted(bench.virtual.locked) == list(range(79))
    assert bench.shows(0, "E1432701" + HI)


def test_a_cc_that_was_locked_before_stays_as_it_is():
    bench = formatted("icode-slix", text("hi"))
    bench.virtual.locked.add(0)
    assert bench.lock() == list(range(28))
    assert bench.shows(0, "E140")


@pytest.mark.parametrize("chip", ["st25dv04k", "st25tv16k", "st25tv64k", "m24lr04e", "m24lr64e"])
def test_a_chip_that_cannot_lock_its_blocks_is_not_marked_read_only(chip):
    bench = formatted(chip, text("hi"))
    bench.refuses("unsupported", bench.lock)


@pytest.mark.parametrize("chip", ["st25tv64k", "m24lr04e"])
def test_an_unknown_chip_that_refuses_its_locks_is_left_as_it_was(chip):
    bench = formatted(chip, text("hi"))
    bench.virtual.ic_reference = 0x77
    bench.refuses("verify_failed", bench.lock)
    assert bench.write(text("new")) == bench.read()


def test_an_unknown_chip_that_takes_its_locks_is_marked_and_locked():
    bench = formatted("st25tv512", text("hi"))
    bench.virtual.ic_reference = 0x77
    assert bench.lock() == sorted(bench.virtual.locked) == list(range(16))
    assert bench.shows(0, "E143")


def test_a_cc_with_the_overflow_flag_gives_all_of_a_large_chip_to_the_message():
    bench = Bench("m24lr64e").load(0, "E140FF05 0300FE")
    bench.refuses("out_of_range", bench.write, sized(8185))
    assert bench.write(sized(8184)) == bench.read() == sized(8184)


@pytest.mark.parametrize("cc", ["E1400E01", "E1400D01"])
def test_a_cc_with_only_zeros_behind_it_is_empty_by_either_size_convention(cc):
    bench = Bench("icode-slix").load(0, cc)
    assert bench.read() == []
    assert bench.write(text("hi")) == bench.read()
