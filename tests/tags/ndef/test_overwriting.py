"""What `write_ndef` may replace without `overwrite`, on each kind of tag."""

import random
from contextlib import suppress

import pytest

from gateway.basics.errors import CommandError
from tests.support.tag_images import SPOOL
from tests.tags.ndef.bench import (
    FIRST_BLOCK,
    OVERWRITE,
    Bench,
    each_kind,
    formatted,
    holding,
    sized,
    text,
)

HI = "03 09 D1 01 05 54 02 656E 6869 FE"
NEW = "03 0A D1 01 06 54 02 656E 6E6577 FE"
OLD_TAIL = b"ERSION:3.0\nFN:Somebody\nEND:VCARD".hex() + "FE"
RAW = "11223344 55667788"

NOT_NDEF = {
    "a spool's fields": SPOOL,
    "an unknown TLV before an empty message": "7B 00 0300FE",
    "an unknown TLV before a message": "7B 02 AABB" + HI,
    "a first field of 3": "03000000" + RAW,
    "a first field of 3, and data out of reach": "03000000" + "00" * 100 + RAW,
    "a first field of 3 with data in its block": "0300 1122",
    "a lone 3 deep in zeros": "00" * 40 + "03",
    "a 3 and data deep in zeros": "00" * 40 + "0300" + RAW,
    "a damaged message deep in zeros": "00" * 40 + "03 04 D1010954",
    "a first byte like a terminator": "FE 112233",
    "a terminator, and data out of reach": "FE" + "00" * 99 + RAW,
    "zeros, a terminator and data": "00" * 20 + "FE" + RAW,
    "a first byte like a proprietary TLV": "FD 02 AABB" + RAW,
    "a proprietary TLV that ends on a 3": "FD 02 AABB 0300" + RAW,
    "a control TLV of the wrong length": "01 02 AABB 0300FE",
    "a control TLV that points at the UID": "01 03 000000 0300FE",
    "a control TLV that points beyond any tag": "02 03 F0100F 0300FE",
    "a lock control TLV that points into the data": "01 03 414844" + RAW,
}
WRITABLE = {
    "only a CC": "00000000",
    "only a terminator": "FE000000",
    "empty without a terminator": "03000000",
    "empty with a long length": "03 FF 0000 FE",
    "empty behind much padding": "00" * 40 + "0300FE",
    "erased to no message": "0300FE" + OLD_TAIL,
    "erased to an empty record": "03 03 D00000 FE" + OLD_TAIL,
    "erased to an empty record with an id": "03 04 D8000000 FE 00" + OLD_TAIL,
    "erased by a terminator": "FE000000" + OLD_TAIL,
    "erased by its length alone": "03 00 D1 01 05 54 02 656E 6869 FE",
    "an older message behind": HI + OLD_TAIL,
    "an older message behind a padded one": HI + "00" * 8 + OLD_TAIL,
    "two older messages behind": HI + OLD_TAIL + "2A000120FE",
    "filled with FF": "0300FE" + "FF" * 100,
}


@each_kind
@pytest.mark.parametrize("content", NOT_NDEF.values(), ids=NOT_NDEF)
def test_memory_that_is_not_ndef_is_protected_and_overwritten_from_its_start(chip, content):
    bench = holding(chip, content)
    for records in ([], text("new"), sized(3000)):
        assert "Set overwrite" in bench.refuses("protected", bench.write, records)
    assert bench.write(text("new"), OVERWRITE) == bench.read()
    assert bench.shows(FIRST_BLOCK[chip], NEW)


def test_a_true_lock_control_tlv_outlasts_the_raw_data_behind_it():
    bench = Bench("ntag213").load(4, "0103A00C34" + SPOOL)
    bench.refuses("protected", bench.write, text("new"))
    bench.write(text("new"), OVERWRITE)
    assert bench.shows(4, "0103A00C34" + NEW)


@each_kind
def test_a_message_behind_raw_data_is_still_read(chip):
    assert holding(chip, "7B 02 AABB" + HI).read() == text("hi")


@each_kind
@pytest.mark.parametrize("content", WRITABLE.values(), ids=WRITABLE)
@pytest.mark.parametrize("size", [10, 30, 120])
def test_a_new_or_erased_tag_is_written_without_asking(chip, content, size):
    bench = holding(chip, content)
    assert bench.write(sized(size)) == bench.read() == sized(size)


@each_kind
@pytest.mark.parametrize("front", ["0300FE", "03 03 D00000 FE", HI])
@pytest.mark.parametrize("behind", [RAW * 4, "00" * 16 + RAW, "00" * 16 + RAW * 2 + HI], ids=len)
def test_raw_data_behind_a_message_stops_only_a_message_that_reaches_it(chip, front, behind):
    content = bytes.fromhex(front).ljust(16, b"\0").hex() + behind
    bench = holding(chip, content)
    assert "Set overwrite" in bench.refuses("protected", bench.write, sized(60))
    first = FIRST_BLOCK[chip] * bench.virtual.block_size + 16
    before = bench.virtual.memory[first:]
    assert bench.write(sized(13)) == bench.read()
    assert bench.virtual.memory[first:] == before
    assert bench.write(sized(60), OVERWRITE) == bench.read()


@pytest.mark.parametrize(("chip", "longest"), [("icode-slix", 106), ("ntag213", 137)])
def test_the_rest_of_a_message_that_filled_the_tag_is_not_raw_data(chip, longest):
    bench = formatted(chip, sized(longest, "o"))
    for records in (sized(10), sized(50, "n"), [], sized(longest, "m")):
        assert bench.write(records) == bench.read()


@each_kind
@pytest.mark.parametrize("old", [[], sized(20, "o"), sized(90, "o")], ids=len)
def test_another_message_can_follow_a_torn_write(chip, old):
    for steps in range(18):
        bench = formatted(chip, old)
        bench.virtual.leave_after_writes = steps
        with suppress(CommandError):
            bench.write(sized(60, "t"))
        bench.virtual.leave_after_writes = None
        assert bench.write(sized(70, "n")) == bench.read()


@each_kind
def test_fields_of_small_numbers_never_pass_for_ndef(chip):
    numbers, bench = random.Random(3), formatted(chip)
    for _ in range(300):
        fields = [numbers.choice([0, 0, 0, 1, 2, 3, 3, numbers.randrange(250)]) for _ in range(23)]
        data = b"".join(field.to_bytes(2, "little") for field in [*fields, 1000])
        bench.load(FIRST_BLOCK[chip], data.hex()).refuses("protected", bench.write, text("new"))
