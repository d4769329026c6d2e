import pytest

from gateway.sim.field import Field
from gateway.sim.readers import make_reader, pn532_frames
from gateway.sim.tags import make_tag

ACK = "00 00 FF 00 FF 00"
WAKE_UP = "55 55" + " 00" * 14
VERSION = "00 00 FF 02 FE D4 02 2A 00"
VERSION_ANSWER = "00 00 FF 06 FA D5 03 32 01 06 07 E8 00"
POLL = "00 00 FF 04 FC D4 4A 01 00 E1 00"
CLASSIC_FOUND = "00 00 FF 0C F4 D5 4B 01 01 00 04 08 04 FB 0E E2 0B D8 00"


def wire(chip, data):
    return chip.exchange(bytes.fromhex(data)).hex(" ").upper()


def answer(chip, frame):
    output = wire(chip, frame)
    assert output.startswith(ACK)
    return output[len(ACK) + 1 :]


def run(chip, command):
    """The bytes after the frame identifier, both ways."""
    frame = answer(chip, pn532_frames.encode(bytes.fromhex("D4" + command)).hex())
    return pn532_frames.take_frame(bytearray.fromhex(frame))[1:].hex(" ").upper()


@pytest.fixture
def chip():
    chip = make_reader("pn532", Field())
    wire(chip, WAKE_UP)
    return chip


@pytest.fixture
def classic():
    return make_tag("mifare-classic-1k", "FB0EE20B")


@pytest.fixture
def ntag():
    return make_tag("ntag213", "045EC8BA074F81")


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (VERSION, VERSION_ANSWER),
        ("00 00 FF 03 FD D4 14 01 17 00", "00 00 FF 02 FE D5 15 16 00"),
        ("00 00 FF 05 FB D4 14 01 00 01 16 00", "00 00 FF 02 FE D5 15 16 00"),
        ("00 00 FF 06 FA D4 32 05 FF FF FF F8 00", "00 00 FF 02 FE D5 33 F8 00"),
        ("00 00 FF 03 FD D4 44 00 E8 00", "00 00 FF 03 FD D5 45 00 E6 00"),
        ("00 00 FF 03 FD D4 52 00 DA 00", "00 00 FF 03 FD D5 53 00 D8 00"),
        ("00 00 FF 02 FE D4 FE 2E 00", "00 00 FF 01 FF 7F 81 00"),
    ],
)
def test_known_frames_whole_and_byte_by_byte(chip, frame, expected):
    assert answer(chip, frame) == expected
    assert "".join(wire(chip, byte) for byte in frame.split()) == f"{ACK} {expected}"


def test_it_must_be_woken_at_the_start_and_after_power_down():
    assert wire(make_reader("pn532", Field()), VERSION) == ""
    chip = make_reader("pn532", Field())
    assert answer(chip, "00 " * 10 + VERSION) == VERSION_ANSWER
    assert run(chip, "16 F0") == "17 00"
    assert wire(chip, VERSION) == ""


def test_damaged_frames_get_no_reply_and_a_nack_repeats(chip):
    assert wire(chip, "00 00 FF 02 FE D4 02 2B 00 00 00 FF 02 FD D4 02 2A 00") == ""
    assert wire(chip, "00 00 FF 40 C0 D4") == ""
    chip.now += 1
    assert answer(chip, VERSION) == VERSION_ANSWER
    assert wire(chip, "00 00 FF FF 00 00") == VERSION_ANSWER


def test_the_longest_extended_frame_is_echoed(chip):
    filler = " 00" * 263
    assert answer(chip, f"00 00 FF FF FF 01 09 F6 D4 00{filler} 2C 00") == (
        f"00 00 FF FF FF 01 09 F6 D5 01{filler} 2A 00"
    )


def test_the_speed_changes_with_the_hosts_ack(chip):
    assert (run(chip, "10 07"), chip.baud) == ("11", 115200)
    wire(chip, ACK)
    assert chip.baud == 921600


def test_an_endless_poll_waits_for_a_tag(chip, classic):
    assert wire(chip, POLL) == ACK
    assert chip.tick(1) is None
    chip.field.add(classic)
    chip.tick(2)
    assert chip.take_output() == bytes.fromhex(CLASSIC_FOUND)


def test_an_ack_aborts_an_endless_poll(chip, classic):
    wire(chip, POLL + ACK)
    chip.field.add(classic)
    chip.tick(1)
    assert chip.take_output() == b""


def test_the_captured_classic_session(chip, classic):
    classic.set_block(4, b"\xff" * 16)
    chip.field.add(classic)
    assert answer(chip, POLL) == CLASSIC_FOUND
    authenticate = "00 00 FF 0F F1 D4 40 01 60 07 FF FF FF FF FF FF FB 0E E2 0B 94 00"
    assert answer(chip, authenticate) == "00 00 FF 03 FD D5 41 00 EA 00"
    assert answer(chip, "00 00 FF 05 FB D4 40 01 30 04 B7 00") == (
        "00 00 FF 13 ED D5 41 00" + " FF" * 16 + " FA 00"
    )
    assert run(chip, "40 01 A0 05" + "AB" * 16) == "41 00"
    assert classic.block(5) == b"\xab" * 16
    assert run(chip, "40 01 60 07 00 00 00 00 00 00 FB 0E E2 0B") == "41 14"


def test_the_captured_type_2_frames(chip, ntag):
    ntag.memory[80:88] = b":123456\xfe"
    chip.field.add(ntag)
    answer(chip, POLL)
    write = "00 00 FF 09 F7 D4 40 01 A2 05 07 54 02 65 82 00"
    answer(chip, write)
    assert ntag.block(5) == bytes.fromhex("07 54 02 65")
    assert run(chip, "42 A2 06 01 02 03 04") == "43 02"  # an ACK has no CRC
    run(chip, "08 63 03 00")
    assert answer(chip, "00 00 FF 04 FC D4 42 30 14 A6 00") == (
        "00 00 FF 15 EB D5 43 00 3A 31 32 33 34 35 36 FE 00 00 00 00 00 00 00 00 8B EB 05 00"
    )
    assert run(chip, "42 A2 06 01 02 03 04") == "43 00 0A"
    chip.field.clear()
    assert answer(chip, write) == "00 00 FF 03 FD D5 41 01 E9 00"


def test_get_version_works_only_through_the_raw_command(chip, ntag):
    chip.field.add(ntag)
    answer(chip, POLL)
    assert run(chip, "42 60") == "43 00 00 04 04 02 01 00 0F 03"
    assert run(chip, "40 01 60") == "41 14"
    assert run(chip, "40 01 30 00") == "41 01"
    assert run(chip, "4A 01 00 88 04 5E C8 BA 07 4F 81").startswith("4B 01")
    assert run(chip, "40 01 A2 00 01 02 03 04") == "41 13"


def test_a_halted_tag_stays_away_until_the_field_is_cycled(chip, classic):
    chip.field.add(classic)
    run(chip, "32 05 00 01 00")
    assert answer(chip, POLL) == CLASSIC_FOUND
    assert [run(chip, "4A 01 00")[:5] for _ in range(2)] == ["4B 00", "4B 01"]  # it was selected
    run(chip, "44 00")
    run(chip, "32 05 00 01 02")
    assert answer(chip, POLL) == "00 00 FF 03 FD D5 4B 00 E0 00"
    assert run(chip, "06 63 39") == "07 26"
    run(chip, "32 01 00")
    assert answer(chip, POLL) == CLASSIC_FOUND


def test_a_halted_tag_is_woken_by_its_uid(chip, classic):
    """libfreefare lists cards, which halts them, and then selects one with the field still on."""
    chip.field.add(classic)
    answer(chip, POLL)
    run(chip, "44 00")
    run(chip, "32 05 00 01 02")
    assert run(chip, "4A 01 00 FB 0E E2 0B") == "4B 01 01 00 04 08 04 FB 0E E2 0B"


def test_two_targets_are_listed_and_reached_by_number(chip, classic, ntag):
    chip.field.add(ntag)
    chip.field.add(classic)
    assert run(chip, "4A 02 00") == (
        "4B 02 01 00 04 08 04 FB 0E E2 0B 02 00 44 00 07 04 5E C8 BA 07 4F 81"
    )
    for _ in range(2):
        assert run(chip, "40 01 60 04 FF FF FF FF FF FF FB 0E E2 0B") == "41 00"
        assert run(chip, "40 02 30 03").startswith("41 00 E1 10 12 00")
    run(chip, "52 02")
    assert run(chip, "40 02 30 03") == "41 27"


def test_an_ats_follows_the_uid_and_long_answers_come_in_parts(chip):
    chip.field.add(make_tag("phone", "083D775E"))
    assert run(chip, "4A 01 00") == "4B 01 01 00 04 20 04 08 3D 77 5E 05 78 80 70 02"
    assert run(chip, "40 01 00 B0 00 00 00 01 08") == "41 40" + " 00" * 262
    assert run(chip, "40 01") == "41 00 00 00 90 00"


def test_a_slow_clock_outlasts_short_padding_but_not_a_pause():
    padded, paused = (make_reader("pn532", Field(), wake_ms=2) for _ in range(2))
    assert not wire(padded, WAKE_UP + VERSION)
    wire(paused, "55")
    paused.now += 0.003
    assert answer(paused, VERSION) == VERSION_ANSWER


def test_a_deaf_port_needs_a_wake_up(chip):
    chip.go_deaf()
    assert wire(chip, VERSION * 3) == ""
    assert answer(chip, WAKE_UP + VERSION) == VERSION_ANSWER


def test_a_deaf_radio_needs_a_sam_configuration(chip, classic):
    chip.field.add(classic)
    run(chip, "32 05 00 01 02")
    chip.go_deaf("radio")
    assert run(chip, "4A 01 00") == "4B 00"
    run(chip, "14 01")
    assert answer(chip, POLL) == CLASSIC_FOUND
