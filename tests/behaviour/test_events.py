"""What every driver and mode does with tags that come and go."""

import re

from gateway.sim.tags import make_tag
from tests.support.rig import uid_of
from tests.support.setups import every_setup


def dashed(tag):
    return tag.uid.hex("-").upper()


@every_setup()
def test_each_chip_arrives_once_with_its_uid_and_departs(rig, setup):
    tags = [make_tag(chip) for chip in setup.chips]
    rig.config["tags"] = {tags[0].uid.hex(":"): "Blue fob"}
    reader = rig.run(setup, scan="all")
    for tag in tags:
        reader.present(tag)
        if tag is tags[0]:
            reader.stays_quiet()
        reader.take(tag)
    reader.barrier()

    kinds = ["arrived", "departed"] if setup.departs else ["arrived"]
    assert reader.story() == [(kind, uid_of(tag)) for tag in tags for kind in kinds]
    assert reader.scans() == [dashed(tag) for tag in tags]
    events = reader.events()
    assert len({event["event_id"] for event in events}) == len(events)
    for event, tag in zip(events[:: len(kinds)], tags, strict=True):
        assert event["family"] in (tag.family, "unknown")
        assert event["tag_id"] == dashed(tag)
        assert None not in event.values()
    first = events[0]
    assert (first["gateway"], first["reader"], first["name"]) == ("hall", "door", "Blue fob")
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", first["time"])
    assert not setup.departs or events[1]["duration_s"] > 1
    assert {m.qos for m in reader.heard("event")} == {1}
    assert {m.qos for m in reader.heard("scan")} == {0}


@every_setup()
def test_state_is_retained_and_events_are_not(rig, setup):
    reader = rig.run(setup, scan="all")
    tag = reader.present()
    count = int(setup.departs)
    reader.wait(lambda: reader.latest("last_tag") and reader.latest("tags")["count"] == count)

    newcomer = rig.observe()
    newcomer.publish("end", "of what is retained")
    newcomer.wait(lambda: newcomer.on("end"))
    kept = {m.topic.removeprefix(f"{rig.root}/"): m for m in newcomer.heard if m.retained}
    assert {topic for topic in kept if not topic.startswith("homeassistant/")} == {
        "status",
        "info",
        *(f"door/{leaf}" for leaf in ("status", "info", "tags", "last_tag", "state")),
    }
    assert [listed["uid"] for listed in kept["door/tags"].json["tags"]] == [uid_of(tag)] * count
    info = kept["door/info"].json
    assert info["driver"] == setup.driver
    assert info["mode"] == setup.settings.get("mode", info["mode"])
    assert set(info["commands"]) >= ({"read", "write", "cancel"} if setup.writes else {"cancel"})
    assert "error" not in info


@every_setup()
def test_a_tag_that_was_there_before_the_start_is_no_scan(rig, setup):
    reader = rig.add(setup, scan="all")
    tag = reader.field.add(make_tag(setup.chips[0]))
    rig.start()
    assert reader.story() == ([("already_present", uid_of(tag))] if setup.sees_resting else [])
    assert reader.latest("tags")["count"] == int(setup.sees_resting and setup.departs)
    reader.stays_quiet()
    assert reader.scans() == []


@every_setup(lambda setup: setup.departs)
def test_a_tag_that_comes_back_is_scanned_again(rig, setup):
    reader = rig.run(setup, scan="all")
    tag = reader.present()
    reader.take(tag)
    reader.stays_quiet(0.5 if setup.polled else 2.2)  # a GiS in reader mode needs 2 s of absence
    reader.present(tag)
    reader.wait(lambda: reader.scans() == [dashed(tag)] * 2)


@every_setup(lambda setup: setup.several)
def test_two_tags_come_and_go_on_their_own(rig, setup):
    reader = rig.run(setup)
    first, second = reader.present(), reader.present()
    reader.wait(lambda: reader.latest("tags")["count"] == 2)
    reader.take(first)
    reader.stays_quiet()
    assert reader.story()[2:] == [("departed", uid_of(first))]
    assert [listed["uid"] for listed in reader.latest("tags")["tags"]] == [uid_of(second)]


@every_setup(lambda setup: setup.polled)
def test_a_tag_that_answers_every_second_poll_stays(rig, setup):
    reader = rig.run(setup)
    reader.present().flicker = True
    reader.stays_quiet(1.5)


@every_setup(lambda setup: setup.polled and setup.iso15693)
def test_a_hundred_colliding_tags_are_all_found(rig, setup):
    reader = rig.run(setup, ndef=False)
    tags = [make_tag("icode-slix", f"E0040150{n:04X}55C5") for n in range(100)]
    with reader.field.lock:
        for tag in tags:
            reader.field.add(tag)
    reader.wait(lambda: reader.latest("tags")["count"] == 100)
    reader.stays_quiet()
    assert sorted(reader.story()) == [("arrived", uid_of(tag)) for tag in tags]


@every_setup()
def test_nothing_is_scanned_during_a_pause_or_because_of_its_end(rig, setup):
    reader = rig.run(setup, scan="all")
    assert reader.command("pause")["status"] == "ok"
    reader.wait(lambda: reader.latest("state")["paused"])
    tag = reader.put()
    reader.stays_quiet()
    assert reader.command("resume")["status"] == "ok"
    expected = [("already_present", uid_of(tag))] if setup.departs else []
    reader.wait(lambda: reader.story() == expected and not reader.latest("state")["paused"])
    reader.stays_quiet(1.5)
    assert reader.scans() == []
    reader.take(tag)
    other = reader.present()
    reader.wait(lambda: reader.scans() == [dashed(other)])
