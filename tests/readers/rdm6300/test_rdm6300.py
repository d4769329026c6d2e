"""The 125 kHz driver, pinned to published frames."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.readers.rdm6300.driver import Rdm6300, Rdm6300Settings
from gateway.readers.rdm6300.frames import Decoder
from gateway.readers.rdm6300.repeats import RepeatFilter
from tests.support import decoders
from tests.support.transcript import Transcript, received

RDM6300 = b"\x02100086F44426\x03"
ID_12LA = b"\x020C000621A58E\r\n\x03"
SUMMED = b"\x022E00AF0EC9B4\x03"
RAW_CHECK = bytes.fromhex("02 30 31 31 34 41 45 33 42 42 43 3C 03")
EM_18 = b"4500C5D1E9B8"
GWIOT_7941E = bytes.fromhex("02 0A 02 2E 00 B6 D7 B5 F2 03")
SILENCE = 1.0


def hear(*pieces, **changes):
    """The fobs in these reads, and the noise count. A number is a silence, in seconds."""
    port, fobs = Transcript(), []
    settings = {"driver": "rdm6300", "port": "/dev/null", "repeats": False} | changes
    driver = Rdm6300(port, Rdm6300Settings(**settings))
    driver.connect()
    for piece in pieces:
        if isinstance(piece, float):
            driver.wire.heard_at -= piece
        else:
            port.steps.append(received(piece))
        fobs += driver.listen(0, None)
    return [(fob.family, fob.uid.hex().upper(), fob.decimal) for fob in fobs], driver.wire.noise


def test_both_frames_give_five_bytes_and_the_printed_number():
    assert hear(RDM6300[:5], RDM6300[5:] + ID_12LA) == (
        [("em4100", "100086F444", "0008844356"), ("em4100", "0C000621A5", "0000401829")],
        0,
    )


@pytest.mark.parametrize(
    ("frame", "uid"),
    [
        (RAW_CHECK, "0114AE3BBC"),
        *((b"\x0200000000%02X%c\x03" % (check, check), f"{check:010X}") for check in b"\2\3\n\rA"),
        (EM_18, "4500C5D1E9"),
        (EM_18 + b"\r\n", "4500C5D1E9"),
        (GWIOT_7941E, "2E00B6D7B5"),
        (bytes.fromhex("02 0A 02 03 02 0A 02 02 03 03"), "03020A0202"),
    ],
)
def test_the_frames_of_other_modules(frame, uid):
    for pieces in ([frame * 2], [bytes([byte]) for byte in frame * 2]):
        fobs, noise = hear(*pieces, SILENCE)
        assert ([fob[1] for fob in fobs], noise) == ([uid, uid], 0)


@pytest.mark.parametrize(
    "junk",
    [
        (EM_18 * 2)[2:],  # Its first twelve digits pass the check.
        b"\xff" + EM_18,
        EM_18 + b"\x03",
        EM_18[:-1] + b"9",
        b"0" * 12,
        RAW_CHECK[:-2] + b"\x3d\x03",
        GWIOT_7941E[:-2] + b"\xf3\x03",
        bytes.fromhex("02 0A 02 00 00 00 00 00 08 03"),
    ],
)
def test_their_damaged_frames_are_noise(junk):
    assert hear(junk, SILENCE, EM_18, SILENCE) == ([("em4100", "4500C5D1E9", "0012964329")], 1)


def test_on_a_module_that_repeats_a_fob_counts_from_its_second_frame():
    assert hear(RDM6300, RAW_CHECK, repeats=True)[0] == []
    assert len(hear(RDM6300, RAW_CHECK, RDM6300, RDM6300, repeats=True)[0]) == 2


def test_a_ghost_that_comes_back_is_no_fob_but_a_weak_fob_stays():
    repeats = RepeatFilter(depart_after_s=5)
    assert [repeats.is_fob(b"ghost", at) for at in (0, 1.6, 3.2)] == [False] * 3
    assert [repeats.is_fob(b"fob", at) for at in (4, 4.1, 8, 14)] == [False, True, True, False]
    assert (repeats.expire(14), repeats.expire(20)) == (1, 1)


def test_a_summed_check_passes_only_with_its_setting():
    assert hear(SUMMED) == ([], 1)
    assert hear(SUMMED, RDM6300, checksum="sum") == ([("em4100", "2E00AF0EC9", "0011472585")], 1)


@pytest.mark.parametrize(
    "junk",
    [
        b"\x02000000000000\x03",
        b"\x02000000000000\r\n\x03",
        b"\x02100086F44526\x03",
        b"\x0210 0086F4442\x03",
        b"\x02100086F4442600\x03",
        b"\x02100086F44426\r\x03",
        RDM6300[1:],
        RDM6300[:-1],
        RDM6300[:7],
        b"\x02" + b"1" * 5000,
    ],
    ids=range(10),
)
def test_what_is_no_frame_is_noise_and_costs_no_fob(junk):
    assert hear(junk + RDM6300) == ([("em4100", "100086F444", "0008844356")], 1)


frames = st.sampled_from([RDM6300, ID_12LA, RAW_CHECK, EM_18, GWIOT_7941E])
cut_frames = st.builds(lambda frame, size: frame[:size], frames, st.integers(1, 15))


@given(st.lists(frames | cut_frames | decoders.noise, max_size=8).map(b"".join), decoders.cuts)
def test_any_split_gives_the_same_frames(stream, at):
    decoders.assert_any_split_agrees(Decoder, stream, at)


@given(decoders.noise)
def test_the_decoder_finds_its_feet(junk):
    decoders.assert_finds_its_feet(Decoder, junk, RDM6300 + ID_12LA)
    decoders.assert_finds_its_feet(Decoder, junk, EM_18)


def test_the_wrong_repeats_setting_is_named_once_and_costs_no_scan(rig):
    reader = rig.run("rdm6300-id12la", repeats=True)
    for _ in range(2):
        reader.field.remove(reader.present())
    assert rig.log.count("Set repeats = false.") == 1
    assert len(reader.events()[0]["decimal"]) == 10


def test_a_repeating_module_scans_once_even_with_repeats_off(rig):
    reader = rig.run("rdm6300", repeats=False)
    reader.present()
    reader.stays_quiet(1.5)
    assert [kind for kind, _ in reader.story()] == ["arrived"]
