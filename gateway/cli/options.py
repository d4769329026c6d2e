"""Options that several commands share."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from gateway.basics.errors import ConfigError
from gateway.config import loading, sources
from gateway.config.settings import Settings
from gateway.config.sources import Table

PROGRAM = "rfid-gateway"

config_option = click.option(
    "--config",
    "-c",
    "config_path",
    type=click.Path(path_type=Path, readable=False),
    default=sources.default_path,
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


def load_settings(path: Path) -> Settings:
    with configuring():
        return loading.load(path)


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
