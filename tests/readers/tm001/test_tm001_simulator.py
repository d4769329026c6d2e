"""The simulator against the manual's examples, users' logs of TI's boards, and TI's guide."""

import pytest

from gateway.sim.field import Field
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag

LOW_RATE, HIGH_RATE = "010C00030410002101000000", "010C00030410002101020000"
TYPE_A, TAGIT = "010C00030410002101090000", "010C00030410002101130000"
INVENTORY_BANNER = "ISO 15693 Inventory request.\r\n"


def board(*tags, setup=None, **options):
    reader = make_reader("tm001", Field(*tags), **options)
    say(reader, setup or "0108000304FF0000")
    return reader


def say(reader, request):
    return reader.exchange(request.encode()).decode()


def after_echo(reader, request):
    echo, _, rest = say(reader, request).partition("\r\n")
    assert echo == request
    return rest


@pytest.mark.parametrize(
    ("firmware", "frame", "reply"),
    [
        ("tm001", "0108000304FF0000", ""),
        ("tm001", LOW_RATE, "Register write request\r\n"),
        ("tm001", HIGH_RATE, "Register write request\r\n"),
        ("tm001", "0109000304F0000000", ""),
        ("tm001", "0109000304F1FF0000", ""),
        ("2007", "0108000304FF0000", "TRF7960 EVM \r\n"),
        ("2007", "01090003040AFF0000", "Unknown command.\r\n"),
        ("2007", TYPE_A, "Register write request.\r\n"),
        ("2011", "010B000304340050000000", "Unknown command.\r\n"),
        ("early-trf7970a", "010C000304101DFF1EFF0000", "Register write request.\r\n"),
        (
            "early-trf7970a",
            "010A0003041317000000",
            "Continous read request\r\n[01][02][00][00][C1][C1][00][14][1F][21][40][87][00][3E]"
            "[00][40][00][00][00][00][00][00][00]\r\n",
        ),
    ],
)
def test_commands_to_the_chip(firmware, frame, reply):
    assert after_echo(board(firmware=firmware), frame) == reply


def test_the_manuals_inventories():
    reader, empty = board(setup=LOW_RATE), "[,40]\r\n"
    assert after_echo(reader, "010B000304140401000000") == INVENTORY_BANNER + empty * 16
    reader.field.add(make_tag("icode-sli", "E00401000752EEC5"))
    assert after_echo(reader, "010B000304140401000000") == (
        INVENTORY_BANNER + empty * 5 + "[C5EE5207000104E0,63]\r\n" + empty * 10
    )
    assert after_echo(reader, "010B000304140601000000") == INVENTORY_BANNER + empty * 16


def test_the_manuals_requests_lead_to_its_two_real_replies():
    reader = board(make_tag("icode-sli", "E004010007651774"), setup=LOW_RATE)
    for change in ("010B000304180022110000", "010B000304180027990000", "010B000304180029770000"):
        assert after_echo(reader, change) == "Request mode.\r\n[00]"
    assert after_echo(reader, "010A00030418002B0000") == (
        "Request mode.\r\n[000F74176507000104E077991B0301]"
    )
    assert after_echo(reader, "010C00030418002C11220000") == (
        "Request mode.\r\n[000100000000000000000000]"
    )


def test_a_collision_makes_one_more_round():
    tags = make_tag("icode-sli", "E00401000752EEC5"), make_tag("icode-sli", "E00401000752EE15")
    reply = after_echo(board(*tags, setup=HIGH_RATE), "010B000304140601000000")
    assert (reply.count("["), reply.count("[z,")) == (32, 1)


def test_the_2007_firmware_silences_all_tags_with_the_afi_flag():
    for firmware, found in (("2007", False), ("2011", True)):
        reader = board(make_tag("icode-sli"), setup=HIGH_RATE, firmware=firmware)
        assert ("E0,63]" in say(reader, "010C00030414160100000000")) == found


def test_the_2007_firmware_misses_the_answer_to_a_lock_with_the_option_flag():
    tag = make_tag("tagit-hf-i-plus")
    assert after_echo(board(tag, setup=LOW_RATE), "010B000304184022030000").endswith("\n[]")
    assert tag.locked == {3}


def test_a_log_of_a_debug_build_with_a_4_byte_uid():
    card = make_tag("mifare-classic-1k", "C247A75D")
    reader = board(card, setup=TYPE_A, firmware="2007", debug=True)
    assert after_echo(reader, "0109000304A0010000") == (
        "14443A REQA.\r\n80T40E(0400)80T40E(C247A75D7F)[C247A75D7F]"
    )
    select = "010D000304A2C247A75D7F0000"
    assert after_echo(reader, select) == "14443A Select.\r\n80T()"
    assert after_echo(reader, select) == "14443A Select.\r\n80T40E(0400)80T40E[08]"


def test_a_log_of_an_early_trf7970a_with_a_7_byte_uid():
    card = make_tag("ntag213", "0466A052623E80")
    reader = board(card, setup=TYPE_A, firmware="early-trf7970a")
    assert after_echo(reader, "0109000304A0010000") == "14443A REQA.\r\n(04)[0466A04A52623E808E]"
    card.power_cycle()
    assert after_echo(reader, "0111000304A20466A04A52623E808E0000") == (
        "14443A Select.\r\n(4400)(04)[00]"
    )
    card.protect(0x10, b"abcd", reads=True)
    assert after_echo(reader, "010A0003047230110000") == "NFC Type 2 command\r\n[NACK]"


def test_a_log_of_the_2013_firmware():
    reader = board(firmware="2013")
    assert say(reader, "010F000304184221f2aaaaaaaa0000") == "Request mode.\r\n[]\r\n"
    assert say(reader, "010B000304340050000000") == "\r\n"


def test_the_guides_tagit_examples():
    tag = make_tag("tagit-hf")
    reader = board(tag, setup=TAGIT, firmware="2007", debug=True)
    assert after_echo(reader, "010F00030418002803778822110000") == "Request mode.\r\n80T40E[C050]"
    assert after_echo(reader, "010F00030418003803778822110000") == "Request mode.\r\n80T40E[C070]"
    assert (tag.block(3), tag.locked) == (bytes.fromhex("11228877"), {3})
    assert after_echo(reader, "010B000304180040040000") == "Request mode.\r\n80T40E[C080]"


def test_the_next_frame_completes_a_cut_one():
    tag = make_tag("icode-sli")
    reader = board(tag, setup=LOW_RATE)
    say(reader, "010F00030418002105")
    say(reader, "0108000304FF0000")
    assert tag.block(5) == bytes.fromhex("01080003")


def test_a_line_feed_runs_a_cut_frame_with_stale_bytes():
    tag = make_tag("icode-sli")
    reader = board(tag, setup=LOW_RATE)
    say(reader, "010F00030418002105AABBCCDD0000")
    say(reader, "010F00030418002106\n")
    assert tag.block(6) == bytes.fromhex("AABBCCDD")


def test_what_is_sent_during_a_command_is_lost():
    assert say(board(), "0108000304FF0000" + HIGH_RATE) == "0108000304FF0000\r\n"


def test_the_first_byte_after_power_up_counts_as_the_leading_zero():
    reader = make_reader("tm001", Field())
    assert say(reader, "x108000304FF0000") == "0108000304FF0000\r\n"


@pytest.mark.parametrize("stray", ["\b" * 294, "\r\n", "\x00", "0", "1"])
def test_the_2013_firmware_hangs_on_anything_but_a_frames_start(stray):
    reader = board(firmware="2013")
    assert say(reader, stray + 4 * "0108000304FF0000") == ""
    reader.reboot()
    assert say(reader, "0108000304FF0000") == "TRF7970A EVM \r\n\r\n"


def test_the_2013_firmware_pauses_after_a_register_write_and_queues_what_comes():
    reader = board(firmware="2013")
    reader.receive((HIGH_RATE + "0108000304FF0000").encode())
    steps = [step[0] for step in reader.take_steps()]
    assert steps == [b"Register write request.\r\n", 0.1, b"\r\n", b"TRF7970A EVM \r\n", b"\r\n"]


def test_an_unknown_firmware_is_named():
    with pytest.raises(ValueError, match="Choose from: tm001, 2007"):
        make_reader("tm001", Field(), firmware="1999")
