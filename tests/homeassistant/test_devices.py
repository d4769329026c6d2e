"""The device pages: which entities there are, and what they show."""

from gateway import __version__
from gateway.sim.tags import make_tag
from tests.homeassistant.home import dashed, labels, scanned
from tests.support.rig import uid_of


def diagnostics(name):
    return {
        f"binary_sensor.{name}_connected": "on",
        f"sensor.{name}_last_error": "No error",
        f"sensor.{name}_errors": "0",
        f"sensor.{name}_line_noise": "0",
        f"sensor.{name}_disconnects": "0",
    }


def test_each_reader_is_a_device_with_what_it_can_serve_and_may_do(home, ha):
    full = home.add("gis", "full", inputs=1)
    home.add("puk", "strict", allow=["read"])
    home.add("line", "simple", allow=["read", "write"])
    home.start()

    # Unknown is only what has not happened yet, and the outputs that the reader drives by itself.
    assert home.states("full") == {
        "event.full_tag": "unknown",
        "sensor.full_last_tag": "unknown",
        "binary_sensor.full_tag_present": "off",
        "sensor.full_tag_count": "0",
        "text.full_write_text": "",
        "text.full_write_url": "",
        "button.full_write_new_tag_id": "unknown",
        "button.full_cancel_write": "unknown",
        "sensor.full_write_status": "Idle",
        "switch.full_pause_scanning": "off",
        "switch.full_relay": "off",
        "switch.full_buzzer": "unknown",
        "button.full_beep": "unknown",
        "switch.full_led_red": "unknown",
        "switch.full_led_green": "unknown",
        "switch.full_led_yellow": "unknown",
        "binary_sensor.full_input_0": "off",
        **diagnostics("full"),
    }
    assert set(home.states("strict")) == {
        "event.strict_tag",
        "sensor.strict_last_tag",
        "binary_sensor.strict_tag_present",
        "sensor.strict_tag_count",
        *diagnostics("strict"),
    }
    assert set(home.states("simple")) == {
        "event.simple_tag",
        "sensor.simple_last_tag",
        *diagnostics("simple"),
    }
    assert sorted(home.states().values()) == ["0", "0", "No error", "on"]

    gateway, device, info = home.device(), home.device("full"), full.latest("info")
    assert (gateway["sw_version"], device["via_device_id"]) == (__version__, gateway["id"])
    shown = [device[key] for key in ("model", "sw_version", "serial_number")]
    assert shown == [info["model"], info["firmware"], info["serial"]]
    assert device["manufacturer"].startswith("GiS")
    assert ha.triggers(device) == ["arrived", "departed"]
    assert ha.triggers(home.device("simple")) == ["arrived"]


def test_a_tag_fires_each_trigger_once_and_shows_in_the_sensors(home, ha):
    fob, other = make_tag("icode-slix"), make_tag("icode-slix")
    name = '{{ 6 * 7 }} "fob"'
    home.config["tags"] = {uid_of(fob): name}
    reader = home.run("puk", name="door")
    ha.set_automations(home.every_trigger("door"))

    reader.present(fob)
    entities = ha.wait_states(
        {
            "sensor.door_last_tag": name,
            "binary_sensor.door_tag_present": "on",
            "sensor.door_tag_count": "1",
        }
    )
    event = entities["event.door_tag"]["attributes"]
    assert (event["event_type"], event["tag_id"], event["name"]) == ("arrived", dashed(fob), name)
    assert entities["sensor.door_last_tag"]["attributes"]["uid"] == uid_of(fob)
    dump = home.quiet_dump(reader)
    assert sorted(labels(dump)) == ["arrived", "event", "scan"]
    assert [(scan["tag_id"], scan["device_id"]) for scan in dump["tag_scanned"]] == [
        (dashed(fob), home.device("door")["id"])
    ]

    reader.present(other)
    ha.wait_states({"sensor.door_last_tag": dashed(other), "sensor.door_tag_count": "2"})
    ha.clear()
    reader.take(fob)
    dump = home.quiet_dump(reader)
    assert sorted(labels(dump)) == ["departed", "event"]
    assert {"label": "departed", "uid": f"uid {uid_of(fob)}"} in dump["probe"]
    reader.take(other)
    ha.wait_states({"binary_sensor.door_tag_present": "off", "sensor.door_tag_count": "0"})


def test_the_pause_switch(home, ha):
    reader = home.run("puk", name="desk")
    ha.set_automations(home.every_trigger("desk"))
    ha.call("switch.turn_on", entity_id="switch.desk_pause_scanning")
    ha.wait_states(
        {"switch.desk_pause_scanning": "on", "binary_sensor.desk_tag_present": "unavailable"}
    )
    reader.put()
    assert reader.command("inventory")["tags"]
    ha.call("switch.turn_off", entity_id="switch.desk_pause_scanning")
    ha.wait_states({"switch.desk_pause_scanning": "off", "binary_sensor.desk_tag_present": "on"})
    assert labels(home.quiet_dump(reader)) == []
    tag = reader.present()
    assert scanned(home.quiet_dump(reader)) == [dashed(tag)]


def test_outputs_and_inputs(home, ha):
    reader = home.run("gis", name="gate", inputs=2)
    device, bits = reader.host.reader, set()
    for name in ("relay", "buzzer", "led_red", "led_green", "led_yellow"):
        switch = f"switch.gate_{name}"
        ha.call("switch.turn_on", entity_id=switch)
        ha.wait_states({switch: "on"})
        bits.add(device.outputs)
        ha.call("switch.turn_off", entity_id=switch)
        ha.wait_states({switch: "off"})
        assert device.outputs == 0
    assert [bit.bit_count() for bit in bits] == [1] * 5

    ha.call("switch.turn_on", entity_id="switch.gate_buzzer")
    ha.wait_states({"switch.gate_buzzer": "on"})
    ha.call("button.press", entity_id="button.gate_beep")
    ha.wait_states({"switch.gate_buzzer": "off"})  # the pulse has ended
    assert reader.heard("command/output")[-1].json == {"name": "buzzer", "pulse_s": 0.2}
    device.inputs = 0b10
    ha.wait_states({"binary_sensor.gate_input_0": "off", "binary_sensor.gate_input_1": "on"})


def test_entities_go_unavailable_and_the_diagnostics_say_why(home, ha):
    reader = home.run("gis", name="shed")
    before = home.states("shed")
    usable = {name: "unavailable" for name in before if name not in diagnostics("shed")}
    reader.host.unplug()
    ha.wait_states(usable | {"binary_sensor.shed_connected": "off", "sensor.shed_disconnects": "1"})
    assert str(reader.host.link) in home.states("shed")["sensor.shed_last_error"]
    reader.host.plug()
    ha.wait_states({name: before[name] for name in (*usable, "binary_sensor.shed_connected")})

    home.process.kill()
    ha.wait_states(usable | {"binary_sensor.shed_connected": "unavailable"})
    ha.wait(lambda dump: sorted(home.states().values()) == ["0", "0", "No error", "off"])
    assert home.states("shed")["sensor.shed_disconnects"] == "1"


def test_a_reader_that_has_never_answered_says_why_and_gets_its_entities_when_it_does(home, ha):
    reader = home.add("puk", "cellar")
    reader.host.unplug()
    home.start(wait=False)
    error = "sensor.cellar_last_error"
    ha.wait(lambda dump: "no such device" in str(dump["entities"].get(error)))
    ha.wait_states({"binary_sensor.cellar_connected": "off", "event.cellar_tag": "unavailable"})
    assert "text.cellar_write_text" not in home.states("cellar")

    reader.host.plug()
    reader.wait_status("online")
    home.wait_ready()
    ha.wait_states({"text.cellar_write_text": "", "binary_sensor.cellar_tag_present": "off"})
    reader.take(reader.present())
    event = home.quiet_dump(reader)["entities"]["event.cellar_tag"]
    assert event["attributes"]["event_type"] == "departed"


def test_noise_on_the_line_is_counted(home, ha):
    reader = home.run("rdm6300", name="fence")
    reader.host.inject(b"\x02not a frame\x03")
    reader.present()
    ha.wait(lambda dump: int(dump["entities"]["sensor.fence_line_noise"]["state"]) > 0)


def test_the_tests_would_hear_of_a_message_that_home_assistant_dislikes(home, ha):
    home.mqtt.publish("homeassistant/device/canary/config", "not JSON")
    ha.wait(lambda dump: "canary" in "".join(ha.warnings()))
    ha.take_warnings()


def test_a_named_tag_says_where_it_is_and_is_not_away_from_a_reader_that_is_offline(home, ha):
    keys = make_tag("icode-slix")
    home.config |= {"tags": {uid_of(keys): "Car keys"}}
    hook, bowl = home.add("puk", "hook"), home.add("puk", "bowl")
    home.config["readers"]["hook"]["name"] = "Key hook"
    home.start()
    sensor = home.sensor_of("car_keys")
    assert ha.wait_states({sensor: "off"})[sensor]["attributes"]["device_class"] == "presence"

    bowl.present(keys)
    assert ha.wait_states({sensor: "on"})[sensor]["attributes"]["reader"] == "bowl"
    bowl.take(keys)
    assert ha.wait_states({sensor: "off"})[sensor]["attributes"]["reader"] is None
    hook.present(keys)
    assert ha.wait_states({sensor: "on"})[sensor]["attributes"]["reader"] == "Key hook"

    ha.clear()
    assert hook.command("pause")["status"] == "ok"
    ha.wait_states({sensor: "unavailable"})
    assert hook.command("resume")["status"] == "ok"
    ha.wait_states({sensor: "on"})
    hook.host.unplug()
    ha.wait_states({sensor: "unavailable"})
    home.restart(wait=False)
    ha.wait_states({"binary_sensor.bowl_connected": "on", sensor: "unavailable"})
    hook.host.plug()
    ha.wait_states({sensor: "on"})
    assert [sensor, "off"] not in ha.dump()["changes"]
