"""Discovery as the broker and the disk see it. tests/homeassistant has Home Assistant's side."""

import json

import pytest

from gateway.basics.errors import CommandError
from gateway.homeassistant import shorthands
from tests.support.rig import code_of
from tests.support.waiting import wait_until

DOOR = "homeassistant/device/rfid-hall-door/config"
SHED = "homeassistant/device/rfid-hall-shed/config"


def state_file(rig):
    return rig.folder / "state" / "hall" / "home_assistant.json"


def wait_removed(rig, topic):
    rig.mqtt.wait(lambda: rig.mqtt.latest(topic).text == "")


def test_the_state_file_has_a_version_and_a_plain_restart_does_not_rewrite_it(rig):
    rig.run("puk")
    rig.process.stop()
    stored, inode = json.loads(state_file(rig).read_text()), state_file(rig).stat().st_ino
    assert stored["version"] == 1
    assert stored["content"]["devices"][DOOR]["config"] == rig.mqtt.latest(DOOR).json
    rig.start().stop()
    assert state_file(rig).stat().st_ino == inode


@pytest.mark.parametrize(
    "content",
    [None, {"devices": {DOOR: {"config": [], "left": 1, "left_at": 0.0}, "#": 3}, "tags": [1]}],
    ids=["lost", "nonsense"],
)
def test_the_brokers_copy_stands_in_for_the_state_file(rig, content):
    door = rig.add("puk")
    rig.add("line", "shed")
    rig.start().stop()
    announced = rig.mqtt.latest(DOOR).json
    state_file(rig).unlink()
    if content:
        state_file(rig).write_text(json.dumps({"version": 1, "content": content}))
    door.host.unplug()
    del rig.config["readers"]["shed"]

    rig.start(wait=False)
    wait_removed(rig, SHED)
    assert rig.mqtt.latest(DOOR).json == announced


def test_a_removal_is_repeated_until_home_assistant_has_been_there_for_it(rig):
    rig.add("line")
    rig.add("line", "shed")
    rig.start().stop()
    del rig.config["readers"]["shed"]
    for _ in range(2):
        rig.start()
        wait_removed(rig, SHED)
        rig.process.stop()
    assert [m.text for m in rig.mqtt.on(SHED)].count("") == 2

    rig.start()
    rig.mqtt.publish("homeassistant/status", "online")
    wait_until(lambda: SHED not in state_file(rig).read_text())
    wait_removed(rig, SHED)


def test_a_changed_config_is_sent_once_more_since_home_assistant_can_drop_part_of_it(rig):
    reader = rig.add("gis")
    reader.host.unplug()
    rig.start(wait=False)
    rig.mqtt.wait(lambda: rig.mqtt.latest(DOOR))
    reader.host.plug()
    rig.mqtt.wait(lambda: sum("output-relay" in m.text for m in rig.mqtt.on(DOOR)) == 2)


def test_a_new_prefix_takes_the_devices_from_the_old_one(rig):
    rig.run("line")
    rig.process.stop()
    rig.config["homeassistant"] = {"discovery_prefix": "house"}
    rig.start()
    wait_removed(rig, DOOR)
    assert rig.mqtt.latest("house/device/rfid-hall-door/config").json["components"]


def test_an_entitys_request_needs_the_permission_of_the_command_behind_it(rig):
    reader = rig.run("puk", allow=["read"])
    tag = reader.present()
    requests = {"pause": {"on": True}, "write_text": {"value": "x"}, "write_tag_id": {}}
    for name, fields in requests.items():
        rig.mqtt.publish(f"{reader.root}/command/homeassistant/{name}", fields)
    reader.barrier()
    results = [m.json for m in reader.heard("result") if m.json["command"] != "cancel"]
    assert ([code_of(result) for result in results], tag.writes) == (["not_allowed"] * 3, 0)


@pytest.mark.parametrize("extra", [{"overwrite": True}, {"uid": "E004015000000001"}])
def test_an_entitys_write_takes_nothing_that_would_make_it_irreversible(extra):
    for name, fields in ((shorthands.WRITE_TEXT, {"value": "x"}), (shorthands.WRITE_TAG_ID, {})):
        with pytest.raises(CommandError, match=next(iter(extra))):
            shorthands.expand(name, fields | extra)


def sensor_topics(rig):
    """The config topic that holds each presence sensor, by its unique id."""
    configs = {m.topic: m.text for m in list(rig.mqtt.heard) if m.topic.endswith("/config")}
    return {
        component["unique_id"]: topic
        for topic, text in configs.items()
        for component in json.loads(text or "{}").get("components", {}).values()
        if "-tag--" in component.get("unique_id", "")
    }


def names(numbers):
    return {f"E0040150{number:08X}": f"Tool {number}" for number in numbers}


def test_5000_names_fit_a_broker_with_a_size_limit_and_events_go_on(rig):
    rig.broker.stop()
    rig.broker.options = ("allow_anonymous true", "message_size_limit 65536")
    rig.broker.start()
    rig.mqtt = rig.observe()
    rig.config["tags"] = names(range(5000))
    rig.run("puk").present()
    wait_until(lambda: rig.mqtt.latest("homeassistant/device/rfid-hall-tags-499/config"))
    assert set(sensor_topics(rig)) == {f"rfid-hall-tag--{uid}" for uid in rig.config["tags"]}
    assert max(len(message.text) for message in rig.mqtt.heard) < 16 * 1024
    assert "refused" not in rig.log


def test_a_sensor_stays_on_its_topic_when_others_come_and_go(rig):
    rig.config["tags"] = names(range(10, 40))
    rig.run("puk")
    wait_until(lambda: len(sensor_topics(rig)) == 30)
    before = sensor_topics(rig)
    rig.config["tags"] = names([*range(5), *range(25, 40)])
    rig.reload()
    wait_until(lambda: len(sensor_topics(rig)) == 20)
    after = sensor_topics(rig)
    assert len(after.items() & before.items()) == 15
    assert not [message for message in rig.mqtt.heard if "migrate" in message.text]
