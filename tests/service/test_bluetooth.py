"""Readers on a Bluetooth serial port, where opening the port only starts the dialling."""

import signal
from contextlib import closing

import pytest

from gateway.basics.errors import NoReply
from gateway.ports.opening import open_port
from gateway.readers import load_driver
from tests.support.process import run_cli
from tests.support.rfcomm import Rfcomm
from tests.support.rig import uid_of
from tests.support.waiting import wait_until

DIAL_S = 1.6  # longer than any driver waits for one reply
HINT = "Switch the Bluetooth reader on"


def over_bluetooth(rig, setup, dial_s=DIAL_S, **options):
    reader = rig.add(setup)
    link = Rfcomm(reader.host, rig.folder / "rfcomm0", dial_s, **options)
    rig.config["readers"]["door"]["port"] = str(link.link)
    return reader, rig.cleanup.enter_context(link)


def init(rig, link):
    broker, config = f"127.0.0.1:{rig.broker.port}", rig.folder / "found.toml"
    return run_cli("init", "--yes", "--port", link.link, "--broker", broker, "--config", config)


def inventory(rig):
    return run_cli("send", "--direct", "--config", rig.write_config(), "door", "inventory")


@pytest.mark.parametrize(
    "setup", ["puk", "puk-button", "gis", "skyetek", "tm001-2007", "tm001-2013", "pn532"]
)
def test_the_service_connects_on_one_opening(rig, setup):
    reader, link = over_bluetooth(rig, setup)
    rig.start()
    reader.present()
    assert link.calls == 1


def test_send_direct_waits_for_the_link(rig):
    reader, link = over_bluetooth(rig, "puk")
    tag = reader.put()
    done = inventory(rig)
    assert done.returncode == 0, done.stderr
    assert uid_of(tag) in done.stdout
    assert link.calls == 1


def test_init_waits_for_the_link(rig):
    _, link = over_bluetooth(rig, "puk")
    done = init(rig, link)
    assert "Found HF Bluetooth PUK" in done.stdout, done.stderr
    assert link.calls == 1


def test_a_puk_that_is_switched_off_gets_the_bluetooth_hint(rig):
    reader, link = over_bluetooth(rig, "puk", dial_s=0.3, switched_on=False)
    for done in (init(rig, link), inventory(rig)):
        assert done.returncode == 1
        assert HINT in done.stderr
        assert "cable" not in done.stderr
    rig.start(wait=False)
    reader.wait(lambda: HINT in (reader.latest("info") or {}).get("error", ""))
    link.switched_on = True
    reader.wait_status("online")


def test_a_stop_does_not_wait_for_the_dialling(rig):
    reader, link = over_bluetooth(rig, "puk", dial_s=4)
    process = rig.start(wait=False)
    wait_until(lambda: link.calls)
    process.popen.send_signal(signal.SIGTERM)
    assert process.popen.wait(10) == 0
    assert not reader.host.received()  # it was gone before the call was answered


@pytest.mark.parametrize(
    ("name", "port", "waited", "cure"),
    [
        ("puk", "/dev/rfcomm0", 10, HINT),
        ("puk", "socket://127.0.0.1:4001", 10, HINT),
        ("gis", "/dev/rfcomm0", 10, HINT),
        ("gis", "/dev/ttyUSB0", 1, "power and cable"),
    ],
)
def test_how_long_silence_is_borne_and_what_it_is_blamed_on(
    rig, monkeypatch, name, port, waited, cure
):
    attempts = []
    monkeypatch.setattr("gateway.readers.driver.monotonic", lambda: len(attempts))

    def attempt_of_one_second():
        attempts.append(1)
        raise NoReply

    kind = load_driver(name)
    settings = kind.Settings(driver=name, port=port)
    with closing(open_port(str(rig.add(name).host.link), 9600)) as opened:
        driver = kind(opened, settings)
        with pytest.raises(NoReply) as raised:
            driver.first_contact(attempt_of_one_second)
    assert len(attempts) == waited
    assert cure in kind.explain(raised.value, settings)
