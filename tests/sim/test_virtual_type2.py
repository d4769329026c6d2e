import pytest

from gateway.sim.field import Field
from gateway.sim.tags import iso14443a, make_tag

ACK, NAK = "0A", "00"


class Card:
    def __init__(self, chip, uid=None):
        self.tag = make_tag(chip, uid)
        self.field = Field(self.tag)
        self.select()

    def select(self):
        iso14443a.halt(self.field)
        assert iso14443a.activate(self.field, wake=True).tag is self.tag

    def ask(self, frame):
        answer = iso14443a.exchange(self.field, bytes.fromhex(frame)).answer
        return answer and answer.hex(" ").upper()

    def page(self, number):
        return self.ask(f"30 {number:02X}")[:11]

    def write(self, number, data):
        return self.ask(f"A2 {number:02X} {data}")

    def locked(self):
        return [n for n in range(2, self.tag.block_count) if self.tag.is_locked(n)]


@pytest.mark.parametrize(
    ("chip", "readable", "version", "container"),
    [
        ("ultralight", 16, None, "00 00 00 00"),
        ("ultralight-ev1-11", 20, "00 04 03 01 01 00 0B 03", "00 00 00 00"),
        ("ultralight-ev1-21", 41, "00 04 03 01 01 00 0E 03", "00 00 00 00"),
        ("ultralight-c", 44, None, "00 00 00 00"),
        ("ntag203", 42, NAK, "E1 10 12 00"),
        ("ntag213", 45, "00 04 04 02 01 00 0F 03", "E1 10 12 00"),
        ("ntag215", 135, "00 04 04 02 01 00 11 03", "E1 10 3E 00"),
        ("ntag216", 231, "00 04 04 02 01 00 13 03", "E1 10 6D 00"),
    ],
)
def test_how_the_chips_differ(chip, readable, version, container):
    card = Card(chip)
    assert card.page(3) == container
    assert card.ask(f"30 {readable - 1:02X}")[12:] == card.ask("30 00")[:35]  # it wraps
    assert card.ask(f"30 {readable:02X}") == NAK
    assert card.ask("30 00") is None  # deaf after a NAK
    card.select()
    assert card.ask("60") == version


def test_an_ntag213_as_delivered():
    card = Card("ntag213", "045EC8BA074F81")
    assert card.ask("30 00") == "04 5E C8 1A BA 07 4F 81 73 48 00 00 E1 10 12 00"
    assert card.ask("30 04").startswith("01 03 A0 0C 34 03 00 FE")
    assert card.page(40) == "00 00 00 BD"
    assert card.ask("3A 29 2C") == "04 00 00 FF 00 05 00 00" + " 00" * 8
    assert card.write(1, "00000000") == NAK


def test_one_time_bits_only_rise():
    card = Card("ntag213")
    assert card.write(3, "0000000F") == ACK
    assert card.page(3) == "E1 10 12 0F"
    before = card.page(2)
    assert [card.write(2, data) for data in ("FFFF1080", "00000000")] == [ACK, ACK]
    assert card.page(2) == before[:6] + "10 80"
    assert card.locked() == [4, 15]
    assert card.write(4, "01020304") == NAK


def test_freeze_bits_hold_lock_bits_and_lock_nothing():
    card = Card("ntag213")
    card.write(2, "00000200")
    card.write(40, "00000100")
    assert card.locked() == []
    card.write(2, "0000F0FF")
    card.write(40, "07000000")
    assert card.locked() == [*range(10, 16), 20, 21]


@pytest.mark.parametrize(
    ("chip", "page", "bits", "pages"),
    [
        ("ntag213", 40, "00080000", range(38, 40)),
        ("ntag215", 130, "01000000", range(16, 32)),
        ("ntag215", 130, "80000000", range(128, 130)),
        ("ntag216", 226, "00200000", range(224, 226)),
        ("ultralight-ev1-21", 36, "02000000", range(18, 20)),
        ("ultralight-c", 40, "02000000", range(16, 20)),
        ("ntag203", 40, "20000000", range(28, 32)),
        ("ntag203", 40, "11000000", []),
    ],
)
def test_dynamic_locks_come_in_groups(chip, page, bits, pages):
    card = Card(chip)
    assert card.write(page, bits) == ACK
    assert card.locked() == list(pages)


def test_a_test_can_lock_a_page():
    card = Card("ntag215")
    card.tag.lock_page(20)
    assert card.page(130) == "01 00 00 BD"
    assert card.write(31, "01020304") == NAK


def test_the_first_ultralight_obeys_a_lock_only_after_activation():
    card = Card("ultralight")
    card.write(2, "00001000")
    assert card.write(4, "01020304") == ACK
    card.select()
    assert card.write(4, "05060708") == NAK


def test_a_password_guards_writes_and_if_asked_reads():
    card = Card("ntag213")
    card.tag.protect(6, b"open")
    assert card.page(6) == "00 00 00 00"
    assert card.write(6, "01020304") == NAK
    card.tag.protect(6, b"open", reads=True)
    card.select()
    assert card.ask("30 05")[12:] == card.ask("30 00")[:35]
    assert card.ask("30 06") == NAK
    card.select()
    assert card.ask("1B" + b"open".hex()) == "00 00"
    assert card.write(6, "01020304") == ACK
    assert card.page(43) == "00 00 00 00"
    card.select()
    assert card.ask("30 06") == NAK


def test_too_many_wrong_passwords_lose_the_tag():
    card = Card("ntag213")
    card.write(42, "01050000")
    assert card.ask("1B 00000000") == NAK
    card.select()
    assert card.ask("1B FFFFFFFF") == "04"


def test_the_configuration_lock_starts_with_the_next_power_up():
    card = Card("ntag213")
    card.write(42, "40050000")
    assert card.write(41, "040000FE") == ACK
    card.tag.power_cycle()
    card.select()
    assert card.write(43, "01020304") == ACK
    assert card.write(41, "040000FF") == NAK


def test_an_ultralight_c_starts_an_authentication_and_counts_one_way():
    card = Card("ultralight-c")
    card.write(41, "10000000")
    card.write(41, "02000000")
    assert card.page(41) == "12 00 00 00"
    assert card.ask("1A 00").startswith("AF")


def test_a_compatible_write_stores_four_of_its_sixteen_bytes():
    card = Card("ultralight")
    assert iso14443a.two_step(card.field, b"\xa0\x04", bytes(range(1, 17))).answer == b"\x0a"
    assert card.ask("30 04") == "01 02 03 04" + " 00" * 12


def test_sector_select_is_acknowledged_by_silence():
    card = Card("ntag-i2c-2k")
    assert (card.ask("C2 FF"), card.ask("01 00 00 00")) == (ACK, None)
    assert card.write(0, "01020304") == ACK
    assert card.tag.block(256) == bytes([1, 2, 3, 4])
    assert (card.ask("C2 FF"), card.ask("02 00 00 00")) == (ACK, NAK)
    assert Card("ntag216").ask("C2 FF") is None
