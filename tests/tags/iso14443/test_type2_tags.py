"""Ultralight and NTAG logic, on readers with and without GET_VERSION and clear refusals."""

import pytest

from gateway.basics.errors import ReaderError
from gateway.readers.pn532.links import CardLink
from gateway.sim.tags import make_tag, type2_chips
from gateway.sim.tags.type2 import Type2Tag
from gateway.tags.iso14443 import cards
from gateway.tags.iso14443.link import TypeALink
from gateway.tags.model import Access
from tests.support.pn532 import connected, failure, opened

CHIPS = {  # pages, and the last of user memory
    "ultralight": (16, 15),
    "ultralight-ev1-11": (20, 15),
    "ultralight-ev1-21": (41, 35),
    "ultralight-c": (48, 39),
    "ntag203": (42, 39),
    "ntag213": (45, 39),
    "ntag215": (135, 129),
    "ntag216": (231, 225),
    "ntag-i2c-2k": (481, 479),
}
PAGE = b"\x01\x02\x03\x04"
PASSWORD = b"pass"


@pytest.fixture(params=["version", "reading", "reading, refused by silence"])
def reach(request, monkeypatch):
    if request.param != "version":
        monkeypatch.setattr(CardLink, "version", TypeALink.version)
    status = 0x01 if "silence" in request.param else 0x13
    return lambda virtual: opened(virtual, nak_status=status)


def pattern(pages):
    return bytes(n * 7 % 251 for n in range(4 * pages))


def locked_pages(virtual):
    return [page for page in range(2, virtual.block_count) if virtual.is_locked(page)]


@pytest.mark.parametrize("chip", CHIPS)
def test_each_chip_is_named_and_all_its_user_memory_is_written(reach, chip):
    virtual, (pages, last) = make_tag(chip), CHIPS[chip]
    before, data = bytes(virtual.memory), pattern(last - 3)
    assert reach(virtual).info() == {
        "chip": chip,
        "block_size": 4,
        "block_count": pages,
        "user_blocks": [[4, last]],
    }
    reach(virtual).write(4, data)
    assert virtual.memory == before[:16] + data + before[16 + len(data) :]
    blocks = reach(virtual).read(None).values()
    assert b"".join(block.data for block in blocks) == data
    assert {block.locked for block in blocks} == {False}


@pytest.mark.parametrize("chip", CHIPS)
def test_nothing_but_user_memory_can_be_written_or_locked(reach, chip):
    virtual, (pages, last) = make_tag(chip), CHIPS[chip]
    tag = reach(virtual)
    for page in (0, 1, 2, 3, *range(last + 1, pages)):
        assert failure(tag.write, page, PAGE)[0] == "protected"
        assert failure(tag.lock, page, 1)[0] == "protected"
    assert failure(tag.write, last, PAGE * 2)[0] in ("protected", "out_of_range")
    assert failure(tag.read, pages - 1, 2)[0] == "out_of_range"
    assert virtual.writes == 0


def test_fetch_takes_one_read_for_four_pages_and_nothing_else(reach):
    virtual = make_tag("ntag215")
    tag = reach(virtual)
    assert b"".join(block.data for block in tag.fetch(3, 8)) == virtual.memory[12:44]
    assert [request[6:-2].hex() for request in tag.port.requests] == ["40013003", "40013007"]


def test_pages_that_wrapped_round_are_never_taken_for_data(reach):
    assert failure(reach(make_tag("ultralight")).fetch, 14, 4)[0] == "out_of_range"
    guarded = make_tag("ntag213")
    guarded.protect(10, PASSWORD, reads=True)
    assert failure(reach(guarded).fetch, 8, 4)[0] == "auth_failed"


def test_data_that_looks_like_page_0_is_read_all_the_same(reach):
    virtual = make_tag("ntag213")
    reach(virtual).write(4, PAGE + virtual.block(0) + virtual.block(1))
    assert b"".join(b.data for b in reach(virtual).fetch(4, 4)) == virtual.memory[16:32]


@pytest.mark.parametrize("reads", [False, True])
@pytest.mark.parametrize("first", [6, 16, 20, 39])
@pytest.mark.parametrize("chip", ["ntag213", "ntag215", "ntag216"])
def test_a_password_gives_auth_failed_before_anything_is_written(reach, chip, first, reads):
    virtual = make_tag(chip)
    virtual.protect(first, PASSWORD, reads)
    tag = reach(virtual)
    assert tag.info()["chip"] == chip
    assert failure(tag.write, 5, pattern(first - 4))[0] == "auth_failed"
    assert failure(tag.lock_all)[0] == "auth_failed"
    assert virtual.writes == 0
    if reads:
        assert failure(tag.read, None)[0] == "auth_failed"
    else:
        assert tag.read(first)[first].data == virtual.block(first)
    tag.write(5, PAGE)
    assert virtual.block(5) == PAGE


@pytest.mark.parametrize("first", [40, 41, 42, 43, 44])
def test_an_ntag213_with_hidden_configuration_is_not_taken_for_a_smaller_chip(reach, first):
    virtual = make_tag("ntag213")
    virtual.protect(first, PASSWORD, reads=True)
    assert reach(virtual).info()["chip"] == "ntag213"


def test_a_tag_that_shows_nothing_without_its_password(reach):
    virtual = make_tag("ntag213")
    virtual.protect(0, PASSWORD, reads=True)
    assert failure(reach(virtual).read, 4)[0] == "auth_failed"


def test_a_cc_that_claims_too_much_does_not_open_the_configuration(reach):
    virtual = make_tag("ntag213")
    virtual.set_block(3, bytes.fromhex("E1103E00"))
    for page in range(40, 45):
        assert failure(reach(virtual).write, page, PAGE)[0] == "protected"
    assert virtual.writes == 0


def unknown_chip(cc_size, version="0004040204000F03"):
    """144 bytes of user memory, and then 20 pages of locks and configuration."""
    return Type2Tag(type2_chips.Chip("unknown", 60, version, f"E110{cc_size:02X}00"))


@pytest.mark.parametrize("cc_size", [0x00, 0x12, 0x13, 0x16, 0x1C, 0x3E, 0x6D, 0xFF])
def test_no_cc_opens_the_configuration_of_an_unknown_chip(reach, cc_size):
    virtual = unknown_chip(cc_size)
    tag = reach(virtual)
    for page in range(40, 60):
        assert failure(tag.write, page, PAGE)[0] == "protected"
    assert virtual.writes == 0
    tag.write(15, PAGE)
    assert virtual.block(15) == PAGE


@pytest.mark.parametrize("cc_size", [0x13, 0x3E])
def test_nor_that_of_a_chip_which_a_password_cuts_to_an_unknown_size(reach, cc_size):
    virtual = make_tag("ntag213")
    virtual.set_block(3, bytes([0xE1, 0x10, cc_size, 0]))
    virtual.protect(43, PASSWORD, reads=True)
    for page in (40, 41):
        assert failure(reach(virtual).write, page, PAGE)[0] == "protected"
    assert virtual.writes == 0


@pytest.mark.parametrize(("version", "last"), [("0004040204000F03", 35), ("", 15)])
def test_an_unknown_chip_is_read_by_its_cc_and_written_as_far_as_it_vouches(version, last):
    virtual = unknown_chip(0x12, version)
    assert list(opened(virtual).read(None)) == list(range(4, 40))
    opened(virtual).write(last, PAGE)
    assert failure(opened(virtual).write, last + 1, PAGE)[0] == "protected"


def test_a_clone_is_known_by_its_version_and_a_stranger_has_no_dynamic_locks():
    virtual = make_tag("ntag213")
    virtual.version = bytes.fromhex("0053040201000F03")
    assert opened(virtual).info()["chip"] == "ntag213"
    virtual.version = bytes.fromhex("0004040207000F03")
    assert opened(virtual).info()["chip"] is None
    assert failure(opened(virtual).lock, 16, 2)[0] == "protected"
    assert opened(virtual).lock(5, 1).blocks == locked_pages(virtual) == [5]


@pytest.mark.parametrize(
    ("chip", "first", "count"),
    [
        ("ultralight", 7, 3),
        ("ultralight-ev1-21", 34, 2),
        ("ntag213", 14, 6),
        ("ntag215", 128, 2),
        ("ntag216", 32, 32),
        ("ntag203", 16, 24),
        ("ultralight-c", 16, 24),
        ("ntag-i2c-2k", 16, 464),
    ],
)
def test_a_lock_catches_exactly_what_was_asked(reach, chip, first, count):
    virtual, asked = make_tag(chip), list(range(first, first + count))
    assert reach(virtual).lock(first, count).blocks == locked_pages(virtual) == asked
    assert [n for n, block in reach(virtual).read(None).items() if block.locked] == asked
    writes = virtual.writes
    assert failure(reach(virtual).write, first - 1, PAGE * 2)[0] == "locked"
    assert reach(virtual).lock(first, count).blocks == asked
    assert virtual.writes == writes


@pytest.mark.parametrize(
    ("chip", "first", "count", "named"),
    [
        ("ntag213", 15, 2, "also lock block 17."),
        ("ntag215", 20, 1, "also lock blocks 16-19, 21-31."),
        ("ntag216", 225, 1, "also lock block 224."),
        ("ntag203", 16, 4, "in doubt"),
        ("ultralight-c", 36, 4, "in doubt"),
        ("ntag-i2c-2k", 16, 32, "in doubt"),
    ],
)
def test_a_lock_that_may_catch_more_is_refused(reach, chip, first, count, named):
    virtual = make_tag(chip)
    code, message = failure(reach(virtual).lock, first, count)
    assert (code, virtual.writes) == ("protected", 0)
    assert named in message


@pytest.mark.parametrize(("byte", "bit", "frozen", "free"), [(10, 2, 8, 10), (162, 1, 18, 20)])
def test_frozen_lock_bits_are_found_beforehand(reach, byte, bit, frozen, free):
    virtual = make_tag("ntag213")
    virtual.memory[byte] |= bit
    code, message = failure(reach(virtual).lock, frozen, 4)
    assert (code, "frozen" in message, virtual.writes) == ("protected", True, 0)
    assert reach(virtual).lock(free, 2).blocks == locked_pages(virtual)


def test_partial_locks_of_a_doubtful_grouping_are_not_guessed(reach):
    virtual = make_tag("ntag203")
    virtual.lock_page(20)
    assert reach(virtual).read(16)[16].locked is None
    assert failure(reach(virtual).lock, 16, 24)[0] == "protected"


def test_only_the_read_back_decides_a_lock(reach):
    virtual = make_tag("ntag213")
    virtual.ignore_writes = True
    assert failure(reach(virtual).lock, 4, 1)[0] == "verify_failed"
    virtual.ignore_writes, virtual.leave_after_writes = False, 1
    assert failure(reach(virtual).lock, 15, 3)[0] == "tag_lost"
    virtual.lose_write_answers = True
    assert reach(virtual).lock(15, 3).blocks == locked_pages(virtual) == [15, 16, 17]


@pytest.mark.parametrize("chip", CHIPS)
def test_lock_all_takes_the_cc_and_all_user_memory(reach, chip):
    virtual = make_tag(chip)
    assert reach(virtual).lock_all().blocks == locked_pages(virtual)
    assert locked_pages(virtual) == list(range(3, CHIPS[chip][1] + 1))


def test_the_cc_is_written_only_if_no_bit_must_be_cleared(reach):
    virtual = make_tag("ultralight")
    reach(virtual).write_cc(bytes.fromhex("E1100600"))
    assert failure(reach(virtual).write_cc, bytes.fromhex("E1100900"))[0] == "protected"
    assert virtual.block(3) == bytes.fromhex("E1100600")


def test_a_tag_that_leaves_at_any_moment_is_lost_and_never_taken_for_a_smaller_one(reach):
    whole = make_tag("ntag213")
    whole.leave_after_exchanges = 1000
    reach(whole).write(38, PAGE * 2)
    for exchanges in range(1000 - whole.leave_after_exchanges):
        virtual = make_tag("ntag213")
        virtual.leave_after_exchanges = exchanges
        assert failure(reach(virtual).write, 38, PAGE * 2)[0] == "tag_lost"


def test_a_sector_select_that_was_not_heard_writes_nothing(monkeypatch):
    monkeypatch.setattr(CardLink, "select_sector", lambda link, sector: None)
    virtual = make_tag("ntag-i2c-2k")
    failure(opened(virtual).write, 258, b"\xff" * 4)  # in sector 0 these are the lock bytes
    assert virtual.writes == 0


def test_a_sector_select_whose_reply_was_lost_does_not_misplace_a_later_write(monkeypatch):
    select_sector = CardLink.select_sector

    def unconfirmed(link, sector):
        select_sector(link, sector)
        if sector:
            raise ReaderError("no reply")

    monkeypatch.setattr(CardLink, "select_sector", unconfirmed)
    virtual = make_tag("ntag-i2c-2k")
    virtual.end_session = lambda: None  # a chip may keep its sector when it is selected again
    tag = opened(virtual)
    with pytest.raises(ReaderError):
        tag.read(256)
    tag.close()
    assert virtual.sector == 0


def test_a_reader_without_sector_select_says_so(monkeypatch):
    monkeypatch.setattr(CardLink, "select_sector", TypeALink.select_sector)
    virtual = make_tag("ntag-i2c-2k")
    assert failure(opened(virtual).write, 255, PAGE * 2)[0] == "unsupported"
    assert virtual.writes == 0


def test_without_a_sak_a_card_is_tried_as_type_2():
    def without_sak(virtual):
        link = CardLink(connected(virtual)._chip)
        return cards.open_tag(link, cards.sighting_a(virtual.uid), Access())

    assert without_sak(make_tag("ntag215")).info()["chip"] == "ntag215"
    for chip in ("mifare-classic-1k", "iso14443-4a", "phone"):
        assert without_sak(make_tag(chip)).info() == {"chip": None}
        assert failure(without_sak(make_tag(chip)).read, 4)[0] == "unsupported"


@pytest.mark.parametrize(("chip", "reads"), [("ntag213", 0), ("ntag203", 9)])
def test_a_long_run_takes_one_fast_read_where_the_chip_has_it(chip, reads):
    virtual = make_tag(chip)
    virtual.memory[16:160] = pattern(36)
    tag = opened(virtual)
    assert b"".join(block.data for block in tag.fetch(4, 36)) == pattern(36)
    sent = [request[5:-2].hex() for request in tag.port.requests]
    assert sent.count("d4423a0427") == 1
    assert sum(request.startswith("d4400130") for request in sent) == reads
