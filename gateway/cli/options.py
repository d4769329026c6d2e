"""What several commands share."""

import signal
from collections.abc import Callable
from pathlib import Path

import click

from gateway.basics.errors import ConfigError
from gateway.config import loading, sources
from gateway.config.settings import Settings

config_option = click.option(
    "--config",
    "-c",
    "config_path",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help=f"Default: ./{sources.LOCAL_FILE} if it exists, else {sources.SYSTEM_FILE}.",
)


def load_settings(path: Path | None) -> Settings:
    try:
        return loading.load(path or sources.default_path())
    except ConfigError as error:
        click.echo(error, err=True)
        raise SystemExit(2) from None


def on_stop_signal(stop: Callable[[], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop())
