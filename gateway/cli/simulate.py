"""rfid-gateway simulate"""

import errno
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

import click

from gateway.basics.text import printable, slug, to_hex
from gateway.cli.stopping import StopRequests
from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.readers import SIMULATORS, make_reader
from gateway.sim.tags import make_tag
from gateway.sim.virtual_tag import VirtualTag

_BAUDS = ("2400", "4800", "9600", "19200", "38400", "57600", "115200", "230400")
_USUAL_CHIPS = ("icode-slix", "ntag213", "em4100")


@click.command(epilog=f"DRIVER is one of: {', '.join(SIMULATORS)}.")
@click.argument("driver", type=click.Choice(list(SIMULATORS)), metavar="DRIVER")
@click.option(
    "--link", required=True, type=click.Path(path_type=Path), help="Where to link the pty."
)
@click.option("--tag", "tags", multiple=True, metavar="CHIP[:UID]", help="A tag in the field.")
@click.option(
    "--baud",
    type=click.Choice(_BAUDS),
    metavar="RATE",
    help="Work only at this rate, and garble any other. Without it, every rate works.",
)
def simulate(driver: str, link: Path, tags: tuple[str, ...], baud: str | None) -> None:
    """Run one simulated reader on a pty, until stopped.

    Lines on standard input move tags: "add CHIP[:UID]", "remove [UID]" and "press".

    \b
    Examples:
      rfid-gateway simulate gis --link /tmp/gis --tag icode-slix:E00401500752EEC5
      rfid-gateway simulate pn532 --link /tmp/pn532 --tag ntag213 --baud 115200
    """
    options = {"baud": int(baud)} if baud else {}
    host = PtyHost(make_reader(driver, Field(), **options), link, check_baud=bool(baud))
    shelf: dict[str, VirtualTag] = {}  # a tag that comes back has kept its memory
    stop = StopRequests()
    try:
        for spec in tags:
            _add(host, shelf, spec)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--tag") from None
    try:
        _refuse_other_links(link)
        with host:
            click.echo(printable(f"A simulated {driver} reader is at {link}. Ctrl-C stops."))
            click.echo(_usage(host))
            threading.Thread(target=_obey, args=(host, shelf), daemon=True).start()
            while not stop.count:
                host.check()
                stop.sleep(0.5)
    except OSError as error:
        cause = (error.strerror or "error").lower()
        raise click.ClickException(
            printable(f"cannot link {link}: {cause}. Name a new file that you may create.")
        ) from None


def _refuse_other_links(link: Path) -> None:
    """The host replaces any link, but only one to a pty can be left from an earlier run."""
    if link.is_symlink() and not os.readlink(link).startswith("/dev/pts/"):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))


def _usage(host: PtyHost) -> str:
    chips = [chip for chip in _USUAL_CHIPS if make_tag(chip).family in host.reader.families]
    button = "; press, for its button" if hasattr(host.reader, "press") else ""
    return f"Type: add CHIP[:UID], such as add {chips[0]}; remove [UID]{button}."


def _add(host: PtyHost, shelf: dict[str, VirtualTag], spec: str) -> None:
    chip, _, uid = spec.partition(":")
    tag = make_tag(chip.lower(), uid or None)
    if tag.family not in host.reader.families:
        raise ValueError(f"This reader cannot see {chip}, which is of the family {tag.family}.")
    host.field.add(shelf.setdefault(f"{tag.chip}:{to_hex(tag.uid)}", tag))
    click.echo(f"In the field: {tag.chip}:{to_hex(tag.uid)}")


def _remove(host: PtyHost, spec: str) -> None:
    """Takes all tags, or those named by UID, by chip, or as they were added."""
    wanted = slug(spec).replace("_", "")
    leaving = [
        tag
        for tag in host.field.tags
        if wanted in ("", tag.uid.hex(), chip := tag.chip.replace("-", ""), chip + tag.uid.hex())
    ]
    if not leaving:
        raise ValueError("There is no such tag in the field.")
    for tag in leaving:
        host.field.remove(tag)
        click.echo(f"Removed: {tag.chip}:{to_hex(tag.uid)}")


def _obey(host: PtyHost, shelf: dict[str, VirtualTag]) -> None:
    with suppress(OSError):  # no terminal
        if os.tcgetpgrp(0) != os.getpgrp():
            return  # reading it from the background would stop the process
    # Unbuffered, because a thread that holds the buffer's lock would abort the exit.
    with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            verb, _, argument = line.decode(errors="replace").strip().partition(" ")
            try:
                _do(host, shelf, verb, argument.strip())
            except ValueError as error:
                click.echo(printable(str(error)), file=sys.stderr)


def _do(host: PtyHost, shelf: dict[str, VirtualTag], verb: str, argument: str) -> None:
    if verb == "add":
        _add(host, shelf, argument)
    elif verb == "remove":
        _remove(host, argument)
    elif verb == "press" and (press := getattr(host.reader, "press", None)):
        host.call(press)
    elif verb:
        raise ValueError(_usage(host))
