"""Restarts, and changes to the configuration."""

import subprocess

from gateway.mqtt.link import client_id
from gateway.mqtt.topics import Topics
from gateway.sim.tags import make_tag
from tests.homeassistant.home import dashed, labels, probe, restart_broker, scanned, using
from tests.support.broker import tool
from tests.support.rig import uid_of


def births(home):
    return [message.text for message in home.mqtt.on("homeassistant/status")].count("online")


def restart_ha(home, meanwhile):
    before = births(home)
    home.ha.stop()
    try:
        meanwhile()
    finally:
        home.ha.start()
    home.ha.wait(lambda dump: births(home) > before)


def ids(home):
    dump = home.ha.dump()
    devices = {name: dump["devices"][name]["id"] for name in home.devices(dump)}
    entities = dump["entities"].items()
    return devices, {n: e["unique_id"] for n, e in entities if e["device_id"] in devices.values()}


def test_everything_returns_after_each_restart_and_none_fires_anything(home, ha):
    tag = make_tag("icode-slix")
    home.config["tags"] = {uid_of(tag): "Resting"}
    reader, other = home.add("gis", "stable"), home.add("puk", "missed")
    home.start()
    sensors = ["binary_sensor.stable_tag_present", home.sensor_of("resting")]
    reader.present(tag)
    ha.wait_states(dict.fromkeys(sensors, "on") | {"sensor.stable_last_tag": "Resting"})
    where = {"reader": home.device("stable")["id"], "tags": [dashed(tag)]}
    turns = [
        {"trigger": "state", "entity_id": sensors, "from": old, "to": new}
        for old, new in (("on", "off"), ("off", "on"))
    ]
    ha.set_automations(
        [
            *home.every_trigger("stable"),
            home.trigger("missed", "arrived"),
            using("act_on_tag", **where, on_arrival=probe("act")),
            using(
                "while_tag_rests", **where, on_arrival=probe("start"), on_departure=probe("stop")
            ),
            {"triggers": turns, "actions": probe("turn"), "mode": "queued"},
        ]
    )
    before, states = ids(home), home.states("stable") | home.states()
    ha.clear()

    def reader_replugged():
        reader.host.unplug()
        ha.wait_states({"binary_sensor.stable_connected": "off"})
        reader.host.plug()
        ha.wait_states({"binary_sensor.stable_connected": "on"})
        assert labels(home.quiet_dump(reader)) == []
        home.restart()  # which also forgets the error

    def gateway_reconnects():
        # The broker drops a connection whose client id is used again.
        its_id = client_id(Topics("rfid", home.config["gateway"]["id"]))
        where = ["-h", "127.0.0.1", "-p", str(home.broker.port), "-t", "nowhere", "-n"]
        subprocess.run([tool("mosquitto_pub"), "-i", its_id, *where], check=True)
        home.mqtt.wait(lambda: home.mqtt.latest(f"{home.root}/info").json["health"]["reconnects"])

    def broker_alone():
        heard = births(home)
        restart_broker(home)
        ha.wait(lambda dump: ["sensor.stable_tag_count", "unavailable"] in dump["changes"])
        ha.wait(lambda dump: births(home) > heard)

    def gateway_killed():
        home.process.kill()
        home.start()

    def ha_alone():
        """A tag that comes meanwhile shows only in the sensors."""
        late = make_tag("icode-slix")
        restart_ha(home, meanwhile=lambda: other.present(late))
        ha.wait_states({"sensor.missed_last_tag": dashed(late), "sensor.missed_tag_count": "1"})

    def both():
        restart_ha(home, meanwhile=lambda: restart_broker(home))

    restarts = (
        reader_replugged,
        gateway_killed,
        gateway_reconnects,
        broker_alone,
        ha_alone,
        both,
    )
    for restart in restarts:
        restart()
        ha.wait_states(states)
        dump = home.quiet_dump(reader)
        assert (scanned(dump), dump["automation_triggered"]) == ([], []), restart.__name__
        assert ids(home) == before
        ha.clear()

    reader.take(tag)
    ha.wait_states(dict.fromkeys(sensors, "off"))
    assert sorted(labels(home.quiet_dump(reader))) == ["departed", "event", "stop", "turn", "turn"]
    ha.clear()
    reader.present(tag)
    ha.wait_states(dict.fromkeys(sensors, "on"))
    dump = home.quiet_dump(reader)
    assert sorted(labels(dump)) == ["act", "arrived", "event", "scan", "start", "turn", "turn"]
    assert scanned(dump) == [dashed(tag)]


def test_two_gateways_with_like_readers_keep_their_scans_and_writes_apart(make_home, ha):
    homes = make_home("north"), make_home("south")
    north, south = (home.run("puk", name="twin") for home in homes)
    (box,) = (name for name in homes[1].states("twin") if "write_text" in name)
    ha.call("text.set_value", entity_id=box, value="For the south")
    ha.wait_states({box: "For the south"})
    scan, written = north.present(), south.present()
    ha.wait_states({box: ""})
    assert (scan.writes, b"For the south" in written.memory) == (0, True)
    scans = homes[0].quiet_dump(north)["tag_scanned"]
    assert [(each["tag_id"], each["device_id"]) for each in scans] == [
        (dashed(scan), homes[0].device("twin")["id"])
    ]


def test_a_waiting_write_does_not_outlive_the_gateway(home, ha):
    home.run("puk", name="stale")
    ha.call("text.set_value", entity_id="text.stale_write_text", value="Hello")
    ha.wait_states({"sensor.stale_write_status": "Waiting for a tag"})
    home.process.kill()
    ha.wait_states({"sensor.stale_write_status": "unavailable"})
    ha.clear()
    home.start()
    ha.wait_states({"sensor.stale_write_status": "Idle", "text.stale_write_text": ""})
    assert ["sensor.stale_write_status", "Waiting for a tag"] not in ha.dump()["changes"]


def test_ids_outlive_a_new_port_and_name_and_a_reader_that_is_offline(home, ha):
    tag = make_tag("icode-slix")
    home.config["tags"] = {uid_of(tag): "Old name"}
    reader = home.run("gis", name="moved")
    ha.wait(lambda dump: len(home.states()) == 5)
    before, model = ids(home), home.device("moved")["model"]

    reader.host.unplug()
    home.config["tags"] = {uid_of(tag): "New name"}
    home.config["readers"]["moved"] |= {"name": "Back door", "port": str(home.folder / "new")}
    home.restart(wait=False)
    ha.wait(lambda dump: home.device("moved", dump)["name"] == "Back door")
    ha.settle()
    assert (ids(home), home.device("moved")["model"]) == (before, model)
    reader.host.plug(home.folder / "new")
    ha.wait_states({"binary_sensor.moved_tag_present": "off", "text.moved_write_text": ""})
    assert ids(home) == before


def shrinking(home, kept, gone):
    """Starts a gateway. Returns what takes a reader, a named tag and permissions out of it."""
    home.config["tags"] = {"E004010000000001": "Stays", "E004010000000002": "Goes"}
    home.add("gis", kept)
    home.add("puk", gone)
    home.start()
    home.ha.wait(lambda dump: len(home.states()) == 6)

    def shrink():
        home.process.stop()
        del home.config["readers"][gone], home.config["tags"]["E004010000000002"]
        home.config["readers"][kept]["allow"] = ["read"]

    return shrink


def has_shrunk(home, kept, gone):
    def it_has(dump):
        names = " ".join(dump["entities"])
        left = (f".{gone}_", f"switch.{kept}_", f".{kept}_write", home.sensor_of("goes"))
        devices = {home.id, f"{home.id}-{kept}"}
        return home.devices(dump) == devices and not any(part in names for part in left)

    home.ha.wait(it_has)
    home.ha.wait_states({f"binary_sensor.{kept}_tag_present": "off"})
    home.ha.wait(lambda dump: (len(home.states(kept)), len(home.states())) == (9, 5))


def test_what_leaves_the_configuration_leaves_and_another_gateway_is_not_touched(make_home, ha):
    home, neighbour = make_home("barn"), make_home("barn_2")
    neighbour.run("line", name="loft")
    shrink, before = shrinking(home, "kept", "gone"), ids(neighbour)
    shrink()
    home.start()
    has_shrunk(home, "kept", "gone")

    home.config["homeassistant"] = {"enabled": False}
    assert home.process.stop() == 0
    home.start(wait=False)
    ha.wait(lambda dump: not home.devices(dump))
    assert not [name for name in ha.dump()["entities"] if ".kept_" in name]
    assert ids(neighbour) == before
    assert neighbour.states("loft")["binary_sensor.loft_connected"] == "on"


def test_it_also_leaves_a_home_assistant_that_was_down_with_a_broker_that_forgot(make_home, ha):
    home, disabled = make_home(), make_home()
    shrink = shrinking(home, "stayed", "left")
    disabled.run("line", name="hidden")

    def meanwhile():
        shrink()
        disabled.process.stop()
        disabled.config["homeassistant"] = {"enabled": False}
        restart_broker(home)
        for each, reader in ((home, "left"), (disabled, "hidden")):
            each.start(wait=False)
            topic = f"homeassistant/device/{each.id}-{reader}/config"
            home.mqtt.wait(lambda topic=topic: home.mqtt.latest(topic).text == "")

    restart_ha(home, meanwhile)
    has_shrunk(home, "stayed", "left")
    ha.wait(lambda dump: not disabled.devices(dump))


def test_sensors_that_move_to_smaller_messages_stay_the_same_entities(home, ha, tmp_path):
    """The first release announced all of them in the gateway's own message."""
    (tmp_path / "sitecustomize.py").write_text(
        "from gateway.homeassistant import tag_sensors\ntag_sensors.PER_MESSAGE = 1000\n"
    )
    tag = make_tag("icode-slix")
    home.config["tags"] = {f"E0040150{n:08X}": f"Tool {n}" for n in range(29)}
    home.config["tags"][uid_of(tag)] = "Moved"
    reader = home.add("puk")
    home.start(env={"PYTHONPATH": str(tmp_path)})
    before = ids(home)
    assert len(before[1]) > 30

    home.restart(wait=False)
    page = f"homeassistant/device/{home.id}-tags-1/config"
    home.mqtt.wait(lambda: home.mqtt.latest(page))
    home.wait_ready()
    ha.wait_states({home.sensor_of("moved"): "off", home.sensor_of("tool_0"): "off"})
    assert ids(home) == before
    assert [line for line in ha.take_warnings() if "Migration to" not in str(line)] == []
    reader.present(tag)
    ha.wait_states({home.sensor_of("moved"): "on"})
    home.mqtt.publish(page, "", retain=True)
