"""The history of the real service, through MQTT and the command line."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from gateway.config.loading import from_tables
from tests.support.rig import code_of, uid_of
from tests.support.waiting import wait_until

READER = {"driver": "line", "port": "/dev/null"}
DOOR = {"readers": ["a"], "access": {"members": "always"}}


def turn_on(rig):
    rig.config["history"] = {"enabled": True}
    rig.config["mqtt"]["allow"] = ["history", "tags"]


def records(rig, *options):
    ran = rig.cli("history", "--json", *options)
    assert ran.returncode == 0, ran.stderr
    return [json.loads(line) for line in ran.stdout.splitlines()]


def test_it_is_off_until_it_is_turned_on_and_says_so(rig):
    reader = rig.run("line")
    assert code_of(rig.gateway("history")) == "not_allowed"
    ran = rig.cli("history")
    assert (ran.returncode, "history.enabled = true" in ran.stderr) == (1, True)
    assert not list(rig.state_dir.glob("history*"))
    turn_on(rig)
    rig.reload()
    reader.print_ids([1])
    event = reader.wait(reader.events)[0]
    assert rig.gateway("history")["events"] == [event]
    assert code_of(rig.gateway("history_erase", uid=event["uid"])) == "not_allowed"
    rig.config["history"]["enabled"] = False
    rig.reload()
    assert code_of(rig.gateway("history_activity")) == "unsupported"


def test_the_service_does_not_import_it_while_it_is_off():
    code = (
        "import sys, gateway.service; print({'sqlite3', 'gateway.history.store'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("tables", "is_on"),
    [
        ({}, False),
        ({"web": {}}, True),
        ({"readers": {"a": READER}, "doors": {"front": DOOR}}, True),
        ({"web": {"enabled": False}}, False),
        ({"web": {}, "history": {"enabled": False}}, False),
    ],
)
def test_it_is_on_by_default_only_with_what_no_release_had(tmp_path, tables, is_on):
    assert from_tables(tables, tmp_path).history.enabled is is_on


def test_commands_that_change_something_are_recorded_without_their_secrets(rig):
    turn_on(rig)
    reader = rig.run("gis")
    assert code_of(reader.command("write", block=4, data="00" * 16)) == "no_tag"
    tag = reader.present("mifare-classic-1k")
    uid, data = uid_of(tag), "C0FFEE11" * 4
    rig.gateway("tag_set", uid=uid, name="Fob")
    reader.wait(lambda: "Fob" in str(reader.latest("tags")))
    write = {"block": 4, "data": data, "idempotency_key": "once"}
    assert [code_of(reader.command("write", **write)) for _ in range(2)] == ["ok", "ok"]
    assert code_of(reader.command("write", block=4, data=data, key="A1B2C3D4E5F6")) == "auth_failed"
    assert code_of(reader.command("read", block=4)) == "ok"
    assert code_of(reader.command("output", name="relay", pulse_s=0.1)) == "ok"
    assert rig.process.stop() == 0

    output, failed, written, listed, arrived = records(rig)
    assert (output["output"], output["pulse_s"], output["via"]) == ("relay", 0.1, "mqtt")
    assert failed["error"]["code"] == "auth_failed"
    expected = {"command": "write", "uid": uid, "name": "Fob", "block": 4, "verified": True}
    assert written.items() >= expected.items()
    assert (listed["event_type"], listed["via"]) == ("tag_added", "mqtt")
    assert arrived == reader.events()[0]
    assert records(rig, "--outcome", "error") == [failed]
    assert records(rig, "--tag", "fob") == [failed, written, listed, arrived]
    stored = (rig.state_dir / "history.sqlite3").read_bytes().upper()
    assert b"C0FFEE11" not in stored
    assert b"A1B2C3D4E5F6" not in stored


@pytest.mark.parametrize("stopped", [False, True])
def test_the_command_line_shows_exports_and_erases(rig, stopped):
    turn_on(rig)
    rig.config["gateway"]["timezone"] = "Asia/Kolkata"
    reader = rig.run("line", name="desk")
    rig.gateway("tag_set", uid="E004015000000001", name="=1+1 \x1b[2J")
    uids = reader.print_ids(range(450))
    reader.wait(lambda: len(reader.events()) == 450)
    if stopped:
        assert rig.process.stop() == 0

    assert [record["uid"] for record in records(rig, "--reader", "Desk")] == uids[::-1]
    ran = rig.cli("history")
    assert (len(ran.stdout.splitlines()), "older records" in ran.stderr) == (50, True)
    shown = rig.cli("history", "--tag", "e0:04:01:50:00:00:00:01").stdout
    assert shown.startswith("Last seen at desk on 20")
    assert "\x1b" not in shown

    table = rig.cli("history", "--csv", "--tag", uids[1]).stdout
    arrived, added = csv.DictReader(io.StringIO(table.removeprefix("\ufeff")))
    assert (arrived["utc_offset"], arrived["outcome"], added["via"]) == ("5.5", "known", "mqtt")
    assert arrived["name"].startswith("'=")
    minute = int(reader.events()[1]["time"][14:16])
    assert int(arrived["time"][14:16]) == (minute + 30) % 60

    ran = rig.cli("history", "--since", "03/04/2027", "--csv")
    assert (ran.returncode, ran.stdout, "Error: since: " in ran.stderr) == (2, "", True)
    assert rig.cli("history", "erase", f"uid={uids[1]}", "--yes").stdout == "Records erased: 2.\n"
    assert records(rig, "--tag", uids[1]) == []
    assert records(rig, "--limit", 1)[0].items() >= {"via": "cli", "erased": 2}.items()


def test_what_was_written_survives_a_kill(rig):
    turn_on(rig)
    reader = rig.run("line")
    reader.print_ids([1])
    event = reader.wait(reader.events)[0]
    log = rig.state_dir / "history.sqlite3-wal"
    wait_until(lambda: log.exists() and event["event_id"].encode() in log.read_bytes())
    wait_until(lambda: json.loads(rig.cli("status", "--json").stdout)["history"]["waiting"] == 0)
    rig.process.kill()
    assert records(rig) == [event]


def test_list_changes_are_recorded_while_the_service_is_stopped(rig):
    turn_on(rig)
    rig.write_config()
    table = rig.folder / "tags.csv"
    table.write_text("uid,name\n04A1B2C3,Saw\n04A1B2C4,Drill\n")
    assert rig.cli("tags", "set", "uid=04A1B2C3", "name=Fob").returncode == 0
    assert rig.cli("tags", "import", table).returncode == 0
    added = {("tag_added", name, "cli") for name in ("Fob", "Drill")}
    found = {(record["event_type"], record["name"], record["via"]) for record in records(rig)}
    assert found == {*added, ("tag_changed", "Saw", "cli")}


def test_under_sudo_the_file_belongs_to_the_folders_owner(rig):
    turn_on(rig)
    with tempfile.TemporaryDirectory() as state:
        if os.geteuid() == 0:
            shutil.chown(state, "nobody")
        rig.config["gateway"]["state_dir"] = state
        rig.write_config()
        ran = rig.cli("history", cwd=rig.folder)  # With an option, nothing is imported beforehand.
        assert ran.returncode == 0, ran.stderr
        assert Path(state, "hall", "history.sqlite3").owner() == Path(state).owner()
