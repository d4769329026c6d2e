"""Changing the configuration from the page."""

import os
import socket
import threading
from pathlib import Path

import pytest

from gateway.basics.errors import CommandError
from gateway.basics.values import MASK
from gateway.config.page_editor import PageEditor
from gateway.readers import DRIVERS
from gateway.web.errors import Refusal
from tests.cli.logins import PASSWORD as BROKER_PASSWORD
from tests.cli.logins import USER, guarded_broker
from tests.support.waiting import wait_until
from tests.support.web import PASSWORD, TOKEN, every_route

KEY = "A0A1A2A3A4A5"
FILE = f"""\
[gateway]
state_dir = "state"

[mqtt]
host = "localhost"  # the NAS
username = "rfid"
password = "hunter2"

[readers."Front Door"]
driver = "pn532"
port = "/dev/absent"
keys_a = ["{KEY}"]

[web]
token = "{TOKEN}"
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "config.toml").write_text(FILE)
    return path


@pytest.fixture
def editor(path):
    return PageEditor(path, path.parent)


def save(editor, changes):
    return editor.save(editor.read()["revision"], changes)


def refused_keys(action, *arguments):
    with pytest.raises(Refusal) as refusal:
        action(*arguments)
    return [problem["key"] for problem in refusal.value.adds["problems"]]


def test_without_edit_config_or_with_the_token_nothing_reaches_the_file(web):
    guarded = [r for r in every_route() if r[1].startswith(("/api/settings", "/api/backup"))]
    assert len(guarded) >= 6
    web.start()
    for client in (web.browser(), web.script):
        assert {client.request(*route).code for route in guarded} == {"not_allowed"}
        web.settings["edit_config"] = True
        web.rig.reload()


def test_from_a_file_with_only_web_to_a_door_that_opens(web, tmp_path):
    rig, reader = web.rig, web.rig.add("gis")
    rig.config = {"web": web.settings | {"edit_config": True}}
    env = {"STATE_DIRECTORY": str(tmp_path / "state"), "RFID_GATEWAY_GATEWAY__ID": "hall"}
    env["RFID_GATEWAY_MQTT__PORT"] = str(rig.broker.port)
    rig.write_config()
    assert rig.cli("password", input=PASSWORD, env=env).returncode == 0
    rig.start(wait=False, env=env)
    web.wait_until_up()
    page, port = web.browser(), str(reader.host.link)
    shown = page.get("/api/settings").json
    assert (shown["tables"], set(shown["schemas"]["readers"])) == ({}, set(DRIVERS))
    assert set(shown["from_environment"]) == {"gateway.id", "mqtt.port"}
    assert page.post("/api/settings/broker", {"changes": {}}).code == "ok"
    table = page.post("/api/settings/probe", {"port": port, "driver": "gis"}).json["table"]
    door = {"readers": ["door"], "strike": "door", "access": {"members": "always"}}
    changes = {"readers": {"door": table}, "doors": {"front": door}}
    saving = {"revision": shown["revision"], "changes": changes}
    assert "readers.door added" in page.post("/api/settings", saving).json["changes"]
    reader.wait_status("online")
    assert page.command("gateway", "door_open", door="front").code == "ok"
    assert page.post("/api/settings", saving).code == "changed"
    assert page.post("/api/settings/probe", {"port": os.path.realpath(port)}).code == "busy"
    assert page.post("/api/settings/probe", {"port": str(rig.config_path)}).code == "bad_request"
    assert page.get("/api/settings/ports").code == "ok"
    for bad in ({"log": {"level": [None]}}, {"log": {"level": "\ud800"}}, {"log": 1}):
        saving = {"revision": page.get("/api/settings").json["revision"], "changes": bad}
        assert page.post("/api/settings", saving).status == 400


def test_a_reader_that_only_talks_is_found_by_listening(web):
    reader = web.rig.add("rdm6300")
    del web.rig.config["readers"]["door"]
    web.start(edit_config=True)
    page, done = web.browser(), threading.Event()

    def present():
        while not done.wait(0.2):
            reader.field.remove(reader.field.tags[0]) if reader.field.tags else reader.put()

    threading.Thread(target=present, daemon=True).start()
    found = page.post("/api/settings/probe", {"port": str(reader.host.link), "listen": True})
    done.set()
    assert found.json["table"]["driver"] == "rdm6300"
    assert reader.host.received() == b""


def test_the_password_is_changed_only_with_the_old_one(web):
    web.start(edit_config=True)
    page, other = web.browser(), web.browser().events()
    for old, new, code in [
        ("a wrong one", "a new password", "wrong_password"),
        (PASSWORD, "short", "bad_request"),
        (PASSWORD, "a new password", "ok"),
        ("a new password", "a third password", "unauthorized"),
    ]:
        body = {"password": old, "new_password": new}
        assert page.post("/api/settings/password", body).code == code
    wait_until(lambda: other.has_ended)
    assert page.log_in("a new password").code == "ok"


def test_no_secret_and_no_file_is_shown(editor, path):
    path.write_text(FILE.replace("username", 'pasword = "hunter3"\nusername'))
    shown = editor.read()
    assert [
        text for text in ("hunter", KEY, TOKEN, "state_dir", "_file") if text in str(shown)
    ] == []
    assert shown["tables"]["mqtt"]["password"] == MASK
    assert shown["schemas"]["readers"]["pn532"]["properties"]["keys_a"]["writeOnly"]


def test_saving_what_was_shown_changes_nothing_and_untouched_secrets_stay(editor, path):
    save(editor, editor.read()["tables"])
    assert path.read_text() == FILE
    save(editor, {"mqtt": {"base_topic": "tags"}})
    assert path.read_text() == FILE.replace('"hunter2"\n', '"hunter2"\nbase_topic = "tags"\n')
    assert path.stat().st_mode & 0o007 == 0


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"web": {"host": "0.0.0.0"}}, "web"),
        ({"web": None}, "web"),
        ({"gateway": None}, "gateway"),
        ({"gateway": {"state_dir": None}}, "gateway.state_dir"),
        ({"gateway": {"id": "other"}}, "gateway.id"),
        ({"gateway": {"health_file": "config.toml"}}, "gateway.health_file"),
        ({"mqtt": {"password": None, "password_file": "config.toml"}}, "mqtt.password_file"),
        ({"mqtt": {"ca_file": "config.toml"}}, "mqtt.ca_file"),
        ({"mqtt": {"host": "127.0.0.2", "password": MASK}}, "mqtt.password"),
        ({"mqtt": {"port": 1}}, "mqtt.password"),
        ({"readers": {"x": {"driver": "line", "port": __file__}}}, "readers.x.port"),
        ({"readers": {"Front Door": {"port": "/dev/other"}}}, "readers.Front Door.keys_a"),
        ({"readers": {"x": {"driver": "pn532", "port": "b", "keys_a": MASK}}}, "readers.x.keys_a"),
        ({"readers": {"Front Door": {"baud": "fast"}}}, "readers.Front Door.baud"),
        ({"doors": {"a": {"readers": ["nobody"]}}}, "doors.a.readers"),
    ],
)
def test_what_is_wrong_or_out_of_reach_is_refused_by_its_key(editor, path, changes, key):
    assert refused_keys(save, editor, changes) == [key]
    assert path.read_text() == FILE


def test_the_password_beside_the_file_cannot_be_led_to_another_host_in_two_steps(editor, path):
    path.write_text(FILE.replace('password = "hunter2"\n', ""))
    Path(path.parent, "mqtt-password").write_text("hunter2")
    save(editor, {"mqtt": {"username": None, "host": "127.0.0.2"}})
    assert refused_keys(save, editor, {"mqtt": {"username": "rfid"}}) == ["mqtt.password"]


def test_a_stored_password_is_tried_only_on_its_own_broker(editor, path):
    with guarded_broker(path.parent) as broker, socket.create_server(("127.0.0.1", 0)) as other:
        own = {"host": "127.0.0.1", "port": broker.port, "username": USER}
        with pytest.raises(Refusal, match="Cannot connect"):
            editor.try_broker(own | {"password": "wrong"})
        save(editor, {"mqtt": own | {"password": BROKER_PASSWORD}})
        assert editor.try_broker({"password": MASK}) == f"127.0.0.1:{broker.port}"
        elsewhere = {"port": other.getsockname()[1]}
        assert refused_keys(editor.try_broker, elsewhere) == ["mqtt.password"]
        other.setblocking(False)
        with pytest.raises(BlockingIOError):
            other.accept()


def test_a_file_that_may_not_be_written_says_the_cure(editor, path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write any file
    assert f"sudo chmod g+w {path}" in editor.read()["read_only"]
    with pytest.raises(CommandError, match="chmod"):
        save(editor, {"log": {"level": "debug"}})
