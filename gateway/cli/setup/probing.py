"""Finding out which reader is on a port, and at what baud rate."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, NamedTuple

from gateway.basics.errors import ReaderError
from gateway.ports.base import Port, Waker
from gateway.ports.device import is_bluetooth
from gateway.ports.opening import is_hidraw, open_port
from gateway.readers import load_driver
from gateway.readers.driver import Driver
from gateway.readers.settings import ReaderSettings
from gateway.tags.model import Sighting

# The TM-001 goes first. It has no receive time-out, so another protocol's bytes could leave it
# inside a frame; its own query is plain text, without the start byte of any other protocol.
# The others check a sum before they act, and drop an unfinished frame after a silence.
ASKED = ("tm001", "pn532", "puk", "ppt8800", "gis", "skyetek")
ASKED_OVER_HID = ("skyetek",)


class Talker(NamedTuple):
    driver: str
    settings: Mapping[str, object]
    sign: bytes = b""  # must be among what it sent


# The first that reads an id wins, so the strictest come first.
TALKERS = (
    Talker("rdm6300", {"repeats": False}, sign=b"\r\n\x03"),
    Talker("rdm6300", {}),
    Talker("rdm6300", {"checksum": "sum"}),
    Talker("line", {"format": "decimal"}),
    Talker("line", {"format": "hex"}),
    Talker("line", {"format": "text"}),
)
TALKER_BAUDS = (9600, 19200, 38400, 57600, 115200, 4800, 2400)
BURST_S = 0.5  # how long to go on listening after the first byte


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


def overhear(port: Port, patience_s: float) -> bytes:
    """What a reader sends when it is shown a tag. Nothing is sent to it."""
    heard, until = b"", monotonic() + patience_s
    while (left := until - monotonic()) > 0:
        if (data := port.read(left)) and not heard:
            until = monotonic() + BURST_S
        heard += data
    return heard


def make_sense(heard: bytes, address: str, baud: int, drivers: Sequence[str]) -> Finding | None:
    for driver, settings, sign in TALKERS:
        if driver not in drivers or sign not in heard:
            continue
        # The line end tells the driver that it has not started inside a line.
        listener = _driver_on(_Playback(b"\r\n" + heard), address, driver, settings)
        model = listener.connect().model or ""
        with closing(Waker()) as waker:
            tags = [r for r in listener.listen(monotonic(), waker) if isinstance(r, Sighting)]
        # Noise at a wrong rate holds a printable stretch now and then.
        if tags and (tags[-1].uid or heard.isascii()):
            rate = baud if has_baud(address) else None
            return Finding(driver, rate, model, settings, tags[-1].plain_id)
    return None


def _driver_on(port: Port, address: str, name: str, more: Mapping[str, object]) -> Driver[Any]:
    driver = load_driver(name)
    settings: ReaderSettings = driver.Settings.model_validate(
        {"driver": name, "port": address, **more}
    )
    return driver(port, settings)


class _Playback(Port):
    def __init__(self, data: bytes) -> None:
        self._data = data

    def read(self, timeout: float, waker: Waker | None = None) -> bytes:
        data, self._data = self._data, b""
        return data

    def write(self, data: bytes) -> None:
        return

    def close(self) -> None:
        return
