"""Layout, read, write and lock on every virtual chip, with and without answers to changes."""

from dataclasses import replace
from functools import partial

import pytest

from gateway.sim.tags import iso15693 as air
from gateway.sim.tags import make_tag
from gateway.tags.iso15693.link import Command
from gateway.tags.model import Block, NoAnswer
from tests.support.pn532 import failure
from tests.tags.iso15693.bench import is_read_of, on, opened

CHIPS = {  # block size, blocks, first and last of user memory
    "icode-sli": (4, 28, 0, 27),
    "icode-slix": (4, 28, 0, 27),
    "icode-slix2": (4, 80, 0, 78),
    "icode-dna": (4, 64, 0, 62),
    "icode-sli-s": (4, 40, 0, 39),
    "icode-sli-l": (4, 8, 0, 7),
    "icode-slix-l": (4, 8, 0, 7),
    "tagit-hf-i-plus": (4, 64, 0, 63),
    "tagit-hf-i-standard": (4, 11, 0, 7),
    "tagit-hf-i-pro": (4, 12, 0, 7),
    "lri2k": (4, 64, 0, 63),
    "st25dv04k": (4, 128, 0, 127),
    "st25tv512": (4, 16, 0, 15),
    "st25tv02k": (4, 64, 0, 63),
    "st25tv16k": (4, 256, 0, 255),
    "st25tv64k": (4, 256, 0, 255),
    "m24lr04e": (4, 128, 0, 127),
    "m24lr16e": (4, 512, 0, 511),
    "m24lr64e": (4, 2048, 0, 2047),
    "m24lr64": (4, 2048, 0, 2047),
    "lris64k": (4, 2048, 0, 2047),
    "n24rf16": (4, 512, 0, 511),
    "em4034": (4, 14, 3, 11),
    "my-d-light": (4, 18, 0, 12),
    "mb89r116": (8, 250, 0, 249),
    "mb89r118": (8, 250, 0, 249),
    "my-d": (8, 32, 3, 31),
}
WITHOUT_LOCKS = ("em4034", "my-d", "m24lr", "lris64k", "n24rf")
LOCKABLE = [chip for chip in CHIPS if not chip.startswith(WITHOUT_LOCKS)]
BLOCK = b"\x01\x02\x03\x04"


@pytest.fixture(params=[False, True], ids=["answered", "unanswered"])
def reach(request):
    return partial(opened, deaf=request.param)


def pattern(size):
    return bytes(1 + n * 7 % 251 for n in range(size))


def test_the_table_has_every_virtual_chip():
    assert set(CHIPS) == {*air.CHIPS, "my-d"}


@pytest.mark.parametrize("chip", CHIPS)
def test_each_chip_is_named_and_measured(chip):
    size, count, first, last = CHIPS[chip]
    info = opened(make_tag(chip)).info()
    assert info["chip"] == chip.replace("st25tv16k", "st25tv64k")  # they tell the same
    assert (info["block_size"], info["block_count"]) == (size, count)
    assert info["user_blocks"] == [[first, last]]


def test_an_lri2k_that_swaps_its_size_bytes_is_measured_rightly():
    virtual = make_tag("lri2k")
    virtual.ic_reference = 0x21
    assert opened(virtual).read(None) == dict.fromkeys(range(64), Block(bytes(4), False))


@pytest.mark.parametrize(("chip", "blocks"), [("icode-slix", 64), ("icode-sli", 16), ("lri2k", 32)])
def test_a_chips_own_size_is_believed(chip, blocks):
    virtual = air.Iso15693Tag(replace(make_tag(chip).model, blocks=blocks))
    assert opened(virtual).info()["block_count"] == len(opened(virtual).read(None)) == blocks
    opened(virtual).write(blocks - 2, BLOCK * 2)
    assert virtual.block(blocks - 1) == BLOCK
    assert failure(opened(virtual).write, blocks, BLOCK)[0] == "out_of_range"


def test_a_slix_that_does_not_tell_its_size_has_the_usual_one():
    tag = opened(make_tag("icode-slix"), meddle=on({Command.SYSTEM_INFO}, b"\x01\x0f"))
    assert tag.info()["block_count"] == 28


def test_requests_with_the_protocol_extension_are_laid_out_as_android_sends_them():
    virtual, sent = make_tag("m24lr64"), []
    tag = opened(virtual, meddle=sent.append)
    tag.write(0x011F, BLOCK * 2)
    assert [(request[:2] + request[10:]).hex(" ") for request in sent[:6]] == [
        "22 2b",
        "2a 2b",
        "6a 20 1f 01",  # the last of its sector
        "6a 20 20 01",
        "2a 21 1f 01 01 02 03 04",
        "2a 21 20 01 01 02 03 04",
    ]
    sent.clear()
    tag.read(0x0110, 50)
    assert [request[10:].hex(" ") for request in sent] == ["10 01 0f", "20 01 1f", "40 01 01"]


@pytest.mark.parametrize("refusal", [None, b"\x00"], ids=["refused", "acknowledged in vain"])
def test_a_chip_with_unknown_locks_is_locked_from_the_top_so_a_refusal_costs_nothing(
    reach, refusal
):
    virtual = make_tag("st25tv64k", "E002770000000001")
    virtual.ic_reference = 0x77

    def meddle(request):
        return refusal if request[1] == Command.LOCK_BLOCK and request[-1] > 1 else None

    assert failure(reach(virtual, meddle=meddle).lock, 0, 4)[0] == "verify_failed"
    assert not virtual.locked
    assert reach(virtual).lock(0, 2).blocks == sorted(virtual.locked) == [0, 1]


@pytest.mark.parametrize("chip", CHIPS)
def test_all_user_memory_is_written_once_and_on_one_tag_alone(reach, chip):
    (size, _, first, last), virtual, other = CHIPS[chip], make_tag(chip), make_tag(chip)
    expected, data = bytearray(virtual.memory), pattern((last + 1 - first) * size)
    expected[first * size : (last + 1) * size] = data
    reach(virtual, other).write(first, data)
    assert (virtual.memory, virtual.writes, other.writes) == (expected, last + 1 - first, 0)
    assert b"".join(block.data for block in reach(virtual, other).read(None).values()) == data


@pytest.mark.parametrize("chip", CHIPS)
def test_nothing_but_whole_user_blocks_can_be_changed(chip):
    (size, count, first, last), virtual = CHIPS[chip], make_tag(chip)
    tag = opened(virtual)
    for block in (*range(first), *range(last + 1, count + 1), max(count, 256)):
        code = "protected" if block < count else "out_of_range"
        assert failure(tag.write, block, bytes(size))[0] == failure(tag.lock, block, 1)[0] == code
    assert failure(tag.write, last, bytes(2 * size))[0] in ("protected", "out_of_range")
    assert failure(tag.write, first, bytes(size + 1))[0] == "bad_request"
    assert failure(tag.read, count - 1, 2)[0] == "out_of_range"
    assert (virtual.writes, tag.touched) == (0, False)


@pytest.mark.parametrize("chip", LOCKABLE)
def test_a_lock_catches_exactly_what_was_asked_and_then_stops_a_write(reach, chip):
    virtual, other = make_tag(chip), make_tag(chip)
    before = set(virtual.locked)
    assert reach(virtual, other).lock(1, 1).blocks == [1]
    assert virtual.locked - before == {1}
    assert [n for n, block in reach(virtual).read(None).items() if block.locked] == [1]
    assert failure(reach(virtual).write, 0, pattern(2 * virtual.block_size))[0] == "locked"
    assert reach(virtual, other).lock(0, 2).blocks == [0, 1]
    assert (virtual.locked - before, virtual.writes, other.writes) == ({0, 1}, 2, 0)


@pytest.mark.parametrize(
    ("chip", "first"),
    [("em4034", 3), ("my-d", 3), ("st25dv04k", 1), ("st25tv16k", 1), ("m24lr64e", 0)],
)
def test_a_lock_that_the_chip_cannot_finish_is_not_begun(chip, first):
    virtual = make_tag(chip)
    assert failure(opened(virtual).lock, first, 2)[0] == "unsupported"
    assert failure(opened(virtual).check_lockable, range(first, first + 2))[0] == "unsupported"
    assert virtual.writes == 0


@pytest.mark.parametrize("chip", LOCKABLE)
def test_only_the_read_back_decides(reach, chip):
    virtual = make_tag(chip)
    data = pattern(2 * virtual.block_size)
    virtual.ignore_writes = True
    for act in (lambda tag: tag.write(0, data), lambda tag: tag.lock(0, 2)):
        tag = reach(virtual)
        assert (failure(act, tag)[0], tag.written) == ("verify_failed", [])
    virtual.ignore_writes, virtual.lose_write_answers = False, True
    reach(virtual).write(0, data)
    reach(virtual).lock(0, 2)
    assert (virtual.memory[: len(data)], virtual.writes) == (data, 4)


def test_a_change_that_the_tag_did_not_hear_is_sent_again():
    virtual = make_tag("icode-slix")
    opened(virtual, meddle=on({Command.WRITE_BLOCK}, NoAnswer, times=1)).write(0, BLOCK)
    opened(virtual, meddle=on({Command.LOCK_BLOCK}, NoAnswer, times=1)).lock(0, 1)
    assert (virtual.block(0), virtual.locked) == (BLOCK, {0})


@pytest.mark.parametrize(
    ("chip", "command"),
    [(chip, command) for chip in CHIPS for command in ("info", "read", "write")]
    + [(chip, "lock") for chip in LOCKABLE],
)
def test_a_tag_that_leaves_at_any_exchange_is_lost(reach, chip, command):
    size, _, first, _ = CHIPS[chip]
    act = {
        "info": lambda tag: tag.info(),
        "read": lambda tag: tag.read(first, 2),
        "write": lambda tag: tag.write(first, pattern(size) * 2),
        "lock": lambda tag: tag.lock(first, 2),
    }[command]
    whole = make_tag(chip)
    whole.leave_after_exchanges = 1000
    act(reach(whole))
    needed = 1000 - whole.leave_after_exchanges
    assert needed
    for exchanges in range(needed):
        virtual = make_tag(chip)
        virtual.leave_after_exchanges = exchanges
        tag = reach(virtual)
        code, message = failure(act, tag)
        assert code == "tag_lost"
        assert not (virtual.writes and "nothing was changed" in message)
        assert all(virtual.is_locked(n) or virtual.block(n) == pattern(size) for n in tag.written)


@pytest.mark.parametrize(("chip", "guarded"), [("em4034", 0), ("em4034", 12), ("my-d-light", 13)])
def test_missed_reads_never_open_the_protected_blocks_of_a_chip_that_is_measured(chip, guarded):
    for missed in range(1, CHIPS[chip][1]):

        def meddle(request, missed=missed):
            if is_read_of(request, missed):
                raise NoAnswer

        virtual = make_tag(chip)
        code, _ = failure(opened(virtual, meddle=meddle).write, guarded, BLOCK)
        assert code in ("protected", "out_of_range")
        assert virtual.writes == 0


@pytest.mark.parametrize("outcome", [None, b"\x01\x01", NoAnswer])
def test_a_chip_that_gives_no_lock_status_with_a_read(outcome):
    """It may give it on request. If not, it is written, and never locked."""
    status = on({Command.LOCK_STATUS} if outcome else (), outcome)

    def meddle(request):
        is_read = request[1] in (Command.READ_BLOCK, Command.READ_BLOCKS)
        return b"\x01\x03" if is_read and request[0] & air.OPTION else status(request)

    virtual = make_tag("lri2k")
    opened(virtual, meddle=meddle).write(0, BLOCK * 2)
    if outcome:
        assert failure(opened(virtual, meddle=meddle).lock, 0, 1)[0] == "unsupported"
    else:
        opened(virtual, meddle=meddle).lock(0, 1)
    assert (virtual.memory[:8], virtual.locked) == (BLOCK * 2, set() if outcome else {0})


def test_a_slix_is_written_with_one_look_at_its_locks_and_one_read_back():
    sent = []
    opened(make_tag("icode-slix"), meddle=sent.append).write(2, bytes(range(8)))
    assert [request[:2].hex() for request in sent] == ["222c", "2221", "2221", "2223"]


def test_a_slix_that_misses_the_question_for_its_locks_is_still_checked():
    virtual = make_tag("icode-slix")
    opened(virtual).lock(3, 1)
    before = bytes(virtual.memory)
    tag = opened(virtual, meddle=on({0x2C}, NoAnswer()))
    assert failure(tag.write, 2, bytes(range(8)))[0] == "locked"
    assert virtual.memory == before
