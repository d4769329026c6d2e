"""A real Mosquitto on a loopback port."""

import getpass
import os
import shutil
import socket
import subprocess

from tests.support.waiting import wait_until


def tool(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    assert path, f"{name} is not installed; make test installs it"
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Mosquitto:
    """`options` are lines of its configuration. It keeps nothing across a restart."""

    def __init__(self, folder, *options, port=None):
        self.port = port or free_port()
        self.process = None
        self.options = options or ("allow_anonymous true",)
        self.preamble = ()  # lines that must come before the listener
        self.log = folder / f"mosquitto-{self.port}.log"
        self._config = folder / f"mosquitto-{self.port}.conf"

    def start(self):
        lines = [
            *self.preamble,
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            "set_tcp_nodelay true",
            "max_queued_messages 0",
            *self.options,
        ]
        self._config.write_text("\n".join(lines) + "\n")
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [tool("mosquitto"), "-c", self._config], stdout=log, stderr=log
            )
        wait_until(lambda: " running" in self.log.read_text(), explain=self.log.read_text)
        return self

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
