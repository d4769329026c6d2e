"""Writing from the device page, and one id for one tag."""

import uuid

from gateway.sim.tags import make_tag
from tests.homeassistant.home import dashed, labels, scanned, write_as_the_phone_app
from tests.support.rig import uid_of

WAITING = "Waiting for a tag"


def test_text_is_written_as_it_was_typed_and_that_tag_sets_nothing_off(home, ha):
    reader = home.run("gis", name="pen")
    ha.set_automations(home.every_trigger("pen"))
    tag, status, box = make_tag("ntag213"), "sensor.pen_write_status", "text.pen_write_text"
    for text in ('"}], "overwrite": true {{ 6 * 7 }} \\n é🔑', "007", "None", "b'x'"):
        ha.call("text.set_value", entity_id=box, value=text)
        ha.wait_states({status: WAITING, box: text})
        reader.present(tag)
        ha.wait_states({status: "Done", box: ""})
        assert reader.command("read_ndef")["records"] == [{"type": "text", "text": text}]
        reader.take(tag)
    assert labels(home.quiet_dump(reader)) == []

    reader.present(tag)
    assert sorted(labels(home.quiet_dump(reader))) == ["arrived", "event", "scan"]


def test_a_second_write_replaces_the_first_and_cancel_ends_it(home, ha):
    reader = home.run("gis", name="ink")
    status, text, url = "sensor.ink_write_status", "text.ink_write_text", "text.ink_write_url"
    ha.call("text.set_value", entity_id=text, value="a mistake")
    ha.call("text.set_value", entity_id=url, value="example.com/menu")
    ha.wait_states({status: WAITING, text: "", url: "https://example.com/menu"})
    tag = reader.present("icode-slix")
    ha.wait_states({status: "Done"})
    records = reader.command("read_ndef")["records"]
    assert records == [{"type": "uri", "uri": "https://example.com/menu"}]
    reader.take(tag)

    ha.call("text.set_value", entity_id=text, value="never mind")
    ha.wait_states({status: WAITING})
    ha.call("button.press", entity_id="button.ink_cancel_write")
    ha.wait_states({status: "Cancelled", text: ""})
    other = reader.present("ntag213")
    assert (scanned(home.quiet_dump(reader)), other.writes) == ([dashed(other)], 0)


def test_nothing_irreversible_is_one_click_away_and_the_sensor_says_why(home, ha):
    reader = home.run("gis", name="safe")  # which allows `lock`
    unformatted, foreign = make_tag("ntag203"), make_tag("icode-slix")
    unformatted.memory[12:160] = bytes(148)
    foreign.set_block(0, b"MINE")
    foreign.set_block(1, b"TOO!")
    reasons = {
        unformatted: "one-time bits",
        make_tag("mifare-classic-1k"): "access bits",
        foreign: "data that is not NDEF",
    }
    for tag, reason in reasons.items():
        before = bytes(tag.memory)
        reader.present(tag)
        ha.call("button.press", entity_id="button.safe_write_new_tag_id")
        ha.wait(lambda d, r=reason: r in d["entities"]["sensor.safe_write_status"]["state"])
        assert bytes(tag.memory) == before
        reader.take(tag)


def test_each_press_makes_a_new_home_assistant_tag_that_a_phone_can_read(home, ha):
    reader = home.run("gis", name="mint")
    status, ids = "sensor.mint_write_status", []
    for chip in ("ntag213", "icode-slix"):
        ha.call("button.press", entity_id="button.mint_write_new_tag_id")
        ha.wait_states({status: WAITING})
        tag = reader.present(chip)
        result = ha.wait_states({status: "Done"})[status]["attributes"]["result"]
        assert (result["uid"], uuid.UUID(result["tag_id"]).version) == (uid_of(tag), 4)
        assert b"U\x02home-assistant.io/tag/" + result["tag_id"].encode() in tag.memory
        ids.append(result["tag_id"])
        reader.take(tag)
        reader.take(reader.present(tag))
    assert scanned(home.quiet_dump(reader)) == ids
    assert ids[0] != ids[1]


def test_one_tag_has_one_id_on_every_reader_even_in_a_quick_swipe(home, ha):
    readers = [home.add("gis", "front"), home.add("pn532", "back")]
    home.start()
    tag_id = "5f1e9c52-7b0a-4d57-9a43-0c6d2f8e1b77"
    tag = write_as_the_phone_app(make_tag("ntag213"), tag_id)
    for reader in readers:
        reader.take(reader.present(tag))
    home.restart()
    reader = readers[1]
    tag.leave_after_exchanges = 1
    reader.present(tag)
    assert "ndef" not in [e for e in reader.events() if e["event_type"] == "arrived"][-1]

    dump = home.quiet_dump(reader)
    devices = [home.device(name)["id"] for name in ("front", "back", "back")]
    assert [(s["tag_id"], s["device_id"]) for s in dump["tag_scanned"]] == [
        (tag_id, device) for device in devices
    ]
    listed = [e["attributes"]["tag_id"] for n, e in dump["entities"].items() if n[:4] == "tag."]
    assert (listed.count(tag_id), listed.count(dashed(tag))) == (1, 0)


def test_phones_and_unnamed_tags_need_not_fill_the_tag_list(home, ha):
    named = make_tag("ntag213")
    home.config["tags"] = {uid_of(named): "Badge"}
    lobby, vault = home.add("pn532", "lobby"), home.add("pn532", "vault", scan="named")
    mute, open_ = home.add("pn532", "mute", scan="none"), home.add("pn532", "open", scan="all")
    home.start()
    for reader, tag in ((lobby, "phone"), (vault, "ntag213"), (mute, named), (vault, named)):
        reader.take(reader.present(tag))
    phone = open_.present("phone")
    assert scanned(home.quiet_dump(vault)) == [dashed(named), dashed(phone)]


def test_a_pallet_of_uhf_tags_is_counted_and_only_the_named_one_is_listed(home, ha):
    tags = [make_tag("higgs-3") for _ in range(120)]
    home.config["tags"] = {uid_of(tags[110]): "Pallet"}
    reader = home.run("skyetek", name="dock")
    for tag in tags:
        reader.put(tag)
    ha.wait_states({"sensor.dock_tag_count": "120", home.sensor_of("pallet"): "on"})
    assert scanned(home.quiet_dump(reader)) == [dashed(tags[110])]
