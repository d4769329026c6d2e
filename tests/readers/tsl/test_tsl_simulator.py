"""The simulators against the manuals' example packets."""

import pytest

from gateway.sim.field import Field
from gateway.sim.reader import Spent
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from tests.readers.tsl.bench import hx, packet

SERIAL = "41 30 31 32 33 34 42" + " 00" * 57
VERSION = "02 00 01 01 00 00 00 04 00"
both = pytest.mark.parametrize("model", ["puk", "ppt8800"])


def simulator(model, *tags, **options):
    return make_reader(model, Field(*tags), **options)


def check(reader, request, reply):
    request, reply = (hx(data) if isinstance(data, str) else data for data in (request, reply))
    assert reader.exchange(request).hex(" ") == reply.hex(" ")


@both
def test_the_readers_own_commands(model):
    reader = simulator(model, serial="")
    check(reader, VERSION, "02 00 01 01 00 06 00 00 02 01 01 00 01 0F 00")
    write_serial = f"02 00 01 F0 00 40 00 {SERIAL} B0 02"
    check(reader, write_serial, "02 00 01 F0 00 00 00 F3 00")
    check(reader, write_serial, packet("01 F0 FF", "20"))
    check(reader, "02 00 01 04 00 00 00 07 00", f"02 00 01 04 00 40 00 {SERIAL} C4 01")
    check(reader, "02 00 01 10 01 00 00 14 00", "02 00 01 10 00 01 00 00 14 00")
    check(reader, packet("01 10 03", "08"), packet("01 10 FF", "04"))
    check(reader, "02 00 01 F1 00 00 00 F4 00", "02 00 01 F1 00 01 00 00 F5 00")


def test_the_puks_configuration_and_power_save():
    reader = simulator("puk")
    check(reader, "02 00 01 B0 00 02 00 23 0F E7 00", "02 00 01 B0 00 00 00 B3 00")
    check(reader, "02 00 01 B0 00 02 00 0F 84 48 01", "02 00 01 B0 00 00 00 B3 00")
    check(reader, "02 00 01 B2 00 00 00 B5 00", "02 00 01 B2 00 00 00 B5 00")
    check(reader, "02 00 01 B3 00 00 00 B6 00", "02 00 01 B3 00 00 00 B6 00")
    assert (reader.cycles, reader.flags, reader.power_save) == (15, 0x84, "off")
    reader.reboot()
    assert reader.power_save == "on"


@pytest.mark.parametrize(
    ("flags", "idle", "late"),
    [("00", 0.1, False), ("00", 0.3, True), ("20", 9, False), ("60", 3, False), ("60", 5, True)],
)
def test_a_puk_in_power_save_answers_late(flags, idle, late):
    reader = simulator("puk", configuration="01" + flags)
    for byte in hx(VERSION):
        reader.exchange(bytes([byte]))
    reader.now = 0.5 + idle
    reader.receive(hx(VERSION))
    assert (Spent(0.5, True) in reader.take_steps()) == late


@pytest.mark.parametrize(("configuration", "count"), [("0302", 3), ("0002", 10), ("0082", 1)])
def test_a_press_runs_the_stored_cycles(configuration, count):
    tags = make_tag("icode-sli", "E00401000752EEC5"), make_tag("tagit-hf")
    reader = simulator("puk", *tags, configuration=configuration)
    reader.press()
    for second in range(1, 10):
        reader.now = second
        reader.tick(second)
    assert reader.take_output() == b"E00401000752EEC5\r\n" * count


def test_the_ppt8800s_loader():
    reader = simulator("ppt8800")
    check(reader, "02 00 01 FF 00 00 00 02 01", "02 00 01 FF 00 01 00 00 03 01")
    check(reader, VERSION, packet("01 01 00", "01 00 01"))
    check(reader, packet("01 F2 00", bytes(72)), "02 00 01 F2 00 01 00 00 F6 00")


def test_bad_packets():
    reader = simulator("puk")
    check(reader, "02 00 01 01 00 00 00 05", packet("01 01 FF", "06"))
    check(reader, "02 00 01 01 00 FF FF", packet("01 01 FF", "05"))
    check(reader, "02 00 06 01 00 00 00 09 00", packet("06 01 FF", "02"))
    check(reader, packet("04 55 0A"), packet("04 55 FF", "03"))
    check(reader, packet("04 20 CA", bytes(9)), packet("04 20 FF", "04"))
    check(reader, packet("04 01 0A", "04"), packet("04 01 FF", "08"))
    check(reader, "02 00 04 20 0A 01 00", b"")
    reader.tick(1)
    assert reader.take_output() == packet("04 20 FF", "05")


@both
def test_iso15693_inventory(model):
    tags = [make_tag("lri2k", f"E00000007654{end}") for end in ("3226", "3256", "3356")]
    tags[1].dsfid, tags[2].dsfid = 6, 3
    reader = simulator(model, *tags)
    check(
        reader,
        "02 00 04 01 0A 02 00 04 06 1D 00",
        "02 00 04 01 00 19 00 00 00 02 00 26 32 54 76 00 00 00 E0 00 00 01 00 00 00 00 00"
        "00 00 00 00 00 25 02",
    )
    check(
        reader,
        "02 00 04 01 0A 02 00 08 56 71 00",
        "02 00 04 01 00 22 00 00 00 02 06 56 32 54 76 00 00 00 E0 02 03 56 33 54 76 00 00"
        "00 E0 00 00 00 00 00 00 00 00 00 00 00 00 9B 04",
    )


@both
def test_iso15693_reads(model):
    tag = make_tag("lri2k", "E000000001234567")
    tag.memory[16:28], tag.locked = hx("11223344 55667788 01234567"), {4}
    reader, address = simulator(model, tag), "67 45 23 01 00 00 00 E0"
    check(
        reader,
        f"02 00 04 20 4B 09 00 {address} 04 2E 02",
        "02 00 04 20 00 05 00 01 11 22 33 44 D6 00",
    )
    check(reader, packet("04 20 0A", "40"), "02 00 04 20 FF 02 00 01 10 38 01")
    check(
        reader,
        f"02 00 04 23 4B 0A 00 {address} 04 02 34 02",
        "02 00 04 23 00 0F 00 01 11 22 33 44 00 55 66 77 88 00 01 23 45 67 6D 03",
    )
    check(
        reader, f"02 00 04 2C 4B 0A 00 {address} 04 02 3D 02", "02 00 04 2C 00 03 00 01 00 00 36 00"
    )
    tag.uid, tag.dsfid, tag.ic_reference = hx("E000000076543210"), 5, 4
    check(
        reader,
        "02 00 04 2B 0A 00 00 3B 00",
        "02 00 04 2B 00 0E 00 0F 10 32 54 76 00 00 00 E0 05 00 3F 03 04 85 02",
    )


@both
def test_iso15693_changes(model):
    tag = make_tag("lri2k")
    reader = simulator(model, tag)
    check(reader, "02 00 04 21 0B 05 00 03 67 45 23 01 0A 01", "02 00 04 21 00 00 00 27 00")
    check(reader, "02 00 04 22 0B 01 00 03 37 00", "02 00 04 22 00 00 00 28 00")
    check(reader, "02 00 04 27 0B 01 00 03 3C 00", "02 00 04 27 00 00 00 2D 00")
    check(reader, "02 00 04 28 0B 00 00 39 00", "02 00 04 28 00 00 00 2E 00")
    check(reader, "02 00 04 29 0B 01 00 03 3E 00", "02 00 04 29 00 00 00 2F 00")
    check(reader, "02 00 04 2A 0B 00 00 3B 00", "02 00 04 2A 00 00 00 30 00")
    assert (tag.block(3), tag.locked, tag.afi, tag.dsfid) == (hx("67452301"), {3}, 3, 3)
    for block in ("03", "04"):  # without the option flag, failure and success look alike
        check(reader, packet("04 22 0A", block), packet("04 22 FF", "09"))
    assert tag.locked == {3, 4}
    check(
        simulator(model, make_tag("st25dv04k")),
        "02 00 04 24 0B 0A 00 03 01 EF CD AB 89 67 45 23 01 03 04",
        "02 00 04 24 00 00 00 2A 00",
    )


@pytest.mark.parametrize(
    ("model", "options", "quiet_sum", "select_sum"),
    [("puk", "5C", "6E 02", "91 02"), ("ppt8800", "54", "66 02", "89 02")],
)
def test_iso15693_states(model, options, quiet_sum, select_sum):
    tag = make_tag("lri2k", "E000000000C3213E")
    reader, rest = simulator(model, tag), f"{options} 08 00 3E 21 C3 00 00 00 00 E0"
    check(reader, f"02 00 04 02 {rest} {quiet_sum}", "02 00 04 02 FF 01 00 07 0F 01")
    assert tag.state == "quiet"
    check(reader, f"02 00 04 25 {rest} {select_sum}", "02 00 04 25 00 00 00 2B 00")
    check(reader, "02 00 04 26 8A 00 00 B6 00", "02 00 04 26 00 00 00 2C 00")
    assert tag.state == "ready"


@both
def test_tagit_poll(model):
    reader = simulator(model, *(make_tag("tagit-hf", f"7654{n}") for n in (3226, 3256, 3356)))
    check(
        reader,
        "02 00 02 06 00 02 00 04 06 16 00",
        "02 00 02 06 00 14 00 00 00 02 26 32 54 76 00 00 01 00 00 00 00 00 00 00 00 00 00 43 01",
    )
    check(
        reader,
        "02 00 02 06 00 02 00 08 56 6A 00",
        "02 00 02 06 00 18 00 00 00 02 56 32 54 76 02 56 33 54 76 00 00 00 00 00 00"
        "00 00 00 00 00 00 CB 02",
    )
    with_info = packet("02 06 00", "0000 02 26325476 0500 01 08 04" + "00" * 13)
    check(reader, packet("02 06 02", "08 26"), with_info)


@both
def test_tagit_memory(model):
    tag = make_tag("tagit-hf", "01234567")
    tag.memory[16:20], tag.locked = hx("11223344"), {4}
    reader = simulator(model, tag)
    check(
        reader,
        "02 00 02 01 01 05 00 67 45 23 01 04 DF 00",
        "02 00 02 01 00 06 00 04 01 11 22 33 44 BA 00",
    )
    check(reader, packet("02 01 00", "08"), "02 00 02 01 FF 02 00 01 10 17 01")
    check(reader, "02 00 02 03 00 05 00 03 67 45 23 01 DF 00", "02 00 02 03 00 00 00 07 00")
    check(reader, "02 00 02 05 00 01 00 03 0D 00", "02 00 02 05 00 00 00 09 00")
    check(reader, "02 00 02 04 00 05 00 03 67 45 23 01 E0 00", packet("02 04 FF", "01 12"))
    tag.locked.clear()
    check(reader, "02 00 02 04 00 05 00 03 67 45 23 01 E0 00", "02 00 02 04 00 00 00 08 00")
    tag.uid = hx("76543210")
    check(
        reader,
        "02 00 02 02 00 00 00 06 00",
        "02 00 02 02 00 09 00 10 32 54 76 05 00 01 08 04 2D 01",
    )
    # The example lacks the address flag, and so silences every tag.
    check(reader, "02 00 02 07 00 04 00 3E 21 C3 00 31 01", "02 00 02 07 FF 01 00 07 12 01")
    assert (tag.block(3), tag.locked, tag.quiet) == (hx("67452301"), {3}, True)


@both
def test_picotag(model):
    first, second = (make_tag("picotag", f"00C0000000{end}") for end in ("E49273", "C3213E"))
    second.set_block(5, hx("0011223344556677"))
    reader, select_any = simulator(model, first, second), "02 00 05 01 00 00 00 08 00"
    check(reader, select_any, "02 00 05 01 00 08 00 73 92 E4 00 00 00 C0 00 B9 02")
    check(reader, *("02 00 05 03 00 00 00 0A 00",) * 2)
    check(reader, *("02 00 05 02 00 08 00 3E 21 C3 00 00 00 C0 00 F3 01",) * 2)
    check(
        reader,
        "02 00 05 04 00 01 00 05 11 00",
        "02 00 05 04 00 08 00 00 11 22 33 44 55 66 77 EF 01",
    )
    check(
        reader,
        "02 00 05 05 00 09 00 05 77 66 55 44 33 22 11 00 F6 01",
        "02 00 05 05 00 08 00 77 66 55 44 33 22 11 00 F0 01",
    )
    check(reader, *("02 00 05 03 00 00 00 0A 00",) * 2)
    check(reader, select_any, packet("05 01 FF", "07"))


def test_tiris():
    tag = make_tag("tiris-multi-page", "8877665544332211")
    tag.locked = {1}
    tag.set_block(4, hx("0102030405060708"))
    tag.set_block(10, hx("0011223344556677"))
    reader = simulator("ppt8800", tag)
    check(
        reader,
        "02 00 03 01 00 00 00 06 00",
        "02 00 03 01 00 0B 00 02 01 02 11 22 33 44 55 66 77 88 7A 02",
    )
    check(
        reader,
        "02 00 03 03 00 01 00 04 0D 00",
        "02 00 03 03 00 0B 00 02 04 00 01 02 03 04 05 06 07 08 3D 00",
    )
    check(
        reader,
        "02 00 03 04 00 09 00 06 00 11 22 33 44 55 66 77 F4 01",
        "02 00 03 04 00 0B 00 02 06 01 00 11 22 33 44 55 66 77 F9 01",
    )
    check(
        reader,
        "02 00 03 05 00 01 00 0A 15 00",
        "02 00 03 05 00 0B 00 02 0A 02 00 11 22 33 44 55 66 77 FF 01",
    )
    check(reader, packet("03 03 00", "20"), packet("03 03 00", "02 11 00" + "00" * 8))
    check(
        simulator("ppt8800", make_tag("tiris-read-write")),
        "02 00 03 02 00 08 00 10 32 54 76 98 BA DC FE 47 04",
        "02 00 03 02 00 09 00 01 10 32 54 76 98 BA DC FE 49 04",
    )


def test_em4102():
    reader = simulator("ppt8800", make_tag("em4100", "779FEC0820"))
    check(reader, "02 00 06 01 00 00 00 09 00", "02 00 06 01 00 05 00 20 08 EC 9F 77 38 02")
