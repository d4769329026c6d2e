import pytest

from gateway.sim.field import Field
from gateway.sim.tags import classic, iso14443a, make_tag
from gateway.sim.tags.classic import FACTORY_KEY
from gateway.sim.tags.iso14443a import ACK

KEYS = {"A": b"aaaaaa", "B": b"bbbbbb"}
TEXT = b"sixteen bytes ok"


@pytest.fixture
def tag():
    return make_tag("mifare-classic-4k", "FB0EE20B")


def opened(tag, block, key_type="A", key=FACTORY_KEY):
    field = Field(tag)
    iso14443a.activate(field)
    assert classic.authenticate(field, block, key_type, key).answer == ACK
    return field


def read(field, block):
    answer = iso14443a.exchange(field, bytes([0x30, block])).answer
    return answer if answer and len(answer) == 16 else None


def write(field, block, data):
    return iso14443a.two_step(field, bytes([0xA0, block]), data).answer == ACK


def keys_that_can(tag, block, action):
    return "".join(name for name, key in KEYS.items() if action(opened(tag, block, name, key)))


@pytest.mark.parametrize(
    ("chip", "sak", "size"),
    [("mifare-classic-1k", 0x08, 1024), ("mifare-classic-4k", 0x18, 4096), ("mifare-mini", 9, 320)],
)
def test_sizes(chip, sak, size):
    tag = make_tag(chip)
    assert (tag.sak, len(tag.memory)) == (sak, size)
    assert tag.memory[-16:].hex() == "ffffffffffff" + "ff078069" + "ffffffffffff"


@pytest.mark.parametrize(
    ("conditions", "stored"),
    [
        ((0b000, 0b000, 0b000, 0b001), "FF 07 80"),
        ((0b100, 0b100, 0b100, 0b011), "78 77 88"),
        ((0b000, 0b000, 0b000, 0b011), "7F 07 88"),
        ((0b010, 0b010, 0b010, 0b110), "07 8F 0F"),
    ],
)
def test_well_known_access_bytes(tag, conditions, stored):
    tag.set_sector(1, conditions=conditions)
    assert tag.block(7)[6:9] == bytes.fromhex(stored)
    assert tag.conditions(1) == conditions


@pytest.mark.parametrize(
    ("condition", "readers", "writers"),
    [
        (0b000, "AB", "AB"),
        (0b001, "AB", ""),
        (0b010, "AB", ""),
        (0b011, "B", "B"),
        (0b100, "AB", "B"),
        (0b101, "B", ""),
        (0b110, "AB", "B"),
        (0b111, "", ""),
    ],
)
def test_rights_on_a_data_block(tag, condition, readers, writers):
    tag.set_sector(1, *KEYS.values(), (0, condition, 0, 0b011))
    assert keys_that_can(tag, 5, lambda field: read(field, 5)) == readers
    assert keys_that_can(tag, 5, lambda field: write(field, 5, TEXT)) == writers
    assert tag.is_locked(5) == (not writers)


@pytest.mark.parametrize(
    ("condition", "key_writer", "bits_writer", "shows_key_b"),
    [
        (0b000, "A", "", True),
        (0b001, "A", "A", True),
        (0b010, "", "", True),
        (0b011, "B", "B", False),
        (0b100, "B", "", False),
        (0b101, "", "B", False),
        (0b110, "", "", False),
        (0b111, "", "", False),
    ],
)
def test_rights_on_a_trailer(tag, condition, key_writer, bits_writer, shows_key_b):
    new = b"cccccc" + bytes.fromhex("78778800") + b"dddddd"
    for name, key in KEYS.items():
        tag.set_sector(1, *KEYS.values(), (0, 0, 0, condition))
        shown = read(opened(tag, 7, "A", KEYS["A"]), 7)
        assert (shown[:6], shown[10:]) == (bytes(6), KEYS["B"] if shows_key_b else bytes(6))
        write(opened(tag, 7, name, key), 7, new)
        assert (tag.block(7)[:6] == new[:6]) == (name == key_writer)
        assert (tag.block(7)[6:10] == new[6:10]) == (name == bits_writer)


def test_writing_a_trailer_back_zeroes_key_a(tag):
    field = opened(tag, 7)
    assert write(field, 7, read(field, 7))
    assert tag.block(7)[:6] == bytes(6)


def test_text_in_a_trailer_blocks_the_sector_for_ever(tag):
    assert write(opened(tag, 7), 7, TEXT)
    assert tag.conditions(1) is None
    assert read(opened(tag, 4, "A", TEXT[:6]), 4) is None
    assert not write(opened(tag, 7, "A", TEXT[:6]), 7, tag.block(3))


def test_a_readable_key_b_authenticates_and_opens_nothing(tag):
    assert read(opened(tag, 4, "B"), 4) is None


def test_block_0_is_read_only(tag):
    field = opened(tag, 0)
    assert read(field, 0)[:8] == bytes.fromhex("FB0EE20B 1C 18 0200")
    assert not write(field, 0, TEXT)


def test_authentication_holds_for_one_sector_and_a_failure_deafens(tag):
    assert read(opened(tag, 4), 8) is None
    field = opened(tag, 4)
    assert classic.authenticate(field, 4, "A", bytes(6)).silence
    assert classic.authenticate(field, 4, "A", FACTORY_KEY).silence
    iso14443a.activate(field)
    assert classic.authenticate(field, 4, "A", FACTORY_KEY, uid=bytes(4)).silence


def test_large_sectors_have_groups_of_five(tag):
    tag.set_sector(32, conditions=(0, 0b010, 0, 0b001))
    assert [n for n in range(1, 256) if tag.is_locked(n)] == list(range(133, 138))


def test_values_change_only_with_a_transfer(tag):
    field = opened(tag, 4)
    write(field, 4, bytes.fromhex("64000000 9BFFFFFF 64000000 04FB04FB"))
    assert classic.change_value(field, classic.DECREMENT, 4, 101).answer == ACK
    assert classic.block_value(tag.block(4)) == 100
    assert classic.transfer(field, 4).answer == ACK
    assert tag.block(4) == bytes.fromhex("FFFFFFFF 00000000 FFFFFFFF 04FB04FB")
    assert classic.change_value(field, classic.INCREMENT, 5, 1).answer == b"\x04"
