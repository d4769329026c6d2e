"""rfid-gateway restore"""

import io
from contextlib import ExitStack
from pathlib import Path

import click

from gateway.basics.text import name_blocks, to_hex
from gateway.cli.display import Payload
from gateway.cli.options import load_settings
from gateway.cli.sending.arguments import parse_name
from gateway.cli.sending.consent import confirm
from gateway.cli.sending.remote import Remote
from gateway.cli.sending.whole_tag import (
    finish,
    open_reader,
    result_of,
    tag_fields,
    whole_tag_options,
)
from gateway.cli.user_files import read_start
from gateway.tags.dumps.dump import LARGEST_FILE, Dump
from gateway.tags.dumps.files import parse_file


@click.command()
@whole_tag_options
@click.option("--locks", is_flag=True, help="Also set the file's locks, for ever. Needs --uid.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask before locking.")
def restore(
    reader: str,
    file: Path,
    config_path: Path,
    uid: str | None,
    wait_s: float | None,
    direct: bool,
    as_json: bool,
    locks: bool,
    yes: bool,
) -> None:
    """Write a dump to a tag of the same kind, and read it back.

    It writes only user memory.
    FILE is the gateway's own dump, a Flipper's .nfc, a Proxmark's JSON, or a .bin.

    \b
    Examples:
      rfid-gateway restore desk label.json --wait 30
      rfid-gateway restore desk card.nfc --direct
      rfid-gateway restore desk label.json --uid E00401500752EEC5 --locks
    """
    if locks and not uid:
        raise click.UsageError("--locks needs --uid, since a lock cannot be undone.")
    reader, fields = parse_name(reader, "READER"), tag_fields(uid, wait_s) | {"locks": locks}
    settings, data = load_settings(config_path), read_start(file, LARGEST_FILE)

    def ask() -> Payload:
        source = parse_file(data)
        if locks and not yes:
            confirm(f"Lock on {uid} what is locked in {file}? That cannot be undone.")
        with ExitStack() as cleanup:
            route = open_reader(settings, config_path, (reader, "restore", fields), direct, cleanup)
            if isinstance(route, Remote):
                return route.ask(reader, "restore", fields | {"dump": _inline(source)})
            return route.ask(reader, "restore", fields, io.BytesIO(data))

    result = result_of("restore", ask)
    finish(result, as_json, lambda: _summary(result, file))


def _inline(source: Dump | bytes) -> dict[str, object]:
    """A broker carries no attachment, and must not see the keys that the file may hold."""
    return (
        source.as_json() if isinstance(source, Dump) else {"FileType": "raw", "raw": to_hex(source)}
    )


def _summary(result: Payload, file: Path) -> list[str]:
    changed = name_blocks(result["changed"]) if result["changed"] else "nothing"
    lines = [f"{result['uid']} holds {file}, and was read back. That changed {changed}."]
    if result["skipped"]:
        lines.append(f"The file lacks {name_blocks(result['skipped'])}, so that is unchanged.")
    if "locked" in result:
        lines.append(f"Locked {name_blocks(result['locked']) if result['locked'] else 'nothing'}.")
    return lines
