"""MIFARE Classic logic, against virtual cards."""

from itertools import product

import pytest

from gateway.readers.pn532.links import CardLink
from gateway.sim.tags import make_tag
from gateway.sim.tags.classic import block_value, value_block
from gateway.tags.iso14443 import cards
from gateway.tags.iso14443.classic_access import AccessBits, decode_value, encode_value
from gateway.tags.iso14443.link import ClassicLink, TypeALink
from gateway.tags.model import Access, Key, NoAnswer
from tests.support.pn532 import connected, failure, opened

SECRET_A, SECRET_B = bytes.fromhex("A1A2A3A4A5A6"), bytes.fromhex("B1B2B3B4B5B6")
A, B = Key("a", SECRET_A), Key("b", SECRET_B)
FACTORY, NDEF_KEY = b"\xff" * 6, bytes.fromhex("D3F7D3F7D3F7")
DATA = b"sixteen bytes ok"


def card(data=0b000, trailer=0b011):
    """A 1K whose sector 1, blocks 4 to 7, has keys of its own."""
    virtual = make_tag("mifare-classic-1k")
    virtual.set_sector(1, SECRET_A, SECRET_B, (data, data, data, trailer))
    return virtual


def purse(value=100, data=0b000):
    virtual = card(data)
    virtual.set_block(4, value_block(value, 9))
    return virtual


def through(base, virtual, *keys):
    """The card on a reader whose link has only what `base` demands."""
    methods = {name: getattr(CardLink, name) for name in (*base.__abstractmethods__, "_exchange")}
    link = type("Link", (base,), {**methods, "_chip": connected(virtual)._chip})()
    return cards.open_tag(link, cards.sighting_a(virtual.uid, virtual.sak), Access(keys))


@pytest.mark.parametrize(
    ("stored", "conditions"),
    [
        ("FF0780", (0b000, 0b000, 0b000, 0b001)),
        ("787788", (0b100, 0b100, 0b100, 0b011)),
        ("7F0788", (0b000, 0b000, 0b000, 0b011)),
        ("078F0F", (0b010, 0b010, 0b010, 0b110)),
    ],
)
def test_well_known_access_bits(stored, conditions):
    assert AccessBits.decode(bytes.fromhex(stored)).conditions == conditions
    assert AccessBits(conditions).encode().hex().upper() == stored
    for bit in range(24):
        assert AccessBits.decode((int(stored, 16) ^ 1 << bit).to_bytes(3, "big")) is None


def test_the_value_format():
    block = bytes.fromhex("87D61200 7829EDFF 87D61200 11EE11EE")
    assert (encode_value(1234567, 17), decode_value(block)) == (block, 1234567)
    assert decode_value(block[:-1] + b"\x00") is decode_value(bytes(16)) is None


@pytest.mark.parametrize(
    ("chip", "uid", "blocks", "user", "last"),
    [
        ("mifare-mini", None, 20, 14, 18),
        ("mifare-classic-1k", "04112233445566", 64, 47, 62),
        ("mifare-classic-4k", None, 256, 215, 254),
    ],
)
def test_a_new_card_is_written_and_read_with_the_factory_key(chip, uid, blocks, user, last):
    virtual = make_tag(chip, uid)
    tag = opened(virtual)
    assert (tag.info()["chip"], tag.info()["block_count"]) == (chip, blocks)
    tag.write(last - 1, DATA * 2)
    found = opened(virtual).read(None)
    assert (len(found), found[last].data) == (user, DATA)
    assert all(block.data == virtual.block(n) and not block.locked for n, block in found.items())
    assert failure(tag.read, blocks)[0] == "out_of_range"


def test_block_0_and_trailers_are_protected():
    virtual = make_tag("mifare-classic-4k")
    tag = opened(virtual)
    for block, count in ((0, 1), (3, 1), (6, 2), (143, 1), (255, 1)):
        assert failure(tag.write, block, DATA * count)[0] == "protected"
        assert failure(tag.lock, block, count)[0] == "protected"
    for change in (tag.write_value, tag.change_value):
        assert failure(change, 7, 1)[0] == "protected"
    assert failure(tag.put, {7: DATA})[0] == "protected"
    assert virtual.writes == 0


def test_fetch_takes_one_authentication_a_sector_and_one_read_a_block():
    tag = opened(make_tag("mifare-classic-1k"))
    tag.fetch(4, 3)
    tag.fetch(8, 1)
    sent = [request[8:10].hex() for request in tag.port.requests]
    assert sent == ["6007", "3004", "3005", "3006", "600b", "3008"]


def test_public_keys_are_tried_only_when_none_is_given():
    virtual = make_tag("mifare-classic-1k")
    virtual.set_sector(0, bytes.fromhex("A0A1A2A3A4A5"), SECRET_B, (4, 4, 4, 3))
    virtual.set_sector(1, NDEF_KEY, SECRET_B, (0, 0, 0, 3))
    assert len(opened(virtual).read(None)) == 47
    tag = opened(virtual, A)
    assert failure(tag.read, 8)[0] == "auth_failed"
    assert "needs key A or B of sector 2" in failure(tag.read, 8)[1]
    tag.try_keys(Key("a", FACTORY))
    assert tag.read(8)[8].data == bytes(16)


@pytest.mark.parametrize("nak_status", [0x13, 0x01])
@pytest.mark.parametrize(("data", "trailer"), list(product(range(8), (0b001, 0b011))))
def test_reading_and_writing_follow_the_access_bits(data, trailer, nak_status):
    readers = ["ab", "ab", "ab", "b", "ab", "b", "ab", ""][data]
    writers = ["ab", "", "", "b", "b", "", "b", ""][data]
    if trailer == 0b001:  # key B is readable, and so opens nothing
        readers, writers = readers.replace("b", ""), writers.replace("b", "")
    for keys in ((A,), (B,), (A, B), (B, A)):
        virtual, held = card(data, trailer), {key.type for key in keys}
        tag = opened(virtual, *keys, nak_status=nak_status)
        if held & set(readers):
            assert tag.read(5)[5].locked is (not writers)
        else:
            assert failure(tag.read, 5)[0] == "auth_failed"
        tag = opened(virtual, *keys, nak_status=nak_status)
        if held & set(writers):
            tag.write(5, DATA)
            assert virtual.block(5) == DATA
        else:
            sees_bits = trailer == 0b011 or "a" in held
            expected = "locked" if sees_bits and not writers else "auth_failed"
            assert (failure(tag.write, 5, DATA)[0], virtual.writes) == (expected, 0)


def test_a_large_sector_has_groups_of_five():
    virtual = make_tag("mifare-classic-4k")
    virtual.set_sector(33, conditions=(0b000, 0b010, 0b000, 0b001))
    assert opened(virtual).locked_among(range(144, 159)) == [149, 150, 151, 152, 153]
    assert opened(virtual).lock(144, 15).blocks == list(range(144, 159))
    assert virtual.conditions(33) == (0b010, 0b010, 0b010, 0b000)


def test_keys_show_in_no_result_and_no_trace():
    virtual = card(trailer=0b001)
    tag = opened(virtual, A)
    assert tag.read(7)[7].data == bytes(6) + bytes.fromhex("FF078069") + bytes(6)
    tag.lock(4, 3)
    assert virtual.uid in tag.port.in_clear
    assert SECRET_A not in tag.port.in_clear
    assert SECRET_B not in tag.port.in_clear


@pytest.mark.parametrize("trailer", [0b001, 0b011, 0b101])
@pytest.mark.parametrize("data", range(8))
def test_a_lock_is_for_good_and_keeps_both_keys_and_the_readers(data, trailer):
    virtual = card(data, trailer)
    assert opened(virtual, A, B).lock(4, 3).blocks == [4, 5, 6]
    stored = virtual.block(7)
    assert (stored[:6], stored[9], stored[10:]) == (SECRET_A, 0x69, SECRET_B)
    *now, now_trailer = virtual.conditions(1)
    assert now == [{0b011: 0b101, 0b101: 0b101, 0b111: 0b111}.get(data, 0b010)] * 3
    assert now_trailer == {0b001: 0b000, 0b011: 0b100, 0b101: 0b110}[trailer]
    tag = opened(virtual, A, B)
    assert failure(tag.write_trailer, 1, None, b"\xff\x07\x80", 0x69, None)[0] == "locked"
    assert (tag.lock(5, 1).blocks, virtual.writes) == ([5], 1)


def test_a_lock_of_part_of_a_sector_names_what_it_would_catch():
    virtual = make_tag("mifare-classic-1k")
    code, message = failure(opened(virtual).lock, 5, 1)
    assert (code, virtual.writes) == ("protected", 0)
    assert "catch blocks 4, 6. Ask for all of blocks 4-6" in message
    assert opened(virtual).lock(1, 2).blocks == [1, 2]


def test_frozen_access_bits_cannot_lock():
    virtual = card(trailer=0b100)
    assert (failure(opened(virtual, A, B).lock, 4, 3)[0], virtual.writes) == ("protected", 0)


@pytest.mark.parametrize("keys", [(A,), (B,), (Key("a", SECRET_B), B)])
def test_a_lock_is_refused_unless_both_keys_are_proven(keys):
    virtual = card()
    assert (failure(opened(virtual, *keys).lock, 4, 3)[0], virtual.writes) == ("auth_failed", 0)


def test_a_key_of_doubtful_byte_order_is_not_written_back(monkeypatch):
    monkeypatch.setattr(CardLink, "key_order_confirmed", False)
    virtual = card()
    assert (failure(opened(virtual, A, B).lock, 4, 3)[0], virtual.writes) == ("unsupported", 0)
    assert opened(virtual).lock(8, 3).blocks == [8, 9, 10]


def test_only_the_read_back_decides_a_trailer():
    virtual, new = card(trailer=0b001), (1, NDEF_KEY, bytes.fromhex("7F0788"), 0x40, FACTORY)
    virtual.ignore_writes = True
    assert failure(opened(virtual, A).write_trailer, *new)[0] == "verify_failed"
    assert failure(opened(virtual, A).lock, 4, 3)[0] == "verify_failed"
    virtual.ignore_writes, virtual.lose_write_answers = False, True
    tag = opened(virtual, A)
    tag.write_trailer(*new)
    assert (virtual.block(7), virtual.writes) == (NDEF_KEY + b"\x7f\x07\x88\x40" + FACTORY, 1)
    assert (tag.trailer(1).access, tag.trailer(1).gpb) == new[2:4]
    tag.write(4, DATA)


@pytest.mark.parametrize(
    ("key_a", "access", "key_b"),
    [
        (None, "000000", None),
        (None, "FF0781", None),
        (None, "FF07", None),
        (bytes(6), "FF0780", None),
        (None, "FF0780", bytes(6)),
        (b"short", "FF0780", None),
    ],
)
def test_a_ruinous_trailer_is_never_written(key_a, access, key_b):
    virtual = make_tag("mifare-classic-1k")
    code, _ = failure(opened(virtual).write_trailer, 1, key_a, bytes.fromhex(access), 0, key_b)
    assert (code, virtual.writes) == ("protected", 0)


def test_values_are_written_changed_and_read():
    virtual = card()
    tag = opened(virtual, A)
    assert failure(tag.read_value, 4)[0] == failure(tag.change_value, 4, 1)[0] == "bad_request"
    tag.write_value(4, -5)
    assert virtual.block(4) == value_block(-5, 4)
    assert [tag.change_value(4, amount) for amount in (12, -3, 0)] == [7, 4, 4]
    assert failure(tag.change_value, 4, 2**31 - 4)[0] == "out_of_range"
    assert tag.read_value(4) == block_value(virtual.block(4)) == 4


def test_raising_a_value_may_need_another_key_than_lowering_it():
    virtual = purse(data=0b110)
    assert opened(virtual, A).change_value(4, -1) == 99
    assert failure(opened(virtual, A).change_value, 4, 5)[0] == "auth_failed"
    assert opened(virtual, A, B).change_value(4, 5) == 104
    assert failure(opened(purse(data=0b001), A, B).change_value, 4, 5)[0] == "locked"


def test_a_change_whose_answer_is_lost_is_made_once():
    virtual = purse()
    virtual.lose_write_answers = True
    assert (opened(virtual, A).change_value(4, -30), virtual.writes) == (70, 1)
    virtual.lose_write_answers, virtual.ignore_writes = False, True
    assert failure(opened(virtual, A).change_value, 4, -30)[0] == "verify_failed"


def test_a_change_that_left_a_third_value_is_not_sent_again(monkeypatch):
    virtual, calls = purse(), []

    def tear(link, block, amount):
        calls.append(amount)
        virtual.set_block(block, value_block(1, 9))
        raise NoAnswer

    monkeypatch.setattr(CardLink, "change_value", tear)
    assert (failure(opened(virtual, A).change_value, 4, -30)[0], calls) == ("verify_failed", [-30])


def test_a_card_pulled_away_during_a_change_holds_the_old_value_or_the_new():
    whole = purse()
    whole.leave_after_exchanges = 1000
    opened(whole, A).change_value(4, -30)
    left = set()
    for exchanges in range(1000 - whole.leave_after_exchanges - 1):
        virtual = purse()
        virtual.leave_after_exchanges = exchanges + 1
        assert failure(opened(virtual, A).change_value, 4, -30)[0] == "tag_lost"
        left.add(block_value(virtual.block(4)))
    assert left == {100, 70}


def test_a_reader_without_value_commands_writes_the_sum():
    virtual = purse()
    assert through(ClassicLink, virtual, A).change_value(4, 5) == 105
    assert virtual.block(4) == value_block(105, 9)


def test_what_a_reader_lacks_is_unsupported():
    tag = through(TypeALink, card())
    assert tag.info() == {"chip": "mifare-classic-1k"}
    assert failure(tag.read, 4)[0] == "unsupported"
    assert failure(opened(card(), Key("a", slot=3)).read, 4)[0] == "unsupported"
    assert failure(opened(card()).transmit, [b"\x00\xa4\x04\x00"])[0] == "unsupported"
