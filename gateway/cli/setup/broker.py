"""The conversation about the broker. `folder` is where the configuration will be."""

from pathlib import Path

import click

from gateway.basics.errors import ConfigError
from gateway.basics.text import printable
from gateway.cli.broker import BrokerTrouble, Client
from gateway.cli.options import split_broker
from gateway.cli.setup.dialogue import Dialogue
from gateway.config import loading, sources
from gateway.config.sources import Table
from gateway.mqtt.settings import MqttSettings


def given_settings(address: Table | None, folder: Path) -> Table:
    """The [mqtt] table from the environment and --broker. Raises ConfigError."""
    given = sources.read_environment().get("mqtt", {}) | (address or {})
    return _spelt_out(given, folder)


def find_broker(talk: Dialogue, table: Table, folder: Path, ask_first: bool) -> Table:
    talk.say()
    while True:
        try:
            if ask_first and not talk.unattended:
                table = _ask(talk, table, folder)
            with Client(_validated(table, folder)) as client:
                talk.say(f"The broker at {client.address} accepts the connection.", style="green")
            return table
        except ConfigError as error:
            talk.warn(str(error))
        except BrokerTrouble as trouble:
            if talk.unattended:
                raise click.ClickException(
                    f"{trouble.message} Nothing was written. --broker and the "
                    "RFID_GATEWAY_MQTT__ variables give the [mqtt] settings."
                ) from None
            talk.warn(trouble.message)
            if not talk.confirm("Try again? (No keeps these settings.)", default=True):
                return table
        ask_first = True


def _ask(talk: Dialogue, table: Table, folder: Path) -> Table:
    known = _validated(table, folder)
    host = f"[{known.host}]" if ":" in known.host else known.host
    table = table | talk.prompt("MQTT broker", f"{host}:{known.port}", _address)
    if table["port"] == loading.TLS_PORT or known.tls:
        table["tls"] = talk.confirm("Use TLS?", default=True)
    login = {key: table.pop(key) for key in ("password", "password_file") if key in table}
    table["username"] = talk.prompt("User name (- for none)", known.username or "-", str.strip)
    if table["username"] in ("", "-"):
        del table["username"]
        return _spelt_out(table, folder)
    question = "Password (empty keeps it)" if login else "Password"
    if stored := _validated(table | login, folder).password_file:
        question = printable(f"Password (empty takes it from {stored})")
    password = click.prompt(question, default="", hide_input=True, show_default=False)
    return _spelt_out(table | ({"password": password} if password else login), folder)


def _address(text: str) -> Table:
    try:
        return {"port": MqttSettings().port} | split_broker(text)
    except ValueError as error:
        raise click.BadParameter(f"it {error}.") from None


def _validated(table: Table, folder: Path) -> MqttSettings:
    return loading.from_tables({"mqtt": table}, folder).mqtt


def _spelt_out(table: Table, folder: Path) -> Table:
    """With typed values and whole paths, and always with host and port."""
    settings = _validated(table, folder)
    spelt = {key: getattr(settings, key) for key in ("host", "port", *table)}
    if "password" in table:
        spelt["password"] = table["password"]
    return spelt
