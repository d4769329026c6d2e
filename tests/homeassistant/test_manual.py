"""The automations in the manual, as they are printed there."""

import re
import tomllib

import pytest

from gateway.sim.tags import make_tag
from tests.homeassistant.assistant import PROJECT
from tests.homeassistant.home import using

PAGE = (PROJECT / "docs" / "home-assistant.md").read_text()
EXAMPLES = "".join(re.findall(r"```yaml\n(- alias.*?)```", PAGE, re.DOTALL))
FOB = "E00401000752EEC5"


@pytest.fixture
def hall(make_home):
    return make_home("hall")


def use_examples(home, examples=EXAMPLES):
    """Without a door, the reader stands in for it, and that example's trigger never fires."""
    reader = home.device("front_door")
    door = home.device("door--front") if "doors" in home.config else reader
    examples = examples.replace("READER_ID", reader["id"]).replace("DOOR_ID", door["id"])
    home.ha.set_automations(examples)


def test_every_example_is_tested_here():
    assert re.findall(r"- alias: (.*)", EXAMPLES) == [
        "Say who came in",
        "Show the text on a tag",
        "The car keys were taken",
        "The reader is offline",
    ]


def test_the_door_opens_though_its_reader_allows_nothing(hall, ha):
    settings = tomllib.loads(re.search(r"```toml\n(\[mqtt\].*?)```", PAGE, re.DOTALL)[1])
    reader = hall.add("gis", "front_door", allow=settings["readers"]["front_door"]["allow"])
    hall.config["mqtt"] |= settings["mqtt"]
    hall.config["doors"] = settings["doors"]
    hall.start()
    listed = hall.cli(*re.search(r"sudo rfid-gateway (tags set .*)", PAGE)[1].split())
    assert listed.returncode == 0, listed.stderr
    use_examples(hall)

    def wait_for_a_pulse():
        ha.wait(lambda dump: ["binary_sensor.front_strike", "on"] in dump["changes"])
        ha.wait_states({"binary_sensor.front_strike": "off"})

    reader.take(reader.present())
    reader.present(make_tag("icode-slix", FOB))
    wait_for_a_pulse()
    assert hall.quiet_dump(reader)["notifications"] == ["Guest came in."]
    ha.clear()
    ha.call("button.press", entity_id="button.front_open")
    wait_for_a_pulse()


def test_a_refused_command_shows_in_the_log_and_in_last_error(hall, ha):
    reader = hall.run("gis", name="front_door", allow=[])
    refused = {
        "front_door/command/output": ("front_door", '{"name": "relay"}', '"control"'),
        "gateway/command/door_open": ("rfid_gateway_hall", '{"door": "front"}', '"doors"'),
    }
    for leaf, (device, payload, cure) in refused.items():
        sensor = f"sensor.{device}_last_error"
        ha.call("mqtt.publish", topic=f"rfid/hall/{leaf}", payload=payload)
        ha.wait(lambda dump, sensor=sensor, cure=cure: cure in dump["entities"][sensor]["state"])
        hall.process.wait_for_output(ha.dump()["entities"][sensor]["state"])

    reader.host.unplug()
    reader.wait_status("offline")
    reader.host.plug()
    reader.wait_status("online")
    assert str(reader.host.link) in reader.latest("info")["last_error"]


def test_the_text_on_a_tag_is_shown_even_behind_a_url(hall, ha):
    reader = hall.run("gis", name="front_door")
    ha.set_scripts({"write_tag": using("write_tag", reader=hall.device("front_door")["id"])})
    use_examples(hall)
    card = reader.present("ntag213")
    for fields in (
        {"text": "Buy milk"},
        {"url": "a.example"},
        {"text": "Menu", "url": "a.example"},
    ):
        assert ha.call("script.write_tag", True, **fields)["status"] == "ok"
        reader.take(card)
        reader.present(card)
    told = hall.quiet_dump(reader)["notifications"]
    assert told == ["The tag says: Buy milk", "The tag says: Menu"]


def test_the_keys_are_missed_even_if_they_were_taken_during_a_restart(hall, ha):
    hall.config["tags"] = {FOB: "Car keys"}
    reader, sensor = hall.run("gis", name="front_door"), hall.sensor_of("car_keys")
    keys = make_tag("icode-slix", FOB)
    use_examples(hall)

    def told_once_it_is(state):
        ha.wait_states({sensor: state})
        told = hall.quiet_dump(reader)["notifications"]
        ha.clear()
        return told

    reader.present(keys)
    assert told_once_it_is("on") == []
    hall.restart()
    assert told_once_it_is("on") == []
    reader.take(keys)
    assert told_once_it_is("off") == ["Taken from front_door."]
    hall.restart()
    assert told_once_it_is("off") == []

    reader.present(keys)
    assert told_once_it_is("on") == []
    hall.process.stop()
    reader.field.remove(keys)
    hall.start()
    assert told_once_it_is("off") == ["Taken from front_door."]


def test_a_reader_that_stays_offline_is_reported(hall, ha):
    reader = hall.run("gis", name="front_door")
    use_examples(hall, EXAMPLES.replace("minutes: 1", "seconds: 1"))
    reader.host.unplug()
    (told,) = ha.wait(lambda dump: dump["notifications"])
    assert str(reader.host.link) in told
