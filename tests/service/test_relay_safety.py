"""A relay never switches late, and is never left on."""

import fcntl
import os
import signal
import subprocess
import time

import pytest

from tests.support.process import COMMAND, Process, environment
from tests.support.rig import code_of
from tests.support.waiting import PATIENCE_S, wait_until

PULSE = {"name": "relay", "pulse_s": 300}


def switches(reader):
    """Whether a fresh request works, and was the first to switch the relay."""
    assert not any(message.json.get("relay") for message in reader.heard("state"))
    assert not reader.host.reader.outputs
    wait_until(lambda: code_of(reader.command("output", **PULSE)) == "ok")
    return bool(reader.host.reader.outputs)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_requests_that_waited_while_the_process_stood_still_are_stale(rig, protocol):
    rig.config["mqtt"] |= {"max_event_age_s": 2, "protocol": protocol}
    reader = rig.run("gis")
    rig.process.popen.send_signal(signal.SIGSTOP)
    ids = [reader.send("output", **PULSE) for _ in range(50)]  # more than a broker sends at once
    time.sleep(2.5)  # the fault itself
    rig.process.popen.send_signal(signal.SIGCONT)
    assert {code_of(reader.result(each)) for each in ids} == {"stale"}
    assert switches(reader)


def test_so_is_one_on_the_socket(rig):
    rig.config["mqtt"]["max_event_age_s"] = 1
    reader = rig.run("gis")
    rig.process.popen.send_signal(signal.SIGSTOP)
    send = ("send", "-c", rig.config_path, "door", "output", "name=relay")
    with Process(rig.folder / "send.log", *send) as sending:
        fds = f"/proc/{sending.popen.pid}/fd"
        wait_until(lambda: any("socket:" in os.path.realpath(e.path) for e in os.scandir(fds)))
        time.sleep(2)  # the fault itself
        rig.process.popen.send_signal(signal.SIGCONT)
        sending.wait_for_output("output: stale")
    assert switches(reader)


def test_a_request_that_waited_in_a_stalled_link_is_stale(rig):
    rig.config["mqtt"]["max_event_age_s"] = 2
    link = rig.through_relay()
    reader = rig.run("gis")
    link.holds_replies = True
    request = reader.send("output", **PULSE)
    time.sleep(2.5)  # the fault itself
    link.holds_replies = False
    assert code_of(reader.result(request)) == "stale"
    assert switches(reader)


def test_a_quiet_link_makes_no_request_stale(rig):
    rig.config["mqtt"]["max_event_age_s"] = 3
    reader = rig.run("gis")
    time.sleep(3.5)  # the quiet itself
    assert code_of(reader.command("output", **PULSE)) == "ok"


@pytest.mark.parametrize("name", ["TERM", "INT", "QUIT", "ABRT", "USR1", "ALRM", "PWR", "RTMIN"])
def test_a_signal_that_ends_the_service_releases_the_relay_first(rig, name):
    reader, number = rig.run("gis"), signal.Signals[f"SIG{name}"]
    assert switches(reader)
    rig.process.popen.send_signal(number)
    assert rig.process.popen.wait(PATIENCE_S) == (0 if name in ("TERM", "INT") else 128 + number)
    assert not reader.host.reader.outputs


def test_sighup_reloads_and_a_pulse_ends_as_it_would_have(rig):
    reader = rig.run("gis")
    reader.command("output", name="relay", pulse_s=1)
    rig.process.popen.send_signal(signal.SIGHUP)
    rig.process.wait_for_output("reloaded: nothing has changed")
    wait_until(lambda: not reader.host.reader.outputs)
    reader.present()


def test_a_log_that_nobody_reads_blocks_nothing_and_its_losses_are_counted(rig):
    rig.config["log"] = {"level": "debug"}
    door, chatty = rig.add("gis"), rig.add("line", "chatty")
    command = [COMMAND, "run", "--config", rig.write_config()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment()) as process:
        try:
            fcntl.fcntl(process.stderr, fcntl.F_SETPIPE_SZ, 4096)
            door.wait_status("online")
            chatty.wait_status("online")
            chatty.print_ids(range(1200))
            info = f"{rig.root}/info"
            wait_until(lambda: rig.mqtt.latest(info).json["health"].get("log_lines_dropped"))
            assert code_of(door.command("output", name="relay", pulse_s=0.2)) == "ok"
            wait_until(lambda: not door.host.reader.outputs)
            process.terminate()
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()
