"""Starting, stopping, and the gateway's own topics."""

import json
import os
import signal
import time
from pathlib import Path

from gateway import __version__
from tests.support.rig import Rig, code_of, uid_of
from tests.support.waiting import wait_until


def status(rig):
    return rig.mqtt.latest(f"{rig.root}/status").text


def test_sigterm_answers_a_waiting_write_and_says_offline(rig):
    reader = rig.run("puk")
    assert rig.mqtt.latest(f"{rig.root}/info").json["version"] == __version__
    waiting = reader.send("write", block=1, data="01020304", wait_s=200)
    reader.barrier()

    assert rig.process.stop() == 0
    assert code_of(reader.result(waiting)) == "cancelled"
    rig.mqtt.wait(lambda: (status(rig), reader.latest("status")) == ("offline", "offline"))
    rig.start()
    assert reader.present().writes == 0


def test_a_killed_process_leaves_its_will_and_the_next_corrects_the_rest(rig):
    reader = rig.run("puk")
    tag = reader.present()
    reader.send("write", uid="E004015000000001", block=1, data="01020304", wait_s=200)
    reader.wait(lambda: reader.latest("tags")["count"] == 1)
    rig.process.kill()
    rig.mqtt.wait(lambda: status(rig) == "offline")
    assert reader.latest("status") == "online"

    reader.host.unplug()
    rig.start(wait=False)
    rig.mqtt.wait(lambda: status(rig) == "online")
    assert (reader.latest("status"), reader.latest("tags")["count"]) == ("offline", 0)
    assert tag.writes == 0


def test_event_ids_differ_across_restarts(rig):
    reader = rig.run("line")
    reader.present()
    rig.process.stop()
    rig.start()
    reader.present()
    assert len({event["event_id"] for event in reader.events()}) == 2


def test_it_starts_without_a_broker(rig):
    reader = rig.add("puk")
    rig.broker.stop()
    rig.start(wait=False).wait_for_output("connection refused. Start the broker")
    rig.broker.start()
    reader.wait_status("online")
    reader.present()
    assert rig.log.count("connection refused") == 1


def test_a_bad_reader_holds_up_no_other(rig):
    good, mute, absent = rig.add("puk"), rig.add("pn532", "mute"), rig.add("line", "absent")
    mute.host.mute = True
    absent.host.unplug()
    rig.start(wait=False)
    good.wait_status("online")
    good.present()
    assert code_of(good.command("read")) == "ok"
    mute.wait(lambda: "baud = 115200" in mute.latest("info")["error"])
    assert code_of(mute.command("read", wait_s=5)) == "reader_offline"


def test_a_waiting_command_is_answered_when_its_reader_is_lost(rig):
    reader = rig.run("puk")
    waiting = reader.send("read", wait_s=200)
    reader.barrier()
    reader.host.unplug()
    assert code_of(reader.result(waiting)) == "reader_offline"


def test_a_reader_that_leaves_the_configuration_leaves_the_broker(rig):
    rig.add("line")
    old = rig.add("line", "old")
    rig.start()
    old.present()
    rig.process.stop()
    del rig.config["readers"]["old"]
    rig.start()
    rig.mqtt.wait(lambda: old.heard("state")[-1].text == "")
    newcomer = rig.observe()
    newcomer.publish("end", "of what is retained")
    newcomer.wait(lambda: newcomer.on("end"))
    assert [m.topic for m in newcomer.heard if m.topic.startswith(old.root)] == []


def test_logs_can_be_json(rig):
    rig.config["log"] = {"format": "json", "level": "debug"}
    tag = rig.run("line").present()
    rig.process.stop()
    lines = [json.loads(line) for line in rig.log.splitlines()]
    assert {
        "reader": "door",
        "event": "arrived",
        "tag_id": tag.uid.hex("-").upper(),
    }.items() <= next(line for line in lines if line["event"] == "arrived").items()


def test_a_bug_in_a_driver_restarts_that_reader_alone(rig, tmp_path):
    trigger = tmp_path / "bug"
    (tmp_path / "sitecustomize.py").write_text(
        "import os\n"
        "from gateway.readers.tsl.driver import Puk\n"
        "inventory = Puk.inventory\n"
        f"Puk.inventory = lambda self: 1 / 0 if os.path.exists({str(trigger)!r}) "
        "else inventory(self)\n"
    )
    buggy, other = rig.add("puk"), rig.add("line", "other")
    rig.expects_traceback = True
    rig.start(env={"PYTHONPATH": str(tmp_path)})
    trigger.touch()
    buggy.wait_status("offline")
    assert "ZeroDivisionError" in buggy.latest("info")["error"]
    other.present()
    trigger.unlink()
    buggy.wait_status("online")
    buggy.present()
    assert "door: a bug in the gateway" in rig.log
    statuses = [message.text for message in other.heard("status")]
    assert "offline" not in statuses[statuses.index("online") :]


def test_a_thread_that_dies_stops_the_service_with_a_failure(rig, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from gateway.station.station import Station\nStation._run = lambda self: None\n"
    )
    rig.add("line")
    process = rig.start(wait=False, env={"PYTHONPATH": str(tmp_path)})
    assert process.popen.wait(30) == 1
    assert "a thread has died: reader door" in rig.log


def test_a_line_that_waited_while_the_process_stood_still_is_late(rig):
    rig.config["mqtt"]["max_event_age_s"] = 1
    reader = rig.run("line")
    rig.process.popen.send_signal(signal.SIGSTOP)
    (uid,) = reader.print_ids([1])
    time.sleep(2.5)  # the fault itself
    rig.process.popen.send_signal(signal.SIGCONT)
    reader.wait(lambda: reader.story("event/late") == [("arrived", uid)])
    assert (reader.story(), reader.scans()) == ([], [])


def test_a_poll_whose_reply_waited_while_the_process_stood_still_is_late(rig):
    rig.config["mqtt"]["max_event_age_s"] = 1
    reader = rig.run("puk", families=["iso15693"], ndef=False)
    with reader.field.lock:
        tag = reader.put()
        held = reader.host.delay_reply(0.9, when=lambda request: request[2:4] == b"\x04\x01")
    assert held.struck.wait(30)
    rig.process.popen.send_signal(signal.SIGSTOP)
    reader.field.remove(tag)
    time.sleep(3)  # the fault itself
    rig.process.popen.send_signal(signal.SIGCONT)
    reader.wait(lambda: reader.story("event/late") == [("arrived", uid_of(tag))])
    assert reader.scans() == []


def test_500_reconnects_leak_nothing_and_flood_no_log(rig):
    readers = [rig.add("puk" if n % 2 else "line", f"r{n}") for n in range(50)]
    rig.config["homeassistant"] = {"enabled": False}
    proc = Path("/proc", str(rig.start().popen.pid))
    before = len(os.listdir(proc / "fd")), len(os.listdir(proc / "task"))
    for _ in range(10):
        for action, expected in (("unplug", "offline"), ("plug", "online")):
            for reader in readers:
                getattr(reader.host, action)()
            for reader in readers:
                wait_until(lambda: reader.latest("status") == expected)  # noqa: B023
    # A thread that saves a file may be running at either moment.
    wait_until(lambda: len(os.listdir(proc / "task")) <= before[1])
    wait_until(lambda: len(os.listdir(proc / "fd")) <= before[0])
    assert all(reader.story() == [] for reader in readers)
    assert rig.log.count(" r0: online") <= 10 < 1 + len(readers[0].heard("status")) // 2


def test_two_gateways_with_one_id_are_reported(rig, tmp_path):
    """One twin is on this machine, and so shares our client id; the other is not."""
    rig.run("line")
    for name, code in (
        ("near", ""),
        ("far", "import socket\nsocket.gethostname = lambda: 'elsewhere'\n"),
    ):
        (tmp_path / name).mkdir()
        (tmp_path / name / "sitecustomize.py").write_text(code)
        twin = Rig(tmp_path / name, broker=rig.broker)
        try:
            earlier = len(rig.log)
            process = twin.start(wait=False, env={"PYTHONPATH": str(tmp_path / name)})
            process.wait_for_output('has the id "hall". Give each its own gateway.id')
            wait_until(lambda: 'has the id "hall"' in rig.log[earlier:])  # noqa: B023
        finally:
            twin.close()
        rig.process.stop()
        rig.start()


def test_the_client_id_is_the_same_after_a_restart(rig):
    rig.run("line")
    rig.process.stop()
    rig.start()
    ids = [word for word in rig.broker.log.read_text().split() if word.startswith("rfid-hall-")]
    assert len(ids) > 1
    assert len({word.rstrip(".") for word in ids}) == 1
