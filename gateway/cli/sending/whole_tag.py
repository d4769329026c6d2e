"""What `dump` and `restore` share: their options, and the way to the reader."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

import click

from gateway.basics.errors import CommandError
from gateway.basics.text import printable
from gateway.cli import display
from gateway.cli.display import Payload
from gateway.cli.options import config_option
from gateway.cli.sending.consent import check_and_confirm
from gateway.cli.sending.direct import Direct, open_port
from gateway.cli.sending.local import Local
from gateway.cli.sending.opening import open_route
from gateway.cli.sending.remote import Remote
from gateway.config.settings import Settings
from gateway.core.results import build_result, without_unknown

F = TypeVar("F", bound=Callable[..., None])

_OPTIONS = (
    click.argument("reader"),
    click.argument("file", type=click.Path(path_type=Path, dir_okay=False, readable=False)),
    config_option,
    click.option("--uid", help="The tag that is meant. Default: the only one in the field."),
    click.option(
        "--wait",
        "wait_s",
        type=click.FloatRange(0, 300),
        metavar="SECONDS",
        help="How long to wait for the tag. Default: it must be there.",
    ),
    click.option("--direct", is_flag=True, help="Open the port; the service must be stopped."),
    click.option("--json", "as_json", is_flag=True, help="Print the result as one line of JSON."),
)


def whole_tag_options(command: F) -> F:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def tag_fields(uid: str | None, wait_s: float | None) -> dict[str, object]:
    return without_unknown({"uid": uid, "wait_s": wait_s})


def open_reader(
    settings: Settings,
    config_path: Path,
    request: tuple[str, str, Mapping[str, object]],
    direct: bool,
    cleanup: ExitStack,
) -> Direct | Local | Remote:
    """For a reader, a command and its fields. Raises CommandError for one that would be refused."""
    reader, _, fields = request
    route: Direct | Local | Remote
    if direct:
        check_and_confirm(settings, *request, yes=True)
        route = open_port(settings, reader, cleanup)
    else:
        route = open_route(settings, config_path, cleanup)
    notes = display.make_console(stderr=True)
    if fields.get("wait_s") and notes.is_terminal:
        display.say(notes, f"Waiting up to {fields['wait_s']:g} s for the tag. Ctrl-C cancels.")
    return route


def result_of(command: str, ask: Callable[[], Payload]) -> Payload:
    try:
        return ask()
    except CommandError as error:
        return build_result(command, error=error)


def finish(result: Payload, as_json: bool, summary: Callable[[], list[str]]) -> None:
    failed = result.get("status") != "ok"
    if as_json:
        click.echo(json.dumps(result))
    elif failed:
        display.say(display.make_console(stderr=True), display.result_text(result))
    else:
        click.echo("\n".join(map(printable, summary())))
    if failed:
        raise SystemExit(1)
