"""The way in that needs no broker."""

import json
import os
import socket
import stat
import time
from contextlib import chdir

import pytest

from gateway.core.requests import LARGEST_ATTACHMENT
from tests.support.process import run_cli
from tests.support.rig import code_of, uid_of
from tests.support.waiting import PATIENCE_S, wait_until


def connect(rig):
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(PATIENCE_S)
    with chdir(rig.state_dir):
        client.connect("control.sock")
    return client


def test_send_and_status_work_with_the_broker_down_and_allow_holds(rig):
    rig.config["gateway"]["state_dir"] = "state/" + "long/" * 30  # too long for a socket's address
    reader = rig.run("puk", allow=["read", "write"])
    tag = reader.present()
    rig.broker.stop()
    rig.process.wait_for_output("lost the broker")
    assert rig.cli("send", "door", "write", "block=1", "data=01020304").returncode == 0
    assert tag.block(1).hex() == "01020304"
    assert "not_allowed" in rig.cli("send", "door", "lock", f"uid={uid_of(tag)}", "block=1").stderr

    report = json.loads(rig.cli("status", "--json").stdout)
    assert (report["mqtt"]["status"], report["readers"]["door"]["status"]) == ("offline", "online")
    shown = rig.cli("status").stdout
    for expected in ("Reader door  online", f"in the field  {uid_of(tag)}", "Start the broker"):
        assert expected in shown


def test_status_from_another_machine_asks_the_broker(rig):
    rig.run("puk")
    elsewhere = ("status", "--json", "--config", rig.config_elsewhere())
    near, far = (
        json.loads(rig.cli("status", "--json").stdout),
        json.loads(run_cli(*elsewhere).stdout),
    )
    assert far["readers"] == near["readers"]
    rig.process.kill()
    for ran in (run_cli(*elsewhere), rig.cli("status"), rig.cli("reload")):
        assert (ran.returncode, 'the gateway "hall" is not running' in ran.stderr) == (1, True)


def test_a_second_service_on_one_state_folder_is_refused(rig):
    reader = rig.run("puk")
    ran = rig.cli("run")
    assert ran.returncode == 1
    assert f"another rfid-gateway is using the state folder {rig.state_dir}" in ran.stderr
    assert rig.cli("status").returncode == 0
    reader.present()
    assert "lost the broker" not in rig.log


def test_the_socket_is_its_owners_alone(rig):
    rig.run("line")
    paths = (rig.state_dir, rig.state_dir / "control.sock")
    assert [stat.S_IMODE(path.stat().st_mode) for path in paths] == [0o700, 0o600]
    assert {path.stat().st_uid for path in paths} == {os.geteuid()}


@pytest.mark.parametrize("command", ["status", "reload"])
def test_the_owners_commands_are_not_open_to_mqtt(rig, command):
    rig.config["mqtt"]["allow"] = ["tags", "history", "doors"]
    rig.run("line")
    rig.mqtt.publish(f"{rig.root}/gateway/command/{command}", {})
    result = rig.mqtt.wait(lambda: rig.mqtt.latest(f"{rig.root}/gateway/result")).json
    assert code_of(result) == "not_allowed"


def test_a_client_that_sends_nonsense_or_never_reads_is_cut_off_and_harms_nothing(rig):
    reader = rig.run("line")
    for nonsense in (b"hello\n", b"[" * 100_000 + b"\n", b'{"ticket": 1}\n'):
        with connect(rig) as client:
            client.sendall(nonsense)
            assert len(client.makefile().readlines()) == 1  # its greeting, and then the end
    request = {"target": "gateway", "command": "x" * 60_000, "fields": {}, "sent_at": 0.0}
    with connect(rig) as deaf, pytest.raises(ConnectionError):  # noqa: PT012
        for ticket in range(200):
            deaf.sendall(json.dumps(request | {"ticket": ticket}).encode() + b"\n")
    reader.present()
    wait_until(lambda: rig.cli("status").returncode == 0)


def send_with_file(client, ticket, size, age=0.0):
    """Imports a file of that size, and returns the result's code."""
    request = {"ticket": ticket, "target": "gateway", "command": "tag_import", "attachment": size}
    request |= {"fields": {"dry_run": True}, "sent_at": time.monotonic() - age}
    client.sendall(json.dumps(request).encode() + b"\n" + b"text\nx\n".ljust(size, b"\n"))
    with client.makefile() as lines:
        return next(code_of(m["result"]) for m in map(json.loads, lines) if "result" in m)


def test_a_request_with_a_file_can_be_stale_or_too_large_and_gets_its_result(rig):
    rig.run("line")
    with connect(rig) as client:
        assert send_with_file(client, 1, 7, age=45) == "stale"
        assert send_with_file(client, 2, LARGEST_ATTACHMENT + 2**20) == "too_large"
        assert send_with_file(client, 3, 7) == "ok"
