"""The blueprints, and the automations in the manual."""

import re
import threading

from gateway.sim.tags import make_tag
from tests.homeassistant.assistant import PROJECT
from tests.homeassistant.home import dashed, labels, probe, using, write_as_the_phone_app
from tests.support.rig import uid_of


def test_act_on_a_tag_at_a_reader(home, ha):
    porch, attic = home.add("gis", "porch"), home.add("gis", "attic")
    home.start()
    by_id, by_uid = write_as_the_phone_app(make_tag("ntag213"), "kitchen"), make_tag("icode-slix")
    part_of_the_id = write_as_the_phone_app(make_tag("ntag213"), "kit")
    reader = home.device("porch")["id"]
    says_id = probe("{{ tag.tag_id }}")
    ha.set_automations(
        [
            using("act_on_tag", reader=reader, tags="kitchen", on_arrival=says_id),
            using("act_on_tag", reader=reader, tags=["other", uid_of(by_uid)], on_arrival=says_id),
        ]
    )
    attic.take(attic.present(by_id))
    for tag in (by_id, part_of_the_id, by_uid):
        porch.take(porch.present(tag))
    assert labels(home.quiet_dump(porch)) == ["kitchen", dashed(by_uid)]


def test_act_while_a_tag_rests(home, ha):
    reader = home.run("puk", name="jukebox")
    card = make_tag("icode-slix")
    actions = {"on_arrival": probe("start"), "on_departure": probe("stop")}
    device = home.device("jukebox")["id"]
    ha.set_automations([using("while_tag_rests", reader=device, tags=[dashed(card)], **actions)])

    ha.call("text.set_value", entity_id="text.jukebox_write_text", value="Song")
    ha.wait_states({"sensor.jukebox_write_status": "Waiting for a tag"})
    reader.present(card)
    ha.wait_states({"sensor.jukebox_write_status": "Done"})
    reader.take(card)
    assert labels(home.quiet_dump(reader)) == []

    reader.present(card)
    reader.take(reader.present())
    home.restart()
    assert labels(home.quiet_dump(reader)) == ["start"]
    reader.take(card)
    assert labels(home.quiet_dump(reader)) == ["start", "stop"]


def test_write_to_a_tag_from_a_script(home, ha):
    reader = home.run("gis", name="press")
    device = home.device("press")["id"]
    ha.set_scripts(
        {
            "write": using("write_tag", reader=device),
            "write_now": using("write_tag", reader=device, wait_s=0),
        }
    )
    assert ha.call("script.write_now", True, text="x")["error"]["code"] == "no_tag"

    tag, status = make_tag("ntag216"), f"{home.root}/homeassistant/{home.id}-press/write_status"

    def put_it_when_asked():
        reader.wait(lambda: home.mqtt.latest(status).json["words"] == "Waiting for a tag")
        reader.put(tag)

    hand = threading.Thread(target=put_it_when_asked)
    hand.start()
    text = " \"{{ 6 * 7 }}\" 'é'\n" + "long " * 80
    result = ha.call("script.write", True, text=text, url="https://example.com/")
    hand.join()
    assert (result["status"], result["verified"], result["uid"]) == ("ok", True, uid_of(tag))
    assert reader.command("read_ndef")["records"] == [
        {"type": "uri", "uri": "https://example.com/"},
        {"type": "text", "text": text},
    ]

    assert ha.call("script.write", True, text="007")["status"] == "ok"
    assert reader.command("read_ndef")["records"] == [{"type": "text", "text": "007"}]
    assert ha.call("script.write", True, tag_id="garage")["status"] == "ok"
    assert reader.command("read_ndef")["records"][0]["uri"].endswith("/tag/garage")
    writes = tag.writes
    assert ha.call("script.write", True)["error"]["code"] == "bad_request"
    assert ha.call("script.write", True, tag_id="a", text="b")["error"]["code"] == "bad_request"
    assert tag.writes == writes

    reader.host.unplug()
    ha.wait_states({"sensor.press_write_status": "unavailable"})
    assert ha.call("script.write", True, text="x")["error"]["code"] == "reader_offline"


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
