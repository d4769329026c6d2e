"""What holds for every kind of tag."""

from contextlib import suppress
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.basics.errors import CommandError
from gateway.tags.model import Family, Sighting
from gateway.tags.ndef.message import BrokenMessage, Consent, read_records, write_records
from gateway.tags.ndef.tag_id import forms_for, tag_id_in
from gateway.tags.tag import Tag
from tests.tags.ndef.bench import (
    ANYTHING,
    FIRST_BLOCK,
    MAY_FORMAT,
    OVERWRITE,
    Bench,
    each_kind,
    formatted,
    holding,
    sized,
    text,
)

UUID = "5f0ba733-172f-430d-a7f8-e4ad940c88d7"
LONGEST_MESSAGE = {
    "icode-sli": 106,
    "icode-slix": 106,
    "icode-slix2": 308,
    "icode-sli-s": 154,
    "icode-sli-l": 26,
    "tagit-hf-i-plus": 250,
    "tagit-hf-i-standard": 26,
    "lri2k": 250,
    "st25dv04k": 504,
    "st25tv512": 58,
    "st25tv64k": 1016,
    "m24lr16e": 2036,
    "my-d-light": 46,
    "mb89r118": 1992,
    "ultralight": 46,
    "ultralight-c": 142,
    "ultralight-ev1-11": 46,
    "ultralight-ev1-21": 126,
    "ntag203": 137,
    "ntag213": 137,
    "ntag215": 492,
    "ntag216": 868,
    "ntag-i2c-2k": 1868,
    "mifare-mini": 190,
    "mifare-classic-1k": 716,
    "mifare-classic-4k": 3356,
}
OTHER_DATA = {
    "raw data": b"Hello, world".hex(),
    "damaged records": "03 04 D1010954",
    "impossible length": "03 FF FFFE",
    "proprietary TLV behind": "03 03 D00000 FD 01 AA FE",
    "proprietary TLV behind padding": "03 03 D00000 000000 FD 01 AA FE",
    "second message": "03 03 D00000 03 03 D00000 FE",
}


def after_each_tear(bench, records, consent, counter="leave_after_writes"):
    """What the tag holds when it is pulled away after 0, 1, 2... steps of one write."""
    before, seen = bytes(bench.virtual.memory), []
    for steps in count():
        bench.virtual.memory[:] = before
        setattr(bench.virtual, counter, steps)
        try:
            bench.write(records, consent)
        except CommandError as error:
            code = error.code
        else:
            break
        finally:
            setattr(bench.virtual, counter, None)
        assert code == "tag_lost"
        seen.append(bench.read())
        bench.write(records, consent)  # the same request must be able to finish the job
        assert bench.read() == records
    return seen


def assert_old_then_empty_then_new(seen, old, new):
    stages = [[old, [], new].index(records) for records in seen]
    assert stages == sorted(stages)
    assert (seen[0], seen[-1]) == (old, new)


@pytest.mark.parametrize(("chip", "longest"), LONGEST_MESSAGE.items())
def test_a_new_tag_takes_its_longest_message_and_not_one_byte_more(chip, longest):
    bench = Bench(chip)
    assert bench.read() == []
    message = bench.refuses("out_of_range", bench.write, sized(longest + 1), MAY_FORMAT)
    assert f"takes {longest + 1} bytes, and this tag has room for {longest};" in message
    assert bench.write(sized(longest), MAY_FORMAT) == bench.read() == sized(longest)
    bench.refuses("out_of_range", bench.write, sized(longest + 1))
    assert bench.write(text("short")) == bench.read() == text("short")
    assert bench.write([]) == bench.read() == []


@pytest.mark.parametrize(
    ("chip", "records"), [("ntag215", 3), ("ntag213", 2), ("icode-slix", 1), ("mifare-mini", 3)]
)
def test_an_id_is_written_in_the_first_form_that_fits(chip, records):
    bench = Bench(chip)
    written = write_records(bench.open(), forms_for(UUID), MAY_FORMAT)
    assert (bench.read(), len(written), tag_id_in(written)) == (written, records, UUID)


def test_an_id_that_fits_in_no_form_is_refused_with_the_smallest_size():
    bench = Bench("ultralight")
    message = bench.refuses("out_of_range", write_records, bench.open(), forms_for(UUID), ANYTHING)
    assert "takes 63 bytes, and this tag has room for 46" in message


@pytest.mark.parametrize("padding", range(4))
@pytest.mark.parametrize(("old", "new"), [(30, 40), (270, 20), (254, 255), (255, 290)])
@pytest.mark.parametrize("chip", ["icode-slix2", "ntag215"])
def test_a_torn_write_leaves_the_old_message_or_none_or_the_new(chip, old, new, padding):
    bench = holding(chip, "00" * padding + "0300FE")
    old, new = bench.write(sized(old, "o")), sized(new, "n")
    assert bench.shows(FIRST_BLOCK[chip], "00" * padding + "03")
    assert_old_then_empty_then_new(after_each_tear(bench, new, Consent()), old, new)


@pytest.mark.parametrize("padding", [0, 13, 14, 15, 45, 46, 47])
@pytest.mark.parametrize(("old", "new"), [(270, 20), (20, 270), (255, 290)])
def test_a_torn_write_on_a_classic_whose_length_straddles_blocks_or_sectors(old, new, padding):
    bench = holding("mifare-classic-1k", "00" * padding + "0300FE")
    old, new = bench.write(sized(old, "o")), sized(new, "n")
    assert_old_then_empty_then_new(after_each_tear(bench, new, Consent()), old, new)


@pytest.mark.parametrize("chip", ["icode-slix", "ultralight", "mifare-mini"])
@pytest.mark.parametrize("counter", ["leave_after_writes", "leave_after_exchanges"])
def test_a_torn_format_leaves_an_empty_tag_that_the_same_request_finishes(chip, counter):
    seen = after_each_tear(Bench(chip), sized(30), MAY_FORMAT, counter)
    assert seen[0] == []
    assert all(records in ([], sized(30)) for records in seen)


@pytest.mark.parametrize("chip", ["icode-slix2", "ntag215"])
@pytest.mark.parametrize(
    "content", ["FD01AA FE 03 03D50000 FE", "FD01AA 00 FE 03 03D50000 FE", "FD01AA 00", "FE"]
)
def test_a_torn_write_where_there_was_no_message_tlv(chip, content):
    seen = after_each_tear(holding(chip, content), sized(20), Consent())
    assert_old_then_empty_then_new(seen, [], sized(20))


@each_kind
def test_a_tag_that_leaves_during_a_read_is_lost_and_neither_empty_nor_broken(chip):
    bench = formatted(chip, sized(300))
    for steps in count():
        bench.virtual.leave_after_exchanges = steps
        try:
            records = bench.read()
            break
        except CommandError as error:
            code = error.code
        assert code == "tag_lost"
    assert (records, steps > 1) == (sized(300), True)


@each_kind
def test_no_lost_answers_make_a_message_look_empty_or_broken(chip):
    bench, outcomes = formatted(chip, sized(20)), set()
    for pattern in range(1 << 8):
        bench.missed = {number for number in range(8) if pattern >> number & 1}
        try:
            outcomes.add("whole" if bench.read() == sized(20) else "wrong")
        except CommandError as error:
            outcomes.add(error.code)
    assert outcomes - {"auth_failed"} == {"whole", "tag_lost"}


@each_kind
def test_a_write_that_does_not_stick_fails_and_leaves_the_old_message(chip):
    bench = formatted(chip, sized(40, "o"))
    bench.virtual.ignore_writes = True
    bench.refuses("verify_failed", bench.write, sized(50, "n"))
    assert bench.read() == sized(40, "o")


@each_kind
def test_lost_answers_to_writes_are_made_up_for_by_reading_back(chip):
    bench = Bench(chip)
    bench.virtual.lose_write_answers = True
    assert bench.write(sized(50), MAY_FORMAT) == bench.read() == sized(50)


@each_kind
def test_the_same_message_again_is_read_back_and_not_written(chip):
    bench = formatted(chip, sized(50))
    writes = bench.virtual.writes
    assert (bench.write(sized(50)), bench.virtual.writes) == (sized(50), writes)


@each_kind
@pytest.mark.parametrize(
    "content",
    OTHER_DATA.values(),
    ids=OTHER_DATA,
)
def test_other_data_is_replaced_only_on_request(chip, content):
    bench = holding(chip, content)
    assert "overwrite" in bench.refuses("protected", bench.write, text("new"), MAY_FORMAT)
    assert bench.write(text("new"), OVERWRITE) == bench.read() == text("new")


@each_kind
def test_raw_data_on_a_tag_that_is_empty_as_delivered_stops_a_message_that_reaches_it(chip):
    bench = holding(chip, "0300FE" + "00" * 29 + "11223344")
    assert "overwrite" in bench.refuses("protected", bench.write, sized(40))
    assert bench.write(sized(40), OVERWRITE) == bench.read()
    bench = holding(chip, "0300FE" + "00" * 29 + "11223344")
    assert bench.write(sized(29)) == bench.read()


@each_kind
def test_what_an_emptied_or_torn_message_leaves_is_not_taken_for_other_data(chip):
    bench = formatted(chip, sized(60, "o"))
    bench.write([])
    assert bench.write(sized(60, "n")) == bench.read()
    zeros = [{"type": "urn:nfc:wkt:X", "data": "00" * 40 + "11" * 40}]
    assert_old_then_empty_then_new(after_each_tear(formatted(chip), zeros, Consent()), [], zeros)


@pytest.mark.parametrize("chip", ["icode-slix", "ultralight", "mifare-classic-1k"])
def test_an_unformatted_tag_with_data_anywhere_is_formatted_only_on_request(chip):
    bench = Bench(chip).load(14, "00 00 01")
    assert bench.read() == []
    bench.refuses("protected", bench.write, text("new"), MAY_FORMAT)
    assert bench.write(text("new"), ANYTHING) == bench.read() == text("new")


@pytest.mark.parametrize("chip", ["ultralight", "mifare-classic-1k"])
@pytest.mark.parametrize(("lock", "uid"), [(False, False), (True, False), (False, True)])
def test_a_lasting_format_needs_the_lock_permission_and_a_uid(chip, lock, uid):
    bench = Bench(chip)
    message = bench.refuses("not_allowed", bench.write, text("new"), Consent(True, lock, uid))
    assert ('add "lock"' in message, "give the tag's uid" in message) == (not lock, not uid)


@each_kind
def test_a_proprietary_tlv_before_the_message_is_kept(chip):
    bench = holding(chip, "FD 03 AABBCC 03 00 FE")
    bench.write(text("a"))
    assert bench.shows(FIRST_BLOCK[chip], "FD 03 AABBCC 03 08 D1010454 02656E61 FE")


@each_kind
def test_a_tag_with_no_room_left_is_refused(chip):
    size = {"icode-slix2": 312, "ntag215": 496, "mifare-classic-1k": 720}[chip]
    bench = holding(chip, f"FD FF {size - 5:04X}")
    bench.refuses("out_of_range", bench.write, [], OVERWRITE)


@each_kind
def test_a_locked_tag_keeps_its_message_and_can_be_locked_again(chip):
    bench = formatted(chip, text("for good"))
    locked = bench.lock()
    assert FIRST_BLOCK[chip] in locked
    assert all(map(bench.virtual.is_locked, locked))
    assert "read-only" in bench.refuses("locked", bench.write, text("other"), ANYTHING)
    writes = bench.virtual.writes
    assert (bench.read(), bench.lock(), bench.virtual.writes) == (text("for good"), locked, writes)


@pytest.mark.parametrize("chip", ["icode-slix", "ntag213", "mifare-mini"])
def test_a_torn_lock_keeps_the_message_and_the_same_request_finishes_it(chip):
    for steps in count():
        bench = formatted(chip, text("for good"))
        bench.virtual.leave_after_writes = steps
        with suppress(CommandError):
            bench.lock()
            break
        assert bench.read() == text("for good")
        assert all(map(bench.virtual.is_locked, bench.lock()))
    assert steps > 2


@each_kind
def test_a_lock_that_does_not_stick_fails(chip):
    bench = formatted(chip, text("a"))
    bench.virtual.ignore_writes = True
    bench.refuses("verify_failed", bench.lock)


@each_kind
def test_a_tag_without_a_good_message_is_not_locked(chip):
    for bench in (Bench(chip), formatted(chip)):
        bench.refuses("bad_request", bench.lock)
    bench = holding(chip, "03 02 D101")
    bench.refuses("unsupported", bench.lock)


def test_a_kind_of_tag_without_ndef_is_unsupported():
    with pytest.raises(CommandError, match="em4100 tag cannot be used for NDEF") as caught:
        read_records(Tag(Sighting(Family.EM4100, bytes(5))))
    assert (caught.value.code, type(caught.value)) == ("unsupported", CommandError)


tlv_like = st.lists(
    st.one_of(st.sampled_from([0, 1, 2, 3, 3, 0xD1, 0xFD, 0xFE, 0xFF]), st.integers(0, 255)),
    max_size=24,
).map(bytes)


@pytest.mark.parametrize(
    ("chip", "cc_block", "cc", "user"),
    [
        ("icode-slix2", 0, "E140", range(79)),
        ("tagit-hf-i-standard", 0, "E240", range(8)),
        ("ntag213", 3, "E110", range(4, 40)),
        ("ultralight-ev1-11", 3, "E110", range(4, 16)),
    ],
)
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(size=st.integers(0, 255), content=tlv_like, length=st.integers(7, 250))
def test_any_content_is_read_or_broken_and_a_write_stays_in_user_memory(
    chip, cc_block, cc, user, size, content, length
):
    bench = Bench(chip).load(cc_block, f"{cc}{size:02X}00{content.hex()}")
    outside = [n for n in range(bench.virtual.block_count) if n not in user and n != cc_block]
    before = list(map(bench.virtual.block, outside))
    with suppress(BrokenMessage):
        bench.read()
    try:
        bench.write(sized(length), ANYTHING)
        outcome = bench.read()
    except CommandError as error:
        outcome = error.code
    assert outcome in (sized(length), "out_of_range")
    assert list(map(bench.virtual.block, outside)) == before
