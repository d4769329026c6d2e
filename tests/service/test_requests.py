"""Requests as people, templates and faulty programs send them."""

import json
from collections import Counter

import pytest

from gateway.sim.tags import make_tag
from gateway.station.commands.table import COMMANDS
from tests.support.rig import Rig, code_of, uid_of
from tests.support.waiting import wait_until


@pytest.fixture(scope="module")
def door(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("requests"))
    rig.config["log"] = {"level": "debug"}
    reader = rig.run("puk")
    reader.tag = reader.present(make_tag("icode-slix", "E00401500752EEC5"))
    yield reader
    rig.close()


def send_raw(reader, command, payload, root=None):
    root = root or reader.root
    before = len(reader.rig.mqtt.on(f"{root}/result"))
    reader.rig.mqtt.publish(f"{root}/command/{command}", payload)
    return reader.wait(lambda: reader.rig.mqtt.on(f"{root}/result")[before:])[0].json


BAD_REQUESTS = {
    "not json": ("write", "{block: 1}", "is not JSON"),
    "a list": ("write", "[1]", "must be a JSON object"),
    "not utf-8": ("write", b'{"id": "\xff"}', "is not UTF-8"),
    "nested": ("write", "[" * 30_000, "nested too deeply"),
    "nested field": ("read", '{"uid":' + "[" * 500 + "]" * 500 + "}", "uid: must be hex"),
    "long number": ("read", '{"block":' + "9" * 9000 + "}", "too long"),
    "field twice": ("read", '{"block": 1, "block": 2}', '"block" twice'),
    "misspelt": ("read", '{"blok": 1}', 'blok: there is no such field. Did you mean "block"?'),
    "null uid": ("write", '{"uid": null, "block": 1, "data": "00000000"}', "uid: is null"),
    "empty uid": ("write", '{"uid": "", "block": 1, "data": "00000000"}', "uid: must have at"),
    "no block": ("write", '{"data": "00000000"}', "block: is required"),
    "odd hex": ("write", '{"block": 1, "data": "1 2 3 4 5 6 7 8"}', "two digits a byte"),
    "hex as number": ("write", '{"block": 1, "data": 12345678}', "hex in quotes"),
    "fraction": ("read", '{"block": 1.5}', "block: must be"),
    "true": ("read", '{"block": true}', "not true or false"),
    "negative": ("read", '{"block": -1}', "block: must be"),
    "nan": ("read", '{"wait_s": NaN}', "wait_s: must be"),
    "long wait": ("read", '{"wait_s": 301}', "300"),
    "count alone": ("read", '{"count": 2}', "count needs block"),
    "lock any tag": ("lock", '{"block": 1}', "uid: is required"),
    "id object": ("read", '{"id": {"a": 1}}', "id: must be"),
    "bank": ("read", '{"bank": "user"}', "only Gen2"),
}


@pytest.mark.parametrize(("command", "payload", "cause"), BAD_REQUESTS.values(), ids=BAD_REQUESTS)
def test_a_bad_request_names_its_cause(door, command, payload, cause):
    writes = door.tag.writes
    result = send_raw(door, command, payload)
    assert (result["command"], code_of(result)) == (command, "bad_request")
    assert cause in result["error"]["message"]
    assert door.tag.writes == writes


def test_other_refusals_have_their_codes(door):
    assert code_of(send_raw(door, "read", " " * 65_536)) == "ok"
    assert code_of(send_raw(door, "read", " " * 65_537)) == "too_large"
    assert 'Did you mean "write"?' in send_raw(door, "wirte", "")["error"]["message"]
    assert code_of(send_raw(door, "read/more", "")) == "unknown_command"
    result = send_raw(door, "read", '{"id": 7}', root="rfid/hall/dor")
    assert (result["id"], code_of(result)) == (7, "unknown_reader")
    assert code_of(door.command("read", block=0, count=2**31)) == "out_of_range"


@pytest.mark.parametrize(
    ("uid", "block", "data", "encoding"),
    [
        ("e00401500752eec5", "3", "a1b2c3d4", "utf-8"),
        ("E0:04:01:50:07:52:EE:C5", 3.0, "A1 B2 C3 D4", "utf-8-sig"),
        (" e0-04-01-50-07-52-ee-c5 ", " 3 ", "0xA1B2C3D4", "utf-16"),
        ("0xE00401500752EEC5", "3.0", "0xa1 0xb2 0xc3 0xd4\n", "utf-8"),
    ],
)
def test_usual_spellings_mean_the_same(door, uid, block, data, encoding):
    door.tag.set_block(3, bytes(4))
    payload = json.dumps({"uid": uid, "block": block, "data": data, "wait_s": "1"})
    assert code_of(send_raw(door, "write", payload.encode(encoding))) == "ok"
    assert door.tag.block(3).hex() == "a1b2c3d4"


def test_a_repeated_key_gets_the_first_result_and_runs_nothing(door):
    write = {"idempotency_key": "once", "block": 4, "data": "01020304"}
    assert code_of(door.command("write", **write | {"block": 900})) == "out_of_range"
    first, writes = door.command("write", **write), door.tag.writes
    assert door.command("write", id="again", **write) == first | {"id": "again"}
    assert (code_of(first), door.tag.writes) == ("ok", writes)


@pytest.mark.parametrize(
    ("command", "other"),
    [
        ("write", {"data": "0A0B0C0D"}),
        ("write", {"block": 6}),
        ("write", {"uid": "E004015000000001"}),
        ("write", {"key": "A1A2A3A4A5A6"}),
        ("read", {}),
    ],
)
def test_a_key_serves_one_request_only(door, command, other):
    first = {"idempotency_key": f"{command}{other}", "block": 5, "data": "01020304"}
    assert code_of(door.command("write", **first)) == "ok"
    writes = door.tag.writes
    second = {k: v for k, v in (first | other).items() if k != "data" or command == "write"}
    result = door.command(command, **second)
    assert code_of(result) == "bad_request"
    assert "a different request has this key" in result["error"]["message"]
    respelt = first | {"block": "5", "data": "01:02:03:04", "wait_s": 3}
    assert (code_of(door.command("write", **respelt)), door.tag.writes) == ("ok", writes)


def test_a_pending_key_serves_one_request_only_and_a_repeat_can_cancel_it(door):
    write = {"idempotency_key": "k", "uid": "E004015000000001", "block": 4, "wait_s": 99}
    ids = [door.send("write", **write, data="01020304") for _ in range(2)]
    assert code_of(door.command("write", **write, data="01020305")) == "bad_request"
    assert door.command("cancel", target=ids[1])["cancelled"] == 1
    assert [code_of(door.result(each)) for each in ids] == ["cancelled", "cancelled"]


def test_a_key_that_is_pending_is_run_once_and_answered_twice(door):
    tag = make_tag("icode-slix")
    write = {"idempotency_key": 9, "uid": uid_of(tag), "block": 4, "data": "01020304", "wait_s": 99}
    ids = door.send("write", **write), door.send("write", **write)
    door.barrier()
    door.present(tag)
    assert [code_of(door.result(request_id)) for request_id in ids] == ["ok", "ok"]
    assert tag.writes == 1
    door.take(tag)


def test_a_tag_that_flickers_still_counts_as_a_second_one(door):
    other = door.present()
    other.flicker = True
    for _ in range(6):
        assert code_of(door.command("write", block=1, data="01020304")) == "several_tags"
    door.take(other)


def test_keys_appear_in_no_result_and_no_log(door):
    for secret in ({"key": "A1A2A3A4A5A6"}, {"key": "A1A2A3A4A5"}, {"password": "A1A2A3A4"}):
        door.command("read", block=0, **secret)
    send_raw(door, "read", '{"key": "A1A2A3A4A5A6",}')
    said = door.rig.log + "".join(m.text for m in door.heard("result"))
    assert "a1a2a3a4" not in said.lower()


def test_each_command_needs_its_permission_and_the_refusal_names_the_setting(rig):
    documented = {
        "read": {"dump", "inventory", "info", "read", "read_ndef", "read_value"},
        "write": {
            "restore",
            "write",
            "write_ndef",
            "write_afi",
            "write_dsfid",
            "write_value",
            "change_value",
        },
        "lock": {"lock", "lock_ndef", "lock_afi", "lock_dsfid", "apdu"},
        "control": {"output", "pause", "resume"},
        "admin": {"write_identity", "apdu"},
    }
    assert {"cancel", "enrol", "unenrol"}.union(*documented.values()) == set(COMMANDS)
    readers = {
        lacking: rig.add("puk", f"no_{lacking}", allow=list(documented.keys() - {lacking}))
        for lacking in documented
    }
    rig.start()
    for lacking, reader in readers.items():
        for command in documented[lacking]:
            assert reader.command(command)["error"] == {
                "code": "not_allowed",
                "message": f'Add "{lacking}" to readers.no_{lacking}.allow to allow this.',
            }
        assert not documented[lacking] & set(reader.latest("info")["commands"])


def test_by_default_a_reader_allows_no_lock(rig):
    reader = rig.add("puk")
    del rig.config["readers"]["door"]["allow"]
    rig.start()
    tag = reader.present()
    assert code_of(reader.command("write", block=1, data="01020304")) == "ok"
    assert code_of(reader.command("lock", uid=uid_of(tag), block=1)) == "not_allowed"


def test_ten_thousand_requests_at_once_each_get_one_result_while_scanning_goes_on(rig):
    reader, other = rig.add("puk"), rig.add("line", "other")
    rig.mqtt.close()
    rig.mqtt = rig.observe(f"{rig.root}/#", configure=lambda c: c.max_inflight_messages_set(0))
    rig.config["mqtt"]["max_event_age_s"] = 60  # the test's own client is slow to read
    rig.start()
    for number in range(10_000):
        reader.send("read", id=number, uid="E004015000000001", wait_s=300)
        if number % 1000 == 0:
            other.print_ids([number])
    last = reader.send("cancel")
    wait_until(lambda: len(reader.heard("result")) >= 10_001, timeout=150)
    results = [message.json for message in reader.heard("result")]
    assert Counter(result["id"] for result in results) == Counter([*range(10_000), last])
    assert Counter(map(code_of, results)) == {"busy": 10_000 - 64, "cancelled": 64, "ok": 1}
    assert len(other.scans()) == 10
    assert len(rig.log.splitlines()) < 20


@pytest.mark.parametrize("text", ["a/#/+", "{{ 7 * 7 }} {% x %}", "ü\"\\'<b>", "%s {0} $HOME"])
def test_text_from_a_tag_stays_text(rig, text):
    rig.config["log"] = {"level": "debug"}
    reader = rig.run("line", format="text")
    reader.host.inject(text.encode() + b"\n")
    reader.wait(lambda: reader.scans() == [text])
    assert reader.events()[0]["tag_id"] == text
    assert not [m for m in rig.mqtt.heard if text in m.topic]


def test_control_characters_from_a_tag_or_a_request_reach_no_log_raw(door):
    nasty = "\x1b[2J\n<3>forged\x00"
    door.command("write_ndef", records=[{"type": "text", "text": nasty}], overwrite=True)
    door.command("read", **{nasty: 1})
    door.take(door.tag)
    door.present(door.tag)
    assert door.events()[-1]["ndef"][0]["text"] == nasty
    assert not {"\x1b", "\x00"} & set(door.rig.log + "".join(m.text for m in door.heard("event")))
    assert "\n<3>" not in door.rig.log


def test_a_flood_of_different_refusals_costs_few_lines_and_the_last_one_shows(rig):
    reader = rig.run("line")
    for number in range(300):
        reader.send(f"command_{number}")
        rig.mqtt.publish(f"{rig.root}/reader_{number}/command/read", {})
    reader.wait(lambda: "command_299 was refused" in reader.latest("info").get("last_error", ""))
    rig.mqtt.wait(lambda: "reader_299" in rig.mqtt.latest(f"{rig.root}/info").text)
    rig.process.wait_for_output("command_299 was refused")
    assert len(rig.log.splitlines()) < 50
    assert len(reader.heard("info")) < 30
