"""The conversation about ports and readers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import click
from rich.text import Text

from gateway.basics.errors import PortError
from gateway.basics.text import printable
from gateway.cli.setup.dialogue import Dialogue, as_name
from gateway.finding import guessing, listing, probing
from gateway.finding.listening import Listener
from gateway.finding.listing import Candidate
from gateway.finding.probing import Finding
from gateway.ports.device import BLUETOOTH_HINT
from gateway.ports.opening import is_hidraw

TAG_PATIENCE_S = 15.0
MOST_BYTES_SHOWN = 48
MOST_LINES_SHOWN = 12


@dataclass(frozen=True)
class Found:
    port: Candidate
    finding: Finding


def find_readers(
    talk: Dialogue, named: Sequence[str], drivers: Sequence[str], known: Mapping[str, str]
) -> dict[str, Found]:
    """By name. Naming a port is consent to query it; nothing else is, without a question.

    `known` has the ports of the readers that are set up already, by name. Those are left alone.
    """
    ports = _without_repeats(named) if named else _offer_ports(talk)
    ports = [port for port in ports if not _is_known(talk, port, known)]
    if not ports:
        raise click.ClickException("there is no new port, so nothing was written.")
    readers: dict[str, Found] = {}
    for port in ports:
        talk.say()
        if not named and not talk.confirm(f"Send queries to {port.device}?", default=False):
            continue
        try:
            finding, trouble = _identify(talk, port, drivers)
        except PortError as error:
            finding, trouble = None, str(error).strip()
        if finding:
            _report(talk, port, finding)
            readers[_choose_name(talk, finding, {*known, *readers})] = Found(port, finding)
        elif talk.unattended:
            raise click.ClickException(f"{printable(trouble)} Nothing was written.")
        else:
            talk.warn(trouble)
    if not readers:
        raise click.ClickException("no reader was found, so nothing was written.")
    return readers


def _is_known(talk: Dialogue, port: Candidate, known: Mapping[str, str]) -> bool:
    for name, address in known.items():
        if listing.same_port(port.device, address):
            talk.say(f"Skipping {port.device}: the reader {name} has it.")
            return True
    return False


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
        return probing.query(port.device, drivers, lambda step: status.update(Text(step)))


def _identify(
    talk: Dialogue, port: Candidate, drivers: Sequence[str]
) -> tuple[Finding | None, str]:
    """The reader, or else what to tell the user. Raises PortError."""
    if finding := _query(talk, port, drivers):
        return finding, ""
    listener = Listener(talk, port.device, drivers)
    if not is_hidraw(port.device) and set(drivers) & set(guessing.DRIVERS):
        finding = listener.find(TAG_PATIENCE_S)
    if finding or not listener.heard:
        return finding, _nothing_found(port, drivers)
    return None, _show_unknown(talk, port, listener.heard, listener.heard_baud)


def _show_unknown(talk: Dialogue, port: Candidate, heard: bytes, baud: int) -> str:
    """Shows the bytes, and returns the advice that fits them."""
    talk.say(f"At {baud} baud it sent:" if probing.has_baud(port.device) else "It sent:")
    if not guessing.is_text(heard):
        talk.say(f"  {printable(heard.hex(' ').upper(), 3 * MOST_BYTES_SHOWN)}")
        return (
            f"Bytes came from {port.device}, but no driver understands them. The reader may have "
            "another protocol, or an unusual baud rate; see docs/readers.md."
        )
    for line in [line for line in heard.splitlines() if line.strip()][:MOST_LINES_SHOWN]:
        talk.say(f"  {printable(line.decode(errors='replace'), 100)}")
    return (
        f"No tag's id was found in the text from {port.device}. If it has one, write the reader's "
        'table by hand, with driver = "line" and a pattern for the id; see docs/readers/line.md.'
    )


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
    if finding.driver == "rdm6300" and finding.settings.get("repeats") is False:
        talk.say("It sends a fob only once, so it cannot report when one is taken away.")
    if port.by_socket:
        talk.say("Its adapter has no name of its own, so keep it in the same USB socket.")


def _choose_name(talk: Dialogue, finding: Finding, taken: Collection[str]) -> str:
    def unused(text: str) -> str:
        if (name := as_name(text)) in taken:
            raise click.BadParameter("another reader has this name.")
        return name

    names = [finding.driver, *(f"{finding.driver}_{n}" for n in range(2, len(taken) + 3))]
    default = next(name for name in names if name not in taken)
    return talk.prompt("Its name in topics, such as door", default, unused)
