"""The driver against the simulator in reader mode, whether or not that resends a resting tag."""

from time import monotonic

import pytest
from structlog.testing import capture_logs

from gateway.basics.errors import CommandError, ReaderError
from gateway.readers.gis import reader_mode
from gateway.sim.readers.gis import structure
from gateway.sim.tags import make_tag
from tests.support.waiting import wait_until

WHOLE = structure(0, characters=16, valid_bytes=8) + structure(2, characters=20, valid_bytes=10)
PROBES_S = 0.5  # long enough for several probes
TO_READER_MODE = b"\xf4\x01\x01"


@pytest.fixture(autouse=True)
def quick_probes(monkeypatch):
    monkeypatch.setattr(reader_mode, "PROBE_S", 0.15)


@pytest.fixture(
    params=[{}, {"resends": False}, {"lapses": True}], ids=["resends", "remembers", "lapses"]
)
def reading(request, bench):
    def make(*tags, settings=None, connect=True, **sim):
        options = {"parameters": WHOLE, "postcode": "GONE", "timeout": 2} | request.param
        return bench(*tags, sim=options | sim, connect=connect, mode="reader", **settings or {})

    return make


def arrive(rig, chip="icode-slix"):
    tag = rig.field.add(make_tag(chip))
    assert len(rig.hear(until=1)) == 1
    return tag


def without_repeats(reports):
    """A postcode may follow a Gone that the driver worked out itself."""
    return [report for n, report in enumerate(reports) if reports[n - 1 : n] != [report]]


@pytest.mark.parametrize("chip", ["icode-slix", "mifare-classic-1k"])
@pytest.mark.parametrize("sim", [{}, {"postcode": ""}, {"parameters": structure() + structure(2)}])
def test_commands_and_probes_cause_no_report(reading, chip, sim):
    rig = reading(**sim)
    virtual = arrive(rig, chip)
    with rig.driver.commanding():
        tag = rig.open(virtual)
        tag.write(4, bytes(range(16)))
        tag.close()
    with pytest.raises(CommandError), rig.driver.commanding():
        rig.open(virtual).read(250)
    assert rig.sim.reading
    assert rig.hear(PROBES_S) == []
    assert (rig.failures, rig.sim.stores) == (0, 0)


def test_a_tag_that_leaves_during_a_command_is_gone(reading):
    rig = reading()
    tag = arrive(rig)
    with rig.driver.commanding():
        rig.uids()
        rig.field.remove(tag)
    assert rig.hear(until=1)[0] == "gone"


@pytest.mark.parametrize("postcode", ["GONE", ""])
def test_a_tag_that_comes_during_a_command_is_reported(reading, postcode):
    rig = reading(postcode=postcode)
    tag = arrive(rig)
    rig.field.remove(tag)
    with rig.driver.commanding():
        assert rig.uids() == []
    rig.hear(PROBES_S)
    with rig.driver.commanding():
        rig.uids()
        rig.field.add(tag)
    assert [key for key in rig.hear(PROBES_S) if key != "gone"] == [tag.uid]


def test_a_swap_during_a_command(reading):
    rig = reading()
    old = arrive(rig)
    with rig.driver.commanding():
        rig.uids()
        rig.field.remove(old)
        new = rig.field.add(make_tag("icode-slix"))
    assert without_repeats(rig.hear(PROBES_S)) == ["gone", new.uid]


def test_a_tag_that_returns_within_the_time_out_is_never_left_gone(reading):
    rig = reading(timeout=100)
    tag = arrive(rig)
    rig.field.remove(tag)
    while_away = rig.hear(PROBES_S)
    rig.field.add(tag)
    assert while_away + rig.hear(PROBES_S) in ([], ["gone", tag.uid])


def test_a_flickering_tag_stays(reading):
    rig = reading(timeout=20)
    arrive(rig).flicker = True
    assert rig.hear(PROBES_S) == []


def test_a_record_in_flight_before_a_command_is_reported_once(reading):
    rig = reading()
    rig.host.clear_traffic()
    tag = rig.field.add(make_tag("icode-slix"))
    wait_until(lambda: rig.host.traffic)
    with rig.driver.commanding():
        rig.uids()
    assert rig.hear(PROBES_S) == [tag.uid]


@pytest.mark.parametrize("request_data", [b"\xf4\x01\x00", b"\xf4\x01\x01", b"\x20\x03"])
def test_a_damaged_reply_to_a_probe_causes_no_report(reading, request_data):
    rig = reading()
    arrive(rig)
    fault = rig.host.corrupt_reply(lambda request: request[2:].startswith(request_data), 4)
    assert rig.hear(1.2) == []
    assert fault.struck.is_set()
    rig.field.clear()
    assert rig.hear(until=1)[0] == "gone"


@pytest.mark.parametrize("sending", [0, 1, 3])
@pytest.mark.parametrize("level", [b"\x00", b"\x01"])
def test_a_failure_to_wake_the_tags_does_not_leave_the_device_blind(reading, sending, level):
    rig = reading(sending=sending, cycle=2)
    with rig.driver.commanding():
        rig.uids()
        tag = rig.field.add(make_tag("ntag213"))
        assert rig.uids() == [tag.uid]  # which halts it
        fault = rig.host.cut_reply(lambda request: request[2:5] == b"\xf5\x01" + level)
    assert fault.struck.is_set()
    assert rig.hear(until=1)[:1] == [tag.uid]


def test_a_damaged_reply_that_holds_a_record_is_no_report(reading):
    rig = reading()
    virtual = arrive(rig)
    virtual.memory[:20] = b"\r\nE00401500752EEC5\r\n"
    with rig.driver.commanding():
        rig.uids()
        rig.host.corrupt_reply(index=0)
        with pytest.raises(ReaderError):
            rig.driver.iso15693.read_blocks(virtual.uid, 0, 5, 4, status=False)
    assert rig.hear(PROBES_S) == []


@pytest.mark.parametrize("sending", [0, 1, 3])
@pytest.mark.parametrize("resting", [False, True])
def test_a_restart_into_programmer_mode_is_undone(reading, sending, resting):
    rig = reading(power_up="programmer", sending=sending, cycle=1)
    if resting:
        arrive(rig)
    rig.host.reboot()
    rig.field.clear()
    tag = rig.field.add(make_tag("icode-slix"))
    wait_until(lambda: tag.uid in rig.hear(0.1))


def test_without_reassert_a_probe_leaves_the_mode_alone(reading):
    rig = reading(settings={"reassert": False})
    arrive(rig)
    rig.host.clear_traffic()
    assert rig.hear(PROBES_S) == []
    assert set(rig.requests()) == {b"\xf0"}


def test_an_output_does_not_leave_reader_mode(reading):
    rig = reading()
    rig.host.clear_traffic()
    with rig.driver.commanding():
        rig.driver.set_output("relay", True, None)
    assert rig.requests() == [b"\xf6\x01\x01"]


def test_what_is_known_of_a_resting_tag_on_connecting(reading):
    assert not reading().identity.listening.hides_resting_tag
    assert reading(make_tag("ntag213")).identity.listening.hides_resting_tag
    tag = make_tag("icode-slix")
    rig = reading(tag)
    assert not rig.identity.listening.hides_resting_tag
    assert rig.hear(PROBES_S) == [tag.uid]


def test_a_mute_reader_is_noticed(reading):
    rig = reading()
    rig.host.mute = True
    wait_until(lambda: rig.hear(0.1) or rig.failures)
    with pytest.raises(ReaderError):
        rig.driver.tend()


@pytest.mark.parametrize("suffix", ["\r\n", ""])
@pytest.mark.parametrize("sending", [1, 3])
def test_repeating_modes(bench, sending, suffix):
    sim = {"sending": sending, "cycle": 2, "suffix": suffix, "postcode": "GONE"}
    rig = bench(sim=sim | {"parameters": WHOLE}, mode="reader")
    assert 0.1 <= rig.identity.listening.repeat_s <= 0.2
    tag = rig.field.add(make_tag("ntag213"))
    assert rig.hear(until=3)[:3] == [tag.uid] * 3
    rig.field.clear()
    wait_until(lambda: "gone" in rig.hear(0.1))


@pytest.mark.parametrize("sending", [1, 3])
def test_a_command_causes_no_departure_on_a_device_that_repeats(reading, sending):
    rig = reading(sending=sending, cycle=2)
    tag = arrive(rig)
    with rig.driver.commanding():
        rig.uids()
    assert set(rig.hear(until=3)) == {tag.uid}


@pytest.mark.parametrize("sending", [0, 1, 3])
def test_a_late_return_to_reader_mode_causes_no_departure(reading, sending):
    rig = reading(sending=sending, cycle=2)
    tag = arrive(rig)
    with rig.driver.commanding():
        rig.uids()
        fault = rig.host.delay_reply(1.6, lambda request: request[2:5] == TO_READER_MODE)
    assert fault.struck.is_set()
    assert set(rig.hear(1.5)) == ({tag.uid} if sending else set())
    if not sending:  # where the device repeats, silence may be all that tells
        rig.field.clear()
        assert rig.hear(until=1)[0] == "gone"


def test_a_mute_device_is_noticed_at_the_first_cycle_that_it_misses(bench, monkeypatch):
    """Were it asked only when the tag is due to depart, it might be back by then."""
    monkeypatch.setattr(reader_mode, "PROBE_S", 60)
    rig = bench(sim={"device": 122, "sending": 3, "cycle": 3, "parameters": WHOLE}, mode="reader")
    arrive(rig)
    rig.host.mute = True
    assert rig.driver.tend() < monotonic() + 2 * 0.3
    wait_until(lambda: rig.hear(0.1) == [] and rig.failures)


def test_a_cyclic_device_is_asked_once_when_its_tag_has_left(bench, monkeypatch):
    monkeypatch.setattr(reader_mode, "PROBE_S", 60)
    rig = bench(sim={"device": 122, "sending": 3, "cycle": 3, "parameters": WHOLE}, mode="reader")
    arrive(rig)
    rig.field.clear()
    rig.host.clear_traffic()
    wait_until(lambda: rig.hear(0.1) == [] and rig.requests())
    rig.hear(PROBES_S)
    assert rig.requests() == [b"\xf0"]


def test_a_command_to_the_device_leaves_the_tags_powered(reading):
    rig = reading()
    arrive(rig, "ntag213")
    rig.host.clear_traffic()
    rig.native("read_inputs")
    assert 0xF5 not in {request[0] for request in rig.requests()}


def test_records_are_not_read_by_settings_that_were_just_replaced(reading):
    rig = reading(parameters=structure())
    arrive(rig)
    rig.native("set_structures", data=structure(0x80))
    assert rig.hear(PROBES_S) == []


def test_families_filters_records(bench):
    rig = bench(sim={"parameters": WHOLE}, mode="reader", families="iso14443a")
    rig.field.add(make_tag("icode-slix"))
    assert rig.hear(0.3) == []


def test_a_device_that_only_reads(bench):
    rig = bench(sim={"device": 164, "parameters": WHOLE, "postcode": "-", "timeout": 1})
    assert set(rig.identity.operations.values()) == {frozenset()}
    with pytest.raises(CommandError, match="only reports"):
        rig.driver.inventory()
    with pytest.raises(CommandError, match="only reports"):
        rig.native("set_field", on=False)
    tag = rig.field.add(make_tag("ntag213"))
    assert rig.hear(PROBES_S) == [tag.uid]
    rig.field.clear()
    assert rig.hear(until=1) == ["gone"]


def test_a_record_sent_while_the_settings_are_read_is_not_lost(bench):
    rig = bench(sim={"device": 122, "parameters": WHOLE}, connect=False)
    tag = make_tag("icode-slix")
    rig.host.delay_reply(0.2, lambda request: request[2] == 0x8A and rig.field.add(tag))
    assert rig.connect().hear(PROBES_S) == [tag.uid]


def test_a_cut_uid_is_marked_and_its_cure_logged_once(bench):
    rig = bench(mode="reader", connect=False)
    with capture_logs() as logs:
        rig.connect().connect()
    assert ["configure = true" in line["event"] for line in logs] == [True]
    rig.field.add(make_tag("icode-slix", "E00401500752EEC5"))
    assert rig.hear(until=1) == ["C5EE520750"]
    assert rig.sim.stores == 0


def test_configure_stores_once(bench):
    rig = bench(mode="reader", configure=True).connect()
    tag = rig.field.add(make_tag("icode-slix"))
    assert rig.hear(until=1) == [tag.uid]
    assert rig.sim.stores == 1
