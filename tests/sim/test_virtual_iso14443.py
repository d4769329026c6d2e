import pytest

from gateway.sim.field import Field
from gateway.sim.tags import iso14443_4, iso14443a, iso14443b, make_tag


def ask(tag, frame):
    answer = tag.transceive(bytes.fromhex(frame))
    return answer and answer.hex(" ").upper()


@pytest.fixture
def card():
    tag = make_tag("iso14443-4a")
    iso14443a.activate(Field(tag))
    return tag


def test_the_crc_matches_captured_frames():
    assert iso14443a.crc_a(b"\x60") == bytes.fromhex("F8 32")
    assert iso14443a.crc_a(b":123456\xfe" + bytes(8)) == bytes.fromhex("8B EB")


def test_a_seven_byte_uid_takes_two_levels():
    tag = make_tag("ntag213", "045EC8BA074F81")
    assert ask(tag, "26") == "44 00"
    assert ask(tag, "93 20") == "88 04 5E C8 1A"
    assert ask(tag, "93 40 88 04") == "5E C8 1A"
    assert ask(tag, "93 70 88 04 5E C8 1A") == "04"
    assert ask(tag, "95 20") == "BA 07 4F 81 73"
    assert ask(tag, "95 70 BA 07 4F 81 73") == "00"
    assert tag.state == "active"


def test_a_tag_left_ready_or_active_misses_the_next_request():
    tag = make_tag("mifare-classic-1k")
    assert [ask(tag, "26") for _ in range(3)] == ["04 00", None, "04 00"]
    iso14443a.activate(Field(tag))
    assert [ask(tag, "26") for _ in range(2)] == [None, "04 00"]


def test_a_woken_tag_falls_back_to_halt():
    tag = make_tag("ntag213")
    field = Field(tag)
    iso14443a.activate(field)
    assert iso14443a.halt(field).silence
    assert iso14443a.activate(field).tag is None
    assert iso14443a.activate(field, wake=True).tag is tag
    assert (ask(tag, "30 FF"), tag.state) == ("00", "halt")


def test_cards_of_every_uid_size_are_found_one_by_one():
    uids = ["01020304", "04010203040506", "04010203040507", "04010203040506070809"]
    field = Field(*(make_tag("iso14443-4a", uid) for uid in uids))
    heard = iso14443a.request(Field(*(make_tag("iso14443-4a", uid) for uid in uids)))
    assert (heard.collision, heard.answer) == (True, b"\xc4\x00")
    found = []
    while tag := iso14443a.activate(field).tag:
        found.append(tag.uid.hex())
        iso14443a.halt(field)
    assert sorted(found) == sorted(uids)
    assert iso14443a.activate(field, bytes.fromhex(uids[2]), wake=True).tag is field.tags[2]
    assert [tag.state for tag in field.tags] == ["halt", "halt", "active", "halt"]


def test_a_phone_has_a_new_uid_at_each_tap():
    phone = make_tag("phone")
    uids = {Field(phone).tags[0].uid for _ in range(5)}
    assert len(uids) == 5
    assert {(uid[0], len(uid)) for uid in uids} == {(0x08, 4)}


def test_a_card_in_the_protocol_hears_only_blocks(card):
    assert card.apdu(bytes.fromhex("00A40400")) is None
    assert ask(card, "E0 80") == "05 78 77 70 02"
    assert (ask(card, "D0 11 05"), card.speed) == ("D0", 5)
    assert [ask(card, frame) for frame in ("D0 11 00", "26", "52", "50 00")] == [None] * 4
    assert ask(card, "02 00 A4 04 00") == "02 90 00"
    assert ask(card, "03 00 FF 00 00") == "03 6D 00"
    assert (ask(card, "C2"), card.state) == ("C2", "halt")


def test_blocks_chain_both_ways(card):
    ask(card, "E0 00")  # frames of 16 bytes
    assert ask(card, "12 00 D6 00 00 02") == "A2"
    assert ask(card, "03 AA BB") == "03 90 00"
    first = ask(card, "02 00 B0 00 00 0E")
    assert first == "12 AA BB" + " 00" * 11
    assert ask(card, "B2") == first
    assert ask(card, "A3") == "03 00 90 00"


def test_a_whole_apdu_can_have_a_long_answer():
    field = Field(make_tag("iso14443-4a"))
    iso14443a.activate(field)
    iso14443a.exchange(field, iso14443_4.RATS)
    heard = iso14443_4.apdu(field, bytes.fromhex("00 B0 00 00 00 02 58"))
    assert heard.answer == bytes(600) + b"\x90\x00"


def test_a_type_b_card_from_request_to_halt():
    tag = make_tag("iso14443b", "11223344")
    assert ask(tag, "05 10 00") is None
    assert ask(tag, "05 00 00") == "50 11 22 33 44 00 00 00 00 00 81 71"
    assert ask(tag, "1D 11 22 33 44 00 08 01 00") == "00"
    assert ask(tag, "05 00 08") is None
    assert ask(tag, "02 00 A4 04 00") == "02 90 00"
    assert ask(tag, "50 11 22 33 44") == "00"
    assert ask(tag, "05 00 00") is None
    assert ask(tag, "05 00 08").startswith("50")


def test_slots_separate_type_b_cards():
    field = Field(make_tag("iso14443b", "11223344"), make_tag("iso14443b", "55667788"))
    assert iso14443b.request(field)[0].collision
    found = {slot.answer[1:5] for slot in iso14443b.request(field, 16) if slot.answer}
    assert found == {tag.uid for tag in field.tags}
