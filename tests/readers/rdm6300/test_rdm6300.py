"""The 125 kHz driver, pinned to published frames."""

from contextlib import closing
from time import monotonic

import pytest
from hypothesis import given

from gateway.ports.base import Waker
from gateway.readers.rdm6300.driver import Rdm6300, Rdm6300Settings
from gateway.readers.rdm6300.frames import Decoder
from tests.support import decoders
from tests.support.transcript import Transcript, received

RDM6300 = b"\x02100086F44426\x03"
ID_12LA = b"\x020C000621A58E\r\n\x03"
SUMMED = b"\x022E00AF0EC9B4\x03"


def hear(*pieces, **changes):
    """The fobs in these reads, and the noise count."""
    port = Transcript(*map(received, pieces))
    driver = Rdm6300(port, Rdm6300Settings(driver="rdm6300", port="/dev/null", **changes))
    driver.connect()
    with closing(Waker()) as waker:
        fobs = [fob for _ in pieces for fob in driver.listen(monotonic(), waker)]
    return [(fob.family, fob.uid.hex().upper(), fob.decimal) for fob in fobs], driver.wire.noise


def test_both_frames_give_five_bytes_and_the_printed_number():
    assert hear(RDM6300[:5], RDM6300[5:] + ID_12LA) == (
        [("em4100", "100086F444", "0008844356"), ("em4100", "0C000621A5", "0000401829")],
        0,
    )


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


@given(decoders.noise, decoders.cuts)
def test_any_split_gives_the_same_frames(junk, at):
    decoders.assert_any_split_agrees(Decoder, RDM6300 + junk + ID_12LA + RDM6300, at)


@given(decoders.noise)
def test_the_decoder_finds_its_feet(junk):
    decoders.assert_finds_its_feet(Decoder, junk, RDM6300 + ID_12LA)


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
