"""rfid-gateway check"""

from pathlib import Path

import click

from gateway.basics.text import printable
from gateway.basics.values import Fields
from gateway.cli import toml_text
from gateway.cli.options import config_option, load_settings
from gateway.config.doors import door_warnings


@click.command()
@config_option
def check(config_path: Path) -> None:
    """Validate the configuration, and print the settings in force.

    Secrets are masked. It warns of keys in [tags] that may not name the tag
    that you mean. No port is opened, and no broker is contacted.

    \b
    Example:
      rfid-gateway check --config rfid-gateway.toml
    """
    settings = load_settings(config_path)
    meaning = "With the defaults and the environment, it means:"
    click.echo(printable(f"# {config_path} is valid. {meaning}"))
    parts = ("gateway", "log", "mqtt", "homeassistant", "history")
    tables = {name: _plain(getattr(settings, name)) for name in parts}
    if settings.web:
        tables["web"] = _plain(settings.web)
    tables["readers"] = {name: _plain(reader) for name, reader in settings.readers.items()}
    tables["loans"] = {name: _plain(desk) for name, desk in settings.loans.items()}
    tables["doors"] = {name: _plain(door) for name, door in settings.doors.items()}
    click.echo(toml_text.document({**tables, "tags": dict(settings.tags)}), nl=False)
    for warning in (*settings.tags.warnings, *door_warnings(settings.doors, settings.readers)):
        click.echo(printable(f"Warning: {warning}"), err=True)


def _plain(settings: Fields) -> dict[str, object]:
    return settings.model_dump(mode="json", exclude_none=True)
