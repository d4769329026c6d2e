"""The driver and its frames, pinned to bytes captured from real chips where there are any."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.basics.errors import ReaderError
from gateway.readers.pn532 import frames
from gateway.readers.pn532.driver import Pn532
from gateway.readers.pn532.frames import Answer, Command, Decoder, Target
from gateway.readers.pn532.links import CardLink
from gateway.readers.wire import Noise
from gateway.tags.model import Key, NoAnswer, Refused
from tests.support import decoders
from tests.support.pn532 import settings
from tests.support.transcript import Transcript, received, sent

ACK = "00 00 FF 00 FF 00 "
WAKE_UP = "55 55" + " 00" * 47 + " "
ASK_VERSION, VERSION = "00 00 FF 02 FE D4 02 2A 00", "00 00 FF 06 FA D5 03 32 01 06 07 E8 00"
CONFIGURED = "00 00 FF 02 FE D5 33 F8 00"
POLL = "00 00 FF 04 FC D4 4A 02 00 E0 00"
NO_CARD = "00 00 FF 03 FD D5 4B 00 E0 00"
CLASSIC = "00 00 FF 0C F4 D5 4B 01 01 00 04 08 04 FB 0E E2 0B D8 00"
TWO_CARDS = (  # computed
    "00 00 FF 18 E8 D5 4B 02 01 00 44 00 07 04 5E C8 BA 07 4F 81 02 00 04 08 04 FB 0E E2 0B CF 00"
)
SYNTAX_ERROR = "00 00 FF 01 FF 7F 81 00"
EXTENDED = "00 00 FF FF FF 01 09 F6 D5 41" + " 00" * 263 + " EA 00"
CONNECT = (
    sent(ACK + WAKE_UP + "00 00 FF 03 FD D4 14 01 17 00"),
    received(ACK + "00 00 FF 02 FE D5 15 16 00"),
    sent("00 00 FF 06 FA D4 32 05 01 00 01 F3 00"),
    received(ACK + CONFIGURED),
    sent("00 00 FF 03 FD D4 12 00 1A 00"),
    received(ACK + "00 00 FF 02 FE D5 13 18 00"),
    sent(ASK_VERSION),
    received(ACK),
    received(VERSION),
)
FIELD_OFF = (sent("00 00 FF 04 FC D4 32 01 00 F9 00"), received(ACK + CONFIGURED))
READ_4 = sent("00 00 FF 05 FB D4 40 01 30 04 B7 00")
STREAM = bytes.fromhex(ACK + VERSION + ACK + TWO_CARDS + SYNTAX_ERROR + EXTENDED + NO_CARD)


def driver_after(*steps):
    driver = Pn532(Transcript(*CONNECT, *steps), settings())
    identity = driver.connect()
    assert (identity.model, identity.firmware) == ("PN532", "1.6")
    return driver


def answer(body):
    body = bytes.fromhex("D5" + body)
    head = bytes([0, 0, 0xFF, len(body), -len(body) & 0xFF])
    return received(head + body + bytes([-sum(body) & 0xFF, 0]))


def test_an_empty_field_costs_one_exchange_a_poll():
    driver = driver_after(*FIELD_OFF, *[sent(POLL), received(ACK + NO_CARD)] * 2)
    for _ in range(2):
        assert driver.inventory().tags == []
        driver.tend()
    assert driver.port.finished


def test_a_classic_card_is_found_and_read_without_a_second_selection():
    driver = driver_after(
        *FIELD_OFF,
        sent(POLL),
        received(ACK + CLASSIC),
        sent("00 00 FF 0F F1 D4 40 01 60 07 FF FF FF FF FF FF FB 0E E2 0B 94 00"),
        received(ACK + "00 00 FF 03 FD D5 41 00 EA 00"),
        READ_4,
        received(ACK + "00 00 FF 13 ED D5 41 00" + " FF" * 16 + " FA 00"),
        *FIELD_OFF,
    )
    (card,) = driver.inventory().tags
    assert (card.uid.hex(), card.chip) == ("fb0ee20b", "mifare-classic-1k")
    assert driver.open_tag(card, settings().access()).fetch(4, 1)[0].data == b"\xff" * 16
    driver.tend()
    assert driver.port.finished


def test_two_cards_are_halted_to_look_for_a_third():
    driver = driver_after(
        *FIELD_OFF,
        sent(POLL),
        received(ACK + TWO_CARDS),
        sent("00 00 FF 03 FD D4 44 00 E8 00"),
        received(ACK + "00 00 FF 03 FD D5 45 00 E6 00"),
        sent(POLL),
        received(ACK + NO_CARD),
    )
    field = driver.inventory()
    assert [tag.uid.hex() for tag in field.tags] == ["045ec8ba074f81", "fb0ee20b"]
    assert not field.unsure


def test_a_page_write_that_is_not_answered():
    driver = driver_after(
        sent("00 00 FF 09 F7 D4 40 01 A2 05 07 54 02 65 82 00"),
        received(ACK + "00 00 FF 03 FD D5 41 01 E9 00"),
    )
    with pytest.raises(NoAnswer):
        CardLink(driver._chip).write(5, bytes.fromhex("07540265"))


def test_a_long_uid_is_selected_with_its_cascade_tag_and_authenticated_by_its_end():
    uid = bytes.fromhex("045EC8BA074F81")
    driver = driver_after(
        *FIELD_OFF,
        sent("00 00 FF 0C F4 D4 4A 01 00 88 04 5E C8 BA 07 4F 81 9E 00"),
        answer("4B 01 01 0044 08 07 045EC8BA074F81"),
        sent("00 00 FF 0F F1 D4 40 01 61 03 01 02 03 04 05 06 BA 07 4F 81 E1 00"),
        answer("41 14"),
    )
    link = CardLink(driver._chip)
    link.select(uid)
    with pytest.raises(Refused):
        link.authenticate(uid, 3, Key("b", bytes(range(1, 7))))


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (answer("41"), ReaderError),
        (answer("41 0D"), ReaderError),
        (answer("41 00 0102"), NoAnswer),
        (answer("41 82"), NoAnswer),
        (answer("41 13"), Refused),
        (received(SYNTAX_ERROR), ReaderError),
    ],
)
def test_odd_answers_to_a_read(reply, error):
    with pytest.raises(error):
        CardLink(driver_after(READ_4, reply)._chip).read(4)


def test_recognising_changes_nothing_and_knows_other_chips():
    ask = sent(WAKE_UP + ASK_VERSION)
    assert Pn532(Transcript(ask, received(ACK + VERSION)), settings()).recognise() == "PN532"
    with pytest.raises(ReaderError, match="no PN532"):
        Pn532(Transcript(ask, answer("03 33 02 07 07")), settings()).recognise()


def test_an_ats_is_skipped_to_find_the_second_card():
    listed = bytes.fromhex("02 01 0344 20 04 083D775E 0578807002 02 0004 08 04 FB0EE20B")
    assert frames.targets(listed) == [
        Target(1, 0x0344, 0x20, bytes.fromhex("083D775E"), bytes.fromhex("0578807002")),
        Target(2, 0x0004, 0x08, bytes.fromhex("FB0EE20B")),
    ]


@given(st.integers(0, 21))
def test_a_list_that_is_cut_short_is_an_error_and_never_fewer_cards(keep):
    with pytest.raises(ReaderError):
        frames.targets(bytes.fromhex(TWO_CARDS)[7:-2][:keep])


def test_every_kind_of_frame_is_decoded_and_padding_is_no_noise():
    found = Decoder().feed(bytes(9) + STREAM)
    assert [item.command for item in found] == [0x02, 0x4A, None, 0x40, 0x4A]
    assert found[3] == Answer(Command.IN_DATA_EXCHANGE, bytes(263))


@pytest.mark.parametrize("index", range(1, 18))
def test_a_damaged_frame_is_noise(index):
    damaged, decoder = bytearray.fromhex(CLASSIC), Decoder()
    damaged[index] ^= 0x01
    assert set(decoder.feed(bytes(damaged)) + decoder.flush()) == {Noise()}


@given(decoders.noise, decoders.cuts)
def test_any_split_gives_the_same_frames(junk, at):
    decoders.assert_any_split_agrees(Decoder, STREAM + junk + STREAM, at)


@given(decoders.noise)
def test_the_decoder_finds_its_feet(junk):
    decoders.assert_finds_its_feet(Decoder, junk, STREAM)
