"""Secure tags, from the command to the event."""

import json
from itertools import product

import pytest

from gateway.sim.tags import make_tag
from gateway.sim.tags.copies import KINDS, make_copy
from tests.support.rig import code_of, uid_of
from tests.support.secure_tags import CHIPS, challenged_keys, cut, has_factory_keys, key_store

OF_THE_MEMBER = {"name", "groups", "attributes", "ndef", "loan", "borrower"}


@pytest.fixture
def rig(rig):
    rig.config["mqtt"]["allow"] = ["tags"]
    return rig


def tap(reader, tag):
    """The arrival's event."""
    reader.take(reader.present(tag))
    return [event for event in reader.events() if event["event_type"] == "arrived"][-1]


def enrol(reader, tag, **fields):
    """Leaves the tag on the reader."""
    request = reader.send("enrol", secure=True, **fields)
    reader.barrier()
    reader.present(tag)
    return reader.result(request)


def is_nobody(tag):
    has_plain_id = tag["tag_id_source"] == "uid"
    return tag["authenticated"] is False and has_plain_id and not OF_THE_MEMBER & tag.keys()


@pytest.mark.parametrize(
    ("setup", "chip"),
    [*product(["pn532", "gis"], CHIPS), *zip(["gis-resending", "gis-cyclic"], CHIPS, strict=True)],
)
def test_a_tag_is_enrolled_proves_its_key_and_is_given_back(rig, setup, chip):
    reader, tag = rig.run(setup), make_tag(chip)
    assert "authenticated" not in tap(reader, tag)
    assert challenged_keys(tag) == []
    result = enrol(reader, tag, name="Ada", groups=["members"])
    assert (result["verified"], result["tag"]["secure"]) == (True, True)
    reader.wait(lambda: [t.get("authenticated") for t in reader.latest("tags")["tags"]] == [True])
    reader.take(tag)

    tag.apdus.clear()
    event = tap(reader, tag)
    assert (event["name"], event["authenticated"], challenged_keys(tag)) == ("Ada", True, [1])
    assert is_nobody(tap(reader, make_copy(tag, "replay")))
    assert len(reader.scans()) == 2

    reader.present(tag)
    assert reader.command("unenrol", uid=uid_of(tag))["verified"]
    assert has_factory_keys(tag)
    assert rig.gateway("tag_list")["tags"] == []
    reader.take(tag)
    assert not {"name", "authenticated"} & tap(reader, tag).keys()
    assert [kind for kind, _ in reader.story()] == ["arrived", "departed"] * 6


def test_a_copy_gets_nothing_of_the_members(rig):
    tag = make_tag("ntag424")
    rig.config["tags"] = {uid_of(tag): "In the file"}
    reader = rig.run("pn532")
    enrol(reader, tag, name="Ada", groups=["members"], attributes={"a": "b"}, track=True)
    reader.command("write_ndef", tag_id="ada")
    reader.take(tag)
    assert tap(reader, tag)["tag_id"] == "ada"
    waiting = reader.send("enrol", name="Mallory")

    def presence():
        return [m.json for m in rig.mqtt.heard if m.topic.endswith(f"/tag--{uid_of(tag)}")]

    reader.wait(lambda: reader.latest("tags")["count"] == 0 and not presence()[-1]["present"])
    mark = len(presence())

    for number, kind in enumerate(KINDS):
        copy = reader.present(make_copy(tag, kind))
        if kind == "uid":
            assert reader.command("write_ndef", tag_id="mallory")["verified"]
        rig.gateway("tag_set", uid=uid_of(tag), name=f"Ada {number}")
        reader.wait(lambda: reader.latest("tags")["count"] == 1)
        shown = reader.command("inventory")["tags"] + reader.latest("tags")["tags"]
        reader.take(copy)
        assert all(map(is_nobody, [*shown, *reader.events()[-2:], reader.latest("last_tag")]))
        assert [event["silent"] for event in reader.events()[-2:]] == [True, True]
    assert (reader.scans(), reader.results(waiting)) == (["ada"], [])
    assert not any(state["present"] for state in presence()[mark:])
    rig.process.stop()
    remembered = (rig.state_dir / "tag_ids.json").read_text()
    assert ("ada" in remembered, "mallory" in remembered) == (True, False)


def test_a_secure_door_opens_for_the_tag_and_for_no_copy(rig):
    desk, door = rig.add("pn532", "desk"), rig.add("pn532", allow=[])
    access = {"members": "always"}
    rig.config["doors"] = {"front": {"readers": ["door"], "secure": True, "access": access}}
    rig.start()
    tag = make_tag("ntag424")
    enrol(desk, tag, groups=["members"])
    desk.take(tag)
    tag.apdus.clear()
    assert (tap(door, tag)["access"], len(tag.apdus)) == ("granted", 3)
    assert [tap(door, make_copy(tag, kind))["reason"] for kind in KINDS] == ["not_authentic"] * 3


def test_readers_that_cannot_ask_are_no_way_round(rig):
    desk, other, line = (
        rig.add("pn532", "desk"),
        rig.add("skyetek", "other"),
        rig.add("line", "line"),
    )
    rig.start()
    tag = make_tag("ntag424")
    rig.gateway("tag_set", uid=uid_of(tag), name="Ada")
    resting = other.present(make_copy(tag))
    desk.present(tag)
    assert rig.cli("tags", "enrol", "desk", f"uid={uid_of(tag)}", "secure=true").returncode == 0
    (entry,) = rig.gateway("tag_list")["tags"]
    assert (entry["name"], entry["secure"]) == ("Ada", True)
    other.wait(lambda: [t.get("authenticated") for t in other.latest("tags")["tags"]] == [False])
    assert is_nobody(other.latest("tags")["tags"][0])
    other.take(resting)
    desk.take(tag)
    assert is_nobody(tap(other, tag))
    line.host.inject(f"{uid_of(tag)}\r\n".encode())
    assert is_nobody(line.wait(line.events)[0])
    assert (len(other.scans()), line.scans()) == (1, [])
    assert code_of(other.command("enrol", secure=True)) == "unsupported"
    assert code_of(other.command("unenrol", uid=uid_of(tag))) == "unsupported"


def test_a_torn_tag_is_not_secure_until_a_second_try_and_stays_so_until_given_back(rig):
    reader, tag = rig.run("pn532"), make_tag("ntag424")
    mend = cut(tag, 18, carried_out=True)
    assert code_of(enrol(reader, tag, name="Ada")) == "tag_lost"
    assert 0 < tag.writes < 5
    assert rig.gateway("tag_list")["tags"] == []
    mend()
    reader.take(tag)
    assert enrol(reader, tag, name="Ada")["tag"]["secure"]

    mend = cut(tag, 14, carried_out=True)
    assert code_of(reader.command("unenrol", uid=uid_of(tag))) == "tag_lost"
    assert [entry["secure"] for entry in rig.gateway("tag_list")["tags"]] == [True]
    reader.take(tag)
    assert is_nobody(tap(reader, tag))  # it still falls silent
    mend()
    reader.present(tag)
    assert code_of(reader.command("unenrol", uid=uid_of(tag))) == "ok"
    assert has_factory_keys(tag)


def test_a_copy_is_not_given_the_keys_of_an_enrolled_tag_or_its_place_after_a_pause(rig):
    reader, tag = rig.run("pn532"), make_tag("ntag424")
    enrol(reader, tag, name="Ada")
    assert reader.command("enrol", uid=uid_of(tag), secure=True, name="Ada L")["verified"]
    reader.command("pause")
    with reader.field.lock:
        reader.field.remove(tag)
        copy = reader.field.add(make_copy(tag))
    reader.command("resume")
    reader.wait(lambda: len(reader.events()) == 3)
    assert [kind for kind, _ in reader.story()] == ["arrived", "departed", "already_present"]
    assert is_nobody(reader.events()[-1])
    assert code_of(reader.command("enrol", uid=uid_of(tag), secure=True)) == "auth_failed"
    assert copy.writes == 0


def test_a_lost_secret_is_not_made_anew_and_no_key_is_ever_shown(rig):
    reader, tag, trace = rig.add("pn532"), make_tag("desfire-ev1"), rig.folder / "trace.jsonl"
    rig.config["log"] = {"level": "debug"}
    rig.start("--trace", trace)
    enrol(reader, tag)
    reader.take(tag)
    path = rig.state_dir / "tag_secret.json"
    backup = path.read_text()
    path.unlink()
    assert is_nobody(tap(reader, tag))
    other = make_tag("ntag424")
    result = enrol(reader, other)
    assert (code_of(result), path.exists(), other.writes) == ("storage_error", False, 0)
    assert "Restore it from a backup" in result["error"]["message"]
    path.write_text(backup)
    assert tap(reader, tag)["authenticated"]

    rig.process.stop()
    shown = rig.log + trace.read_text() + "".join(message.text for message in rig.mqtt.heard)
    shown = shown.replace(" ", "").lower()
    assert uid_of(tag).lower() in trace.read_text().replace(" ", "").lower()
    secrets = [bytes.fromhex(json.loads(backup)["secret"]), *key_store(tag).keys]
    secrets += [message for pair in tag.overheard for message in pair if len(message) > 16]
    assert not [secret for secret in secrets if secret.hex() in shown]


def test_who_may_and_on_what(rig):
    door, desk = rig.add("pn532", allow=["read", "write"]), rig.add("pn532", "desk")
    rig.start()
    for result in (door.command("enrol", secure=True), door.command("unenrol", uid="01")):
        assert result["error"]["message"] == 'Add "admin" to readers.door.allow to allow this.'
    assert code_of(desk.command("unenrol")) == "bad_request"
    assert code_of(enrol(desk, make_tag("ntag213"))) == "unsupported"
    phone = desk.present(make_tag("phone", "08010203"))
    assert code_of(desk.command("enrol", uid=uid_of(phone), secure=True)) == "unsupported"
    assert (rig.gateway("tag_list")["tags"], list(phone.apdus)) == ([], [])
    rig.config["mqtt"]["allow"] = []
    rig.reload()
    assert code_of(desk.command("unenrol", uid="01")) == "not_allowed"

    rig.process.stop()
    ran = rig.cli("send", "--direct", "desk", "enrol", "secure=true")
    assert (ran.returncode, "without --direct" in ran.stdout + ran.stderr) == (1, True)
