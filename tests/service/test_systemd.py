"""What the service tells systemd."""

import os
import socket
import subprocess

import pytest

from tests.support.process import COMMAND, environment
from tests.support.waiting import PATIENCE_S, wait_until

HANGS = {
    "reader door": ("gateway.station.runner", "Runner.run_one"),
    "mqtt": ("gateway.mqtt.link", "Link._handle_news"),
}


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


@pytest.mark.parametrize("loop", HANGS)
def test_the_watchdog_starves_when_one_loop_hangs(rig, systemd, tmp_path, loop):
    module, method = HANGS[loop]
    (tmp_path / "sitecustomize.py").write_text(
        f"import threading, {module}\n{module}.{method} = lambda *_: threading.Event().wait()\n"
    )
    rig.add("puk")
    start(rig, systemd, PYTHONPATH=str(tmp_path))
    hear(systemd, f"STATUS=no progress in: {loop}")
    wait_until(lambda: rig.log.count("no progress") >= 2)
    with pytest.raises(BlockingIOError):
        os.read(systemd.fileno(), 1024)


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
