"""rfid-gateway send"""

import json
import re
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import click
from rich.console import Console

from gateway.basics.errors import Code, CommandError
from gateway.basics.logs import LogSettings, set_up_logging
from gateway.basics.text import did_you_mean, printable, slug
from gateway.cli import display
from gateway.cli.broker import Client
from gateway.cli.display import Payload
from gateway.cli.options import StopRequests, config_option, load_settings
from gateway.cli.sending.direct import Direct
from gateway.cli.sending.memory_map import read_memory, show_memory
from gateway.cli.sending.remote import Remote
from gateway.cli.sending.route import Route, seconds_in
from gateway.config.settings import Settings, topic_name
from gateway.mqtt.requests import parse_request, refuse_nulls
from gateway.mqtt.topics import Topics
from gateway.readers import load_driver
from gateway.station.commands import native
from gateway.station.commands.base import is_id
from gateway.station.commands.table import prepare
from gateway.station.results import build_result


@click.command()
@click.argument("reader")
@click.argument("command")
@click.argument("assignments", nargs=-1, metavar="[KEY=VALUE]...")
@config_option
@click.option("--direct", is_flag=True, help="Open the reader's port; the service must be stopped.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as one line of JSON.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask before a direct-only command.")
def send(
    reader: str,
    command: str,
    assignments: tuple[str, ...],
    config_path: Path | None,
    direct: bool,
    as_json: bool,
    yes: bool,
) -> None:
    """Send one command to a reader, and print its result.

    A value that starts with [ or { is JSON. Every other value is text, so hex keeps its zeros.
    Ctrl-C cancels a command that waits for its tag. The exit status is 1 for an error result.

    \b
    Examples:
      rfid-gateway send door inventory
      rfid-gateway send door read
      rfid-gateway send door write block=4 data=00112233 wait_s=30
      rfid-gateway send door lock uid=E00401500752EEC5 block=4
      rfid-gateway send door write_ndef 'records=[{"type": "text", "text": "Hello"}]'
      rfid-gateway send door info --json
      rfid-gateway send door native name=reset --direct
    """
    reader, command = _name(reader, "READER"), _name(command, "COMMAND")
    fields = parse_fields(assignments)
    settings = load_settings(config_path)
    try:
        if direct:
            _check_and_confirm(settings, reader, command, fields, yes)
    except CommandError as error:
        _finish(build_result(command, fields.get("id"), error=error), as_json)
        return
    with ExitStack() as cleanup:
        route = _open_route(settings, reader, direct, cleanup)
        notes = display.make_console(stderr=True)
        if (wait_s := seconds_in(fields, "wait_s")) and notes.is_terminal:
            display.say(notes, f"Waiting up to {wait_s:g} s for the tag. Ctrl-C cancels.")
        if command != "read" or as_json:
            _finish(route.ask(command, fields), as_json)
            return
        memory = read_memory(route, fields, notes)
        show_memory(display.make_console(), memory)
        if memory.last.get("status") != "ok" or not memory.rows:
            _finish(memory.last, as_json)


def _finish(result: Payload, as_json: bool) -> None:
    failed = result.get("status") != "ok"
    if as_json:
        click.echo(json.dumps(result))
    else:
        _show(display.make_console(stderr=failed), result)
    if failed:
        raise SystemExit(1)


def _name(text: str, argument: str) -> str:
    """As in topics, so that no wildcard or level gets into one."""
    try:
        if "=" in text:
            raise ValueError("is missing. The order is: send READER COMMAND [KEY=VALUE]...")
        return topic_name(text)
    except ValueError as error:
        raise click.UsageError(f"{argument} {error}") from None


def parse_fields(assignments: tuple[str, ...]) -> dict[str, object]:
    """No error quotes a value, since it can be a key."""
    fields: dict[str, object] = {}
    for number, assignment in enumerate(assignments, 1):
        key, equals, text = assignment.partition("=")
        if not (equals and re.fullmatch(r"[\w-]+", key)):
            raise click.UsageError(
                f"field {number} is not KEY=VALUE, such as block=4. A value with spaces needs "
                "quotes."
            )
        if (key := slug(key)) in fields:
            raise click.UsageError(f"{printable(key, 40)} is given twice.")
        fields[key] = _value(key, text)
    if "id" in fields and not is_id(fields["id"]):
        raise click.UsageError("id must be a short text.")
    return fields


def _value(key: str, text: str) -> object:
    try:
        encoded = text.encode()
    except UnicodeError:
        raise click.UsageError(f"{key} is not UTF-8 text.") from None
    if not text.lstrip().startswith(("[", "{")):
        return text
    try:
        parsed = parse_request(b'{"":%s}' % encoded)
        cause = "is not JSON." if len(parsed) > 1 else ""
    except CommandError as error:
        cause = re.sub(r"^The request | at character \d+", "", str(error))
    if cause:
        raise click.UsageError(f"{key} {cause} Put the whole of KEY=VALUE in single quotes.")
    return parsed[""]


def _check_and_confirm(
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
    row = native.find_row(load_driver(own.driver).natives(), fields.get("name"))
    if row.needs:
        return
    click.echo(printable(f"{fields['name']}: {row.summary}"), err=True)
    if not (sys.stdin and sys.stdin.isatty()):
        raise click.UsageError("there is no terminal to ask on. Add --yes to send it anyway.")
    click.confirm(printable(f"Send it to {reader} on {own.port}?"), abort=True, err=True)


def _open_route(settings: Settings, reader: str, direct: bool, cleanup: ExitStack) -> Route:
    if direct:
        set_up_logging(LogSettings(level="debug" if settings.log.level == "debug" else "error"))
        return cleanup.enter_context(Direct(settings, reader, StopRequests()))
    client = cleanup.enter_context(Client(settings.mqtt))
    topics = Topics(settings.mqtt.base_topic, settings.gateway.id)
    return Remote(client, topics, reader, StopRequests())


def _show(console: Console, result: Payload) -> None:
    display.say(console, display.outcome_text(result))
    for key, value in display.details_of(result).items():
        label = display.safe(f"  {key}: ", "dim")
        items = display.objects_in(value)
        if not items:
            display.say(console, label, display.safe("none" if value == [] else value, limit=None))
            continue
        display.say(console, label, f"{len(items)}")
        for item in items:
            text = display.tag_text(item) if key == "tags" else display.safe(item, limit=None)
            display.say(console, "    ", text)
