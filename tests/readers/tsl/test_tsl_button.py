"""A PUK in button mode, against its simulator."""

from math import inf
from time import monotonic, sleep

import pytest

from gateway.basics.errors import ReaderError
from gateway.readers.driver import IDENTIFY
from gateway.readers.tsl import button
from gateway.readers.tsl.channel import VERSION
from gateway.readers.tsl.frames import Packet
from gateway.sim.tags import make_tag
from gateway.tags.model import Family
from tests.readers.tsl.bench import asks, packet
from tests.support.waiting import wait_until

UID, ID = "E00401000752EEC5", "E0-04-01-00-07-52-EE-C5"
LINE = UID.encode() + b"\r\n"
SPELLS_A_LINE = packet("04 23 00", b"\r\n" + LINE)
ENDLESS = {"cycles": 0, "stop_on_read": False}


@pytest.fixture
def puk(bench):
    return lambda *tags, **more: bench("puk", *tags, mode="button", **{"power_save": "off", **more})


def answer_with(b, *parts, pause=0.0):
    """Has the reader say this to the next request."""

    def speak(data):
        del b.reader.receive
        for part in parts:
            b.reader.send(part)
            b.reader.stall(pause)

    b.reader.receive = speak


def read_multiple(b):
    return b.driver.channel.exchange(Packet(0x04, 0x23)).parameters


def test_the_settings_are_stored_and_power_save_starts_at_once(puk):
    b = puk(cycles=3, families="iso15693, picotag", stop_on_read=False, power_save="on")
    assert (b.reader.cycles, b.reader.flags, b.reader.power_save) == (3, 0x0A, "on")
    assert b.identity.operations[Family.PICOTAG] == IDENTIFY


@pytest.mark.parametrize(
    ("settings", "endless"), [({}, False), ({"cycles": 0}, False), (ENDLESS, True)]
)
def test_silence_is_no_departure_and_only_endless_cycles_have_a_first_look(puk, settings, endless):
    style = puk(**settings).identity.listening
    assert (style.repeat_s, style.tells_removal) == (None, False)
    assert (style.resends, style.first_look_s > 0) == (endless, endless)
    assert style.retry_s < inf


@pytest.mark.parametrize("order", ["msb", "lsb"])
def test_a_press_gives_what_a_poll_does(puk, order):
    tags = [make_tag(chip) for chip in ("icode-sli", "tagit-hf", "picotag")]
    b = puk(*tags, simulator={"byte_order": order, "separator": " "}, byte_order=order)
    with b.driver.commanding():
        polled = b.driver.inventory().tags
    for _ in range(2):
        b.press()
        reports = []
        wait_until(lambda reports=reports: reports.extend(b.listen()) or len(reports) >= 3)
        assert {(t.family, t.uid, t.chip) for t in reports} == {
            (t.family, t.uid, t.chip) for t in polled
        }


def test_text_before_a_uid_is_noise_once_the_puk_has_printed_a_bare_one(puk):
    b = puk()
    b.host.inject(b")n:00C00D8D11C4DB99\r\n00C00D8D11B6C1AE\r\n)n:00C00D8D11C4DB98\r\n")
    b.host.inject(b"(00)1234567890123456\r\n")
    reports = []
    wait_until(lambda: reports.extend(b.listen()) or len(reports) >= 3)
    ids = [")n:00C00D8D11C4DB99", "00-C0-0D-8D-11-B6-C1-AE", "(00)1234567890123456"]
    assert [report.plain_id for report in reports] == ids


@pytest.mark.parametrize("line", [b"00322696\r\n", b"4006381333931\r\n"])
def test_the_printable_end_of_noise_makes_no_barcode(puk, monkeypatch, line):
    monkeypatch.setattr(button, "NOISY_S", 60)
    b = puk()
    b.host.inject(b"\xff\x80")
    wait_until(lambda: b.listen() == [] and b.driver.wire.noise)
    wait_until(lambda: b.listen() == [] and b.driver.wire.decoder.patience is None)
    b.host.inject(b"7" + line + LINE)
    assert [report.plain_id for report in wait_until(b.listen)] == [ID]

    monkeypatch.setattr(button, "NOISY_S", 0)
    b.host.inject(b"4006381333931\r\n")
    assert b.heard() == ["4006381333931"]


def test_a_line_from_before_the_connection_is_dropped(puk):
    b = puk(connect=False)
    b.host.inject(LINE[6:] + LINE)
    b.driver.connect()
    assert b.heard() == []


@pytest.mark.parametrize("pause", [0, 0.1])
def test_lines_round_a_reply_are_kept(puk, pause):
    b = puk()
    answer_with(b, LINE, SPELLS_A_LINE, b"4006381333931\r\n", pause=pause)
    assert read_multiple(b) == b"\r\n" + LINE
    assert b.heard() == [ID, "4006381333931"]


@pytest.mark.parametrize("reply", [b"", SPELLS_A_LINE[:-1] + b"\xff", SPELLS_A_LINE[:-3]])
def test_a_line_before_a_lost_or_damaged_reply_is_kept(puk, reply):
    b = puk()
    answer_with(b, b"PARCEL 7\r\n", reply)
    with pytest.raises(ReaderError):
        read_multiple(b)
    assert b.heard() == ["PARCEL 7"]


@pytest.mark.parametrize(
    ("parts", "pause"),
    [
        ((SPELLS_A_LINE[7:],), 0),
        ((SPELLS_A_LINE[:7], SPELLS_A_LINE[7:-2]), 0.9),
        ((b"\x03" + SPELLS_A_LINE[1:7], SPELLS_A_LINE[7:-2], SPELLS_A_LINE[-2:]), 0.15),
        ((packet("04 23 00", b"\r\n")[:-2] + b"\r\n", LINE), 0.15),
    ],
    ids=["header lost", "rest held up", "header damaged", "length too short"],
)
def test_tag_data_in_a_damaged_reply_is_never_a_line(puk, parts, pause):
    b = puk()
    answer_with(b, *parts, pause=pause)
    with pytest.raises(ReaderError):
        read_multiple(b)
    wait_until(lambda: answers(b))
    assert b.heard() == []
    assert b.driver.wire.noise


def answers(b):
    try:
        return b.driver.tend()
    except ReaderError:
        return False


def test_a_damaged_reply_that_nobody_asked_for_is_no_line(puk):
    b = puk()
    b.host.inject(b"\x03" + SPELLS_A_LINE[1:])
    assert b.heard() == []


def test_endless_cycles_report_a_resting_tag_once_however_long_a_command_takes(puk):
    tag = make_tag("icode-sli", UID)
    b = puk(tag, **ENDLESS, simulator={"cycle_s": 0.02})
    b.press()
    assert b.heard() == [ID]
    b.host.call(b.reader.cancel)
    with b.driver.commanding():
        assert b.uids() == [tag.uid]
        sleep(1.1)
    b.press()
    assert b.listen(0.2) == []
    b.field.remove(tag)
    assert b.listen(1.5) == []
    b.field.add(tag)
    assert [report.plain_id for report in wait_until(b.listen)] == [ID]


def test_it_is_probed_once_a_minute_and_again_after_a_failure(puk, monkeypatch):
    b = puk()
    b.host.clear_traffic()
    b.listen(0.1)
    assert b.host.received() == b""
    assert b.driver.tend() > monotonic() + 30

    monkeypatch.setattr(button, "monotonic", lambda: monotonic() + 60)
    b.host.drop_reply(asks("01 01"))
    with pytest.raises(ReaderError, match="no reply"):
        b.driver.tend()
    assert b.host.received() == VERSION.encode()
    b.driver.tend()
    b.host.clear_traffic()
    b.driver.tend()
    assert b.host.received() == b""
