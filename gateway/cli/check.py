"""rfid-gateway check"""

import json
from collections.abc import Mapping
from pathlib import Path

import click

from gateway.basics.values import Fields
from gateway.cli.options import config_option, load_settings


@click.command()
@config_option
def check(config_path: Path | None) -> None:
    """Validate the configuration, and print the settings in force.

    Secrets are masked. No port is opened, and no broker is contacted.

    \b
    Example:
      rfid-gateway check --config rfid-gateway.toml
    """
    settings = load_settings(config_path)
    tables: dict[str, Fields] = {
        "gateway": settings.gateway,
        "log": settings.log,
        "mqtt": settings.mqtt,
        "homeassistant": settings.homeassistant,
        **{f"readers.{name}": reader for name, reader in settings.readers.items()},
    }
    shown = [
        _table(name, t.model_dump(mode="json", exclude_none=True)) for name, t in tables.items()
    ]
    if settings.tags:
        shown.append(_table("tags", {_value(key): name for key, name in settings.tags.items()}))
    click.echo("\n\n".join(shown))


def _table(name: str, values: Mapping[str, object]) -> str:
    return "\n".join([f"[{name}]", *(f"{key} = {_value(value)}" for key, value in values.items())])


def _value(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
