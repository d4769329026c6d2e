import json
import re
import signal
import time
from dataclasses import replace

import click
import pytest

from gateway.cli.sending.arguments import parse_fields
from gateway.sim.tags import make_tag
from tests.cli.logins import LOGIN, USER, guarded_broker, log_in
from tests.cli.terminal import CTRL_C, Terminal
from tests.support.observer import Observer
from tests.support.process import Process, run_cli, to_toml
from tests.support.rig import uid_of
from tests.support.setups import setup_named
from tests.support.waiting import PATIENCE_S, wait_until

every_route = pytest.mark.parametrize("route", ["socket", "broker", "direct"])


def prepare(rig, route="socket", setup="puk", **settings):
    """The reader, and the arguments that reach it."""
    reader = rig.add(setup, **settings)
    if route != "direct":
        rig.start()
    config = rig.config_elsewhere() if route == "broker" else rig.write_config()
    return reader, ["send", "--config", config, *["--direct"] * (route == "direct"), "door"]


def wait_pending(reader):
    """Home Assistant's Write status follows every write_ndef, whichever way it came."""
    topic = f"{reader.rig.root}/homeassistant/rfid-hall-door/write_status"
    reader.wait(lambda: "Waiting" in reader.rig.mqtt.latest(topic).text)


def rows_of(output):
    return {int(m[1]): m[2] for m in re.finditer(r"^ +(\d+)  (.*)$", output, re.MULTILINE)}


def test_values_stay_text_unless_they_are_json():
    assert parse_fields(
        ("data=00112233", "uid=04112233", "id=1e5", "Wait-S=3", "x=a=b", 'records=[{"a": 1}]')
    ) == {
        "data": "00112233",
        "uid": "04112233",
        "id": "1e5",
        "wait_s": "3",
        "x": "a=b",
        "records": [{"a": 1}],
    }


@pytest.mark.parametrize(
    ("assignments", "cause"),
    [
        (("A0A1A2A3A4A5",), "field 1 is not KEY=VALUE"),
        (("block=1", "=A0A1A2A3A4A5"), "field 2 is not KEY=VALUE"),
        (("key=A0A1A2A3A4A5", "KEY=A0A1A2A3A4A5"), "key is given twice"),
        (("records=[{type: A0A1A2A3A4A5}]",), "records is not JSON"),
        (('records=[1],"x":"A0A1A2A3A4A5"',), "records is not JSON"),
        (("records=" + "[" * 30_000,), "records is nested too deeply"),
        (("tag_id=\udcff",), "tag_id is not UTF-8"),
        (("id=[1]",), "id must be"),
    ],
)
def test_a_wrong_field_is_named_and_not_quoted(assignments, cause):
    with pytest.raises(click.UsageError, match=cause) as raised:
        parse_fields(assignments)
    assert "A0A1" not in raised.value.message


@every_route
def test_write_lock_and_the_memory_map(rig, route):
    reader, send = prepare(rig, route)
    tag = reader.put()
    tag.set_block(1, b"\x1b[2J")
    tag.set_block(2, b"[/b]")
    wrote = run_cli(*send, "write", "block=4", "data=00112233", "--json")
    assert (wrote.returncode, json.loads(wrote.stdout)) == (
        0,
        {"command": "write", "status": "ok", "uid": uid_of(tag), "verified": True},
    )
    assert tag.block(4).hex() == "00112233"
    assert "lock: ok" in run_cli(*send, "lock", f"uid={uid_of(tag)}", "block=4").stdout
    rows = rows_of(run_cli(*send, "read").stdout)
    assert list(rows) == list(range(28))
    assert rows[1] == "1B 5B 32 4A  .[2J"
    assert rows[2] == "5B 2F 62 5D  [/b]"
    assert rows[4] == '00 11 22 33  .."3  locked'
    refused = run_cli(*send, "write", "block=4", "data=FFFFFFFF")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert refused.stderr.startswith("write: locked: Block 4 is locked")


@every_route
def test_errors_are_results_with_status_1(rig, route):
    _, send = prepare(rig, route, allow=["read"])
    for arguments, code in (
        ([*send, "read", "id=7"], "no_tag"),
        ([*send, "write", "block=1", "data=00000000", "id=7"], "not_allowed"),
        ([*send, "raed", "id=7"], "unknown_command"),
        ([*send[:-1], "dor", "read", "id=7"], "unknown_reader"),
    ):
        ran = run_cli(*arguments, "--json")
        result = json.loads(ran.stdout)
        assert (ran.returncode, result["error"]["code"], result["id"]) == (1, code, "7")
    assert run_cli(*send, "read", "count=x").stderr.startswith("read: bad_request: count:")


def test_a_reader_that_cannot_read_says_so_of_the_command_that_was_typed(rig):
    _, send = prepare(rig, "direct", "line")
    assert "has no read command" in run_cli(*send, "read").stderr


def test_the_map_numbers_blocks_across_the_gaps_in_user_memory(rig):
    reader, send = prepare(rig, "direct", "pn532")
    reader.put("mifare-classic-1k").set_block(8, b"in the 3rd secto")
    rows = rows_of(run_cli(*send, "read", "key=FFFFFFFFFFFF").stdout)
    assert list(rows) == [block for block in range(1, 64) if block % 4 != 3]
    assert rows[8].endswith("in the 3rd secto")


def test_a_long_read_shows_progress_and_names_one_tag_in_every_chunk(rig):
    reader, send = prepare(rig, "broker")
    tag = reader.present("st25dv04k")
    with Terminal(*send, "read", "wait_s=5", "idempotency_key=once") as terminal:
        assert terminal.status() == 0
        assert "Reading blocks" in terminal.text
        assert list(rows_of(terminal.text)) == list(range(128))
    chunks = [(m.json["uid"], m.json["block"]) for m in reader.heard("command/read")]
    assert chunks == [(uid_of(tag), block) for block in (0, 32, 64, 96)]
    beyond = run_cli(*send, "read", "block=100", "count=100")
    assert (beyond.returncode, beyond.stdout) == (1, "")
    assert "out_of_range" in beyond.stderr


def test_a_tag_that_leaves_during_a_long_read_is_an_error(rig):
    reader, send = prepare(rig, "broker", ndef=False, subcarriers=1)
    tag = reader.present("mb89r118")
    tag.leave_after_exchanges = 70
    ran = run_cli(*send, "read")
    assert ran.returncode == 1
    assert re.match("read: (tag_lost|no_tag)", ran.stderr)
    assert 0 < len(rows_of(ran.stdout)) < 250


def test_text_from_a_tag_stays_text_on_a_terminal(rig):
    text = "\x1b]0;title\x07 [bold red]x[/] :smile: \x9b2J \u202e"
    rig.config["tags"] = {"E00401500752EEC5": "[/nothing]"}
    reader, send = prepare(rig, "broker")
    reader.present(make_tag("icode-slix", "E00401500752EEC5"))
    records = json.dumps([{"type": "text", "text": text}])
    assert run_cli(*send, "write_ndef", f"records={records}").returncode == 0
    with Terminal(*send, "read_ndef") as terminal:
        assert terminal.status() == 0
        assert r"\u001b]0;title\u0007 [bold red]x[/] :smile: \x9b2J \u202e" in terminal.text
    assert "E00401500752EEC5  [/nothing]" in run_cli(*send, "inventory").stdout
    assert json.loads(run_cli(*send, "read_ndef", "--json").stdout)["records"][0]["text"] == text


@every_route
def test_ctrl_c_cancels_a_waiting_write(rig, route):
    reader, send = prepare(rig, route)
    with Terminal(*send, "write", "block=1", "data=11111111", "wait_s=200") as terminal:
        terminal.expect("Waiting up to 200 s")
        if route == "broker":
            reader.wait(lambda: reader.heard("command/write"))
        terminal.type(CTRL_C)
        assert terminal.status() == 1
        assert "cancelled" in terminal.text
    if route != "direct":
        tag = reader.present()
        assert reader.command("read", block=1)["data"] == "00000000"
        assert tag.writes == 0


def test_a_waiting_command_gets_its_own_result_and_displaces_nobody(rig, tmp_path):
    reader, send = prepare(rig, "broker")
    with Process(tmp_path / "send.log", *send, "read", "block=1", "wait_s=60") as waiting:
        reader.wait(lambda: reader.heard("command/read"))
        assert "no_tag" in run_cli(*send, "read", "block=1").stderr
        reader.put().set_block(1, b"mine")
        assert waiting.popen.wait(PATIENCE_S) == 0
        assert rows_of(waiting.output) == {1: "6D 69 6E 65  mine"}
    assert "lost the broker" not in rig.log


def test_a_gateway_that_is_not_running_is_sent_nothing(rig):
    reader = rig.add("puk")
    send = ["send", "--config", rig.write_config(), "door", "read"]
    never_ran = run_cli(*send)
    rig.start().stop()
    for ran in (never_ran, run_cli(*send)):
        assert ran.returncode == 1
        assert 'the gateway "hall" is not running' in ran.stderr
        assert "Start it, or use send --direct" in ran.stderr
    assert not reader.heard("command/read")


@pytest.mark.parametrize(
    ("number", "wait_s", "cause"),
    [(signal.SIGKILL, 200, "stopped before it answered"), (signal.SIGSTOP, 1, "answer")],
)
def test_a_gateway_that_dies_or_hangs_ends_the_wait(rig, tmp_path, number, wait_s, cause):
    reader, send = prepare(rig, "broker")
    if number == signal.SIGSTOP:
        rig.process.popen.send_signal(number)
    with Process(tmp_path / "send.log", *send, "info", f"wait_s={wait_s}") as waiting:
        reader.wait(lambda: reader.heard("command/info"))
        rig.process.popen.send_signal(number)
        assert waiting.popen.wait(PATIENCE_S) == 1
        assert cause in waiting.output
        assert "not known whether the command ran" in waiting.output


WAITING_WRITE = ("write_ndef", "tag_id=kitchen", "wait_s=200")


def test_a_sender_that_is_killed_leaves_no_write_behind(rig, tmp_path):
    reader, send = prepare(rig)
    with Process(tmp_path / "send.log", *send, *WAITING_WRITE):
        wait_pending(reader)
    rig.process.wait_for_output("write_ndef: cancelled: Its sender has gone away")
    tag = reader.present()
    reader.command("read")
    assert tag.writes == 0


def test_on_the_socket_a_gateway_that_dies_ends_the_wait(rig, tmp_path):
    reader, send = prepare(rig)
    with Process(tmp_path / "send.log", *send, *WAITING_WRITE) as waiting:
        wait_pending(reader)
        rig.process.kill()
        assert waiting.popen.wait(PATIENCE_S) == 1
        assert "stopped before it answered. It is not known whether" in waiting.output


def test_a_gateway_that_is_back_at_once_ends_the_wait_and_the_command(rig, tmp_path):
    reader, send = prepare(rig, "broker")
    with Process(tmp_path / "send.log", *send, "info", "wait_s=200", "id=7") as waiting:
        reader.wait(lambda: reader.heard("command/info"))
        for status in ("offline", "online"):
            rig.mqtt.publish(f"{rig.root}/status", status)
        assert waiting.popen.wait(PATIENCE_S) == 1
        assert "stopped before it answered" in waiting.output
    assert reader.result("7")["error"]["code"] == "cancelled"


def test_a_brokers_refusal_of_the_request_is_told(tmp_path):
    (acl := tmp_path / "acl").write_text(f"user {USER}\ntopic read #\ntopic rfid/hall/status\n")
    config = tmp_path / "config.toml"
    with guarded_broker(tmp_path, f"acl_file {acl}") as broker:
        config.write_text(to_toml({"gateway": {"id": "hall"}, "mqtt": {"port": broker.port}}))
        with Observer(broker.port, configure=log_in) as observer:
            observer.publish("rfid/hall/status", "online", retain=True).wait_for_publish()
        ran = run_cli("send", "--config", config, "door", "info", env=LOGIN)
    assert ran.returncode == 1
    assert "refused a message on rfid/hall/door/command/info" in ran.stderr
    assert "ACL" in ran.stderr


SERIAL = ("native", "name=write_serial_number", "serial=B1")


def test_a_direct_only_command_is_explained_and_asks_first(rig):
    reader, send = prepare(rig, "direct", replace(setup_named("puk"), simulator={"serial": ""}))
    piped = run_cli(*send, *SERIAL, input="y\n")
    assert piped.returncode == 2
    assert "Add --yes" in piped.stderr
    for answer, status in (("\n", 1), ("y\n", 0)):
        assert not reader.host.received()
        with Terminal(*send, *SERIAL) as terminal:
            terminal.expect(r"(?s)can be done only once.*Send it to door")
            terminal.type(answer)
            assert terminal.status() == status
    assert reader.host.reader.serial.startswith(b"1B")


def test_yes_serves_scripts_but_only_on_the_port(rig):
    reader, send = prepare(rig, "broker", replace(setup_named("puk"), simulator={"serial": ""}))
    assert "not_allowed" in run_cli(*send, *SERIAL, "--yes").stderr
    rig.process.stop()
    assert not any(reader.host.reader.serial)
    assert run_cli(*send, *SERIAL, "--yes", "--direct").returncode == 0
    assert reader.host.reader.serial.startswith(b"1B")


def test_a_direct_pulse_is_not_cut_short(rig, tmp_path):
    reader, send = prepare(rig, "direct", "gis")
    with Process(tmp_path / "send.log", *send, "output", "name=relay", "pulse_s=100") as sending:
        sending.wait_for_output("output: ok")
        time.sleep(0.5)  # that nothing happens has no condition to wait on
        assert reader.host.reader.outputs
        assert sending.stop() == 0
    wait_until(lambda: not reader.host.reader.outputs)


@pytest.mark.parametrize("words", [("#", "read"), ("door", "+"), ("read", "block=4")])
def test_what_is_no_reader_or_command_is_wrong_usage(tmp_path, words):
    ran = run_cli("send", *words, "--config", tmp_path / "none.toml")
    assert ran.returncode == 2
    assert re.search("Error: (READER|COMMAND)", ran.stderr)
