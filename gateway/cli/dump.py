"""rfid-gateway dump"""

import json
from contextlib import ExitStack
from pathlib import Path

import click

from gateway.basics.text import name_blocks, printable
from gateway.cli.display import Payload
from gateway.cli.options import load_settings
from gateway.cli.sending.arguments import parse_name
from gateway.cli.sending.whole_tag import (
    finish,
    open_reader,
    result_of,
    tag_fields,
    whole_tag_options,
)
from gateway.cli.user_files import write_whole


@click.command()
@whole_tag_options
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def dump(
    reader: str,
    file: Path,
    config_path: Path,
    uid: str | None,
    wait_s: float | None,
    direct: bool,
    as_json: bool,
    force: bool,
) -> None:
    """Save a whole tag to a JSON file, without its keys and passwords.

    \b
    Examples:
      rfid-gateway dump desk label.json
      rfid-gateway dump desk label.json --wait 30
      rfid-gateway dump desk label.json --direct
    """
    request = parse_name(reader, "READER"), "dump", tag_fields(uid, wait_s)
    if file.is_file() and file.stat().st_size and not force:
        raise click.ClickException(printable(f"{file} exists. Add --force to replace it."))
    settings = load_settings(config_path)
    with ExitStack() as cleanup:
        result = result_of(
            "dump",
            lambda: open_reader(settings, config_path, request, direct, cleanup).ask(*request),
        )
    if result.get("status") == "ok":
        write_whole(file, json.dumps(result["dump"], indent=1) + "\n")
    finish(result, as_json, lambda: _summary(result["dump"], file))


def _summary(saved: Payload, file: Path) -> list[str]:
    kind, count = saved.get("chip", saved["family"]), len(saved["blocks"])
    lines = [f"Saved {saved['uid']} ({kind}, {count} blocks) to {file}."]
    if saved["unread"]:
        lines.append(
            f"The tag did not show {name_blocks(saved['unread'])}, so the file lacks that."
        )
    return lines
