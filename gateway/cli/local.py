"""A connection to the service on this machine, through the socket in its state folder."""

import json
import os
import select
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any, Self

import click

from gateway.basics.text import to_json
from gateway.config.settings import SYSTEM_STATE_DIR, Settings
from gateway.control.address import SOCKET_NAME, socket_address

GREETING_S = 3.0
SENDING_S = 60.0  # a large attachment goes no faster than the service's disk


class ServiceGone(click.ClickException):
    """Unless it is caught, it ends the command with status 1."""


class LocalClient:
    def __init__(self, state_dir: Path) -> None:
        """Raises OSError if no service listens there, or if this user may not reach it."""
        self.state_dir = state_dir
        self._unread = bytearray()
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            self._socket.settimeout(GREETING_S)
            with socket_address(state_dir) as address:
                self._socket.connect(address)
            self._socket.settimeout(SENDING_S)
        except OSError:
            self._socket.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def send(self, message: object, attachment: bytes = b"") -> None:
        try:
            self._socket.sendall(f"{to_json(message)}\n".encode() + attachment)
        except OSError:
            raise ServiceGone("the gateway has stopped.") from None

    def receive(self, timeout: float) -> list[dict[str, Any]]:
        """Empty after the time-out, and sometimes earlier."""
        if not select.select([self._socket], [], [], max(timeout, 0))[0]:
            return []
        data = b""
        with suppress(OSError):
            data = self._socket.recv(1024 * 1024)
        if not data:
            raise ServiceGone("the gateway has stopped.")
        self._unread += data
        if b"\n" not in data:
            return []
        *lines, self._unread = self._unread.split(b"\n")
        return [json.loads(line) for line in lines]

    def runs(self, config_path: Path) -> bool:
        """Whether the service's greeting names this configuration file."""
        deadline = monotonic() + GREETING_S
        with suppress(ServiceGone, OSError):
            while monotonic() < deadline:
                for greeting in self.receive(deadline - monotonic()):
                    return bool(greeting["config"]) and config_path.samefile(greeting["config"])
        return False


def find_service(settings: Settings, config_path: Path) -> LocalClient | None:
    with suppress(OSError):
        return LocalClient(settings.state_dir)
    for folder in _other_state_folders(settings):
        with suppress(OSError):
            client = LocalClient(folder)
            if client.runs(config_path):
                return client
            client.__exit__()
    return None


def not_running_here(settings: Settings) -> click.ClickException:
    cure = "Start it" if os.geteuid() == 0 else "Start it, or use sudo if another user runs it"
    gateway = settings.gateway.id
    return click.ClickException(f'the gateway "{gateway}" is not running on this machine. {cure}.')


def _other_state_folders(settings: Settings) -> Iterator[Path]:
    """systemd gives the service a folder that a shell does not know of, and the file may have been
    given another id since the service started."""
    for parent in (settings.gateway.state_dir, SYSTEM_STATE_DIR):
        with suppress(OSError):
            yield from (path.parent for path in sorted(parent.glob(f"*/{SOCKET_NAME}")))
