"""Tells whoever runs the service how it is: systemd by its socket, Docker by a file."""

import os
import socket
from contextlib import suppress
from pathlib import Path

import structlog

log = structlog.get_logger()

STALL_S = 60.0  # how long a loop may make no progress, where no watchdog says otherwise


class Supervisor:
    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET")
        self._status = ""
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
        self._watched = ours and watchdog.isdigit()
        self.stall_s = int(watchdog) / 1e6 if self._watched else STALL_S

    def ready(self) -> None:
        self._notify("READY=1")

    def report(self, status: str, progressing: bool) -> None:
        if status != self._status:
            self._status = status
            self._notify(f"STATUS={status}")
        if progressing and self._watched:
            self._notify("WATCHDOG=1")

    def stopping(self) -> None:
        self._notify("STOPPING=1")

    def _notify(self, message: str) -> None:
        if not self._address:
            return
        address = f"\0{self._address[1:]}" if self._address[0] == "@" else self._address
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                sock.sendto(message.encode(), socket.MSG_DONTWAIT, address)
        except OSError as error:
            log.error(f"cannot reach systemd at {self._address}: {error.strerror}")


def mark_health(path: Path, healthy: bool) -> None:
    if not healthy:
        with suppress(OSError):
            path.unlink()
        return
    try:
        path.touch()
    except OSError as error:
        log.error(f"cannot write gateway.health_file {path}: {error.strerror}")
