"""rfid-gateway history"""

from collections.abc import Iterator
from itertools import chain
from math import inf
from pathlib import Path
from typing import get_args

import click

from gateway.basics.dates import Zone
from gateway.basics.errors import Code
from gateway.basics.text import printable, to_json
from gateway.cli.display import Payload
from gateway.cli.options import config_option, load_settings
from gateway.cli.sending.arguments import parse_fields
from gateway.cli.sending.in_process import InProcess
from gateway.cli.sending.local import Local
from gateway.cli.state import open_state
from gateway.core.calls import GATEWAY
from gateway.history import export
from gateway.history.records import outcomes_of
from gateway.history.requests import OutcomeName

SHOWN_BY_DEFAULT = 50
PAGE = 200  # the service turns a page into JSON on its loop, so a larger one would delay a scan


@click.group(invoke_without_command=True, subcommand_metavar="[erase]")
@click.option("--since", metavar="TIME", help='Such as 2027-03-01 or "2027-03-01 18:00".')
@click.option("--until", metavar="TIME", help="A date counts whole.")
@click.option("--tag", metavar="TAG", help="A UID, a printed number or a name.")
@click.option("--reader", metavar="NAME", help="Only this reader's records.")
@click.option("--door", metavar="NAME", help="Only this door's records.")
@click.option("--outcome", metavar="WORD", help=f"One of {', '.join(get_args(OutcomeName))}.")
@click.option("--search", metavar="WORDS", help="Only records that hold each of these words.")
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    metavar="N",
    help=f"Default: {SHOWN_BY_DEFAULT}, and all with --csv or --json.",
)
@click.option("--csv", "as_csv", is_flag=True, help="For a spreadsheet, in local time.")
@click.option("--json", "as_json", is_flag=True, help="One record a line.")
@config_option
@click.pass_context
def history(
    ctx: click.Context,
    /,
    limit: int | None,
    as_csv: bool,
    as_json: bool,
    config_path: Path,
    **filters: str | None,
) -> None:
    """Show what has happened, newest first.

    It works whether the service runs or not. With --tag, it first says where
    and when that tag was last seen.

    \b
    Examples:
      rfid-gateway history --tag "Blue fob"
      rfid-gateway history --since 2027-03-01 --csv > march.csv
    """
    fields = {name: value for name, value in filters.items() if value is not None}
    if ctx.invoked_subcommand:
        if fields or limit or as_csv or as_json:
            raise click.UsageError("erase takes no filter: it erases all the records of one tag.")
        ctx.default_map = {"erase": {"config_path": config_path}}
        return
    if as_csv and as_json:
        raise click.UsageError("give --csv or --json, not both.")
    settings = load_settings(config_path)
    zone = settings.hub.zone
    most = limit or (inf if as_csv or as_json else SHOWN_BY_DEFAULT)
    with open_state(settings, config_path) as route:
        pages = _pages(route, fields, most)
        first = next(pages)  # before anything is printed, since it may be an error
        if as_csv:
            click.echo(export.HEADER.encode(), nl=False)
        elif not as_json:
            _introduce(first, zone, "tag" in fields)
        for page in chain([first], pages):
            if as_csv:
                lines = export.csv_lines(page["events"], zone)
                click.echo(lines.encode(errors="replace"), nl=False)
            elif page["events"]:
                show = to_json if as_json else lambda event: record_line(event, zone)
                click.echo("\n".join(map(show, page["events"])))
    if "next" in page and not limit:
        click.echo("There are older records. --limit shows more, and --csv all.", err=True)


@history.command()
@click.argument("key", metavar="uid=HEX|decimal=NUMBER|text=TEXT")
@click.option("--yes", is_flag=True, help="Do not ask first.")
@config_option
def erase(key: str, yes: bool, config_path: Path) -> None:
    """Erase all that the history holds of one tag, for good.

    That includes the loans made to it. Its entry in the tag list stays.

    \b
    Example:
      sudo rfid-gateway history erase uid=04:a1:b2:c3
    """
    fields = parse_fields((key,))
    settings = load_settings(config_path)
    if not yes:
        click.confirm(printable(f"Erase the history of {key}? It cannot be undone."), abort=True)
    with open_state(settings, config_path) as route:
        count = _ask(route, "history_erase", fields)["erased"]
    click.echo(f"Records erased: {count}." if count else "The history has no record of this tag.")


def _ask(route: Local | InProcess, command: str, fields: Payload) -> Payload:
    result = route.ask(GATEWAY, command, fields)
    if error := result.get("error"):
        kind = click.UsageError if error["code"] == Code.BAD_REQUEST else click.ClickException
        raise kind(printable(error["message"]))
    return result


def _pages(route: Local | InProcess, fields: Payload, most: float) -> Iterator[Payload]:
    while most > 0:
        page = _ask(route, "history", {**fields, "limit": min(most, PAGE)})
        yield page
        if "next" not in page:
            return
        fields, most = {**fields, "after": page["next"]}, most - len(page["events"])


def _introduce(first: Payload, zone: Zone, is_of_one_tag: bool) -> None:
    if seen := first.get("last_seen"):
        click.echo(printable(f"Last seen at {seen['reader']} on {_time(seen, zone)}."))
    elif is_of_one_tag and first["events"]:
        click.echo("The history has no sighting of this tag.")
    if not first["events"]:
        click.echo("No record matches.")


def _time(event: Payload, zone: Zone) -> str:
    return f"{export.time_of(event, zone):%Y-%m-%d %H:%M:%S}"


def record_line(event: Payload, zone: Zone) -> str:
    parts = [
        _time(event, zone),
        event.get("door") or event.get("reader"),
        event["event_type"],
        event.get("uid") or event.get("decimal") or export.text_of(event),
        event.get("name"),
        *(outcome for outcome in outcomes_of(event) if outcome not in ("known", "changed")),
        *(f"{key}: {event[key]}" for key in ("borrower", "via") if key in event),
        export.details_of(event),
    ]
    return "  ".join(printable(str(part), 200) for part in parts if part)
