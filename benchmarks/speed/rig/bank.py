"""The simulated readers. A `Bank` lives in a process of its own; see `Rig.ask`."""

import gc
import queue
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from time import monotonic, sleep
from typing import Any, NamedTuple, TypeVar

from benchmarks.speed.rig.program import PATIENCE_S, wait_until
from benchmarks.speed.tags import Sample, printed_uid
from gateway.sim.field import Field
from gateway.sim.host import PtyHost, Traffic
from gateway.sim.readers import make_reader
from gateway.sim.terminal import Terminal
from gateway.sim.virtual_tag import VirtualTag

T = TypeVar("T")
Tag = TypeVar("Tag", bound=VirtualTag)


_RELAY_ON = bytes.fromhex("F6020101")  # a GiS reader's Set IO: its length, the mask, the level


class Tap(NamedTuple):
    """When a tag entered, when its reader first sent its UID, and when the relay was told."""

    entered: float
    sighted: float
    switched: float


class Line(NamedTuple):
    after_s: float
    reader: str
    number: int


class WatchedField(Field):
    """Notes each time that the reader looks for tags of one kind."""

    def __init__(self) -> None:
        super().__init__()
        self.kind: type[VirtualTag] | None = None
        self.looks: queue.SimpleQueue[float] = queue.SimpleQueue()

    def poll(self, kind: type[Tag]) -> list[Tag]:
        if self.kind and issubclass(self.kind, kind):
            self.looks.put(monotonic())
        return super().poll(kind)

    def next_looks(self, like: Sample, count: int) -> list[float]:
        self.kind, self.looks = type(like.make()), queue.SimpleQueue()
        return [self.looks.get(timeout=PATIENCE_S) for _ in range(count)]


class Bank:
    def __init__(self) -> None:
        self._hosts: dict[str, PtyHost] = {}
        self._fields: dict[str, WatchedField] = {}
        self._printers: dict[str, Terminal] = {}
        self._kept: dict[Sample, VirtualTag] = {}

    def add(self, link: Path, driver: str, paced: bool, options: dict[str, Any]) -> None:
        field = self._fields[link.name] = WatchedField()
        host = PtyHost(make_reader(driver, field, **options), link, paced)
        self._hosts[link.name] = host.__enter__()  # until this process ends

    def add_printer(self, link: Path, baud: int) -> None:
        """A `line` reader without a thread, for a rate at which a line is one piece anyway."""
        printer = self._printers[link.name] = Terminal(baud)
        printer.link(link)

    def put(self, name: str, samples: Sequence[Sample]) -> float:
        """All at once. Returns when."""
        field, tags = self._fields[name], [sample.make() for sample in samples]
        with field.lock:
            for tag in tags:
                field.add(tag)
            return monotonic()

    def hold(self, name: str, sample: Sample | None, misses: int = 0) -> float:
        """Leaves only this tag in the field. It keeps what was written to it on earlier visits."""
        field = self._fields[name]
        with field.lock:
            field.clear()
            if sample:
                tag = self._kept.get(sample) or self._kept.setdefault(sample, sample.make())
                tag.miss_exchanges = misses
                field.add(tag)
            return monotonic()

    def tap(self, name: str, sample: Sample, strike: str) -> Tap:
        """Shows a tag to a door's reader until the relay of the GiS reader `strike` is set."""
        relay, uid = self._hosts[strike], bytes.fromhex(sample.uid)
        relay.clear_traffic()
        if name in self._printers:
            entered = sighted = self.print_lines([Line(0, name, sample.number)])[sample.uid]
            return Tap(entered, sighted, _first_time(relay, "to_reader", _RELAY_ON))
        entered = self.hold(name, sample)
        switched = _first_time(relay, "to_reader", _RELAY_ON)
        self.hold(name, None)
        # ISO 15693 sends a UID from its last byte.
        on_the_wire = uid[::-1] if sample.chip == "icode-slix" else uid
        sighted = _first_time(self._hosts[name], "from_reader", on_the_wire, entered)
        return Tap(entered, sighted, switched)

    def poll_period(self, name: str, like: Sample, polls: int) -> float:
        looks = self._fields[name].next_looks(like, polls + 1)
        return (looks[-1] - looks[0]) / polls

    def swap_in(self, name: str, sample: Sample, after_s: float) -> float:
        """Empties the field, lets the driver notice, and puts the tag in so long after a poll."""
        field = self._fields[name]
        field.clear()
        _sleep_until(field.next_looks(sample, 3)[-1] + after_s)
        return self.put(name, [sample])

    def memory_of(self, name: str) -> bytes:
        return bytes(self._fields[name].tags[0].memory)

    def take_requests(self, name: str) -> list[Traffic]:
        host = self._hosts[name]
        with host.field.lock:
            traffic = host.traffic
            host.clear_traffic()
        return [entry for entry in traffic if entry.direction == "to_reader"]

    def print_lines(self, lines: Sequence[Line]) -> dict[str, float]:
        """Returns, by UID, when each line's last byte was written to the port."""
        printed: dict[str, list[str]] = {}
        ends: dict[str, float] = {}
        began = monotonic()
        for after_s, name, number in lines:
            _sleep_until(began + after_s)
            uid = printed_uid(number)
            if name in self._printers:
                ends[uid] = monotonic()
                self._printers[name].write(f"{uid}\n".encode())
            else:
                printed.setdefault(name, []).append(uid)
                self._hosts[name].inject(f"{uid}\n".encode())
        for name, uids in printed.items():
            ends.update(zip(uids, self._line_ends(name, len(uids)), strict=True))
        return ends

    def flood(self, name: str, numbers: range) -> None:
        self._hosts[name].inject("".join(f"{printed_uid(n)}\n" for n in numbers).encode())

    def set_plugged(self, name: str, plugged: bool) -> float:
        host, began = self._hosts[name], monotonic()
        host.plug() if plugged else host.unplug()
        return began

    def set_answering(self, name: str, answering: bool) -> float:
        self._hosts[name].mute = not answering
        return monotonic()

    def _line_ends(self, name: str, count: int) -> list[float]:
        def ends() -> list[float]:
            traffic = self._hosts[name].traffic
            return [entry.time for entry in traffic for _ in range(entry.data.count(b"\n"))]

        wait_until(lambda: len(ends()) >= count, f"the lines of {name}")
        found = ends()
        self._hosts[name].clear_traffic()
        return found


def _first_time(host: PtyHost, direction: str, data: bytes, since: float = 0) -> float:
    """When the last of these bytes passed."""

    def times() -> Iterator[float]:
        recent = b""
        for entry in host.traffic:
            if entry.direction == direction and entry.time >= since:
                recent = recent[-len(data) :] + entry.data
                if data in recent:
                    yield entry.time

    wait_until(lambda: any(times()), f"{data.hex()} at {host.link.name}")
    return next(times())


def _sleep_until(when: float) -> None:
    if (left := when - monotonic()) > 0:
        sleep(left)


_BANK = Bank()


def run_on_bank(method: Callable[..., T], *arguments: object, **keywords: object) -> T:
    gc.disable()  # a pause of a simulator would pass for the service's
    return method(_BANK, *arguments, **keywords)
