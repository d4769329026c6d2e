"""The simulator, against the bytes of the vendor's own library and guides."""

import pytest

from gateway.sim.field import Field
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from gateway.sim.tags.desfire import Application
from tests.readers.skyetek import examples as vendor

UID, EPC = "E004010012345678", "300833B2DDD9014000000001"


def reader_with(*tags, **options):
    return make_reader("skyetek", Field(*tags), **options)


def responses(output):
    """Each response's fields in hex, without STX, length and CRC."""
    found = []
    while output:
        assert output[0] == 2
        end = 3 + int.from_bytes(output[1:3])
        found.append(output[3 : end - 2].hex().upper())
        output = output[end:]
    return found


def assert_answers(reader, request, *expected):
    assert responses(reader.exchange(request)) == [each.replace(" ", "") for each in expected]


@pytest.mark.parametrize(
    ("multiplexer", "example"),
    [
        (True, vendor.READ_MUX_ASCII),
        (True, vendor.READ_MUX_BINARY),
        (True, vendor.WRITE_MUX_ASCII),
        (True, vendor.WRITE_MUX_BINARY),
        (True, vendor.WRITE_MUX_BAD_PORT_ASCII),
        (False, vendor.READ_MUX_ABSENT_ASCII),
    ],
)
def test_printed_frames(multiplexer, example):
    assert reader_with(multiplexer=multiplexer).exchange(example[0]) == example[1]


def test_the_vendors_connect_sequence():
    reader = reader_with(model="m2", reader_id="0000002A")
    assert_answers(reader, vendor.PROBE, "9004")
    assert_answers(reader, vendor.READ_FIRMWARE, "1201 0000002A 0004 01000170")
    assert_answers(reader, vendor.READ_PRODUCT, "1201 0000002A 0002 0002")
    assert responses(reader.exchange(vendor.READ_NAME))[0].endswith("00")
    assert_answers(reader, vendor.READ_SERIAL, "1201 0000002A 0004 00C0FFEE")
    assert_answers(reader, vendor.READ_RID, "1201 0000002A 0004 0000002A")
    assert_answers(reader, vendor.INVENTORY)  # it lacks the id


def test_five_ms_of_silence_end_a_request():
    reader, request = reader_with(), vendor.INVENTORY
    for gap, expected in ((0.004, ["810F"]), (0.006, ["9004"])):
        reader.receive(request[:5])
        reader.now += gap
        assert_answers(reader, request[5:], *expected)
    for gap, expected in ((0.004, ["9004"]), (0.006, ["810F", "810F"])):
        reader.receive(request)
        reader.now += gap
        assert_answers(reader, request, *expected)
    assert_answers(reader, request[:-1] + b"\0", "9003")


def test_select_and_inventory():
    reader = reader_with()
    assert_answers(reader, vendor.SELECT_ANY_BINARY, "8101")
    reader.field.add(make_tag("icode-sli", UID))
    reader.field.add(make_tag("monza-r6", EPC))
    assert_answers(reader, vendor.SELECT_ANY_BINARY, f"0101 0121 0008 {UID}")
    assert_answers(
        reader, vendor.INVENTORY, f"0101 0121 0008 {UID}", f"0101 8200 000C {EPC}", "810F"
    )


@pytest.mark.parametrize("repeats", [False, True])
def test_any_request_ends_a_loop_and_is_not_run(repeats):
    tag = make_tag("icode-sli", UID)
    reader = reader_with(tag, repeats=repeats)
    assert_answers(reader, vendor.INVENTORY_LOOP, "01C1")
    for now in (1, 2, 3):
        reader.tick(now)
    assert responses(reader.take_output()) == [f"010101210008{UID}"] * (3 if repeats else 1)
    assert_answers(reader, vendor.WRITE_BLOCK, "81C1")
    assert (tag.writes, reader.tick(4)) == (0, None)


def test_an_ascii_loop_without_crc_through_hid_reports():
    reader = reader_with(hid=True)
    report = (b"\x00\x0e" + vendor.SELECT_LOOP_ASCII).ljust(65, b"\xaa")
    for expected in (b"\n01C1\r\n", b"\n81C1\r\n"):
        answer = reader.exchange(report)
        assert (len(answer), answer[: 1 + answer[0]]) == (64, b"\x07" + expected)


def test_iso15693_blocks():
    tag = make_tag("icode-sli", UID)
    reader = reader_with(tag, passes_tag_info=False)
    assert_answers(reader, vendor.TAG_INFO, "0107 0006 0000 001B 0004")
    assert_answers(reader, vendor.WRITE_BLOCK, "0103")
    assert_answers(reader, vendor.READ_BLOCK, "0102 0004 01020304")
    assert_answers(reader, vendor.LOCK_STATUS, "0108 0001 00")
    assert_answers(reader, vendor.LOCK_BLOCK, "0103")
    assert_answers(reader, vendor.LOCK_STATUS, "0108 0001 01")
    assert_answers(reader, vendor.WRITE_BLOCK, "8103")
    assert (tag.block(3), tag.locked) == (b"\1\2\3\4", {3})
    reader.field.remove(tag)
    assert_answers(reader, vendor.READ_BLOCK, "8007")


def test_classic_keys():
    reader = reader_with(make_tag("mifare-classic-1k", "A1B2C3D4"))
    assert_answers(reader, vendor.MIFARE_AUTH, "8002")
    assert_answers(reader, vendor.MIFARE_SELECT, "0101")
    assert_answers(reader, vendor.MIFARE_AUTH, "0201")
    assert_answers(reader, vendor.LOAD_KEY, "8013")
    assert_answers(reader, vendor.STORE_KEY, "0601")
    assert_answers(reader, vendor.LOAD_KEY, "0602")


def test_gen2_password_lock_and_kill():
    tag = make_tag("monza-r6", EPC)
    tag.access_password, tag.kill_password = bytes.fromhex("56781234"), bytes.fromhex("12345678")
    reader = reader_with(tag)
    assert_answers(reader, vendor.GEN2_LOCK, "8103")
    assert_answers(reader, vendor.GEN2_PASSWORD, "0202")
    assert_answers(reader, vendor.GEN2_LOCK, "0103")
    assert tag.locks == {"kill": 0, "access": 0, "epc": 0b10, "tid": 0b11, "user": 0}
    assert_answers(reader, vendor.GEN2_KILL, "0109")
    assert_answers(reader, vendor.INVENTORY, "810F")


def test_desfire():
    card = make_tag("desfire", "04112233445566")
    card.applications[b"\1\2\3"] = Application()
    reader = reader_with(card)
    assert_answers(reader, vendor.DESFIRE_SELECT, "0101 0001 07")
    assert_answers(reader, vendor.DESFIRE_APP_IDS, "9012")
    reader.session = 1  # as in the examples
    assert_answers(reader, vendor.DESFIRE_APP_IDS, "0301 0009 3080 0403010203 0000")
    assert_answers(reader, vendor.DESFIRE_SELECT_APP, "0302")
    assert_answers(reader, vendor.DESFIRE_AUTH, "0201")
    assert_answers(reader, vendor.DESFIRE_READ_FILE, "8011")
    assert_answers(reader, vendor.DESFIRE_CREATE_FILE, "0403")
    assert_answers(reader, vendor.DESFIRE_WRITE_FILE, "0407")
    assert_answers(reader, vendor.DESFIRE_READ_FILE, "0406 00CC 048200C8 CAFEF00D" + "00" * 196)
