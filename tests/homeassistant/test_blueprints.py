"""The blueprints for automations."""

import pytest

from gateway.sim.tags import make_tag
from tests.homeassistant.home import dashed, labels, probe, using, write_as_the_phone_app
from tests.support.rig import uid_of

START_AND_STOP = {
    "on_arrival": probe("start {{ tag.uid }}"),
    "on_departure": probe("stop {{ tag.uid }}"),
}


def swap(reader, old, new):
    """The new tag arrives before the reader is sure that the old one has left."""
    before = len(reader.story())
    reader.put(new)
    reader.wait(lambda: len(reader.story()) > before)
    reader.take(old)
    assert reader.story()[before:] == [("arrived", uid_of(new)), ("departed", uid_of(old))]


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


def test_no_tap_waits_for_the_actions_of_an_earlier_one(home, ha):
    reader = home.run("line", name="slow")
    uids = [f"E0040150{number:08X}" for number in range(20)]
    actions = [*probe("{{ tag.uid }}"), {"delay": 600}]
    device = home.device("slow")["id"]
    ha.set_automations([using("act_on_tag", reader=device, tags=uids, on_arrival=actions)])
    reader.print_ids(range(20))
    ha.wait(lambda dump: labels(dump) == uids)


# For each tag, the spellings that mean it.
SPELLINGS = {
    ("mifare-classic-1k", "045A0BC4"): [
        "045a0bc4",
        "04-5A-0B-C4 ",
        "04:5a:0b:c4",
        "4 5A B C4",
        "0x45A0BC4",
        "0x040x5A0x0B0xC4",
        "{0x04, 0x5A, 0x0B, 0xC4};",
        "['0x4', '0x5a', '0xb', '0xc4']",
        "\\x04\\x5a\\x0b\\xc4",
        "[4, 90, 11, 196]",
    ],
    ("icode-slix", "E00401000752EEC5"): ["e0 04 01 00 07 52 ee c5", "C5:EE:52:07:00:01:04:E0"],
    ("em4100", "0A00743810"): [
        "0007616528",
        "7616528",
        7616528,
        "116,14352",
        "0007616528 116,14352",
        "0a00743810",
        "0A0074381056",
    ],
}
NEAR_MISSES = ["", " ", "0", "045A0B", "C40B5A04", "045A0BC400", "761652", "117,14352", "E004"]


@pytest.mark.parametrize("blueprint", ["act_on_tag", "while_tag_rests"])
def test_an_id_may_be_spelt_as_in_the_configuration(home, ha, blueprint):
    cards, fobs = home.add("gis", f"{blueprint}_hf"), home.add("rdm6300", f"{blueprint}_lf")
    barcodes = home.add("line", f"{blueprint}_text", format="text")
    home.start()
    inputs = {"on_departure": []} if blueprint == "while_tag_rests" else {}
    inputs["reader"] = home.device(f"{blueprint}_hf")["id"]
    inputs["more_readers"] = [f"event.{blueprint}_lf_tag", f"event.{blueprint}_text_tag"]
    lists = [*([spelt] for each in SPELLINGS.values() for spelt in each), NEAR_MISSES]
    ha.set_automations(
        [
            using(blueprint, **inputs, tags=tags, on_arrival=probe("match", tags=tags))
            for tags in lists
        ]
    )
    for (chip, uid), spellings in SPELLINGS.items():
        ha.clear()
        reader = fobs if chip == "em4100" else cards
        reader.take(reader.present(make_tag(chip, uid)))
        matched = [fired["tags"] for fired in home.quiet_dump(reader)["probe"]]
        assert sorted(matched, key=str) == sorted(([spelt] for spelt in spellings), key=str)

    ha.clear()
    barcodes.host.inject(b"045A0BC4\n")  # anyone can print this, so it is no UID
    barcodes.wait(barcodes.events)
    assert labels(home.quiet_dump(barcodes)) == []


def test_a_group_at_several_readers_without_its_blocked_entries(home, ha):
    home.config["mqtt"]["allow"] = ["tags"]
    east, west, other = (home.add("puk", name) for name in ("east", "west", "other"))
    home.start()
    member, barred, guest = (make_tag("icode-slix") for _ in range(3))
    home.gateway("tag_set", uid=uid_of(member), groups=["Members"])
    home.gateway("tag_set", uid=uid_of(barred), groups=["Members"], enabled=False)
    home.gateway("tag_set", uid=uid_of(guest), groups=["Non-members"])
    inputs = {
        "reader": home.device("east")["id"],
        "more_readers": ["event.west_tag", "event.east_tag"],  # one of them is named twice
        "groups": ["members "],
    }
    ha.set_automations(
        [
            using("act_on_tag", **inputs, tags=[uid_of(barred)], on_arrival=probe("act")),
            using("while_tag_rests", **inputs, **START_AND_STOP),
            using("act_on_tag", reader=inputs["reader"], on_arrival=probe("no tag was chosen")),
        ]
    )
    other.take(other.present(member))
    for reader in (east, west):
        for tag in (barred, guest, member):
            reader.take(reader.present(tag))
        fired = sorted(labels(home.quiet_dump(reader)))
        assert fired == ["act", f"start {uid_of(member)}", f"stop {uid_of(member)}"]
        ha.clear()

    west.present(member)
    ha.wait(lambda dump: len(labels(dump)) == 2)
    ha.clear()
    home.restart()
    assert labels(home.quiet_dump(west)) == []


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


def test_after_a_quick_swap_the_new_tag_is_the_one_that_runs(home, ha):
    reader = home.run("puk", name="swap")
    first, second, stranger = (make_tag("icode-slix") for _ in range(3))
    a, b = uid_of(first), uid_of(second)
    device = home.device("swap")["id"]
    ha.set_automations([using("while_tag_rests", reader=device, tags=[a, b], **START_AND_STOP)])
    swap(reader, reader.present(first), second)
    assert labels(home.quiet_dump(reader)) == [
        f"start {a}",
        f"start {b}",
        f"stop {a}",
        f"start {b}",
    ]
    ha.clear()
    swap(reader, second, stranger)
    assert labels(home.quiet_dump(reader)) == [f"stop {b}"]


def test_each_of_twenty_tools_on_a_shelf_starts_and_stops(home, ha):
    reader = home.run("skyetek", name="shelf")
    tools = [make_tag("higgs-3") for _ in range(20)]
    uids = sorted(map(uid_of, tools))
    actions = {name: [*steps, {"delay": 0.05}] for name, steps in START_AND_STOP.items()}
    device = home.device("shelf")["id"]
    ha.set_automations([using("while_tag_rests", reader=device, tags=uids, **actions)])
    for tool in tools:
        reader.put(tool)
    reader.wait(lambda: len(reader.events()) == 20)
    assert sorted(labels(home.quiet_dump(reader))) == [f"start {uid}" for uid in uids]
    ha.clear()
    for tool in tools[:18]:
        reader.field.remove(tool)
    reader.wait(lambda: len(reader.events()) == 38)
    stops = sorted(f"stop {uid_of(tool)}" for tool in tools[:18])
    assert sorted(labels(home.quiet_dump(reader))) == stops


def test_music_cards(home, ha):
    home.config["mqtt"]["allow"] = ["tags"]
    reader = home.run("puk", name="music")
    album, radio, barred, blank, unknown = (make_tag("icode-slix") for _ in range(5))
    home.gateway("tag_set", uid=uid_of(album), attributes={"uri": "1.50"})
    attributes = {"uri": "http://radio.example/{{ 1 }}", "media_type": "channel"}
    home.gateway("tag_set", uid=uid_of(radio), attributes=attributes)
    home.gateway("tag_set", uid=uid_of(barred), attributes={"uri": "x"}, enabled=False)
    home.gateway("tag_set", uid=uid_of(blank), name="Blank")
    inputs = {"reader": home.device("music")["id"], "player": "media_player.kitchen"}
    ha.set_automations([using("music_cards", **inputs, on_unknown=probe("{{ tag.uid }}"))])
    plays_album = "play_media media_player.kitchen music 1.50"
    plays_radio = "play_media media_player.kitchen channel http://radio.example/{{ 1 }}"
    pauses = "media_pause media_player.kitchen"

    def since_last_time():
        dump = home.quiet_dump(reader)
        ha.clear()
        return dump["device_calls"] + labels(dump)

    reader.take(reader.present(album))
    assert since_last_time() == [plays_album, pauses]
    swap(reader, reader.present(album), radio)
    assert since_last_time() == [plays_album, plays_radio]
    for card in (barred, blank, unknown):
        reader.take(reader.present(card))
    assert since_last_time() == [uid_of(blank), uid_of(unknown)]
    swap(reader, radio, barred)
    assert since_last_time() == [pauses]

    reader.present(album)
    reader.present(radio)
    ha.wait_states({"sensor.music_last_tag": dashed(radio)})
    reader.take(album)  # from under the card that plays
    assert since_last_time() == [plays_album, plays_radio]
    reader.take(radio)
    assert since_last_time() == [pauses]

    ha.set_automations([using("music_cards", **inputs, pause=False)])
    reader.take(reader.present(album))
    reader.present(unknown)
    assert since_last_time() == [plays_album]
