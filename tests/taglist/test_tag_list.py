"""The tag list, through the real service."""

from contextlib import closing
from datetime import datetime

import pytest

from gateway.sim.tags import make_tag
from gateway.taglist.entry import Entry
from gateway.taglist.store import Store
from gateway.tags.ids import TagKey
from tests.support.rig import code_of, uid_of
from tests.support.setups import every_setup

UID = "E00401500752EEC5"


@pytest.fixture
def rig(rig):
    rig.config["mqtt"]["allow"] = ["tags"]
    return rig


def tap(reader, tag):
    """The arrival's event."""
    reader.take(reader.present(tag))
    return [event for event in reader.events() if event["event_type"] == "arrived"][-1]


def test_a_change_counts_from_the_next_scan_and_survives_a_kill(rig):
    reader, tag = rig.run("puk"), make_tag("icode-slix", UID)
    assert "groups" not in tap(reader, tag)
    assert not (rig.state_dir / "tags.sqlite3").exists()
    fields = {"name": "Jazz", "groups": ["cards"], "attributes": {"uri": "x:1"}}
    entry = rig.gateway("tag_set", uid="e0:04:01:50:07:52:ee:c5", **fields)["tag"]
    assert entry == {"uid": UID, **fields, "enabled": True, "track": False, "secure": False}
    assert fields.items() <= tap(reader, tag).items()

    assert rig.gateway("tag_set", uid=UID, name="Blues")["tag"] == entry | {"name": "Blues"}
    rig.process.kill()
    rig.start()
    assert tap(reader, tag)["name"] == "Blues"
    assert [code_of(rig.gateway("tag_remove", uid=UID)) for _ in "12"] == ["ok", "not_found"]
    assert "name" not in tap(reader, tag)
    assert len(reader.scans()) == 4


def test_a_disabled_or_expired_entry_is_blocked_and_fires_nothing(rig):
    reader, tag = rig.run("puk"), make_tag("icode-slix", UID)
    for block in ({"enabled": False}, {"valid_until": "2001-01-01"}, {"valid_from": "2999-01-01"}):
        clear = {"enabled": True, "valid_from": "", "valid_until": ""}
        rig.gateway("tag_set", uid=UID, name="Lost", **clear | block)
        tap(reader, tag)
        assert [(e["name"], e["blocked"], e["silent"]) for e in reader.events()[-2:]] == [
            ("Lost", True, True)
        ] * 2
    assert reader.scans() == []
    rig.gateway("tag_set", uid=UID, valid_from="", valid_until="9999-12-31")
    assert "blocked" not in tap(reader, tag)
    assert len(reader.scans()) == 1


@pytest.mark.parametrize(
    ("now", "blocked"),
    [
        ("2027-03-27T22:59:59Z", True),
        ("2027-03-27T23:00:01Z", False),
        ("2027-03-28T21:59:50Z", False),  # a day of 23 hours
        ("2027-03-28T22:00:01Z", True),
    ],
)
def test_a_date_counts_whole_in_the_gateways_zone(hub_bench, now, blocked):
    bench, field = hub_bench, hub_bench.add("puk").field
    bench.config["gateway"]["timezone"] = "Europe/Berlin"
    bench.start()
    bench.command("gateway", "tag_set", uid=UID, valid_from="2027-03-28", valid_until="2027-03-28")
    bench.clock.freeze_wall(datetime.fromisoformat(now).timestamp())
    field.add(make_tag("icode-slix", UID))
    assert ("blocked" in bench.wait(lambda: bench.events)[0].fields) == blocked


def test_each_kind_of_key_matches_only_its_own_kind_of_id(rig):
    fobs, codes = rig.add("rdm6300", "fobs"), rig.add("line", "codes", format="text")
    phone = rig.add("pn532", "phone")
    rig.start()
    rig.gateway("tag_set", decimal="7616527", name="By number")
    rig.gateway("tag_set", uid="04A1B2C3", name="By uid")
    rig.gateway("tag_set", text="kitchen", name="By text")
    assert tap(fobs, make_tag("em4100", "0A0074380F"))["name"] == "By number"
    codes.host.inject(b"04A1B2C3\nkitchen\n")
    codes.wait(lambda: len(codes.events()) == 2)
    assert [event.get("name") for event in codes.events()] == [None, "By text"]
    tag = phone.present("ntag213")
    phone.command("write_ndef", tag_id="kitchen")
    phone.take(tag)
    assert {"tag_id": "kitchen"}.items() <= tap(phone, tag).items()
    assert "name" not in phone.events()[-1]

    rig.gateway("tag_set", uid="0A0074380F", name="The same fob")
    rig.gateway("tag_set", decimal="0007616527", enabled=False)
    assert tap(fobs, make_tag("em4100", "0A0074380F"))["blocked"]


def test_mqtt_may_not_touch_the_list_by_default_and_a_reload_opens_it(rig):
    del rig.config["mqtt"]["allow"]
    reader = rig.run("line")
    asked = [rig.gateway(name, uid=UID) for name in ("tag_set", "tag_remove", "tag_list")]
    for result in (*asked, reader.command("enrol", name="x")):
        assert result["error"] == {
            "code": "not_allowed",
            "message": 'Add "tags" to mqtt.allow to allow this.',
        }
    assert rig.cli("send", "gateway", "tag_set", f"uid={UID}").returncode == 0
    rig.config["mqtt"]["allow"] = ["tags"]
    rig.reload()
    assert rig.gateway("tag_list")["total"] == 1


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "exactly one of uid, decimal and text"),
        ({"uid": UID, "text": "x"}, "exactly one"),
        ({"uid": "7.19411E+09"}, "rounded by a spreadsheet"),
        ({"uid": UID, "secure": True}, "secure: there is no such field"),
        ({"uid": UID, "valid_until": "soon"}, "valid_until: must be a date"),
        ({"uid": UID, "valid_from": "2027-01-02", "valid_until": "2027-01-01"}, "must be later"),
        ({"uid": UID, "attributes": {"Name": "x"}}, "a field of the entry itself"),
        ({"uid": UID, "attributes": {"a": {"b": 1}}}, "attributes.a: must be"),
        ({"uid": UID, "groups": [1.5]}, "groups: must be a list of names"),
        ({"uid": UID, "name": "\ud800"}, "name: has a character that is not text"),
    ],
)
def test_a_bad_entry_names_its_cause(hub_bench, fields, cause):
    hub_bench.start()
    result = hub_bench.command("gateway", "tag_set", **fields)
    assert (code_of(result), cause in result["error"]["message"]) == ("bad_request", True)
    assert hub_bench.command("gateway", "tag_list")["tags"] == []


def test_searching_sorting_and_paging_take_in_the_files_names(hub_bench):
    bench = hub_bench
    bench.config["tags"] = {"04A1B2C3": "Öl can", "04000001": "Hidden by its entry"}
    bench.add("puk")
    bench.start()
    for number, name in enumerate(["Drill", "drill 100%", "Saw", "Saw", ""]):
        groups = "Tools; power" if number < 2 else []
        bench.command("gateway", "tag_set", uid=f"0400000{number}", name=name, groups=groups)

    def names(**query):
        page, found = {"next": None}, []
        while "next" in page:
            after = {"after": page["next"]} if page["next"] else {}
            page = bench.command("gateway", "tag_list", limit=2, **query, **after)
            found += [tag.get("name", "") for tag in page["tags"]]
        return found

    everything = ["", "Drill", "drill 100%", "Saw", "Saw", "Öl can"]
    assert (names(), names(sort="-name")) == (everything, everything[::-1])
    assert names(sort="key")[-2:] == ["", "Öl can"]
    assert names(group="tools") == names(search="DRILL") == ["Drill", "drill 100%"]
    assert (names(search="%"), names(search="' OR 1 --"), names(group="tool")) == (
        ["drill 100%"],
        [],
        [],
    )
    assert names(search="öl") == names(search="04:a1:b2:c3") == ["Öl can"]
    first = bench.command("gateway", "tag_list", sort="-name", limit=1)
    assert (first["total"], first["tags"][0]["source"]) == (6, "file")
    assert code_of(bench.command("gateway", "tag_list", after="[1]")) == "bad_request"
    assert "[tags]" in bench.command("gateway", "tag_remove", uid="04A1B2C3")["error"]["message"]


@pytest.mark.parametrize("fault", ["damaged", "newer"])
def test_without_a_readable_list_every_tag_is_blocked_and_the_file_is_left_alone(rig, fault):
    reader, path = rig.run("line"), rig.state_dir / "tags.sqlite3"
    rig.gateway("tag_set", uid=UID, enabled=False)
    rig.process.stop()
    content = bytearray(path.read_bytes())
    content[slice(0, 16) if fault == "damaged" else slice(60, 64)] = b"\1" * (
        16 if fault == "damaged" else 4
    )
    path.write_bytes(content)
    rig.start()
    event = tap(reader, make_tag("icode-slix", UID))
    assert (event["blocked"], bool(event["list_error"]), reader.scans()) == (True, True, [])
    assert code_of(rig.gateway("tag_set", uid=UID)) == "storage_error"
    assert rig.mqtt.latest(f"{rig.root}/info").json["list_error"] == event["list_error"]
    assert (rig.log.count("cannot use the tag list"), path.read_bytes()) == (1, content)


def test_only_a_tracked_entry_gets_a_sensor_even_while_it_rests(rig):
    reader, gateway = rig.run("puk"), "homeassistant/device/rfid-hall/config"
    tag = reader.present()
    rig.gateway("tag_set", uid=UID, name="Not tracked")
    rig.gateway("tag_set", uid=uid_of(tag), name="Keys", track=True)
    state = f"{rig.root}/homeassistant/rfid-hall/tag--{uid_of(tag)}"
    rig.mqtt.wait(lambda: rig.mqtt.latest(state) and rig.mqtt.latest(state).json["present"])
    sensors = [key for key in rig.mqtt.latest(gateway).json["components"] if "tag--" in key]
    assert sensors == [f"tag--{uid_of(tag)}"]
    reader.wait(lambda: reader.latest("tags")["tags"][0].get("name") == "Keys")
    reader.take(tag)
    rig.mqtt.wait(lambda: rig.mqtt.latest(state).json["present"] is False)
    rig.gateway("tag_set", uid=uid_of(tag), track=False)
    rig.mqtt.wait(lambda: rig.mqtt.latest(state).text == "")


@every_setup()
def test_enrol_lists_the_next_new_tag_and_that_arrival_fires_no_scan(rig, setup):
    reader, known = rig.run(setup, allow=[]), make_tag(setup.chips[0])
    rig.gateway("tag_set", uid=uid_of(known))
    request = reader.send("enrol", name="New", groups=["members"])
    reader.barrier()
    reader.present(known)
    reader.field.remove(known)
    new = reader.present()
    assert {"uid": uid_of(new), "name": "New"}.items() <= reader.result(request)["tag"].items()
    assert [e.get("silent") for e in reader.events() if e["event_type"] == "arrived"] == [
        None,
        True,
    ]
    assert reader.scans() == [known.uid.hex("-").upper()]


def test_enrol_takes_a_resting_tag_by_its_uid_on_a_reader_that_cannot_be_asked(rig):
    reader = rig.run("rdm6300")
    assert reader.command("enrol", uid=uid_of(reader.present()), name="x")["tag"]["name"] == "x"


def test_enrol_passes_over_a_resting_tag_and_a_phone_but_takes_a_barcode(rig):
    reader, codes = rig.add("pn532"), rig.add("line", "codes", format="text")
    rig.start()
    resting = reader.present()
    request = reader.send("enrol", name="x", wait_s=200)
    reader.barrier()
    reader.present(make_tag("iso14443-4a", "08112233"))
    assert code_of(reader.command("enrol", wait_s=0)) == "no_tag"
    assert not reader.results(request)
    assert reader.command("enrol", uid=uid_of(resting), name="y")["tag"]["name"] == "y"

    request = codes.send("enrol", name="Book")
    codes.barrier()
    codes.host.inject(b"9783161484100\n")
    assert codes.result(request)["tag"]["text"] == "9783161484100"


@every_setup(lambda setup: setup.iso15693)
def test_next_gives_each_waiting_request_its_own_tag(rig, setup):
    reader = rig.run(setup)
    resting = reader.present() if setup.several else None
    ids = [reader.send("write", next=True, block=1, data=f"0000000{n}") for n in (1, 2, 3)]
    reader.barrier()
    for number, request in enumerate(ids, 1):
        tag = reader.present()
        assert reader.result(request)["uid"] == uid_of(tag)
        assert (tag.block(1)[3], tag.writes) == (number, 1)
        reader.take(tag)
    assert (len(reader.scans()), resting and resting.writes) == ((1, 0) if resting else (0, None))


def test_next_takes_a_stack_of_labels_and_outlasts_one_that_is_gone_too_soon(rig):
    reader = rig.run("puk", ndef=False)
    ids = [reader.send("write", next=True, block=1, data=f"0000000{n}") for n in (1, 2)]
    assert code_of(reader.command("write", next=True, uid=UID, block=1, data="00")) == "bad_request"
    swiped = make_tag("icode-slix")
    swiped.leave_after_exchanges = 0
    reader.present(swiped)
    reader.wait(lambda: ("departed", uid_of(swiped)) in reader.story())
    reader.command("inventory")
    with reader.field.lock:
        stack = [reader.put(), reader.put()]
    assert [code_of(reader.result(request)) for request in ids] == ["ok", "ok"]
    assert (sorted(tag.block(1)[3] for tag in stack), swiped.writes) == ([1, 2], 0)


def test_a_tag_with_two_entries_is_valid_only_within_the_dates_of_both(tmp_path):
    keys = TagKey("uid", "0400743810"), TagKey("decimal", "7616528")
    with closing(Store(tmp_path / "tags.sqlite3")) as store:
        store.put(Entry(keys[0], valid_from="2027-02-01", valid_until="2027-12-31"))
        store.put(Entry(keys[1], valid_from="2027-01-01", valid_until="2027-03-01T12:00:00"))
        found = [store.find(order) for order in (keys, keys[::-1])]
    assert {(e.valid_from, e.valid_until) for e in found} == {("2027-02-01", "2027-03-01T12:00:00")}
