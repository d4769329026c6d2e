"""The driver and the simulator, each against the frames of the manual, with misprints mended."""

import pytest

from gateway.basics.errors import ReaderError
from gateway.readers.gis.frames import encode
from gateway.readers.gis.iso14443 import GisApdu, inventory_b
from gateway.sim.field import Field
from gateway.sim.readers.gis import Gis
from gateway.sim.tags import make_tag
from gateway.tags.iso15693 import chips
from gateway.tags.iso15693.link import Register, SystemInfo
from gateway.tags.model import Access, Block, Key, NoAnswer, Refused
from tests.readers.gis.bench import driver_on, framed
from tests.support.transcript import Transcript, received, sent

UID, AIR = bytes.fromhex("E0070000017A505D"), "5d 50 7a 01 00 00 07 e0"
MY_D, MY_D_AIR = bytes.fromhex("6005050000AD0A38"), "38 0a ad 00 00 05 05 60"
DONE, ACK, NAK = "02 01 00 02 00 00", "02 01 00 00", "02 01 15 00"
INVENTORY = "02 01 20 03 05 01 00"
SLOTS = "02 01 00 ff 0101 0111 0121 0131 0141 0151 0161 0171 0181 0191 01a1 01b1 01c1"
ONE_TAG = f"{SLOTS} 0b d0 00 00 {AIR} 01e1 01f1 ff"
NO_TAG = f"{SLOTS} 01d1 01e1 01f1 ff"
ONE_SLOT, IN_ONE_SLOT = "02 01 20 03 25 01 00", f"02 01 00 ff 0b 00 00 00 {AIR} ff"
BLOCKS = [Block(b"UUUU"), Block(b"0001"), Block(b"0000")]

# Request, reply, the driver's call, and its result.
ISO15693 = {
    "read": (
        f"02 01 20 0b 21 20 {AIR} 04",
        "02 01 00 06 00 00 12 34 56 78",
        lambda link: link.read_block(UID, 4, status=False),
        Block(bytes.fromhex("12345678")),
    ),
    "write": (
        f"02 01 20 0f 61 21 {AIR} 01 12 34 56 78",
        DONE,
        lambda link: link.write_block(UID, 1, bytes.fromhex("12345678"), True),
        None,
    ),
    "lock": (
        f"02 01 20 0b 61 22 {AIR} 05",
        DONE,
        lambda link: link.lock_block(UID, 5, True),
        None,
    ),
    "read multiple": (
        f"02 01 20 0c 21 23 {AIR} 00 02",
        "02 01 00 0e 00 00 55 55 55 55 30 30 30 31 30 30 30 30",
        lambda link: link.read_blocks(UID, 0, 3, 4, status=False),
        BLOCKS,
    ),
    "write multiple": (
        f"02 01 20 14 21 24 {AIR} 00 01 12 34 56 78 44 44 44 44",
        DONE,
        lambda link: link.request(0x24, UID, bytes.fromhex("0001 12345678 44444444")),
        b"",
    ),
    "select": (f"02 01 20 0a 21 25 {AIR}", DONE, lambda link: link.request(0x25, UID), b""),
    "reset": (f"02 01 20 0a 21 26 {AIR}", DONE, lambda link: link.request(0x26, UID), b""),
    "write afi": (
        f"02 01 20 0b 21 27 {AIR} 10",
        DONE,
        lambda link: link.write_register(UID, Register.AFI, 0x10, False),
        None,
    ),
    "lock afi": (
        f"02 01 20 0a 21 28 {AIR}",
        DONE,
        lambda link: link.lock_register(UID, Register.AFI, False),
        None,
    ),
    "write dsfid": (
        f"02 01 20 0b 21 29 {AIR} 20",
        DONE,
        lambda link: link.write_register(UID, Register.DSFID, 0x20, False),
        None,
    ),
    "lock dsfid": (
        f"02 01 20 0a 21 2a {AIR}",
        DONE,
        lambda link: link.lock_register(UID, Register.DSFID, False),
        None,
    ),
    "system info": (
        f"02 01 20 0a 21 2b {AIR}",
        f"02 01 00 10 00 00 0f {AIR} 01 01 3f 03 00",
        lambda link: link.system_info(UID),
        SystemInfo(1, 1, 64, 4, 0),
    ),
    "lock status": (
        f"02 01 20 0c 21 2c {AIR} 0f 03",
        "02 01 00 06 00 00 01 00 00 01",
        lambda link: link.lock_status(UID, 15, 4),
        [True, False, False, True],
    ),
}
MY_D_READ = f"02 01 20 0e 23 a0 05 {MY_D_AIR} 10 04 00", "02 01 00 0a 00 00" + " aa" * 8
MY_D_WRITE = f"02 01 20 16 23 a0 05 {MY_D_AIR} 30 04 00" + " 12" * 8, DONE


def scripted(*frames, **settings):
    """Requests and replies in turn."""
    steps = [(received if n % 2 else sent)(framed(frame)) for n, frame in enumerate(frames)]
    return driver_on(Transcript(*steps), **settings)


def manual_tag():
    """The manual's examples use both states of the option flag on one tag."""
    tag = make_tag("st25dv04k", UID)
    tag.block_count, tag.afi, tag.dsfid, tag.ic_reference = 64, 1, 1, 0
    tag.memory[:20] = b"UUUU00010000\0\0\0\0\x12\x34\x56\x78"
    tag.locked |= {15, 18}
    return tag


def assert_answers(tags, *frames):
    reader = Gis(Field(*tags), power_up="programmer")
    for request, reply in zip(frames[::2], frames[1::2], strict=True):
        assert reader.exchange(framed(request)).hex(" ") == framed(reply).hex(" ")


def test_the_check_byte_leaves_out_stx():
    assert encode(1, 0x20, bytes.fromhex("050100")) == bytes.fromhex("02 01 20 03 05 01 00 26")
    assert Gis(Field()).exchange(bytes.fromhex("02 01 F0 00 F1")) == b"\x02\x01\x00\x04165Av"


@pytest.mark.parametrize("name", ISO15693)
def test_driver_iso15693(name):
    request, reply, call, result = ISO15693[name]
    driver = scripted(request, reply)
    assert call(driver.iso15693) == result
    assert driver.port.finished


@pytest.mark.parametrize("name", ISO15693)
def test_simulator_iso15693(name):
    tag = make_tag("tagit-hf-i-plus", UID) if name == "lock" else manual_tag()
    assert_answers([tag], *ISO15693[name][:2])


def test_driver_inventory():
    link = scripted(INVENTORY, ONE_TAG, INVENTORY, NO_TAG).iso15693
    assert link.inventory(None).tags == [chips.sighting(UID, dsfid=0)]
    assert link.inventory(None).tags == []


def test_a_reader_that_refuses_one_slot_is_not_asked_again():
    driver = scripted(INVENTORY, NO_TAG, ONE_SLOT, NAK, INVENTORY, NO_TAG, INVENTORY, ONE_TAG)
    assert [len(driver.iso15693.inventory(None, quick=True).tags) for _ in range(3)] == [0, 0, 1]
    assert driver.port.finished


def test_simulator_inventories_and_stay_quiet():
    assert_answers(
        [make_tag("tagit-hf-i-plus", UID)],
        *(ONE_SLOT, IN_ONE_SLOT),
        *(INVENTORY, ONE_TAG),
        *(f"02 01 20 0a 21 02 {AIR}", "02 01 00 01 01"),
        *(INVENTORY, NO_TAG),
    )


def test_simulator_refusals():
    assert_answers([], "02 01 77 00", "02 01 18 00", "02 01 f6 01 01", "02 01 14 00")
    assert Gis(Field()).exchange(bytes.fromhex("02 01 F0 00 00")) == framed("02 01 16 00")
    assert Gis(Field()).exchange(framed("02 05 f0 00")) == b""


def test_my_d():
    driver = scripted(*MY_D_READ, *MY_D_WRITE, high_rate=True)
    tag = driver.open_tag(chips.sighting(MY_D), Access())
    assert tag.fetch(4, 1) == [Block(b"\xaa" * 8)]
    tag.store(4, b"\x12" * 8)
    assert driver.port.finished

    virtual = make_tag("my-d", MY_D)
    virtual.set_block(4, b"\xaa" * 8)
    assert_answers([virtual], *MY_D_READ, *MY_D_WRITE)
    assert virtual.block(4) == b"\x12" * 8


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        ("02 01 00 01 01", NoAnswer),
        (NAK, NoAnswer),
        ("02 01 19 00", NoAnswer),
        (ACK, NoAnswer),
        ("02 01 00 01 00", NoAnswer),
        ("02 01 00 03 00 01 10", Refused),
        ("02 01 16 00", ReaderError),
        ("02 01 18 00", ReaderError),
        (NO_TAG, ReaderError),
    ],
)
def test_driver_odd_replies_to_a_read(reply, error):
    with pytest.raises(error):
        scripted(ISO15693["read"][0], reply).iso15693.read_block(UID, 4, status=False)


@pytest.mark.parametrize("reply", [NAK, ACK, DONE, "02 01 00 ff ff", f"{SLOTS} ff"])
def test_an_inventory_without_its_slots_is_no_empty_field(reply):
    with pytest.raises(ReaderError):
        scripted(INVENTORY, reply).iso15693.inventory(None)


@pytest.mark.parametrize("reply", ["02 01 17 00", "02 01 19 00"])
def test_trouble_on_the_air_makes_an_inventory_unsure_and_is_no_fault_of_the_reader(reply):
    assert scripted(INVENTORY, reply).iso15693.inventory(None).unsure == {"iso15693"}


# The manual has no examples for ISO 14443: these follow its tables.
CLASSIC = (
    *("02 01 30 01 26", "02 01 00 02 04 00"),
    *("02 01 31 00", "02 01 00 05 08 b3 01 02 03"),
    *("02 01 32 00", ACK),
    *("02 01 30 01 26", NAK),
    *("02 01 31 04 b3 01 02 03", "02 01 00 05 08 b3 01 02 03"),
    *("02 01 33 0d 04 b3 01 02 03 07 02 ff ff ff ff ff ff", ACK),
    *("02 01 35 11 04 64000000 9bffffff 64000000 04fb04fb", ACK),
    *("02 01 38 06 04 00 01 00 00 00", ACK),
    *("02 01 34 01 04", "02 01 00 10 63000000 9cffffff 63000000 04fb04fb"),
    *("02 01 33 08 04 b3 01 02 03 07 01 0f", NAK),
)
TYPE_B = (
    *("02 01 3b 02 20 00", "02 01 00 0b 0a0b0c0d 00000000 008171"),
    *("02 01 40 01 00", ACK),
    *("02 01 3b 02 20 00", "02 01 00 0b 0a0b0c0d 00000000 008171"),
    *("02 01 3c 05 00 0a0b0c0d", ACK),
    *("02 01 45 05 00 b0 00 00 3c", "02 01 20 3c" + " 00" * 60),
    *("02 01 46 00", "02 01 00 02 90 00"),
)


def test_driver_classic():
    driver, uid = scripted(*CLASSIC), bytes.fromhex("B3010203")
    link = driver.type_a
    assert [(tag.uid, tag.chip) for tag in link.inventory().tags] == [(uid, "mifare-classic-1k")]
    link.select(uid)
    link.authenticate(uid, 7, Key("a", b"\xff" * 6))
    link.write(4, bytes.fromhex("64000000 9bffffff 64000000 04fb04fb"))
    link.change_value(4, -1)
    assert link.read(4)[0] == 99
    with pytest.raises(NoAnswer):
        link.authenticate(uid, 7, Key("b", slot=15))
    assert driver.port.finished


def test_driver_type_b():
    driver = scripted(*TYPE_B)
    (card,) = inventory_b(driver.channel).tags
    link = GisApdu(driver.channel, driver.antenna, 106, None)
    link.activate(card.uid)
    assert link.exchange(bytes.fromhex("00b000003c")) == bytes(60) + b"\x90\x00"
    assert driver.port.finished


def test_simulator_iso14443():
    assert_answers([make_tag("mifare-classic-1k", "B3010203")], *CLASSIC)
    assert_answers([make_tag("iso14443b", "0A0B0C0D")], *TYPE_B)


def test_driver_connects_and_polls():
    driver = scripted(
        *("02 01 f0 00", "02 01 00 04 31 32 35 61"),
        *("02 01 f6 02 01 00", ACK),
        *("02 01 f4 01 00", ACK),
        *("02 01 f8 00", "02 01 00 04 01 02 03 04"),
        *("02 01 f5 01 00", ACK, "02 01 f5 01 01", ACK),
        *(INVENTORY, NO_TAG, ONE_SLOT, IN_ONE_SLOT, INVENTORY, ONE_TAG),
    )
    identity = driver.connect()
    assert (identity.model, identity.firmware, identity.serial) == ("TS-HRW3x", "36", "01020304")
    assert [len(driver.inventory().tags) for _ in range(3)] == [0, 1, 1]
    assert driver.port.finished


def test_a_frame_in_a_tags_memory_is_no_reply_when_the_real_one_is_damaged():
    forged = framed("02 01 00 06 00 00 de ad be ef")
    damaged = b"\x03" + framed(f"02 01 00 0d 00 00 {forged.hex()}")[1:]
    driver = driver_on(Transcript(sent(framed(ISO15693["read"][0])), received(damaged)))
    with pytest.raises(ReaderError):
        driver.iso15693.read_block(UID, 4, status=False)
