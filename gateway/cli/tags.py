"""rfid-gateway tags"""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO, TypeVar

import click
from click.core import ParameterSource
from pydantic import ValidationError

from gateway.basics.files import replace_file
from gateway.basics.text import printable
from gateway.cli import tags_display
from gateway.cli.display import Payload
from gateway.cli.local import find_service, not_running_here
from gateway.cli.options import config_option, load_settings
from gateway.cli.sending.arguments import parse_fields, parse_name
from gateway.cli.sending.local import Local
from gateway.cli.sending.route import Route
from gateway.cli.state import open_state
from gateway.cli.stopping import StopRequests
from gateway.config.settings import Settings
from gateway.core.calls import GATEWAY
from gateway.taglist.csv_columns import ATTRIBUTE_PREFIX, LARGEST_FILE, TOO_LARGE
from gateway.taglist.csv_export import PAGE_REQUEST, CsvExport
from gateway.taglist.fields import KEY_KINDS, KeyFields

F = TypeVar("F", bound=Callable[..., object])


def _assignments(command: F) -> F:
    return click.argument("assignments", nargs=-1, metavar="KEY=VALUE...")(command)


@click.group()
@config_option
def tags(config_path: Path) -> None:
    """Show and change the tag list, whether the service runs or not.

    \b
    Examples:
      rfid-gateway tags enrol door name="Fob 1" groups=members
      rfid-gateway tags set uid=04A1B2C3 enabled=false
      rfid-gateway tags list --lent
      rfid-gateway tags export tags.csv
      rfid-gateway tags import tags.csv --dry-run
    """


@tags.command("list")
@config_option
@click.option("--search", metavar="TEXT", help="Part of an id, name, group, attribute or borrower.")
@click.option("--group", metavar="NAME", help="Only this group's entries.")
@click.option("--lent", is_flag=True, help="Only the items that are on loan.")
@click.option("--json", "as_json", is_flag=True, help="Print each entry as one line of JSON.")
def list_(
    config_path: Path, search: str | None, group: str | None, lent: bool, as_json: bool
) -> None:
    """Show the entries, and who has borrowed what.

    \b
    Examples:
      rfid-gateway tags list --group members
      rfid-gateway tags list --lent
    """
    filters = {"search": search, "group": group, "lent": lent}
    request = {name: value for name, value in filters.items() if value}
    settings, config_path = _configuration(config_path)
    table = tags_display.EntryTable(settings.hub.zone)
    with open_state(settings, config_path) as route:
        for page in _pages(route, request | {"limit": PAGE_REQUEST["limit"]}):
            for line in map(json.dumps, page) if as_json else table.lines(page):
                click.echo(line)
    if not as_json:
        click.echo(table.total(), err=True)


@tags.command("set")
@_assignments
@config_option
def set_(assignments: tuple[str, ...], config_path: Path) -> None:
    """Add an entry, or change the given fields of one.

    One of uid=, decimal= and text= says which. An empty value clears a field.

    \b
    Examples:
      rfid-gateway tags set uid=04A1B2C3 name="Fob 1" groups=members,staff
      rfid-gateway tags set decimal=0007616528 valid_until=2027-04-03
      rfid-gateway tags set uid=04A1B2C3 attributes.uri=spotify:album:1
    """
    fields, attributes = _parse(assignments)
    with open_state(*_configuration(config_path)) as route:
        if attributes:
            fields["attributes"] = _attributes_now(route, fields) | attributes
        result = _checked(route.ask(GATEWAY, "tag_set", fields))
    click.echo(tags_display.entry_text(result["tag"]))


@tags.command()
@_assignments
@config_option
def remove(assignments: tuple[str, ...], config_path: Path) -> None:
    """Remove an entry.

    \b
    Example:
      rfid-gateway tags remove uid=04A1B2C3
    """
    fields = parse_fields(assignments)
    with open_state(*_configuration(config_path)) as route:
        _checked(route.ask(GATEWAY, "tag_remove", fields))
    click.echo("Removed.")


@tags.command()
@click.argument("reader")
@_assignments
@config_option
def enrol(reader: str, assignments: tuple[str, ...], config_path: Path) -> None:
    """List the next new tag that is presented to a reader.

    The service must be running. It waits for 30 s, or for wait_s.

    \b
    Example:
      rfid-gateway tags enrol desk name=Jazz attributes.uri=spotify:album:1
    """
    if "=" in reader:
        raise click.UsageError("READER is missing. The order is: tags enrol READER KEY=VALUE...")
    reader = parse_name(reader, "READER")
    fields, attributes = _parse(assignments)
    settings, config_path = _configuration(config_path)
    if not (client := find_service(settings, config_path)):
        raise not_running_here(settings)
    with client:
        route = Local(client, StopRequests())
        if attributes:
            fields["attributes"] = _attributes_now(route, fields) | attributes
        if sys.stderr.isatty():
            click.echo(f'Present the tag to the reader "{reader}". Ctrl-C cancels.', err=True)
        result = _checked(route.ask(reader, "enrol", fields))
    click.echo(tags_display.entry_text(result["tag"]))


@tags.command("import")
@click.argument("file", type=click.File("rb"))
@config_option
@click.option("--dry-run", is_flag=True, help="Only show what would be added, changed and removed.")
@click.option("--replace", is_flag=True, help="Also remove every entry that the file lacks.")
def import_(file: BinaryIO, config_path: Path, dry_run: bool, replace: bool) -> None:
    """Add and change entries from a CSV file: all of its rows, or none.

    A FILE of - is standard input.

    \b
    Examples:
      rfid-gateway tags import members.csv
      rfid-gateway tags import members.csv --replace --dry-run
    """
    configuration = _configuration(config_path)
    try:
        data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise click.ClickException(f"cannot read the file: {error.strerror}.") from None
    if len(data) > LARGEST_FILE:
        raise click.ClickException(TOO_LARGE)
    with open_state(*configuration) as route:
        fields = {"dry_run": dry_run, "replace": replace}
        result = _checked(route.ask(GATEWAY, "tag_import", fields, BytesIO(data)))
    click.echo("\n".join(tags_display.import_lines(result)))


@tags.command()
@click.argument(
    "file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path), default="-"
)
@config_option
def export(file: Path, config_path: Path) -> None:
    """Write the list as CSV, to FILE or to standard output.

    \b
    Example:
      rfid-gateway tags export tags.csv
    """
    configuration = _configuration(config_path)
    try:
        with TemporaryFile() as scratch:
            rows = CsvExport(scratch)
            with open_state(*configuration) as route:
                for page in _pages(route, PAGE_REQUEST):
                    rows.add(page)
            content = b"".join(rows.pieces())
        if str(file) != "-":
            _save(file, content)
    except OSError as error:
        raise click.ClickException(printable(f"cannot write {file}: {error.strerror}.")) from None
    if str(file) != "-":
        click.echo(printable(f"Wrote {tags_display.entries(rows.count)} to {file}."))
    elif sys.stdout.isatty():
        lines = content.decode("utf-8-sig").removesuffix("\r\n").split("\r\n")
        click.echo("\n".join(map(printable, lines)))
    else:
        click.echo(content, nl=False)


def _save(file: Path, content: bytes) -> None:
    """A file is replaced in one step, since half of an export would pass for a shorter list."""
    if file.exists() and not file.is_file():  # such as a pipe
        file.write_bytes(content)
    else:
        replace_file(file.resolve(), content)


def _configuration(config_path: Path) -> tuple[Settings, Path]:
    """--config may also stand before the subcommand."""
    context = click.get_current_context()
    if context.parent and context.get_parameter_source("config_path") is ParameterSource.DEFAULT:
        config_path = context.parent.params["config_path"]
    return load_settings(config_path), config_path


def _parse(assignments: tuple[str, ...]) -> tuple[dict[str, object], dict[str, str]]:
    """The request's fields, and the single attributes, whose values are always text."""
    attributes: dict[str, str] = {}
    others = []
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (equals and key.lower().startswith(ATTRIBUTE_PREFIX)):
            others.append(assignment)
            continue
        name = " ".join(key.lower().removeprefix(ATTRIBUTE_PREFIX).split())
        if name in attributes:
            raise click.UsageError(f"{printable(key, 40)} is given twice.")
        attributes[name] = text
    fields = parse_fields(tuple(others))
    if attributes and "attributes" in fields:
        raise click.UsageError("give either attributes= or attributes.NAME=, and not both.")
    if fields.get("attributes") == "":
        fields["attributes"] = {}
    return fields, attributes


def _attributes_now(route: Route, fields: Mapping[str, object]) -> dict[str, str]:
    """Those of the entry that the fields name. A request replaces all of them."""
    try:
        key = KeyFields.model_validate({k: fields[k] for k in KEY_KINDS if k in fields}).tag_key
    except ValidationError:
        return {}  # the gateway says what is wrong with the key, if it needs one
    pages = _pages(route, PAGE_REQUEST | {"search": key.value})
    found = (tag for page in pages for tag in page if tag.get(key.kind) == key.value)
    return next((dict(tag["attributes"]) for tag in found), {})


def _pages(route: Route, request: Mapping[str, object]) -> Iterator[list[dict[str, Any]]]:
    after: dict[str, object] = {}
    while True:
        result = _checked(route.ask(GATEWAY, "tag_list", {**request, **after}))
        yield result["tags"]
        if "next" not in result:
            return
        after = {"after": result["next"]}


def _checked(result: Payload) -> Payload:
    if "error" not in result:
        return result
    for problem in result.get("problems", ()):
        click.echo(printable(problem), err=True)
    raise click.ClickException(printable(result["error"]["message"]))
