"""The driver's requests, against the bytes of the vendor's own library and guides."""

from contextlib import nullcontext
from time import monotonic

import pytest

from gateway.basics.errors import ReaderError
from gateway.basics.secrecy import secret_requests
from gateway.readers import load_natives
from gateway.readers.skyetek import frames, tag_types
from gateway.readers.skyetek.gen2 import UhfLink
from gateway.readers.skyetek.iso14443 import CardLink
from gateway.readers.skyetek.iso15693 import VicinityLink
from gateway.readers.skyetek.parameters import PARAMETERS
from gateway.readers.skyetek.target import Target
from gateway.tags.gen2 import Bank
from gateway.tags.model import Access, Family, Key, NoAnswer
from tests.readers.skyetek import examples as vendor
from tests.readers.skyetek.bench import fails, make_driver
from tests.support.transcript import Transcript, received, sent

UID = bytes.fromhex("E004010012345678")
EPC = bytes.fromhex("300833B2DDD9014000000001")
TAG = f"0101 0121 0008 {UID.hex()}"


def says(*fields):
    return received(b"".join(frames.encode_binary(bytes.fromhex(each)) for each in fields))


def asks(fields):
    return sent(frames.encode_binary(bytes.fromhex(fields)))


@pytest.fixture
def talk():
    """A driver that needs no reader id, on a port that must see every step."""
    ports = []

    def build(*steps, **settings):
        ports.append(Transcript(*steps))
        driver = make_driver(ports[-1], **settings)
        driver.channel.address(None)
        return driver

    yield build
    assert all(port.finished for port in ports)


def native(driver, name, *tag, **fields):
    row = load_natives("skyetek")[name]
    return row.run(driver, *tag, row.arguments.model_validate(fields))


def target(driver, tag_type, tid):
    return Target(driver.channel, tag_types.Address(tag_type, tid))


def test_connecting_asks_any_reader_for_its_id_and_then_uses_it():
    port = Transcript(
        sent(vendor.READ_PRODUCT),
        says(TAG, "81C1"),  # an earlier process left a loop running
        sent(vendor.READ_RID),
        says("1201 0000002A 0004 0000002A"),
        asks("00A0 1201 0000002A 0003 0002"),
        says("1201 0000002A 0002 0009"),
        asks("00A0 1201 0000002A 0001 0004"),
        says("1201 0000002A 0004 01000170"),
        asks("00A0 1201 0000002A 0000 0004"),
        says("9201"),
    )
    identity = make_driver(port).connect()
    assert (identity.model, identity.firmware, identity.serial) == (
        "SkyeModule M9",
        "01000170",
        None,
    )
    assert set(identity.operations) == {Family.EPC_GEN2, Family.UNKNOWN}
    assert port.finished


@pytest.mark.parametrize(
    ("name", "request_bytes"),
    [
        ("firmware_version", vendor.READ_FIRMWARE),
        ("serial_number", vendor.READ_SERIAL),
        ("reader_name", vendor.READ_NAME),
    ],
)
def test_parameters_of_any_reader(name, request_bytes):
    assert frames.encode_binary(PARAMETERS[name].read().body(frames.ANY_READER)) == request_bytes


@pytest.mark.parametrize(
    ("framing", "read", "write"),
    [
        ("binary", vendor.READ_MUX_BINARY, vendor.WRITE_MUX_BINARY),
        ("ascii", vendor.READ_MUX_ASCII, vendor.WRITE_MUX_ASCII),
    ],
)
def test_the_multiplexer(talk, framing, read, write):
    driver = talk(
        sent(read[0]), received(read[1]), sent(write[0]), received(write[1]), framing=framing
    )
    assert native(driver, "read_parameter", parameter="multiplexer")["value"] == b"\x01"
    native(driver, "select_antenna", port=2)


def test_an_absent_multiplexer_and_a_bad_port(talk):
    read, write = vendor.READ_MUX_ABSENT_ASCII, vendor.WRITE_MUX_BAD_PORT_ASCII
    driver = talk(
        sent(read[0]), received(read[1]), sent(write[0]), received(write[1]), framing="ascii"
    )
    assert native(driver, "read_parameter", parameter="multiplexer")["value"] == b"\x00"
    with fails("reader_error", r"write system parameter fail \(9202\)"):
        native(driver, "select_antenna", port=16)
    assert driver.set_up == {}


@pytest.mark.parametrize("end", ["810F", "8101", "8002"])
def test_an_inventory(talk, end):
    found = talk(sent(vendor.INVENTORY), says(TAG, TAG, end)).inventory()
    assert ([tag.uid for tag in found.tags], found.unsure) == ([UID], set())


def test_an_inventory_that_meets_a_loop_is_sent_again_and_drops_the_loops_tags(talk):
    driver = talk(sent(vendor.INVENTORY), says(TAG, "81C1"), sent(vendor.INVENTORY), says("810F"))
    assert driver.inventory().tags == []


@pytest.mark.parametrize("trouble", [("8003", "810F"), ("8004",), ("0101 01", "810F")])
def test_trouble_in_an_inventory_leaves_it_unsure(talk, trouble):
    found = talk(sent(vendor.INVENTORY), says(TAG, *trouble)).inventory()
    assert [tag.uid for tag in found.tags] == [UID]
    assert Family.ISO15693 in found.unsure


def test_a_tag_without_a_usable_id_is_noise_and_leaves_the_rest_sure(talk):
    driver = talk(sent(vendor.INVENTORY), says("0101 8200 0000", TAG, "810F"))
    found = driver.inventory()
    assert ([tag.uid for tag in found.tags], found.unsure, driver.wire.noise) == ([UID], set(), 1)


@pytest.mark.parametrize(("last", "cause"), [("900F", "no antenna"), (TAG, "no reply")])
def test_an_inventory_without_its_end_is_an_error(talk, last, cause):
    with pytest.raises(ReaderError, match=cause):
        talk(sent(vendor.INVENTORY), says(TAG, last), reply_timeout_ms=100).inventory()


def test_the_loop_starts_after_one_inventory():
    port = Transcript(
        sent(vendor.READ_PRODUCT),
        says("1201 FFFFFFFF 0002 0002"),
        sent(vendor.READ_RID),
        says("1201 FFFFFFFF 0004 FFFFFFFF"),
        asks("0020 1201 0003 0002"),
        says("1201 0002 0002"),
        asks("0020 1201 0001 0004"),
        says("9201"),
        asks("0020 1201 0000 0004"),
        says("9201"),
        sent(vendor.INVENTORY),
        says("810F"),
        sent(vendor.INVENTORY_LOOP),
        says("01C1"),
        asks("0020 1201 0003 0002"),
        says(TAG, "81C1"),  # this tag was still on its way
    )
    driver = make_driver(port, mode="loop")
    assert driver.connect().listening.repeat_s == 0.4
    with driver.commanding():
        assert port.finished
    assert [report.uid for report in driver.listen(0, None)] == [UID]


def test_requests_are_more_than_5_ms_apart(talk):
    driver = talk(*[sent(vendor.INVENTORY), says("810F")] * 3)
    times, write = [], driver.port.write
    driver.port.write = lambda data: (times.append(monotonic()), write(data))
    for _ in range(3):
        driver.inventory()
    assert min(times[1] - times[0], times[2] - times[1]) > 0.005


def test_iso15693_blocks(talk):
    read = sent(vendor.READ_BLOCK), says("0102 0004 01020304")
    driver = talk(
        sent(vendor.WRITE_BLOCK),
        says("0103"),
        *read,
        *read,
        asks(f"0864 0103 0121 08 {UID.hex()} 0003 0001 0004 01020304"),
        says("9009"),
        sent(vendor.LOCK_BLOCK),
        says("0103"),
        asks(f"0060 0108 0121 08 {UID.hex()} 0003 0001"),
        says("0108 0001 01"),
    )
    link = VicinityLink(target(driver, 0x0121, UID))
    link.write_block(UID, 3, b"\1\2\3\4", option=False)
    assert link.read_block(UID, 3).data == b"\1\2\3\4"
    link.lock_block(UID, 3, option=False)
    assert link.lock_status(UID, 3, 1) == [True]


def test_payloads_of_the_wrong_size_are_no_answer(talk):
    tid = f"0121 08 {UID.hex()}"
    driver = talk(
        asks(f"0060 0107 {tid}"),
        says("0107 0002 0000"),
        asks(f"0060 0102 {tid} 0000 0002"),
        says("0102 0005 0102030405"),
        asks(f"0060 0108 {tid} 0000 0001"),
        says("0108"),
        asks(f"0060 0102 8200 0C {EPC.hex()} 3001 0002"),
        says("0102 0002 0102"),
    )
    link = VicinityLink(target(driver, 0x0121, UID))
    for question in (
        lambda: link.system_info(UID),
        lambda: link.read_blocks(UID, 0, 2, 4),
        lambda: link.lock_status(UID, 0, 1),
        lambda: UhfLink(driver.channel, ()).read(EPC, Bank.USER, 1, 2),
    ):
        with pytest.raises(NoAnswer):
            question()


def test_classic_keys(talk):
    driver = talk(
        sent(vendor.MIFARE_SELECT),
        says("0101"),
        sent(vendor.MIFARE_AUTH),
        says("0201"),
        sent(vendor.STORE_KEY),
        says("0601"),
        sent(vendor.LOAD_KEY),
        says("0602"),
    )
    hidden, write = [], driver.port.write
    driver.port.write = lambda data: (hidden.append(secret_requests.get()), write(data))
    uid = bytes.fromhex("A1B2C3D4")
    link = CardLink(target(driver, 0x0212, uid), driver.settings)
    link.select(uid)
    link.authenticate(uid, 4, Key("a", b"\xff" * 6))
    native(driver, "store_key", slot=1, key="FFFFFFFFFFFF")
    native(driver, "load_key", slot=1)
    assert hidden == [False, True, True, False]


def test_gen2_password_lock_and_kill(talk):
    driver = talk(
        sent(vendor.GEN2_PASSWORD),
        says("0202"),
        asks(f"0060 0102 8200 0C {EPC.hex()} 1001 0001"),
        says("0102 0002 3000"),
        sent(vendor.GEN2_LOCK),
        says("0103"),
        sent(vendor.GEN2_KILL),
        says("0109"),
    )
    in_memory = bytes.fromhex("56781234")
    tag = driver.open_tag(tag_types.sighting(0x8200, EPC), Access(password=in_memory))
    native(driver, "protect", tag, area="epc")
    UhfLink(driver.channel, ("access",)).kill(EPC, bytes.fromhex("12345678"))


@pytest.mark.parametrize(
    ("shown", "verified"), [("0110 0002 ABCD", True), ("9002", False), ("0110 0002 0000", None)]
)
def test_a_configuration_is_read_back_where_the_tag_shows_it(talk, shown, verified):
    place = "0311 04 A1B2C3D4 0005 0002"
    driver = talk(
        asks(f"0860 0111 {place} 0002 ABCD"), says("0111"), asks(f"0060 0110 {place}"), says(shown)
    )
    tag = driver.open_tag(tag_types.sighting(0x0311, bytes.fromhex("A1B2C3D4")), Access())
    with fails("verify_failed") if verified is None else nullcontext():
        outcome = native(driver, "write_tag_configuration", tag, address=5, data="ABCD")
        assert outcome == {"verified": verified}


def desfire(talk, *steps):
    driver = talk(sent(vendor.DESFIRE_SELECT), says("0101 0001 01"), *steps)
    card = driver.open_tag(tag_types.sighting(0x0214, bytes.fromhex("04112233445566")), Access())
    return lambda name, **fields: native(driver, f"desfire_{name}", card, **fields)


IN_APPLICATION = sent(vendor.DESFIRE_SELECT_APP), says("0302")


def test_desfire_applications(talk):
    run = desfire(
        talk,
        sent(vendor.DESFIRE_AUTH),
        says("0201"),
        sent(vendor.DESFIRE_APP_IDS),
        says("0301 0009 3080 0403010203 0000"),
    )
    assert run("list_applications", secret="00" * 16) == {"applications": [b"\1\2\3"]}


def test_desfire_creates_a_file(talk):
    listing = asks("0428 0401 0214 01")
    run = desfire(
        talk,
        *IN_APPLICATION,
        listing,
        says("0401"),
        sent(vendor.DESFIRE_CREATE_FILE),
        says("0403"),
        listing,
        says("0401 0005 3003 020101"),
    )
    assert run("create_file", application="010203", file=1, size=200) == {"verified": True}


def test_desfire_writes_a_file(talk):
    run = desfire(
        talk,
        *IN_APPLICATION,
        asks("0C28 0404 0214 01 0003 020101"),
        says("0404 001D 301B 0A0100 0A0100 300C 0A010E 0A010E 0A010E 0A0100 A105 3003 020104"),
        sent(vendor.DESFIRE_READ_FILE),
        says("0406 0006 0404 00000000"),
        sent(vendor.DESFIRE_WRITE_FILE),
        says("0407"),
        sent(vendor.DESFIRE_READ_FILE),
        says("0406 0006 0404 CAFEF00D"),
    )
    assert run("write_file", application="010203", file=1, data="CAFEF00D") == {"verified": True}


@pytest.mark.parametrize("data", ["0003 020101", "0002 3080", "0005 3003 020101"])
def test_desfire_data_of_another_shape_is_a_reader_error(talk, data):
    run = desfire(talk, sent(vendor.DESFIRE_APP_IDS), says(f"0301 {data}"))
    with pytest.raises(ReaderError, match="DESFire data"):
        run("list_applications")
