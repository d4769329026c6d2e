"""What several commands share."""

import os
import re
import shlex
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from gateway.basics.errors import ConfigError
from gateway.config import loading, sources
from gateway.config.settings import Settings
from gateway.config.sources import Table

PROGRAM = "rfid-gateway"
TURN_S = 0.1  # how soon a wait notices Ctrl-C

config_option = click.option(
    "--config",
    "-c",
    "config_path",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help=f"Default: ./{sources.LOCAL_FILE} if it exists, else {sources.SYSTEM_FILE}.",
)


@contextmanager
def configuring() -> Iterator[None]:
    """A wrong configuration ends the command with status 2."""
    try:
        yield
    except ConfigError as error:
        click.echo(error, err=True)
        raise SystemExit(2) from None


def load_settings(path: Path | None) -> Settings:
    with configuring():
        return loading.load(path or sources.default_path())


def broker_address(_ctx: click.Context, _option: click.Parameter, text: str | None) -> Table | None:
    try:
        return None if text is None else split_broker(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def split_broker(text: str) -> Table:
    """HOST or HOST:PORT as [mqtt] settings. The error never quotes it: a URL can hold a login."""
    match = re.fullmatch(r"(?:mqtt://)?([\w.-]+|\[[\w:.%]+\])(?::([0-9]{1,5}))?/?", text.strip())
    if not match or not 0 < int(match[2] or 1) < 65536:
        raise ValueError("must be HOST or HOST:PORT, such as homeassistant.local:1883")
    return {"host": match[1].strip("[]"), **({"port": int(match[2])} if match[2] else {})}


def own_command() -> str:
    """How to call this program from a new terminal, where no venv may be active."""
    script = Path(sys.argv[0]).absolute()
    if script.name != PROGRAM:
        return f"{shlex.quote(sys.executable)} -m gateway"
    on_path = shutil.which(PROGRAM)
    if on_path and "VIRTUAL_ENV" not in os.environ and script.samefile(on_path):
        return PROGRAM
    return shlex.quote(str(script))


def on_stop_signal(stop: Callable[[], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop())


class StopRequests:
    """Counts Ctrl-C, SIGTERM and a closed terminal, so that they interrupt nothing half-way."""

    def __init__(self) -> None:
        self.count = 0
        self.then: Callable[[], None] = lambda: None
        on_stop_signal(self.add)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, lambda *_: self.add())

    def add(self) -> None:
        self.count += 1
        self.then()

    def sleep(self, seconds: float) -> None:
        """Ends early on a request. An Event cannot be set safely from a signal handler."""
        until = time.monotonic() + seconds
        while not self.count and (left := until - time.monotonic()) > 0:
            time.sleep(min(left, TURN_S))
