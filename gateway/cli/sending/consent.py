"""The question before a command that only `--direct` can send, or that cannot be undone."""

import sys
from collections.abc import Mapping

import click

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import did_you_mean, printable
from gateway.config.settings import Settings
from gateway.core.requests import refuse_nulls
from gateway.readers import load_natives
from gateway.station.commands import native
from gateway.station.commands.table import prepare


def check_and_confirm(
    settings: Settings, reader: str, command: str, fields: Mapping[str, object], yes: bool
) -> None:
    """Before the port is opened, and so that nobody is asked about what would be refused."""
    if reader not in settings.readers:
        hint = did_you_mean(reader, settings.readers)
        raise CommandError(Code.UNKNOWN_READER, f'There is no reader "{reader}".{hint}')
    own = settings.readers[reader]
    refuse_nulls(dict(fields))
    prepare(reader, own, command, fields, direct=True)
    if command != native.NAME or yes:
        return
    row = native.find_row(load_natives(own.driver), fields.get("name"))
    if row.needs:
        return
    click.echo(printable(f"{fields['name']}: {row.summary}"), err=True)
    confirm(f"Send it to {reader} on {own.port}?")


def confirm(question: str) -> None:
    if not (sys.stdin and sys.stdin.isatty()):
        raise click.UsageError("there is no terminal to ask on. Add --yes to send it anyway.")
    click.confirm(printable(question), abort=True, err=True)
