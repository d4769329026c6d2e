"""The conversation about ports and readers."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

import click
from rich.text import Text

from gateway.basics.errors import PortError
from gateway.basics.text import printable
from gateway.cli.setup import listing, probing
from gateway.cli.setup.dialogue import Dialogue, as_name
from gateway.cli.setup.listing import Candidate
from gateway.cli.setup.probing import Finding
from gateway.ports.device import BLUETOOTH_HINT
from gateway.ports.opening import is_hidraw, open_port

TAG_PATIENCE_S = 15.0


@dataclass(frozen=True)
class Found:
    port: Candidate
    finding: Finding


def find_readers(talk: Dialogue, named: Sequence[str], drivers: Sequence[str]) -> dict[str, Found]:
    """By name. Naming a port is consent to query it; nothing else is, without a question."""
    ports = _without_repeats(named) if named else _offer_ports(talk)
    readers: dict[str, Found] = {}
    for port in ports:
        talk.say()
        if not named and not talk.confirm(f"Send queries to {port.device}?", default=False):
            continue
        try:
            finding = _query(talk, port, drivers) or _listen(talk, port, drivers)
            trouble = "" if finding else _nothing_found(port, drivers)
        except PortError as error:
            finding, trouble = None, str(error).strip()
        if finding:
            _report(talk, port, finding)
            readers[_choose_name(talk, finding, readers)] = Found(port, finding)
        elif talk.unattended:
            raise click.ClickException(f"{printable(trouble)} Nothing was written.")
        else:
            talk.warn(trouble)
    if not readers:
        raise click.ClickException("no reader was found, so nothing was written.")
    return readers


def _without_repeats(named: Sequence[str]) -> list[Candidate]:
    ports: list[Candidate] = []
    for port in map(listing.candidate_for, named):
        if not any(listing.same_port(port.device, other.device) for other in ports):
            ports.append(port)
    return ports


def _offer_ports(talk: Dialogue) -> list[Candidate]:
    ports = listing.list_ports()
    if not ports:
        raise click.ClickException(
            "there is no serial port. Plug the reader in, or name its port with --port. "
            "To try the gateway without a reader, run rfid-gateway demo."
        )
    talk.say("Serial ports:", style="bold")
    for port in ports:
        talk.say(f"  {port.device}  {port.description}".rstrip())
    if talk.unattended:
        raise click.UsageError("--yes queries only the ports that --port names.")
    talk.say("Queries change nothing in a reader, but can upset another device, such as a Zigbee")
    talk.say("stick that is in use. Say yes only to a port that has a reader.")
    return ports


def _query(talk: Dialogue, port: Candidate, drivers: Sequence[str]) -> Finding | None:
    talk.say(f"Looking for a reader on {port.device}. This can take 20 seconds.")
    with talk.console.status("") as status:
        if probing.must_dial(port.device, drivers):
            status.update("waiting for the Bluetooth link")
            return probing.ask_over_bluetooth(port.device, drivers)
        for driver, baud in probing.queries(port.device, drivers):
            status.update(Text(f"{driver} at {baud} baud"))
            if finding := probing.ask(port.device, driver, baud):
                return finding
    return None


def _listen(talk: Dialogue, port: Candidate, drivers: Sequence[str]) -> Finding | None:
    if is_hidraw(port.device) or not any(talker.driver in drivers for talker in probing.TALKERS):
        return None
    request = "Nothing answered, but some readers only talk. Hold a tag to it now"
    for baud in probing.TALKER_BAUDS[: None if probing.has_baud(port.device) else 1]:
        with closing(open_port(port.device, baud)) as opened:
            talk.say(f"{request} (listening for {TAG_PATIENCE_S:g} s at {baud} baud).")
            heard = probing.overhear(opened, TAG_PATIENCE_S)
        if not heard:
            return None
        if finding := probing.make_sense(heard, port.device, baud, drivers):
            # Any device that prints text would pass for such a reader.
            certain = finding.settings.get("format") != "text" or list(drivers) == [finding.driver]
            question = f'It sent "{printable(finding.tag, 60)}". Is that the id of your tag?'
            return finding if certain or talk.confirm(question, default=False) else None
        request = "That was unreadable. Take the tag away, and hold it there again"
    return None


def _nothing_found(port: Candidate, drivers: Sequence[str]) -> str:
    if probing.must_dial(port.device, drivers):
        return f"No reader was recognised on {port.device}. {BLUETOOTH_HINT}"
    return (
        f"No reader was recognised on {port.device}. Check its power and cable. For an unusual "
        "baud rate or bus address, write its table by hand."
    )


def _report(talk: Dialogue, port: Candidate, finding: Finding) -> None:
    rate = f", {finding.baud} baud" if finding.baud else ""
    what = finding.model or "a reader that prints ids"
    talk.say(f"Found {what} (driver {finding.driver}{rate}).", style="green")
    if finding.tag:
        spelling = f" as {finding.settings['format']}" if "format" in finding.settings else ""
        talk.say(f"It read {finding.tag}{spelling}.")
    if port.by_socket:
        talk.say("Its adapter has no name of its own, so keep it in the same USB socket.")


def _choose_name(talk: Dialogue, finding: Finding, taken: dict[str, Found]) -> str:
    def unused(text: str) -> str:
        if (name := as_name(text)) in taken:
            raise click.BadParameter("another reader has this name.")
        return name

    names = [finding.driver, *(f"{finding.driver}_{n}" for n in range(2, len(taken) + 3))]
    default = next(name for name in names if name not in taken)
    return talk.prompt("Its name in topics, such as door", default, unused)
