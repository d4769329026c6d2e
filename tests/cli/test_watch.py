import re
import subprocess

import pytest

from gateway.sim.tags import make_tag
from tests.cli.terminal import CTRL_C, Terminal
from tests.support.process import COMMAND, Process, environment
from tests.support.rig import uid_of
from tests.support.waiting import PATIENCE_S, wait_until

UID = "E00401500752EEC5"


both_ways = pytest.mark.parametrize("way", ["socket", "broker"])


def config_for(rig, way):
    return rig.config_elsewhere() if way == "broker" else rig.write_config()


def watching(rig, way="broker"):
    process = Process(rig.folder / "watch.log", "watch", "--config", config_for(rig, way))
    return rig.cleanup.enter_context(process)


def expect(process, pattern, after=0):
    wait_until(lambda: re.search(pattern, process.output[after:]), explain=lambda: process.output)


@both_ways
def test_piped_it_prints_a_plain_line_for_each_thing_that_happens(rig, way):
    rig.config["tags"] = {UID: "Blue fob"}
    reader = rig.run("puk")
    resting = reader.present()
    reader.wait(lambda: reader.latest("tags")["count"])  # which follows the event a little later
    watch = watching(rig, way)
    expect(watch, r"door +online +HF Bluetooth PUK")
    expect(watch, rf"door +in the field +{uid_of(resting)}")
    reader.take(reader.present(make_tag("icode-slix", UID)))
    expect(watch, rf"(?m)^\d\d:\d\d:\d\d door +arrived +{UID} +Blue fob +icode-slix$")
    expect(watch, rf"door +departed +{UID}")
    reader.command("read", block=999)
    expect(watch, "door +read: out_of_range")
    reader.host.unplug()
    expect(watch, r"door +offline +(lost|cannot open)")
    assert watch.stop() == 0
    assert "\x1b" not in watch.output
    assert watch.output.count("in the field") == 1


def test_it_survives_a_broker_restart(rig):
    reader = rig.run("puk")
    watch = watching(rig)
    expect(watch, "door +online")
    rig.broker.stop()
    expect(watch, "lost the broker")
    seen = len(watch.output)
    rig.broker.start()
    expect(watch, "(?s)connected again.*door +online", seen)
    expect(watch, f"arrived +{uid_of(reader.put())}", seen)
    assert watch.output.count("lost the broker") == 1


def test_with_no_broker_it_follows_the_service_through_a_restart(rig):
    reader = rig.run("puk")
    rig.broker.stop()
    watch = watching(rig, "socket")
    expect(watch, "door +online")
    rig.process.kill()
    expect(watch, "gateway offline")
    seen = len(watch.output)
    rig.start(wait=False)
    expect(watch, "(?s)gateway online.*door +online", seen)
    expect(watch, f"arrived +{uid_of(reader.put())}", seen)


def test_it_waits_for_a_gateway_and_believes_no_dead_one(rig):
    rig.add("puk").put()
    watch = watching(rig)
    expect(watch, "gateway is not on this broker. Start it")
    rig.start()
    expect(watch, "gateway online")
    rig.process.kill()
    expect(watch, "gateway offline")
    watch.stop()
    later = watching(rig)
    expect(later, "gateway offline")
    rig.mqtt.publish(f"{rig.root}/door/result", {"command": "last", "status": "ok"})
    expect(later, "last: ok")
    assert "door    online" not in later.output
    assert "in the field" not in later.output


@both_ways
def test_on_a_terminal_it_is_a_live_table_whatever_is_published(rig, way):
    rig.config["tags"] = {UID: "[/b] \x1b]0;title\x07"}
    reader = rig.run("puk")
    with Terminal("watch", "--config", config_for(rig, way)) as terminal:
        terminal.expect(r"door +│ HF Bluetooth PUK +│ online")
        odd = [b"\xff", "[]", "[" * 5000, {"tags": [1, {}], "count": "x", "error": 1, "time": 1}]
        for leaf in ("info", "tags", "status", "event", "event/late", "result"):
            for payload in odd:
                rig.mqtt.publish(f"{rig.root}/[other]/{leaf}", payload)
        reader.put(make_tag("icode-slix", UID))
        terminal.expect(rf"│ {UID} +\[/b\]")
        terminal.expect(rf"door +arrived +{UID} +\[/b\] \\x1b\]0;title\\x07")
        terminal.type(CTRL_C)
        assert terminal.status() == 0
        assert b"\x07" not in terminal.raw


def test_a_closed_pipe_ends_it_quietly(rig):
    reader = rig.run("puk")
    command = [COMMAND, "watch", "--config", rig.config_path]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment()
    ) as watch:
        try:
            watch.stdout.readline()
            watch.stdout.close()
            reader.present()
            watch.wait(PATIENCE_S)
            assert watch.stderr.read() == b""
        finally:
            watch.kill()
