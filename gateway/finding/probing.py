"""Finding out which reader is on a port, and at what baud rate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from gateway.basics.errors import ReaderError
from gateway.ports.base import Port
from gateway.ports.device import is_bluetooth
from gateway.ports.opening import is_hidraw, open_port
from gateway.readers import load_driver
from gateway.readers.driver import Driver
from gateway.readers.settings import ReaderSettings

# The TM-001 goes first. It has no receive time-out, so another protocol's bytes could leave it
# inside a frame; its own query is plain text, without the start byte of any other protocol.
# The others check a sum before they act, and drop an unfinished frame after a silence.
ASKED = ("tm001", "pn532", "puk", "ppt8800", "gis", "skyetek")
ASKED_OVER_HID = ("skyetek",)
BURST_S = 0.5  # how long to go on listening after the first byte
QUIET_S = 0.1


@dataclass(frozen=True)
class Finding:
    driver: str
    baud: int | None  # None on a port that has none
    model: str = ""
    settings: Mapping[str, object] = field(default_factory=dict)
    tag: str = ""  # what a reader that only talks has sent


def has_baud(address: str) -> bool:
    return not (address.startswith("socket://") or is_hidraw(address))


def queries(address: str, drivers: Sequence[str]) -> Iterator[tuple[str, int]]:
    """Every driver at its default rate, and only then the other rates."""
    names = [n for n in (ASKED_OVER_HID if is_hidraw(address) else ASKED) if n in drivers]
    yield from ((name, default_baud(name)) for name in names)
    if has_baud(address):
        yield from ((name, baud) for name in names for baud in load_driver(name).bauds)


def default_baud(driver: str) -> int:
    baud: int = load_driver(driver).Settings.model_fields["baud"].default
    return baud


def ask(address: str, driver: str, baud: int) -> Finding | None:
    """Raises PortError."""
    with closing(open_port(address, baud)) as port:
        try:
            model = _driver_on(port, address, driver, {"baud": baud}).recognise()
        except ReaderError:
            return None
    return Finding(driver, baud if has_baud(address) else None, model) if model else None


def must_dial(address: str, drivers: Sequence[str]) -> bool:
    return is_bluetooth(address) or all(load_driver(name).always_bluetooth for name in drivers)


def ask_over_bluetooth(address: str, drivers: Sequence[str]) -> Finding | None:
    """Asks on one opening, since closing the port would end the call. Raises PortError.

    The first query waits for the link, so it is that of a reader which is made for Bluetooth.
    """
    names = [name for name in ASKED if name in drivers]
    names.sort(key=lambda name: not load_driver(name).always_bluetooth)
    if not names:
        return None
    with closing(open_port(address, default_baud(names[0]))) as port:
        for name in names:
            driver = _driver_on(port, address, name, {})
            with suppress(ReaderError):
                first = name == names[0]
                if model := driver.first_contact(driver.recognise) if first else driver.recognise():
                    return Finding(name, default_baud(name) if has_baud(address) else None, model)
    return None


def query(address: str, drivers: Sequence[str], tell: Callable[[str], None]) -> Finding | None:
    """Asks in each driver's way until one is answered, and tells each step. Raises PortError."""
    if must_dial(address, drivers):
        tell("waiting for the Bluetooth link")
        return ask_over_bluetooth(address, drivers)
    for driver, baud in queries(address, drivers):
        tell(f"{driver} at {baud} baud")
        if finding := ask(address, driver, baud):
            return finding
    return None


def overhear(port: Port, patience_s: float) -> bytes:
    """What a reader sends at one go, as when it is shown a tag. Nothing is sent to it."""
    heard, until = b"", monotonic() + patience_s
    while (left := until - monotonic()) > 0:
        if (data := port.read(left)) and not heard:
            until = monotonic() + BURST_S
        heard += data
    # Stop between lines, since the rest of a cut line could pass for an id of its own.
    until = monotonic() + BURST_S
    while heard and heard[-1] not in b"\r\n\x03" and (data := port.read(QUIET_S)):
        heard += data
        if monotonic() > until:
            break
    return heard


def _driver_on(port: Port, address: str, name: str, more: Mapping[str, object]) -> Driver[Any]:
    driver = load_driver(name)
    settings: ReaderSettings = driver.Settings.model_validate(
        {"driver": name, "port": address, **more}
    )
    return driver(port, settings)
