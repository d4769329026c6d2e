"""A changed file takes effect while the service runs."""

import asyncio
import json
import signal

from gateway.config import loading
from gateway.core.events import ReaderChanged
from gateway.core.hub import Hub
from gateway.service import Service
from tests.support.broker import Mosquitto, free_port
from tests.support.observer import Observer
from tests.support.rig import code_of, uid_of
from tests.support.waiting import wait_until


def statuses_since_online(reader):
    statuses = [message.text for message in reader.heard("status")]
    return statuses[statuses.index("online") :]


def test_readers_come_go_and_change_and_the_others_notice_nothing(rig):
    steady, changed, old = rig.add("puk"), rig.add("gis", "changed"), rig.add("line", "old")
    rig.start()
    resting = steady.present()
    waiting = steady.send("read", uid="E004015000000001", wait_s=200)
    dropped = changed.send("read", wait_s=200)
    changed.command("output", name="relay", pulse_s=300)

    new = rig.add("line", "new")
    del rig.config["readers"]["old"]
    rig.config["readers"]["changed"]["allow"] = ["read"]
    rig.config["tags"] = {uid_of(resting): "Keys"}
    assert rig.reload().splitlines() == [
        "Reloaded:",
        "  readers.changed.allow changed",
        "  readers.old removed",
        "  readers.new added",
        "  tags changed",
    ]

    assert (code_of(changed.result(dropped)), changed.host.reader.outputs) == ("cancelled", 0)
    changed.wait(lambda: statuses_since_online(changed) == ["online", "offline", "online"])
    assert code_of(changed.command("output", name="relay")) == "not_allowed"
    new.wait_status("online")
    new.present()
    assert code_of(old.command("read")) == "unknown_reader"
    assert {old.heard(leaf)[-1].text for leaf in ("status", "info", "tags", "state")} == {""}
    rig.mqtt.wait(lambda: rig.mqtt.latest("homeassistant/device/rfid-hall-old/config").text == "")
    assert rig.mqtt.latest("homeassistant/device/rfid-hall-new/config").json["components"]
    assert rig.mqtt.latest(f"{rig.root}/info").json["readers"] == ["door", "changed", "new"]

    assert steady.latest("tags")["tags"][0]["name"] == "Keys"
    sensor = rig.mqtt.latest(f"{rig.root}/homeassistant/rfid-hall/tag--{uid_of(resting)}")
    assert sensor.json == {"present": True, "reader": "door"}
    assert (statuses_since_online(steady), len(steady.scans())) == (["online"], 1)
    assert (steady.story(), steady.results(waiting)) == ([("arrived", uid_of(resting))], [])
    steady.take(resting)
    assert steady.events()[-1]["name"] == "Keys"


def test_two_readers_can_swap_their_ports(rig):
    left, right = rig.add("line", "left"), rig.add("line", "right")
    rig.start()
    tables = rig.config["readers"]
    tables["left"], tables["right"] = tables["right"], tables["left"]
    rig.reload()
    right.wait(lambda: statuses_since_online(right) == ["online", "offline", "online"])
    (uid,) = left.print_ids([1])
    right.wait(lambda: right.story() == [("arrived", uid)])
    assert "cannot open" not in rig.log


def test_a_bad_file_changes_nothing_and_its_mistake_is_told(rig):
    reader = rig.run("puk")
    rig.config["readers"]["door"]["alow"] = []
    rig.config["tags"] = {"E004015000000001": "Keys"}
    rig.write_config()
    ran = rig.cli("reload")
    mistake = 'readers.door.alow: there is no such setting. Did you mean "allow"?'
    assert (ran.returncode, mistake in ran.stderr) == (2, True)
    rig.process.popen.send_signal(signal.SIGHUP)
    rig.process.wait_for_output(mistake)
    reader.present()
    assert statuses_since_online(reader) == ["online"]


def test_what_needs_a_restart_is_named_and_the_rest_is_applied(rig):
    reader = rig.run("line")
    rig.config["gateway"]["id"] = "porch"
    rig.config["mqtt"]["base_topic"] = "nfc"
    rig.config["log"] = {"level": "debug", "format": "json"}
    said = rig.reload()
    assert "The change to gateway.id needs a restart." in said
    assert "The change to mqtt.base_topic needs a restart." in said
    reader.present()
    rig.process.wait_for_output('"event": "arrived"')
    assert json.loads(rig.log.splitlines()[-1])["reader"] == "door"


def test_another_broker_takes_over_and_a_waiting_command_goes_on(rig):
    reader = rig.run("puk")
    reader.send("read", id="early", wait_s=200)
    reader.barrier()
    with Mosquitto(rig.folder) as other, Observer(other.port) as there:
        rig.config["mqtt"] |= {"port": other.port, "client_id": "porch-pi"}
        rig.reload()
        rig.mqtt.wait(lambda: rig.mqtt.latest(f"{rig.root}/status").text == "offline")
        there.wait(lambda: there.latest(f"{rig.root}/status"))
        assert [message.text for message in there.on(f"{reader.root}/status")] == ["online"]
        assert there.latest("homeassistant/device/rfid-hall-door/config")
        reader.put()
        assert there.wait(lambda: there.latest(f"{reader.root}/result")).json["id"] == "early"
        assert " as porch-pi " in other.log.read_text()


def test_home_assistant_is_switched_off_and_on_again(rig):
    reader, topic = rig.run("puk"), "homeassistant/device/rfid-hall-door/config"
    announced = rig.mqtt.latest(topic).json
    for enabled, expected in ((False, None), (True, announced)):
        rig.config["homeassistant"] = {"enabled": enabled}
        rig.reload()
        wait_until(lambda: json.loads(rig.mqtt.latest(topic).text or "null") == expected)  # noqa: B023
    assert statuses_since_online(reader) == ["online"]


def test_a_reload_that_comes_during_the_start_waits_for_it(tmp_path, monkeypatch):
    path, loaded, names = tmp_path / "gateway.toml", Hub.load, []
    path.write_text(f'[gateway]\nid = "hall"\nstate_dir = "state"\n[mqtt]\nport = {free_port()}\n')
    service = Service(loading.load(path), path)
    with path.open("a") as file:
        file.write(f'[readers.new]\ndriver = "line"\nport = "{tmp_path}/missing"\n')

    async def load_slowly(hub):
        hub.bus.subscribe(None, ReaderChanged, lambda event: names.append(event.reader))
        service.reload()
        for _ in range(100):  # long enough for a reload that does not wait
            await asyncio.sleep(0.002)
        await loaded(hub)
        hub.bus.subscribe(None, ReaderChanged, lambda _: service.stop())

    monkeypatch.setattr(Hub, "load", load_slowly)
    monkeypatch.setattr("gateway.service.set_up_logging", lambda _: None)
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    assert service.run()
    assert names[0] == "new"
