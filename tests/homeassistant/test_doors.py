"""A door's device, and the blueprint that works a lock."""

import time

from gateway.basics.clock import utc_text
from gateway.sim.tags import make_tag
from tests.homeassistant.home import labels, probe, scanned, using
from tests.support.rig import uid_of

KINDS = ["denied", "forced_open", "granted", "held_open", "opened"]


def start_door(home, name, **door):
    """A door and its reader, which have the same name, and a member's fob."""
    reader, member = home.add("gis", name, allow=[]), make_tag("icode-slix")
    home.config["doors"] = {name: {"readers": [name], "access": {"staff": "always"}, **door}}
    home.config["mqtt"]["allow"] = ["tags"]
    home.start()
    home.gateway("tag_set", uid=uid_of(member), name="Fob 1", groups=["staff"])
    return reader, member


def test_a_door_is_a_device_with_its_decisions_alarms_and_lines(home, ha):
    lines = {"strike": "main", "contact": "main:0", "exit_button": "main:1"}
    reader, member = start_door(home, "main", **lines, open_s=300, held_open_s=1)
    strike, contact = "binary_sensor.main_strike", "binary_sensor.main_contact"
    ha.wait_states({strike: "off", contact: "off"})
    assert set(home.states("door--main")) == {"event.main_access", strike, contact}
    assert "event.main_tag" in home.states("main")
    door = home.device("door--main")
    assert (ha.triggers(door), door["via_device_id"]) == (KINDS, home.device()["id"])
    where = {"trigger": "device", "domain": "mqtt", "device_id": door["id"], "subtype": "door"}
    ha.set_automations(
        [{"triggers": [where | {"type": kind}], "actions": probe(kind)} for kind in KINDS]
    )

    reader.host.reader.inputs = 0b01
    ha.wait(lambda dump: labels(dump) == ["forced_open", "held_open"])
    ha.wait_states({contact: "on"})
    reader.host.reader.inputs = 0
    ha.wait_states({contact: "off"})
    ha.clear()

    reader.take(reader.present())
    dump = home.quiet_dump(reader)
    event = dump["entities"]["event.main_access"]["attributes"]
    assert (event["event_type"], event["reason"], scanned(dump)) == ("denied", "unknown", [])
    reader.present(member)
    ha.wait_states({strike: "on"})
    ha.wait(lambda dump: dump["entities"]["event.main_access"]["attributes"].get("name") == "Fob 1")
    reader.host.reader.inputs = 0b10
    ha.wait(lambda dump: labels(dump) == ["denied", "granted", "opened"])

    ha.clear()
    home.restart()
    assert labels(home.quiet_dump(reader)) == []
    reader.host.unplug()
    ha.wait_states({strike: "unavailable", contact: "unavailable"})


def test_the_button_and_the_door_itself_follow_a_reload(home, ha):
    reader, _ = start_door(home, "side", strike="side", open_s=300)
    button, door = "button.side_open", home.config["doors"]["side"]
    assert ha.triggers(home.device("door--side")) == ["denied", "granted", "opened"]

    def reload_until(*entities):
        home.reload()
        ha.wait(lambda dump: set(home.states("door--side")) == {"event.side_access", *entities})
        ha.settle()

    assert button not in home.states("door--side")
    home.config["mqtt"]["allow"] = ["doors"]
    reload_until(button, "binary_sensor.side_strike")
    ha.call("button.press", entity_id=button)
    ha.wait_states({"binary_sensor.side_strike": "on"})
    assert reader.host.reader.outputs & 1

    home.config["mqtt"]["allow"] = []
    reload_until("binary_sensor.side_strike")
    home.config["mqtt"]["allow"] = ["doors"]
    del door["strike"]
    reload_until()
    del home.config["doors"]
    home.reload()
    ha.wait(lambda dump: home.devices(dump) == {home.id, f"{home.id}-side"})


def test_a_lock_is_worked_on_a_fresh_grant_alone(home, ha):
    reader, member = start_door(home, "flat", exit_button="flat:0")
    inputs = {"door": home.device("door--flat")["id"], "lock": "lock.flat"}
    ha.set_automations([using("unlock_when_granted", **inputs, lock_after_s=0.2)])
    topic = f"{home.root}/gateway/door/flat/event"

    reader.present(member)
    ha.wait(lambda dump: dump["device_calls"] == ["unlock lock.flat", "lock lock.flat"])
    ha.clear()
    granted = home.mqtt.latest(topic).json
    reader.present()
    reader.host.reader.inputs = 1
    home.mqtt.wait(lambda: home.mqtt.latest(topic).json["event_type"] == "opened")
    home.mqtt.publish(f"{topic}/late", granted | {"time": utc_text(time.time())})
    home.mqtt.publish(topic, granted | {"time": utc_text(time.time() - 60)})  # held up on its way
    home.restart()  # with the member's fob on the reader
    assert home.quiet_dump(reader)["device_calls"] == []

    ha.set_automations([using("unlock_when_granted", **inputs, lock_after_s=0)])
    reader.take(member)
    reader.present(member)
    assert home.quiet_dump(reader)["device_calls"] == ["unlock lock.flat"]
