"""Restarts, and changes to the configuration."""

from gateway.sim.tags import make_tag
from tests.homeassistant.home import dashed, labels, scanned
from tests.support.rig import uid_of


def births(home):
    return [message.text for message in home.mqtt.on("homeassistant/status")].count("online")


def restart_ha(home, meanwhile=lambda: None):
    before = births(home)
    home.ha.stop()
    try:
        meanwhile()
    finally:
        home.ha.start()
    home.mqtt.wait(lambda: births(home) > before)


def restart_broker(home):
    mark = len(home.mqtt.heard)
    home.broker.stop()
    home.broker.start()
    home.mqtt.wait(lambda: home.mqtt.heard[mark:])  # our own observer is back


def ids(home):
    dump = home.ha.dump()
    devices = {name: dump["devices"][name]["id"] for name in home.devices(dump)}
    entities = dump["entities"].items()
    return devices, {n: e["unique_id"] for n, e in entities if e["device_id"] in devices.values()}


def test_everything_returns_after_each_restart_and_none_fires_anything(home, ha):
    tag = make_tag("icode-slix")
    home.config["tags"] = {uid_of(tag): "Resting"}
    reader = home.run("gis", name="stable")
    ha.set_automations(home.every_trigger("stable"))
    reader.present(tag)
    ha.wait_states({"binary_sensor.stable_tag_present": "on", "sensor.stable_last_tag": "Resting"})
    assert sorted(labels(home.quiet_dump(reader))) == ["arrived", "event", "scan"]
    before, states = ids(home), home.states("stable") | home.states()
    ha.clear()

    def broker_alone():
        heard = births(home)
        restart_broker(home)
        ha.wait(lambda dump: ["sensor.stable_tag_count", "unavailable"] in dump["changes"])
        home.mqtt.wait(lambda: births(home) > heard)

    def gateway_killed():
        ha.call("switch.turn_off", entity_id="switch.stable_relay")
        home.process.kill()
        home.start()

    restarts = (
        home.restart,
        gateway_killed,
        broker_alone,
        lambda: restart_ha(home),
        lambda: restart_ha(home, meanwhile=lambda: restart_broker(home)),
    )
    for restart in restarts:
        restart()
        ha.wait_states(states)
        dump = home.quiet_dump(reader)
        assert (scanned(dump), dump["automation_triggered"]) == ([], [])
        assert ids(home) == before
        ha.clear()

    reader.take(tag)
    reader.present(tag)
    dump = home.quiet_dump(reader)
    assert sorted(labels(dump)) == ["arrived", "departed", "event", "event", "scan"]
    assert scanned(dump) == [dashed(tag)]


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
    ha.wait(lambda dump: len(home.states()) == 4)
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
    home.ha.wait(lambda dump: len(home.states()) == 5)

    def shrink():
        home.process.stop()
        del home.config["readers"][gone], home.config["tags"]["E004010000000002"]
        home.config["readers"][kept]["allow"] = ["read"]

    return shrink


def has_shrunk(home, kept, gone):
    def it_has(dump):
        names = " ".join(dump["entities"])
        gateway = home.id.removeprefix("rfid-")
        left = (f".{gone}_", f"switch.{kept}_", f"_{kept}_write", f".{kept}_write", f"{gateway}_goes")
        return home.devices(dump) == {home.id, f"{home.id}-{kept}"} and not any(
            part in names for part in left
        )

    home.ha.wait(it_has)
    home.ha.wait_states({f"binary_sensor.{kept}_tag_present": "off"})
    assert (len(home.states(kept)), len(home.states())) == (9, 4)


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
