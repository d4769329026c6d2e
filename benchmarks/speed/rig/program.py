"""A program that runs beside the benchmark, and what it costs."""

import os
import re
import shutil
import socket
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from time import monotonic, sleep

PATIENCE_S = 60.0

# Nothing else is passed on, so that no setting of this shell changes what is measured.
_ENVIRONMENT = {"PATH": f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin", "LANG": "C.UTF-8"}


class Program:
    def __init__(self, command: Sequence[str | Path], log: Path, is_heard: bool = True) -> None:
        """Unless it `is_heard`, its standard error is a small pipe that nobody reads."""
        if not (path := shutil.which(command[0], path=_ENVIRONMENT["PATH"])):
            raise SystemExit(f"{command[0]} is not installed; make bench installs it.")
        self._log = log
        with log.open("w") as output:
            self.started_at = monotonic()
            self.process = subprocess.Popen(
                [path, *command[1:]],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output if is_heard else subprocess.PIPE,
                pipesize=4096,
                cwd=log.parent,
                env=_ENVIRONMENT | {"HOME": str(log.parent)},
            )

    @property
    def cpu_seconds(self) -> float:
        """Of all its threads. The scheduler counts nanoseconds, where `stat` has 10 ms ticks."""
        threads = Path(f"/proc/{self.process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    @property
    def resident_bytes(self) -> int:
        return self._status_bytes("VmRSS")

    @property
    def peak_bytes(self) -> int:
        return self._status_bytes("VmHWM")

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def last_words(self) -> str:
        return f"{self._log.stem} said:\n{self.output[-1500:]}"

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait(PATIENCE_S)

    def kill(self) -> None:
        with self.process:
            self.process.kill()

    def _status_bytes(self, key: str) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(rf"{key}:\s*(\d+)", status)[0]) * 1024


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_until(condition: Callable[[], bool], what: str, every: float = 0.01) -> None:
    deadline = monotonic() + PATIENCE_S
    while not condition():
        if monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        sleep(every)


def wait_for_listener(port: int) -> None:
    listening = f"0100007F:{port:04X} 00000000:0000 0A"
    wait_until(lambda: listening in Path("/proc/net/tcp").read_text(), f"port {port}")
