"""Doors in the real service, with a simulated GiS relay or GPIO lines."""

import json
import signal
import time

import pytest

from gateway.sim.tags import make_tag
from tests.support.gpio import Header
from tests.support.rig import RigReader, code_of, uid_of
from tests.support.waiting import PATIENCE_S, wait_until

RELAY = 0x01
STRIKE, BUTTON, CONTACT = 17, 27, 22


class Entrance:
    def __init__(self, rig, setup="gis", allow=(), **door):
        self.rig = rig
        self.reader = rig.add(setup, allow=list(allow))
        self.topics = RigReader(rig, "gateway/door/front", None, None)
        self.member = make_tag("icode-slix")
        self.settings = {"readers": ["door"], "open_s": 300, "access": {"staff": "always"}, **door}
        rig.config["doors"] = {"front": self.settings}
        rig.config["mqtt"]["allow"] = ["tags"]

    def start(self, **options):
        self.rig.start(**options)
        self.rig.gateway("tag_set", uid=uid_of(self.member), name="Fob 1", groups=["staff"])
        return self

    def tap(self, tag=None):
        """Its `reason`, or "granted"."""
        self.reader.take(self.reader.present(tag or self.member))
        event = [e for e in self.reader.events() if e["event_type"] == "arrived"][-1]
        assert event["door"] == "front"
        return event.get("reason", event["access"])

    @property
    def relay(self):
        return bool(self.reader.host.reader.outputs & RELAY)

    def wait_state(self, **state):
        self.topics.wait(lambda: state.items() <= (self.topics.latest("state") or {}).items())

    def wait_events(self, *types):
        self.topics.wait(lambda: tuple(e["event_type"] for e in self.topics.events()) == types)


def test_a_member_gets_in_and_nobody_else_though_the_reader_allows_nothing(rig):
    door, named = Entrance(rig, strike="door"), make_tag("icode-slix")
    rig.config["tags"] = {uid_of(named): "staff"}
    door.start()
    reader = door.reader
    assert (door.tap(named), door.relay) == ("unknown", False)
    wait_until(lambda: any(state.json.get("led_red") for state in reader.heard("state")))
    assert ([event["silent"] for event in reader.events()], reader.scans()) == ([True, True], [])

    assert (door.tap(), door.relay, len(reader.scans())) == ("granted", True, 1)
    wait_until(lambda: any(state.json.get("led_green") for state in reader.heard("state")))
    door.wait_state(unlocked=True)
    rig.gateway("tag_set", uid=uid_of(door.member), enabled=False)
    assert door.tap() == "disabled"
    door.wait_events("denied", "granted", "denied")
    assert {"name": "Fob 1", "reader": "door"}.items() <= door.topics.events()[1].items()
    assert "Door front  unlocked" in rig.cli("status").stdout


def test_it_decides_with_the_broker_dead_and_the_grant_comes_only_as_late(rig):
    rig.config["mqtt"]["max_event_age_s"] = 2
    link = rig.through_relay()
    door = Entrance(rig, strike="door").start()
    link.stall()
    rig.process.wait_for_output("lost the broker")
    door.reader.put(door.member)
    wait_until(lambda: door.relay)
    time.sleep(2)  # until it is no longer fresh
    link.resume()
    assert door.topics.wait(lambda: door.topics.events("event/late"))[0]["access"] == "granted"
    assert (door.topics.events(), door.reader.scans()) == ([], [])


def test_the_strike_lets_go_after_its_time_and_a_second_tap_begins_that_anew(rig):
    door = Entrance(rig, strike="door", open_s=2).start()
    door.tap()
    before_second_tap = time.monotonic()
    door.tap()
    wait_until(lambda: not door.relay)
    assert time.monotonic() - before_second_tap >= 2
    door.wait_state(unlocked=False)


@pytest.mark.parametrize("end", ["reload", "removal", "stop", "kill"])
def test_the_strike_is_released_and_a_resting_tag_does_not_open_it_again(rig, end):
    door = Entrance(rig, strike="door").start()
    door.reader.present(door.member)
    assert door.relay
    if end == "removal":
        del rig.config["doors"]
    if end in ("reload", "removal"):
        rig.reload()
    else:
        getattr(rig.process, end)()
        assert door.relay == (end == "kill")
        rig.start()
        resting = door.reader.events()[-1]
        assert (resting["event_type"], resting["reason"]) == ("already_present", "stale")
    wait_until(lambda: not door.relay)
    door.wait_events("granted")
    if end == "removal":
        door.topics.wait(lambda: door.topics.heard("state")[-1].text == "")


def test_a_tap_that_waited_in_a_standstill_opens_nothing(rig):
    rig.config["mqtt"]["max_event_age_s"] = 1
    door = Entrance(rig, "line", strike="relay")
    relay = rig.add("gis", "relay")
    door.start()
    rig.process.popen.send_signal(signal.SIGSTOP)
    door.reader.put(door.member)
    time.sleep(4)  # the fault itself
    rig.process.popen.send_signal(signal.SIGCONT)
    assert door.reader.wait(lambda: door.reader.events("event/late"))[0]["reason"] == "stale"
    assert not relay.host.reader.outputs


def test_granted_is_said_only_if_the_strike_switched(rig):
    door = Entrance(rig, "puk", strike="relay")
    relay = rig.add("gis", "relay")
    door.start()
    relay.host.mute = True
    assert door.tap() == "strike_failed"
    relay.wait_status("offline")
    assert (door.tap(), door.reader.scans()) == ("strike_failed", [])
    door.wait_state(error='strike: the reader "relay" is offline.')


def test_without_its_list_the_door_stays_shut_and_says_why(rig):
    door = Entrance(rig, strike="door").start()
    rig.process.stop()
    (rig.state_dir / "tags.sqlite3").write_bytes(b"no database" * 100)
    rig.start()
    assert (door.tap(), door.relay) == ("unknown", False)
    assert door.topics.events()[0]["list_error"] == "file is not a database"


def test_until_the_clock_is_trusted_only_always_opens(rig, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from gateway.doors import clock_trust\nclock_trust.is_clock_set = lambda: False\n"
    )
    door = Entrance(rig, "puk").start(env={"PYTHONPATH": str(tmp_path)})
    assert door.tap() == "granted"
    rig.gateway("tag_set", uid=uid_of(door.member), valid_until="2999-01-01")
    assert door.tap() == "clock"
    assert "clock_error" in json.loads(rig.cli("status", "--json").stdout)
    rig.config["gateway"]["trust_clock"] = True
    rig.reload()
    assert door.tap() == "granted"
    assert "has no strike" in rig.cli("send", "gateway", "door_open", "door=front").stderr


def test_mqtt_opens_a_door_only_with_the_right_to_and_output_is_no_way_round(rig):
    door = Entrance(rig, allow=["control", "admin"], strike="door").start()
    reader = door.reader
    refused = [
        rig.gateway("door_open", door="front"),
        reader.command("output", name=" Relay"),
        reader.command("native", name="set_output", number=1),
    ]
    assert {result["error"]["message"] for result in refused} == {
        'Add "doors" to mqtt.allow to allow this.'
    }
    assert (code_of(reader.command("output", name="buzzer")), door.relay) == ("ok", False)
    assert 'can be opened, and held open, through "control"' in rig.cli("check").stderr

    rig.config["mqtt"]["allow"] = ["doors"]
    rig.reload()
    assert code_of(rig.gateway("door_open", door="back")) == "not_found"
    assert (code_of(rig.gateway("door_open", door="Front")), door.relay) == ("ok", True)
    door.wait_events("opened")
    assert {"by": "command", "via": "mqtt"}.items() <= door.topics.events()[0].items()


def test_a_readers_inputs_are_an_exit_button_and_a_contact(rig):
    lines = {"exit_button": "door:0", "contact": "door:1", "held_open_s": 0.2}
    door = Entrance(rig, strike="door", **lines)
    device = door.reader.host.reader
    device.inputs = 0b01  # a button that is stuck at the start
    door.start()
    door.wait_state(open=False, unlocked=False)
    device.inputs = 0b10
    door.wait_events("forced_open", "held_open")
    door.wait_state(open=True, held_open=True)
    device.inputs = 0b01
    door.wait_state(open=False, held_open=False, unlocked=True)
    device.inputs = 0b10
    door.wait_events("forced_open", "held_open", "opened", "held_open")


@pytest.mark.parametrize("inverted", [False, True])
def test_gpio_lines(rig, tmp_path, inverted):
    header, (off, on) = Header(tmp_path), ((1, 0) if inverted else (0, 1))
    pins = {"strike": STRIKE, "exit_button": BUTTON, "contact": CONTACT}
    invert = list(pins) if inverted else []
    header.drive(BUTTON, on)
    header.drive(CONTACT, off)
    lines = {role: header.pin(number) for role, number in pins.items()}
    door = Entrance(rig, "puk", open_s=0.3, invert=invert, **lines).start(env=header.env)
    door.wait_state(open=False, unlocked=False)
    header.drive(CONTACT, on)
    door.wait_events("forced_open")
    assert door.tap() == "granted"
    wait_until(lambda: header.levels(STRIKE) == [off, on, off])

    door.settings["open_s"] = 300
    rig.reload()
    wait_until(
        lambda: len(json.loads(rig.cli("status", "--json").stdout)["doors"]["front"]["state"]) == 3
    )
    header.drive(BUTTON, off)
    door.wait_events("forced_open", "granted", "opened")
    assert header.levels(STRIKE)[-1] == on
    rig.process.popen.send_signal(signal.SIGQUIT)
    rig.process.popen.wait(PATIENCE_S)
    assert header.levels(STRIKE)[-1] == off


def test_a_gpio_line_that_is_in_use_is_named_and_tried_again(rig, tmp_path):
    header = Header(tmp_path)
    header.occupy(STRIKE)
    door = Entrance(rig, "puk", strike=header.pin(STRIKE)).start(env=header.env)
    assert door.tap() == "strike_failed"
    assert "another program or a driver is using it" in door.topics.latest("state")["error"]
    header.occupy(STRIKE, False)
    door.wait_state(unlocked=False)
    assert header.levels(STRIKE) == [0]
    assert door.tap() == "granted"


def test_the_real_gpiod_names_a_chip_that_is_missing(rig):
    door = Entrance(rig, "puk", strike=f"gpio:{rig.folder}/chip:17").start()
    assert door.tap() == "strike_failed"
    assert "cannot open line 17 of" in rig.log


@pytest.mark.parametrize(
    ("door", "problem"),
    [
        ({"strike": "dor"}, 'strike: there is no reader "dor". Did you mean "door"?'),
        ({"strike": "plain"}, "strike: a pn532 reader has no relay"),
        ({"strike": "door:0"}, "strike: must be the reader whose relay it is"),
        ({"contact": "plain:0"}, "contact: a pn532 reader has no inputs"),
        ({"contact": "door:9"}, "contact: readers.door.inputs is 8"),
        ({"strike": "gpio:4", "contact": "GPIO:4"}, '"gpio:4" is in doors.front.strike too'),
        ({"readers": ["door", "plain"]}, 'readers: "plain" is in doors.front.readers too'),
        ({"access": {"staff": "Mon 9-5"}}, 'doors.front.access.staff: has "9-5"'),
    ],
)
def test_a_wrong_door_names_its_cause(rig, door, problem):
    Entrance(rig, **door)
    rig.add("pn532", "plain")
    rig.config["doors"]["back"] = {"readers": ["plain"]}
    rig.write_config()
    ran = rig.cli("check")
    assert (ran.returncode, problem in ran.stderr) == (2, True), ran.stderr
