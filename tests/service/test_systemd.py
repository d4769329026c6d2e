"""What the service tells systemd."""

import os
import signal
import socket
import subprocess

import pytest

from tests.support.process import COMMAND, environment
from tests.support.waiting import PATIENCE_S, wait_until


@pytest.fixture
def systemd(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        sock.bind(f"\0{tmp_path.name}-{os.getpid()}")
        sock.settimeout(PATIENCE_S)
        yield sock


def start(rig, systemd, **env):
    address = "@" + systemd.getsockname()[1:].decode()
    return rig.start(wait=False, env={"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "4000000", **env})


def hear(systemd, wanted):
    wait_until(lambda: systemd.recv(1024).decode() == wanted)


def test_it_is_ready_and_fed_without_its_reader_and_its_broker(rig, systemd):
    reader = rig.add("puk")
    reader.host.unplug()
    rig.broker.stop()
    process = start(rig, systemd)
    assert systemd.recv(1024) == b"READY=1"
    hear(systemd, "STATUS=0 of 1 readers online, broker not connected")
    for _ in range(3):
        hear(systemd, "WATCHDOG=1")
    reader.host.plug()
    rig.broker.start()
    hear(systemd, "STATUS=1 of 1 readers online, broker connected")
    assert process.stop() == 0
    hear(systemd, "STOPPING=1")


def test_the_watchdog_starves_when_a_reader_hangs(rig, systemd, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import threading\nfrom gateway.station.runner import Runner\n"
        "Runner.run_one = lambda *_: threading.Event().wait()\n"
    )
    rig.add("puk")
    start(rig, systemd, PYTHONPATH=str(tmp_path))
    hear(systemd, "STATUS=no progress in: reader door")
    wait_until(lambda: rig.log.count("no progress") >= 2)
    with pytest.raises(BlockingIOError):
        os.read(systemd.fileno(), 1024)


def test_a_hanging_loop_starves_the_watchdog_whose_signal_releases_the_relay(
    rig, systemd, tmp_path
):
    (tmp_path / "sitecustomize.py").write_text(
        "import threading, os\nfrom gateway.core.arrivals import EventMaker\n"
        "EventMaker.event = lambda *_: (os.write(2, b'hangs\\n'), threading.Event().wait())\n"
    )
    reader = rig.add("gis")
    process = start(rig, systemd, PYTHONPATH=str(tmp_path))
    reader.wait_status("online")
    reader.command("output", name="relay", pulse_s=300)
    reader.put()
    process.wait_for_output("hangs")
    systemd.settimeout(3)  # longer than between two reports
    with pytest.raises(TimeoutError):  # noqa: PT012
        for _ in range(10):  # those from before it hung
            systemd.recv(1024)
    assert reader.host.reader.outputs
    process.popen.send_signal(signal.SIGABRT)
    wait_until(lambda: not reader.host.reader.outputs)


def test_log_levels_reach_the_journal(rig, tmp_path):
    rig.add("line").host.unplug()
    journal = tmp_path / "journal"
    with journal.open("w") as stream:
        env = environment(JOURNAL_STREAM=f"{journal.stat().st_dev}:{journal.stat().st_ino}")
        command = [COMMAND, "run", "--config", rig.write_config()]
        with subprocess.Popen(command, stderr=stream, env=env) as process:
            try:
                wait_until(lambda: "\n<4>door: cannot open" in journal.read_text())
            finally:
                process.kill()
    assert journal.read_text().startswith("<6>rfid-gateway")
