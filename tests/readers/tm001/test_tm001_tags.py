"""The driver against the simulator: every family on every firmware."""

import pytest

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.readers.tm001.driver import Tm001
from gateway.tags.iso15693.link import Register
from gateway.tags.model import Family

DATA = bytes.fromhex("0102030405060708")
VARIANTS = {
    **{name: name for name in ("tm001", "2007", "2011", "early-trf7970a", "2013")},
    "debug": {"firmware": "2007", "debug": True},
    "2013-debug": {"firmware": "2013", "debug": True},
    "no-echo": {"firmware": "2007", "echo": False},
    "no-banners": {"banners": False},
    "bare": {"firmware": "2013", "banners": False},
    "2013-echo": {"firmware": "2013", "echo": True},
}
every_variant = pytest.mark.parametrize("simulator", VARIANTS.values(), ids=VARIANTS)
both_kinds = pytest.mark.parametrize("simulator", ["2007", "2013"])


@every_variant
def test_tags_of_all_families_come_rest_are_written_and_go(bench, simulator):
    reader = bench(simulator)
    assert reader.uids() == reader.uids() == set()
    chips = ["icode-slix", "tagit-hf-i-plus", "ntag213"]
    chips += ["tagit-hf"] * (Family.TAGIT in reader.identity.operations)
    writable = [reader.put(chip) for chip in chips]
    everything = {tag.uid for tag in [*writable, reader.put("iso14443b")]}
    assert reader.uids() == reader.uids() == everything
    for virtual in writable:
        tag = reader.open(virtual)
        tag.write(5, DATA)
        assert tag.lock(6, 1).blocks == [6]
        tag.close()
        assert virtual.block(5) + virtual.block(6) == DATA
        assert (virtual.is_locked(5), virtual.is_locked(6)) == (False, True)
    assert reader.uids() == everything
    reader.field.clear()
    assert reader.uids() == set()
    assert reader.driver.wire.noise == 0


@pytest.mark.parametrize(
    ("firmware", "model", "version", "tagit"),
    [
        ("tm001", "TM-001", None, True),
        ("2007", "TRF7960 EVM", "3.2.EXP.NOBB", True),
        ("2011", "TRF7960 EVM", None, False),
        ("2013", "TRF7970A EVM", None, False),
    ],
)
def test_identity(bench, firmware, model, version, tagit):
    reader = bench(firmware)
    found = reader.identity
    assert (found.model, found.firmware) == (model, version)
    assert (Family.TAGIT in found.operations) == tagit
    assert Tm001(reader.port, reader.settings).recognise() == model


def test_a_family_that_the_firmware_lacks_is_named_as_the_cause(bench):
    with pytest.raises(ReaderError, match="families"):
        bench("2013", families=["tagit"])


def test_a_firmware_whose_reply_just_stops(bench):
    reader = bench({"empty_slots": False}, families=["iso15693"])
    assert reader.uids() == set()
    tag = reader.put("icode-slix")
    assert reader.uids() == {tag.uid}


@both_kinds
def test_at_the_speed_of_the_line(bench, simulator):
    reader = bench(simulator, paced=True, families=["iso15693"])
    virtual = reader.put("icode-slix2")
    tag = reader.open(virtual)
    tag.write(77, DATA)
    assert b"".join(block.data for block in tag.read(None).values()) == bytes(4 * 77) + DATA


@both_kinds
@pytest.mark.parametrize("afi", [None, 0])
def test_100_tags_with_colliding_uids(bench, simulator, afi):
    reader = bench(simulator, families=["iso15693"], afi=afi)
    assert reader.uids() == set()
    uids = {reader.put("icode-slix", f"E0040150{n:02X}5555{n % 2}5").uid for n in range(100)}
    assert reader.uids() == reader.uids() == uids


@both_kinds
def test_a_tag_in_every_slot(bench, simulator):
    reader = bench(simulator, families=["iso15693"])
    uids = {reader.put("icode-slix", f"E0040150000000{n:02X}").uid for n in range(16)}
    assert reader.uids() == uids
    uids.add(reader.put("icode-slix", "E004015000000010").uid)
    assert reader.uids() == uids


@pytest.mark.parametrize("simulator", ["2007", "2011", "2013"])
def test_the_afi_filter(bench, simulator):
    reader = bench(simulator, families=["iso15693"], afi="0x07")
    tags = [reader.put("icode-slix") for _ in range(4)]
    assert reader.uids() == set()
    tags[0].afi = tags[1].afi = 0x07
    assert reader.uids() == {tags[0].uid, tags[1].uid}
    reader.open(tags[0]).write_register(Register.AFI, 0xC2)
    assert reader.uids() == {tags[1].uid}


@both_kinds
def test_registers_of_a_tag_that_needs_the_option_flag(bench, simulator):
    reader = bench(simulator, families=["iso15693"])
    virtual = reader.put("tagit-hf-i-plus")
    tag = reader.open(virtual)
    tag.write_register(Register.DSFID, 0x77)
    tag.lock_register(Register.DSFID)
    assert (virtual.dsfid, virtual.dsfid_locked) == (0x77, True)


@pytest.mark.parametrize("simulator", ["2007", "early-trf7970a", "2013"])
def test_several_type_a_cards(bench, simulator):
    reader = bench(simulator, families=["iso14443a"])
    cards = [reader.put("ntag213")]
    assert reader.uids() == {cards[0].uid}
    cards.append(reader.put("mifare-classic-1k"))
    assert reader.uids() == {card.uid for card in cards}
    cards += [reader.put("ntag215"), reader.put("mifare-classic-1k")]
    assert reader.uids() == reader.uids() == {card.uid for card in cards}
    reader.open(cards[2]).write(4, DATA)
    assert [card.writes for card in cards] == [0, 0, 2, 0]
    while cards:
        reader.field.remove(cards.pop())
        assert reader.uids() == reader.uids() == {card.uid for card in cards}


@both_kinds
def test_a_10_byte_uid(bench, simulator):
    reader = bench(simulator, families=["iso14443a"])
    card = reader.put("mifare-classic-1k")
    card.uid = bytes.fromhex("04112233445566778899")
    assert reader.uids() == {card.uid}


@both_kinds
def test_a_lone_card_keeps_its_power_so_that_a_random_uid_lasts(bench, simulator):
    reader = bench(simulator)
    phone = reader.put("mifare-classic-1k", "08112233")
    phone.power_cycle = lambda: pytest.fail("the field dropped")
    assert reader.uids() == reader.uids() == reader.uids() == {phone.uid}


def test_a_random_uid_is_left_out_of_a_crowd(bench):
    reader = bench(families=["iso14443a"])
    reader.put("mifare-classic-1k", "08112233")
    card = reader.put("ntag213")
    assert reader.uids() == reader.uids() == {card.uid}


def test_a_refused_page_is_not_taken_for_written(bench):
    reader = bench(families=["iso14443a"])
    virtual = reader.put("ntag213")
    virtual.protect(6, b"abcd")
    tag = reader.open(virtual)
    with pytest.raises(CommandError):
        tag.write(5, DATA)
    assert 6 not in tag.written
    assert virtual.block(6) == bytes(4)


def test_mifare_classic_has_only_its_uid(bench):
    reader = bench(families=["iso14443a"])
    tag = reader.open(reader.put("mifare-classic-1k"))
    assert tag.sighting.chip == "mifare-classic-1k"
    with pytest.raises(CommandError) as failure:
        tag.read(4)
    assert failure.value.code is Code.UNSUPPORTED


def test_several_type_b_cards(bench):
    reader = bench(families=["iso14443b"])
    assert reader.uids() == set()
    uids = {reader.put("iso14443b", f"1122330{n}").uid for n in range(4)}
    assert all(reader.uids() == uids for _ in range(10))


def test_tagit_collisions_and_version(bench):
    reader = bench(families=["tagit"])
    tags = [reader.put("tagit-hf", f"00{n:02X}4555") for n in range(20)]
    assert reader.uids() == {tag.uid for tag in tags}
    info = reader.open(tags[7]).info()
    assert [info[key] for key in ("block_count", "block_size", "manufacturer", "version")] == [
        *(8, 4, 1, 5)
    ]


def test_the_other_tagit_byte_order(bench):
    reader = bench(families=["tagit"], tagit_byte_order="msb")
    virtual = reader.put("tagit-hf")
    reader.open(virtual).write(0, DATA[:4])
    assert virtual.block(0) == DATA[:4][::-1]
