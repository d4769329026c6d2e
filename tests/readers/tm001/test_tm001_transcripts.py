"""The driver against literal bytes: the manual's, users' logs of TI's boards, and TI's guide."""

import pytest

from gateway.basics.errors import ReaderError
from gateway.readers.tm001 import tagit
from gateway.readers.tm001.driver import Tm001, Tm001Settings
from gateway.readers.tm001.radio import Protocol
from gateway.tags.iso15693.link import SystemInfo
from gateway.tags.model import Block, NoAnswer
from tests.support.transcript import Transcript, received, sent

ERASING_PING = b"\b" * 294 + b"01" + b"\b" * 12 + b"08000304FF0000"
PING = sent(b"0"), received(b"0"), sent(ERASING_PING)
PING_WITHOUT_ECHO = [sent(digit.encode()) for digit in "0108000304FF0000"]
FIELD_OFF, ISO15693 = "010A0003041000010000", "010C00030410002101020000"
EMPTY = "[,40]\r\n"
SID = bytes.fromhex("01234567")


def echoed(frame, reply):
    return sent(frame.encode()), received(f"{frame}\r\n{reply}".encode())


def requested(frame, reply):
    """The trailer follows the echo."""
    body = frame.removesuffix("0000").encode()
    rest = f"0000\r\nRequest mode.\r\n{reply}".encode()
    return sent(body), received(body), sent(b"0000"), received(rest)


def tuned(frame):
    return echoed(frame, "Register write request\r\n")


def connected(family, *steps):
    greeting = (
        *PING,
        received(b"108000304FF0000\r\n"),
        *tuned(FIELD_OFF),
        *tuned(ISO15693),
    )
    port = Transcript(*greeting, *steps)
    driver = Tm001(port, Tm001Settings(driver="tm001", port="x", families=[family]))
    assert driver.connect().model == "TM-001"
    return driver, port


@pytest.fixture(autouse=True)
def no_retuning(monkeypatch):
    monkeypatch.setattr("gateway.readers.tm001.finder.RETUNE_S", 1e6)
    monkeypatch.setattr("gateway.readers.tm001.channel.BUSY_S", 0.001)


def test_the_manuals_inventory_and_the_confirmation_of_a_new_tag():
    banner = "ISO 15693 Inventory request.\r\n"
    one_tag = banner + EMPTY * 5 + "[C5EE5207000104E0,63]\r\n" + EMPTY * 10
    driver, port = connected(
        "iso15693",
        *echoed("010B000304140601000000", one_tag),
        *echoed(
            "011300030418260140C5EE5207000104E00000", "Request mode.\r\n[0000C5EE5207000104E0]"
        ),
        *echoed("010B000304140601000000", one_tag),
    )
    for _ in range(2):
        (tag,) = driver.inventory().tags
        assert (tag.uid.hex().upper(), tag.rssi) == ("E00401000752EEC5", 3)
    assert port.finished


def test_an_empty_field_is_then_polled_with_one_slot():
    driver, port = connected(
        "iso15693",
        *echoed("010B000304140601000000", "ISO 15693 Inventory request.\r\n" + EMPTY * 16),
        *echoed("010B000304142601000000", "ISO 15693 Inventory request.\r\n[,40]"),
    )
    assert driver.inventory().tags == driver.inventory().tags == []
    assert port.finished


def test_a_tag_that_ignores_a_full_mask_is_confirmed_by_a_read():
    slots = "ISO 15693 Inventory request.\r\n[C0EE5207000104E0,63]\r\n" + EMPTY * 15
    driver, _ = connected(
        "iso15693",
        *echoed("010B000304140601000000", slots),
        *echoed("011300030418260140C0EE5207000104E00000", "Request mode.\r\n[]"),
        *2 * requested("0113000304186220C0EE5207000104E0000000", "[010F]"),
    )
    assert len(driver.inventory().tags) == 1


def test_the_manuals_system_information_is_read_twice():
    steps = requested("011200030418222B74176507000104E00000", "[000F74176507000104E077991B0301]")
    driver, port = connected("iso15693", *steps, *steps)
    told = driver.iso15693_link.system_info(bytes.fromhex("E004010007651774"))
    assert told == SystemInfo(0x77, 0x99, 28, 4, 0x01)
    assert port.finished


@pytest.mark.parametrize(
    ("poll", "select", "answers", "uid", "sak"),
    [
        (
            "80T40E(0400)80T40E(C247A75D7F)[C247A75D7F]",
            "010D000304A2C247A75D7F0000",
            ["80T()", "80T40E(0400)80T40E[08]"],
            "C247A75D",
            0x08,
        ),
        (
            "(04)[0466A04A52623E808E]",
            "0111000304A20466A04A52623E808E0000",
            ["(4400)(04)[00]"],
            "0466A052623E80",
            0x00,
        ),
    ],
)
def test_logs_of_type_a_cards(poll, select, answers, uid, sak):
    driver, port = connected(
        "iso14443a",
        *tuned("010C00030410002101080000"),
        *echoed("0109000304A0010000", "14443A REQA.\r\n" + poll),
        *(step for answer in answers for step in echoed(select, "14443A Select.\r\n" + answer)),
    )
    (card,) = driver.inventory().tags
    assert (card.uid.hex().upper(), card.detail.sak, port.finished) == (uid, sak, True)


def test_a_type_b_card_is_confirmed_by_halting_it():
    slots = "\r\n".join(["[]"] * 15 + ["[501122334400000000008171]"])
    driver, port = connected(
        "iso14443b",
        *tuned("010C000304100021010C0000"),
        *echoed("0109000304B0040000", "14443B REQB.\r\n" + slots),
        *requested("010D0003041850112233440000", "[00]"),
        *echoed("0109000304B1040000", "14443B REQB.\r\n" + slots),
    )
    for _ in range(2):
        assert [card.uid.hex() for card in driver.inventory().tags] == ["11223344"]
    assert port.finished


def tagit_link(*steps):
    driver, _ = connected("iso15693", *tuned("010C00030410002101130000"), *steps)
    return tagit.Link(driver.radio, turn_round=True)


def test_the_guides_tagit_acknowledgements():
    link = tagit_link(
        *requested("011300030418002A0123456703778822110000", "80T40E[C050]"),
        *requested("010F00030418004201234567030000", "80T40E[C080]"),
    )
    assert link.put_block(SID, 3, bytes.fromhex("11228877")) is None
    assert link.lock_block(SID, 3) is None


def test_a_tagit_block_is_shifted_by_its_lock_bits():
    link = tagit_link(
        *2 * requested("010F00030418000A01234567030000", "[C01401234567035DE2088440]")
    )
    assert link.get_block(SID, 3) == Block(bytes.fromhex("11228877"), locked=True)


@pytest.mark.parametrize(
    "answer", ["C0", "C014", "C01401234567", "C01401234568035DE2088440", "C010045DE2088440", "C050"]
)
def test_another_tagit_answer_is_not_believed(answer):
    link = tagit_link(*2 * requested("010F00030418000A01234567030000", f"[{answer}]"))
    with pytest.raises(NoAnswer):
        link.get_block(SID, 3)


def test_a_log_of_the_firmware_without_echo():
    registers = received(b"Register write request.\r\n\r\n")
    port = Transcript(
        *(*PING_WITHOUT_ECHO, received(b"TRF7970A EVM \r\n\r\n")),
        *(sent(FIELD_OFF.encode()), registers, sent(ISO15693.encode()), registers),
        *(sent(b"010F000304184221F2AAAAAAAA0000"), received(b"Request mode.\r\n[]\r\n")),
    )
    driver = Tm001(port, Tm001Settings(driver="tm001", port="x"))
    assert driver.connect().model == "TRF7970A EVM"
    assert driver.radio.request(Protocol.ISO15693, bytes.fromhex("4221F2AAAAAAAA")).silence


@pytest.mark.parametrize(
    "slots",
    ["[C5EE,63]\r\n" + EMPTY * 15, EMPTY * 15, "[z,40]\r\n" * 40_000],
    ids=["short uid", "a slot missing", "endless collisions"],
)
def test_an_odd_inventory_is_an_error(slots):
    reply = "ISO 15693 Inventory request.\r\n" + slots
    driver, _ = connected("iso15693", *echoed("010B000304140601000000", reply))
    with pytest.raises(ReaderError):
        driver.inventory()


def test_a_loopback_is_not_recognised():
    read = b"010900030412000000"
    port = Transcript(*PING, received(ERASING_PING), sent(read), received(read))
    with pytest.raises(ReaderError):
        Tm001(port, Tm001Settings(driver="tm001", port="x")).recognise()


def test_an_echo_that_comes_late_still_gets_its_backspaces():
    late = received(b"0108000304FF0000")  # without a line end: it went into a cut frame
    port = Transcript(*PING_WITHOUT_ECHO, late, sent(ERASING_PING), received(b"TRF7960 EVM \r\n"))
    assert Tm001(port, Tm001Settings(driver="tm001", port="x")).recognise() == "TRF7960 EVM"


def test_a_greeting_that_comes_byte_by_byte():
    greeting = b"0108000304FF0000\r\nTRF7970A EVM \r\n\r\n"
    port = Transcript(*PING, *(received(bytes([byte])) for byte in greeting))
    driver = Tm001(port, Tm001Settings(driver="tm001", port="x"))
    assert driver.recognise() == "TRF7970A EVM"
    assert driver.channel.dialect.closing_line


def test_text_without_end_is_an_error(monkeypatch):
    monkeypatch.setattr("gateway.readers.tm001.channel.MOST_BABBLE_S", 0.05)
    driver, port = connected("iso15693", sent(b"010B000304140601000000"))
    port.read = lambda timeout, waker=None: b"x"
    with pytest.raises(ReaderError, match="unreadable"):
        driver.inventory()
