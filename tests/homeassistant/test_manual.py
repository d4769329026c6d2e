"""The automations in the manual."""

import re

from gateway.sim.tags import make_tag
from tests.homeassistant.assistant import PROJECT
from tests.homeassistant.home import using
from tests.support.rig import uid_of


def test_the_automations_in_the_manual(make_home, ha):
    home = make_home("hall")
    fob, card = make_tag("icode-slix", "E00401000752EEC5"), make_tag("ntag213")
    home.config["tags"] = {uid_of(fob): "Car keys"}
    reader = home.run("gis", name="front_door")
    page = (PROJECT / "docs" / "home-assistant.md").read_text()
    examples = "".join(re.findall(r"```yaml\n(- alias.*?)```", page, re.DOTALL))
    ha.set_scripts({"write_tag": using("write_tag", reader=home.device("front_door")["id"])})
    examples = examples.replace("DEVICE_ID", home.device("front_door")["id"])
    ha.set_automations(examples)

    reader.present(fob)
    ha.wait(lambda dump: ["switch.front_door_relay", "on"] in dump["changes"])
    ha.wait_states({"switch.front_door_relay": "off", home.sensor_of("car_keys"): "on"})
    reader.take(fob)
    reader.present(card)
    assert ha.call("script.write_tag", True, text="Buy milk")["status"] == "ok"
    reader.take(card)
    reader.present(card)
    home.restart()
    dump = home.quiet_dump(reader)
    assert dump["notifications"] == ["Taken from front_door.", "The tag says: Buy milk"]

    ha.set_automations(examples.replace("minutes: 1", "seconds: 1"))
    reader.host.unplug()
    dump = ha.wait(lambda dump: dump["notifications"][2:] and dump)
    assert str(reader.host.link) in dump["notifications"][2]
    fired = {automation["name"] for automation in dump["automation_triggered"]}
    assert fired == set(re.findall(r"- alias: (.*)", examples))
