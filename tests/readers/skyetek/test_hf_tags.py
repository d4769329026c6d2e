"""ISO 15693 and ISO 14443A tags, against the simulator."""

from contextlib import nullcontext

import pytest

from gateway.sim.tags import make_tag
from gateway.sim.tags.iso15693_chips import MODELS
from gateway.tags.iso15693.link import Register
from gateway.tags.model import Block, Key
from tests.readers.skyetek.bench import fails

KEY = bytes.fromhex("010203040506")


@pytest.mark.parametrize("chip", [m.name for m in MODELS if m.extension == "never"])
def test_every_iso15693_chip_is_written_and_read(bench, chip):
    virtual = make_tag(chip)
    data = bytes(range(2 * virtual.block_size))
    with bench(virtual).open(virtual) as tag:
        assert tag.info()["block_count"] == min(virtual.block_count, 256)
        tag.write(4, data)
        assert tag.read(5)[5].data == virtual.block(5) == data[virtual.block_size :]


@pytest.mark.parametrize("lock_data", ["ignored", "one_byte", "written"])
def test_a_lock_keeps_the_content_whatever_its_data_means(bench, lock_data):
    virtual = make_tag("tagit-hf-i-plus")
    virtual.set_block(3, b"keep")
    with bench(virtual, sim={"lock_data": lock_data}).open(virtual) as tag:
        assert tag.lock(3, 1).verified
        assert [block.locked for block in tag.read(2, 2).values()] == [False, True]
        with fails("locked"):
            tag.write(3, b"lost")
    assert (virtual.locked, virtual.block(3)) == ({3}, b"keep")


@pytest.mark.parametrize("passes_tag_info", [True, False])
def test_afi_and_dsfid(bench, passes_tag_info):
    virtual = make_tag("icode-slix")
    with bench(virtual, sim={"passes_tag_info": passes_tag_info}).open(virtual) as tag:
        tag.write_register(Register.AFI, 0x30)
        tag.write_register(Register.DSFID, 0x07)
        tag.lock_register(Register.AFI)
    assert (virtual.afi, virtual.afi_locked) == (0x30, True)
    assert (virtual.dsfid, virtual.dsfid_locked) == (0x07, False)


def test_an_alarm_from_a_tag_that_the_afi_hides_verifies_nothing(bench):
    ours, hidden = make_tag("icode-slix"), make_tag("icode-slix")
    ours.afi, ours.eas_locked, hidden.eas = 0x30, True, True
    with fails("verify_failed"):
        bench(ours, hidden, afi=0x30).native("enable_eas", ours)


def test_eas_is_verified_only_where_a_scan_can_show_it(bench):
    first, second, stranger = make_tag("icode-slix"), make_tag("icode-sli"), make_tag("lri2k")
    rig = bench(first)
    assert rig.native("scan_eas") == {"alarm": False}
    assert rig.native("enable_eas", first) == {"verified": True}
    assert rig.native("scan_eas") == {"alarm": True}
    rig.field.add(second)
    assert (rig.native("enable_eas", second), second.eas) == ({"verified": False}, True)
    assert (rig.native("disable_eas", second), second.eas) == ({"verified": False}, False)
    assert (rig.native("disable_eas", first), first.eas) == ({"verified": True}, False)
    assert rig.native("enable_eas", second) == {"verified": True}  # all was quiet before
    second.eas, first.eas_locked = False, True
    with fails("verify_failed"):
        rig.native("enable_eas", first)
    with fails("unsupported"):
        rig.native("enable_eas", rig.field.add(stranger))
    second.leave_after_writes = 0
    with fails("tag_lost"):
        rig.native("disable_eas", second)


@pytest.mark.parametrize(
    ("chip", "last"), [("ultralight", 15), ("ultralight-c", 39), ("ntag213", 39), ("ntag215", 129)]
)
def test_type_2_tags_are_used_up_to_their_last_page(bench, chip, last):
    virtual, other = make_tag(chip), make_tag(chip)
    rig = bench(other, virtual)
    with rig.open(virtual) as tag:
        tag.write(last, b"last")
        assert tag.read(last)[last].data == b"last"
        with fails("protected"):
            tag.write(3, b"ruin")
        assert tag.lock(5, 1).verified
    assert (virtual.block(last), virtual.is_locked(5), other.writes) == (b"last", True, 0)
    assert rig.uids() == sorted([virtual.uid, other.uid])


@pytest.mark.parametrize("mode", ["poll", "loop"])
def test_a_resting_ntag_is_measured_only_once(bench, mode):
    virtual = make_tag("ntag213")
    rig = bench(virtual, mode=mode)

    def exchanges(action):
        with rig.open(virtual) as tag:
            count = rig.exchanges(lambda: action(tag))
        rig.driver.tend()
        return count + 1  # closing releases the field

    assert exchanges(lambda tag: tag.read(4)) == 4
    assert exchanges(lambda tag: tag.read(20)) == 21
    assert exchanges(lambda tag: tag.read(20)) == 4
    assert exchanges(lambda tag: tag.write(20, b"fast")) == 10
    assert virtual.block(20) == b"fast"


@pytest.mark.parametrize(("first", "clone"), [("ntag215", "ntag213"), ("ntag213", "ntag215")])
def test_a_clone_with_another_chip_is_not_taken_for_the_one_that_was_measured(bench, first, clone):
    original = make_tag(first)
    virtual, rig = make_tag(clone, original.uid), bench(original)

    def swap_between_two_polls():
        rig.field.clear()
        with rig.open(rig.field.add(original)) as tag:
            assert tag.info()["chip"] == first
        rig.field.clear()
        return rig.open(rig.field.add(virtual))

    with (
        swap_between_two_polls() as tag,
        fails("protected") if clone == "ntag213" else nullcontext(),
    ):
        tag.write(41, b"ruin")
    assert (virtual.block(41) == b"ruin") == (clone == "ntag215")
    with swap_between_two_polls() as tag:
        tag.read(4)
        tag.lock(16, 16)
    assert [n for n in range(4, 40) if virtual.is_locked(n)] == list(range(16, 32))
    assert virtual.block(40)[0] == (0xFF if clone == "ntag213" else 0)


def test_a_chip_is_forgotten_when_its_tag_leaves(bench):
    original = make_tag("ntag213")
    rig = bench(original)
    with rig.open(original) as tag:
        assert len(tag.read(None)) == 36
    rig.field.remove(original)
    assert rig.uids() == []
    with rig.open(rig.field.add(make_tag("ntag215", original.uid))) as tag:
        assert len(tag.read(None)) == 126


def test_tagit_hf(bench):
    virtual, other = make_tag("tagit-hf"), make_tag("tagit-hf")
    with bench(other, virtual).open(virtual) as tag:
        tag.write(6, b"lastlock")
        assert tag.lock(7, 1).verified
        assert tag.read(6, 2) == {6: Block(b"last", False), 7: Block(b"lock", True)}
        with fails("locked"):
            tag.write(6, b"notwrite")
        with fails("out_of_range"):
            tag.write(8, b"none")
    assert (virtual.memory[24:], virtual.locked, other.writes) == (b"lastlock", {7}, 0)


def test_picotag(bench):
    virtual, other = make_tag("picotag"), make_tag("picotag")
    rig = bench(other, virtual)
    with rig.open(virtual) as tag:
        tag.write(31, b"8 bytes!")
        assert tag.read(31)[31].data == virtual.block(31) == b"8 bytes!"
        with fails("protected"):
            tag.write(1, bytes(8))
    rig.sim.picotag_base = 2  # so that block 31 would be the fuses
    with rig.open(virtual) as tag, fails("unsupported", "numbering"):
        tag.write(31, bytes(8))
    assert (virtual.writes, other.writes) == (1, 0)


@pytest.mark.parametrize("address", ["block", "sector"])
def test_classic_with_a_given_key_and_a_stored_one(bench, address):
    card = make_tag("mifare-classic-1k")
    card.set_sector(2, key_a=KEY, key_b=KEY)
    rig = bench(card, sim={"classic_address": address}, classic_address=address)
    with rig.open(card) as tag, fails("auth_failed"):
        tag.read(8)
    with rig.open(card, keys=(Key("a", KEY),)) as tag:
        tag.write_value(8, 10)
        assert tag.change_value(8, -3) == 7
        with fails("protected"):
            tag.write(11, bytes(16))
    rig.native("store_key", slot=3, key=KEY.hex())
    with rig.open(card, keys=(Key("a", slot=4), Key("a", slot=3))) as tag:
        assert tag.read_value(8) == 7
    with rig.open(card) as tag:
        assert tag.lock(4, 3).verified
    assert all(map(card.is_locked, (4, 5, 6)))


def test_other_key_type_bytes_can_be_set(bench):
    card = make_tag("mifare-classic-1k")
    rig = bench(card, classic_key_types="00 01")
    with rig.open(card) as tag, fails("auth_failed"):
        tag.read(4)
    assert b"\x00\x07\x01" + b"\xff" * 6 in rig.host.received()


@pytest.mark.parametrize("chip", ["desfire", "iso14443b", "iso14443-4a"])
def test_cards_without_blocks_say_unsupported(bench, chip):
    card = make_tag(chip)
    with bench(card).open(card) as tag, fails("unsupported"):
        tag.read(0)
