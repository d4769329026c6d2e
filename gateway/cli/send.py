"""rfid-gateway send"""

import json
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import click
from rich.console import Console

from gateway.basics.errors import CommandError
from gateway.cli import display
from gateway.cli.display import Payload
from gateway.cli.options import config_option, load_settings
from gateway.cli.sending.arguments import parse_fields, parse_name
from gateway.cli.sending.consent import check_and_confirm
from gateway.cli.sending.direct import open_port
from gateway.cli.sending.memory_map import read_memory, show_memory
from gateway.cli.sending.opening import open_route
from gateway.cli.sending.route import seconds_in
from gateway.core.results import build_result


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
    config_path: Path,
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
      rfid-gateway send door read --direct
    """
    reader, command = parse_name(reader, "READER"), parse_name(command, "COMMAND")
    fields = parse_fields(assignments)
    settings = load_settings(config_path)
    try:
        if direct:
            check_and_confirm(settings, reader, command, fields, yes)
    except CommandError as error:
        _finish(build_result(command, fields.get("id"), error=error), as_json)
        return
    with ExitStack() as cleanup:
        route = open_port(settings, reader, cleanup) if direct else None
        ask = partial((route or open_route(settings, config_path, cleanup)).ask, reader)
        notes = display.make_console(stderr=True)
        if (wait_s := seconds_in(fields, "wait_s")) and notes.is_terminal:
            display.say(notes, f"Waiting up to {wait_s:g} s for the tag. Ctrl-C cancels.")
        if command != "read" or as_json:
            _finish(ask(command, fields), as_json)
            return
        memory = read_memory(ask, fields, notes)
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
