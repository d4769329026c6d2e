"""rfid-gateway batch"""

import io
import signal
from collections.abc import Mapping
from pathlib import Path

import click

from gateway.basics.text import printable
from gateway.batch.rows import LARGEST_FILE
from gateway.cli import display
from gateway.cli.display import Payload
from gateway.cli.local import LocalClient, ServiceGone, find_service, not_running_here
from gateway.cli.options import config_option, load_settings
from gateway.cli.sending.arguments import parse_name
from gateway.cli.sending.consent import confirm
from gateway.cli.sending.local import Local
from gateway.cli.stopping import TURN_S, USUAL_SIGNALS, StopRequests
from gateway.cli.user_files import read_start, write_whole
from gateway.core.calls import GATEWAY

STATUS_WAIT_S = 60
_STYLES = {"done": "green", "refused": "yellow"}


@click.command()
@click.argument("reader")
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False, readable=False))
@config_option
@click.option("--list", "lists", is_flag=True, help="Add each tag to the list, by its row's name.")
@click.option("--lock", is_flag=True, help="Lock what was written and read back, for ever.")
@click.option("--overwrite", is_flag=True, help="Also take tags that are in use.")
@click.option("--redo", metavar="ROWS", help="Give these rows to new tags: 7, 7,9 or all.")
@click.option("--dry-run", is_flag=True, help="Only check the file.")
@click.option(
    "--report",
    type=click.Path(path_type=Path, dir_okay=False, readable=False),
    metavar="FILE",
    help="Default: cards.report.csv for cards.csv.",
)
@click.option("--yes", "-y", is_flag=True, help="Do not ask before --lock or --redo.")
def batch(
    reader: str,
    file: Path,
    config_path: Path,
    lists: bool,
    lock: bool,
    overwrite: bool,
    redo: str | None,
    dry_run: bool,
    report: Path | None,
    yes: bool,
) -> None:
    """Write one row of a CSV file to each tag that you present.

    Each row fills one of the columns uri, text, tag_id and data, and may have a name. With the
    column block, text and data go to plain blocks. Ctrl-C stops; run it again to go on.

    \b
    Examples:
      rfid-gateway batch desk cards.csv --list
      rfid-gateway batch desk labels.csv --lock
      rfid-gateway batch desk labels.csv --redo 7
    """
    reader, data = parse_name(reader, "READER"), read_start(file, LARGEST_FILE)
    report = report or file.with_name(f"{file.stem}.report.csv")
    if report.exists() and report.samefile(file):
        raise click.UsageError("--report must not be the batch's own file.")
    settings = load_settings(config_path)
    fields: dict[str, object] = {
        "reader": reader,
        "file": printable(file.name, 200),
        "redo": redo or [],
    }
    request = fields | {"list": lists, "lock": lock, "overwrite": overwrite}
    if not (client := find_service(settings, config_path)):
        raise not_running_here(settings)
    with client:
        checked = _check(client, request, data)
        plan = _batch_in(checked)
        _show_plan(plan)
        if dry_run:
            return
        if lock and not yes and plan["done"] < plan["total"]:
            confirm("Lock each tag once it is written? That cannot be undone.")
        if redo and not yes:
            confirm(f"Give rows ({redo}) to new tags? The tags that hold them stay as they are.")
        write_whole(report, checked["report"])  # a place that cannot be written shows at once
        ended = _Follower(client, report).run(request, data)
    _show_end(ended, report, was_redone=bool(redo))


def _check(client: LocalClient, request: Mapping[str, object], data: bytes) -> Payload:
    route = Local(client, StopRequests())
    result = route.ask(GATEWAY, "batch_start", {**request, "dry_run": True}, io.BytesIO(data))
    for number in USUAL_SIGNALS:  # so that they can end a question
        signal.signal(number, signal.default_int_handler)
    return result


def _batch_in(result: Payload) -> Payload:
    if result["status"] == "ok":
        found: Payload = result["batch"]
        return found
    for problem in result.get("problems", ()):
        click.echo(printable(problem), err=True)
    cause = "no tag was written." if "problems" in result else result["error"]["message"]
    raise click.ClickException(printable(cause))


class _Follower:
    """Starts the batch on a connection whose end stops it, and shows each change."""

    def __init__(self, client: LocalClient, report: Path) -> None:
        self._client = client
        self._report = report
        self._stop = StopRequests()
        self._route = Local(client, self._stop)
        self._console = display.make_console()
        self._steps_shown = 0
        self._has_asked = False

    def run(self, request: Mapping[str, object], data: bytes) -> Payload:
        try:
            return self._follow(request, data)
        except ServiceGone:
            message = "the gateway has stopped. Once it runs, run this again to go on."
            raise click.ClickException(message) from None

    def _follow(self, request: Mapping[str, object], data: bytes) -> Payload:
        send = self._route.send
        start = send(GATEWAY, "batch_start", {**request, "attached": True}, data)
        status, has_withdrawn = send(GATEWAY, "batch_status", {"report": True}), False
        while self._stop.count < 2:
            if self._stop.count and not has_withdrawn:
                has_withdrawn = True
                self._client.send({"withdraw": start})
            results = {
                m["ticket"]: m["result"] for m in self._client.receive(TURN_S) if "ticket" in m
            }
            if start in results:
                return self._show(results[start])
            if results.get(status, {}).get("batch", {}).get("state") == "running":
                after = self._show(results[status])["revision"]
                fields = {"report": True, "after": after, "wait_s": STATUS_WAIT_S}
                status = send(GATEWAY, "batch_status", fields)
        raise click.Abort

    def _show(self, result: Payload) -> Payload:
        now = _batch_in(result)
        write_whole(self._report, result["report"])
        steps = [step for step in now["steps"] if step["number"] > self._steps_shown]
        for step in steps:
            self._steps_shown = step["number"]
            outcome = display.safe(step["result"], _STYLES.get(step["result"], "red"))
            row = f"  {_named(step)}" if "row" in step else ""
            cause = f": {step['message']}" if "message" in step else ""
            display.say(self._console, f"{step.get('uid', '?')}{row}  ", outcome, cause)
        if now["state"] == "running" and (steps or not self._has_asked):
            self._has_asked = True
            self._ask_for_tag(now)
        return now

    def _ask_for_tag(self, now: Payload) -> None:
        count = f"[{now['done']}/{now['total']}]"
        for row in now["unfinished"][:5]:
            display.say(self._console, f"{count} Present {row['uid']} again, for {_named(row)}.")
        if row := now.get("next"):
            wish = f"{count} Present a tag for {_named(row)}: {row['content']}"
            display.say(self._console, wish, style="bold")


def _named(row: Payload) -> str:
    return f"row {row['row']}" + (f' "{row["name"]}"' if "name" in row else "")


def _show_plan(plan: Payload) -> None:
    click.echo(f"The file is in order. {plan['done']} of its {plan['total']} rows are done.")
    if ignored := plan["ignored_columns"]:
        click.echo(printable(f"Without --list, these columns are ignored: {', '.join(ignored)}."))


def _show_end(ended: Payload, report: Path, was_redone: bool) -> None:
    count = f"{ended['done']} of {ended['total']} rows are done."
    click.echo(printable(f"{count} The report is in {report}."))
    if ended["state"] != "finished":
        again = "Run it again without --redo" if was_redone else "Run it again"
        click.echo(printable(f"The batch has stopped. {ended['message']} {again} to go on."))
        raise SystemExit(1)
