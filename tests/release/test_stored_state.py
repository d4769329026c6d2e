"""What a release stored opens whole. The release itself wrote these files; see record.py."""

import shutil
import tomllib
from collections import Counter

import pytest

from gateway.sim.tags import make_tag
from tests.release import offline
from tests.release.discovery import components_in, discovered, identity_of
from tests.release.pins import assert_kept, every_release, pinned
from tests.release.session import retained_on, texts
from tests.support.replay import Replay, read_trace
from tests.support.rig import uid_of
from tests.support.waiting import wait_until

AT_THE_DESK, AT_THE_GATE, WITH_AN_ID = (f"E00401500000000{n}" for n in (1, 2, 3))
GONE = ("rfid-hall-attic", "rfid-hall-shed")


def upgrade(rig, release, has_state=True):
    """`attic` left the file before the upgrade, and `shed` leaves with it. `gate` is unplugged."""
    if has_state:
        shutil.copytree(release / "state", rig.folder / "state")
    before = tomllib.loads((release / "state.toml").read_text())
    rig.config["tags"] = before["tags"]
    rig.config["readers"]["gate"] = before["readers"]["gate"] | {"port": rig.folder / "none"}
    rig.add("line", "line")
    return rig.run("puk", name="desk")


def entities_that_stay(release):
    components = discovered(pinned(release, "broker"))["components"]
    return {name: each for name, each in components.items() if each["device"] not in GONE}


@every_release
def test_the_state_folder_is_all_that_an_upgrade_needs(release, rig):
    desk = upgrade(rig, release)
    mqtt = rig.mqtt

    # outbox.sqlite3: the events go out whole, in order, and never as fresh ones.
    waiting = pinned(release, "waiting_events")

    def late():
        return [message for message in mqtt.heard if message.topic.endswith("/event/late")]

    mqtt.wait(lambda: len(late()) >= len(waiting))
    assert_kept(waiting, [message.json for message in late()])
    assert [(m.topic, m.qos) for m in late()] == [
        (f"rfid/hall/{event['reader']}/event/late", 1) for event in waiting
    ]
    assert not [m for m in mqtt.heard if m.topic.endswith(("/event", "/scan"))]

    # tag_ids.json: a tag that is gone before it can be read gets the id that it had.
    swiped = make_tag("icode-slix", WITH_AN_ID)
    swiped.leave_after_exchanges = 0
    desk.present(swiped)
    assert desk.events()[0]["tag_id"] == "kitchen"

    # home_assistant.json: a tag is known to be away only if its last reader is watching.
    def is_present(uid):
        entity = entities_that_stay(release)[f"rfid-hall-tag--{uid}"]
        state = mqtt.latest(entity["state_topic"])
        return state.json["present"] if state else "not published"

    mqtt.wait(lambda: (is_present(AT_THE_DESK), is_present(AT_THE_GATE)) == (False, None))

    # The readers that have left are taken back, and the unplugged one keeps its entities.
    for device in GONE:
        topic = f"homeassistant/device/{device}/config"
        mqtt.wait(lambda topic=topic: "" in [message.text for message in mqtt.on(topic)])
    retained = retained_on(rig)
    assert_kept(entities_that_stay(release), discovered(texts(retained))["components"])
    assert not [topic for topic in retained if topic.endswith("/late")]
    assert rig.process.stop() == 0
    assert not list(rig.folder.glob("state/**/*.damaged"))


@every_release
@pytest.mark.parametrize("has_state", [True, False], ids=["with its state", "state lost"])
def test_on_the_broker_that_a_release_used_each_entity_ends_up_once(release, rig, has_state):
    for topic, payload in pinned(release, "broker").items():
        rig.mqtt.publish(topic, payload, retain=True).wait_for_publish()
    upgrade(rig, release, has_state)
    staying = entities_that_stay(release)

    def wrong():
        retained = {m.topic: m.text for m in list(rig.mqtt.heard)}
        counts = Counter(map(identity_of, components_in(retained)))
        left = [name for name in counts if name.startswith(GONE)]
        return left + [name for name in staying if counts[name] != 1]

    wait_until(lambda: not wrong(), explain=wrong)
    assert_kept(staying, discovered(texts(retained_on(rig)))["components"])


@every_release
def test_a_trace_replays_is_kept_by_the_next_run_and_has_the_same_form(release, rig):
    replay = Replay(release / "trace.jsonl", "line")
    (driver := replay.driver()).connect()
    assert [uid_of(sighting) for sighting in replay.listen(driver)] == [AT_THE_DESK]

    path = shutil.copyfile(release / "trace.jsonl", rig.folder / "trace.jsonl")
    reader = rig.add("line", "line")
    rig.start("--trace", path)
    reader.present(make_tag("icode-slix", AT_THE_DESK))
    assert rig.process.stop() == 0
    assert path.with_suffix(".jsonl.1").read_bytes() == (release / "trace.jsonl").read_bytes()
    (old_header, old_records), (header, records) = map(read_trace, (release / path.name, path))
    assert old_header.keys() <= header.keys()
    for old in old_records:
        assert any(old.keys() <= record.keys() for record in records), old


@every_release
def test_the_example_and_what_init_wrote_mean_the_same(release):
    released = pinned(release, "configurations")
    assert_kept(released, {name: offline.settings_in(release / name) for name in released})
