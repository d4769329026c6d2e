"""The driver against the manuals' example packets. `packet` builds those that they lack."""

from math import inf

import pytest

from gateway.basics.errors import ReaderError
from gateway.readers.tsl import channel
from gateway.readers.tsl.button import configuration
from gateway.tags import tiris
from gateway.tags.iso15693.link import Register, SystemInfo
from gateway.tags.model import Block, Family, NoAnswer, Refused
from gateway.tags.slots import Mask, Slot
from gateway.tags.tagit import Version
from tests.readers.tsl.bench import hx, make_driver, packet, run_native
from tests.support.transcript import Transcript, received, sent

CARRIER_DONE = "02 00 01 10 00 01 00 00 14 00"
HF_ON = ("02 00 01 10 01 00 00 14 00", CARRIER_DONE)
OFF = ("02 00 01 10 00 00 00 13 00", CARRIER_DONE)
LF_ON = (packet("01 10 02", "08"), CARRIER_DONE)
VERSION = ("02 00 01 01 00 00 00 04 00", "02 00 01 01 00 06 00 00 02 01 01 00 01 0F 00")
SERIAL_TEXT = "41 30 31 32 33 34 42" + " 00" * 57
SERIAL = ("02 00 01 04 00 00 00 07 00", f"02 00 01 04 00 40 00 {SERIAL_TEXT} C4 01")
RESET = ("02 00 01 F1 00 00 00 F4 00", "02 00 01 F1 00 01 00 00 F5 00")
LOADER = ("02 00 01 FF 00 00 00 02 01", "02 00 01 FF 00 01 00 00 03 01")
UID, ADDRESS = hx("E000000001234567"), "67 45 23 01 00 00 00 E0"


@pytest.fixture
def script(monkeypatch):
    """A driver whose port expects exactly these exchanges."""
    monkeypatch.setattr(channel, "CARRIER_TRUSTED_S", inf)
    ports = []

    def make(*exchanges, name="puk", **settings):
        steps = [step for ask, answer in exchanges for step in (sent(ask), received(answer))]
        ports.append(Transcript(*steps))
        return make_driver(name, ports[-1], **settings)

    yield make
    assert all(port.finished for port in ports)


def test_connecting_in_poll_mode_only_asks(script):
    identity = script(VERSION, SERIAL).connect()
    assert (identity.firmware, identity.serial, identity.listening) == ("1.2.0", "B43210A", None)


def test_a_short_version_means_that_only_the_loader_runs(script):
    with pytest.raises(ReaderError, match="only the reader's loader"):
        script((VERSION[0], packet("01 01 00", "01 00 01"))).connect()


@pytest.mark.parametrize("reply", [packet("01 04 FF", "FF"), packet("01 04 00", b"\xff" * 64)])
def test_a_reader_may_lack_a_serial_number(script, reply):
    assert script(VERSION, (SERIAL[0], reply)).connect().serial is None


def test_button_mode_stores_the_manuals_configuration(script):
    stored = ("02 00 01 B0 00 02 00 0F 84 48 01", "02 00 01 B0 00 00 00 B3 00")
    saving = ("02 00 01 B2 00 00 00 B5 00",) * 2
    settings = {"mode": "button", "families": ["tagit"], "power_save": "on"}
    assert script(VERSION, VERSION, SERIAL, stored, saving, **settings).connect().mode == "button"


def test_configuration_bits():
    assert configuration(0, [Family.ISO15693], False, "off") == hx("00 22")
    assert configuration(35, [Family.PICOTAG, Family.TAGIT], False, "auto") == hx("23 4C")


def test_an_empty_poll_is_one_exchange_a_family(script):
    poll = [
        ("02 00 05 01 00 00 00 08 00", packet("05 01 FF", "07")),
        (packet("02 06 00", "00"), packet("02 06 FF", "07")),
        (packet("04 01 0A", "00"), packet("04 01 00", bytes(16))),
    ]
    driver = script(OFF, HF_ON, *poll, *poll)
    assert driver.inventory().tags == driver.inventory().tags == []


def test_iso15693_collisions_are_resolved_with_longer_masks(script):
    found = script(
        HF_ON,
        (packet("04 01 0A", "00"), packet("04 01 00", bytes(6) + b"\x01" + bytes(9))),
        (
            "02 00 04 01 0A 02 00 04 06 1D 00",
            "02 00 04 01 00 19 00 00 00 02 00 26 32 54 76 00 00 00 E0 00 00 01 00 00 00 00 00"
            "00 00 00 00 00 25 02",
        ),
        (
            "02 00 04 01 0A 02 00 08 56 71 00",
            "02 00 04 01 00 22 00 00 00 02 06 56 32 54 76 00 00 00 E0 02 03 56 33 54 76 00 00"
            "00 E0 00 00 00 00 00 00 00 00 00 00 00 00 9B 04",
        ),
    ).iso15693.inventory()
    assert [(tag.uid, tag.dsfid) for tag in found.tags] == [
        (hx("E000000076543226"), 0),
        (hx("E000000076543256"), 6),
        (hx("E000000076543356"), 3),
    ]


def test_afi_and_subcarriers_go_into_the_poll(script):
    exchange = (packet("04 01 2E", "30 0C BC 0A"), packet("04 01 00", bytes(16)))
    driver = script(HF_ON, exchange, afi=0x30, subcarriers=1)
    assert driver.iso15693.poll(Mask(12, 0xABC)) == [Slot.EMPTY] * 16


@pytest.mark.parametrize(
    "reply",
    [
        packet("04 01 00", bytes(15)),
        packet("04 01 00", bytes(17)),
        packet("04 01 00", bytes(15) + b"\x02\x00\x11"),
        packet("04 01 00", bytes(15) + b"\x03"),
        packet("04 01 00"),
        packet("04 01 FF", "01 0F"),
        packet("04 01 FF", "04"),
        packet("04 01 FF"),
        packet("00 00 FF", "06"),
    ],
)
def test_an_odd_reply_to_a_poll_is_never_an_empty_field(script, reply):
    with pytest.raises(ReaderError):
        script(HF_ON, (packet("04 01 0A", "00"), reply)).iso15693.inventory()


def test_iso15693_reads(script):
    read = f"02 00 04 20 4B 09 00 {ADDRESS} 04 2E 02"
    link = script(
        HF_ON,
        (read, "02 00 04 20 00 05 00 01 11 22 33 44 D6 00"),
        (read, "02 00 04 20 FF 02 00 01 10 38 01"),
        (
            f"02 00 04 23 4B 0A 00 {ADDRESS} 04 02 34 02",
            "02 00 04 23 00 0F 00 01 11 22 33 44 00 55 66 77 88 00 01 23 45 67 6D 03",
        ),
        # The example sets the option flag, which the manual's table says is ignored.
        (packet("04 2C 4A", ADDRESS + "04 02"), "02 00 04 2C 00 03 00 01 00 00 36 00"),
        (
            packet("04 2B 4A", "10 32 54 76 00 00 00 E0"),
            "02 00 04 2B 00 0E 00 0F 10 32 54 76 00 00 00 E0 05 00 3F 03 04 85 02",
        ),
    ).iso15693
    assert link.read_block(UID, 4) == Block(hx("11223344"), True)
    with pytest.raises(Refused) as refused:
        link.read_block(UID, 4)
    assert refused.value.code == 0x10
    assert link.read_blocks(UID, 4, 3, 4) == [
        Block(hx("11223344"), True),
        Block(hx("55667788"), False),
        Block(hx("01234567"), False),
    ]
    assert link.lock_status(UID, 4, 3) == [True, False, False]
    assert link.system_info(hx("E000000076543210")) == SystemInfo(5, 0, 64, 4, 4)


def test_iso15693_changes_are_addressed(script):
    link = script(
        HF_ON,
        (packet("04 21 4B", ADDRESS + "03 67 45 23 01"), "02 00 04 21 00 00 00 27 00"),
        (packet("04 22 4B", ADDRESS + "03"), "02 00 04 22 00 00 00 28 00"),
        (packet("04 27 4B", ADDRESS + "03"), "02 00 04 27 00 00 00 2D 00"),
        (packet("04 28 4B", ADDRESS), "02 00 04 28 00 00 00 2E 00"),
        (packet("04 29 4B", ADDRESS + "03"), "02 00 04 29 00 00 00 2F 00"),
        (packet("04 2A 4B", ADDRESS), "02 00 04 2A 00 00 00 30 00"),
        (packet("04 22 4A", ADDRESS + "03"), packet("04 22 FF", "09")),
    ).iso15693
    link.write_block(UID, 3, hx("67452301"), True)
    link.lock_block(UID, 3, True)
    for register in Register:
        link.write_register(UID, register, 3, True)
        link.lock_register(UID, register, True)
    with pytest.raises(NoAnswer):
        link.lock_block(UID, 3, False)


def test_tagit(script):
    sid = hx("01234567")
    link = script(
        HF_ON,
        (packet("02 06 00", "00"), packet("02 06 00", bytes(6) + b"\x01" + bytes(9))),
        (
            "02 00 02 06 00 02 00 04 06 16 00",
            "02 00 02 06 00 14 00 00 00 02 26 32 54 76 00 00 01 00 00 00 00 00 00 00 00 00 0043 01",
        ),
        (
            "02 00 02 06 00 02 00 08 56 6A 00",
            "02 00 02 06 00 18 00 00 00 02 56 32 54 76 02 56 33 54 76 00 00 00 00 00 00"
            "00 00 00 00 00 00 CB 02",
        ),
        (
            "02 00 02 01 01 05 00 67 45 23 01 04 DF 00",
            "02 00 02 01 00 06 00 04 01 11 22 33 44 BA 00",
        ),
        (packet("02 01 01", "67452301 05"), "02 00 02 01 00 06 00 04 01 11 22 33 44 BA 00"),
        (packet("02 01 01", "67452301 09"), "02 00 02 01 FF 02 00 01 10 17 01"),
        (packet("02 02 01", "10325476"), "02 00 02 02 00 09 00 10 32 54 76 05 00 01 08 04 2D 01"),
        (packet("02 03 01", "67452301 03 67452301"), "02 00 02 03 00 00 00 07 00"),
        (packet("02 05 01", "67452301 03"), "02 00 02 05 00 00 00 09 00"),
    ).tagit
    uids = [tag.uid.hex() for tag in link.inventory().tags]
    assert uids == ["76543226", "76543256", "76543356"]
    assert link.get_block(sid, 4) == Block(hx("11223344"), True)
    with pytest.raises(NoAnswer):
        link.get_block(sid, 5)
    with pytest.raises(Refused):
        link.get_block(sid, 9)
    assert link.version(hx("76543210")) == Version(8, 4, manufacturer=1, version=5)
    link.put_block(sid, 3, hx("67452301"))
    link.lock_block(sid, 3)


ANY_PICOTAG = ("02 00 05 01 00 00 00 08 00", "02 00 05 01 00 08 00 73 92 E4 00 00 00 C0 00 B9 02")
HALT = ("02 00 05 03 00 00 00 0A 00",) * 2


def test_picotag(script):
    link = script(
        HF_ON,
        ANY_PICOTAG,
        HALT,
        (ANY_PICOTAG[0], packet("05 01 FF", "07")),
        ("02 00 05 02 00 08 00 3E 21 C3 00 00 00 C0 00 F3 01",) * 2,
        ("02 00 05 04 00 01 00 05 11 00", "02 00 05 04 00 08 00 00 11 22 33 44 55 66 77 EF 01"),
        (
            "02 00 05 05 00 09 00 05 77 66 55 44 33 22 11 00 F6 01",
            "02 00 05 05 00 08 00 77 66 55 44 33 22 11 00 F0 01",
        ),
    ).picotags
    assert [tag.uid for tag in link.inventory().tags] == [hx("00C0000000E49273")]
    link.select(hx("00C0000000C3213E"))
    assert link.read_block(5) == hx("0011223344556677")
    link.write_block(5, hx("7766554433221100"))


def test_a_picotag_that_does_not_halt_may_hide_others(script):
    found = script(HF_ON, ANY_PICOTAG, HALT, ANY_PICOTAG).picotags.inventory()
    assert (len(found.tags), found.unsure) == (1, {Family.PICOTAG})


CHARGE = "02 00 03 01 00 00 00 06 00"
EM4102 = "02 00 06 01 00 00 00 09 00"


def test_tiris(script):
    link = script(
        OFF,
        (CHARGE, "02 00 03 01 00 0B 00 02 01 02 11 22 33 44 55 66 77 88 7A 02"),
        (
            "02 00 03 02 00 08 00 10 32 54 76 98 BA DC FE 47 04",
            "02 00 03 02 00 09 00 01 10 32 54 76 98 BA DC FE 49 04",
        ),
        (
            "02 00 03 03 00 01 00 04 0D 00",
            "02 00 03 03 00 0B 00 02 04 00 01 02 03 04 05 06 07 08 3D 00",
        ),
        (
            "02 00 03 04 00 09 00 06 00 11 22 33 44 55 66 77 F4 01",
            "02 00 03 04 00 0B 00 02 06 01 00 11 22 33 44 55 66 77 F9 01",
        ),
        (
            "02 00 03 05 00 01 00 0A 15 00",
            "02 00 03 05 00 0B 00 02 0A 02 00 11 22 33 44 55 66 77 FF 01",
        ),
        name="ppt8800",
    ).tiris
    identity = link.read_identity()
    assert (tiris.sighting(identity).uid, identity.locked) == (hx("8877665544332211"), True)
    link.write_only_page(hx("1032547698BADCFE"))
    assert link.read_page(4) == tiris.Page(tiris.Chip.MULTI_PAGE, 4, hx("0102030405060708"), False)
    link.write_page(6, hx("0011223344556677"))
    link.lock_page(10)


@pytest.mark.parametrize(
    "answer",
    ["", "00 11", "03" + "11" * 8, *(f"02 {p}" + "11" * 8 for p in ("0000", "0200", "0103"))],
)
def test_a_doubtful_tiris_answer_is_neither_a_tag_nor_none(script, answer):
    found = script(OFF, (CHARGE, packet("03 01 00", answer)), name="ppt8800").tiris.inventory()
    assert (found.tags, found.unsure) == ([], {Family.TIRIS})


def test_em4102(script):
    driver = script(
        OFF,
        LF_ON,
        (EM4102, "02 00 06 01 00 05 00 20 08 EC 9F 77 38 02"),
        name="ppt8800",
        families=["em4100"],
    )
    (tag,) = driver.inventory().tags
    assert (tag.family, tag.uid, tag.decimal) == ("em4100", hx("779FEC0820"), "2683045920")


@pytest.mark.parametrize("answer", ["00" * 5, "11" * 4, ""])
def test_an_odd_em4102_answer_is_no_tag(script, answer):
    driver = script(LF_ON, (EM4102, packet("06 01 00", answer)), name="ppt8800")
    assert driver.em4102.inventory().tags == []


def test_the_puks_own_commands(script):
    driver = script(
        HF_ON,
        OFF,
        ("02 00 01 B2 00 00 00 B5 00",) * 2,
        ("02 00 01 B3 00 00 00 B6 00",) * 2,
        ("02 00 01 B0 00 02 00 0F 84 48 01", "02 00 01 B0 00 00 00 B3 00"),
        (f"02 00 01 F0 00 40 00 {SERIAL_TEXT} B0 02", "02 00 01 F0 00 00 00 F3 00"),
        SERIAL,
        RESET,
        (RESET[0], packet("01 F1 00", "01")),
    )
    for name in ("carrier", "power_save"):
        run_native(driver, name, on=True)
        run_native(driver, name, on=False)
    run_native(driver, "configure", cycles=15, families="tagit", stop_on_read=True, power_save="on")
    assert run_native(driver, "write_serial_number", serial="B43210A") == {"verified": True}
    run_native(driver, "reset")
    with pytest.raises(ReaderError, match="failed to carry out"):
        run_native(driver, "reset")


def test_the_ppt8800s_own_commands(script):
    block = bytes(range(72))
    flash = (packet("01 F2 00", block), "02 00 01 F2 00 01 00 00 F6 00")
    driver = script(LF_ON, HF_ON, LOADER, LOADER, flash, flash, RESET, name="ppt8800")
    run_native(driver, "carrier", on=True, band="lf")
    run_native(driver, "carrier", on=True)
    run_native(driver, "enter_loader")
    assert run_native(driver, "write_flash", data=block * 2) is None
