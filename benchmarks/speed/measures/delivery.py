"""Printed lines, held against the events that came of them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import inf
from statistics import median

from benchmarks.speed.report import Row, at_most, ms, p99
from benchmarks.speed.rig.bank import Bank, Line
from benchmarks.speed.rig.rig import ROOT, Rig
from benchmarks.speed.rig.subscriber import Message

ON_TIME_S = 0.05
WORST_S = 0.1  # for one reader's events, whatever else goes on
BESIDE_RATE = 100
STRAGGLERS_S = 10.0  # an event that has not come by then counts as lost


def steady_lines(readers: Sequence[str], rate: int, seconds: float, first: int = 0) -> list[Line]:
    """`rate` a second in all, from each reader in turn."""
    numbers = range(round(rate * seconds))
    return [Line(n / rate, readers[n % len(readers)], first + n) for n in numbers]


class Delivered:
    def __init__(self, written: dict[str, float], events: Sequence[Message]) -> None:
        heard = [(event.fields["uid"], event.at) for event in events]
        self._latencies = {uid: at - written[uid] for uid, at in heard}
        self._sent = len(written)
        self._lost = len(written) - len(self._latencies)
        self._late = sum(event.topic.endswith("/late") for event in events)
        self._repeated = len(heard) - len(self._latencies)

    @property
    def is_flawless(self) -> bool:
        return not (self._lost or self._late or self._repeated)

    @property
    def latencies(self) -> list[float]:
        return list(self._latencies.values()) or [inf]

    def __str__(self) -> str:
        faults = f"{self._lost:,} lost, {self._late:,} late and {self._repeated:,} repeated"
        return f"{faults}, of {self._sent:,}"

    def completeness(self, case: str, beside: str = "") -> Row:
        return Row(case, "none lost or late", str(self), self.is_flawless, beside)

    def punctuality(self, case: str) -> Row:
        beside = f"p50 {ms(median(self.latencies))}, worst {ms(max(self.latencies))}"
        return at_most(case, ON_TIME_S, p99(self.latencies), ms, beside)

    def worst(self, case: str) -> Row:
        """An event that is lost or late misses the target too."""
        worst, count = max(self.latencies), f"{self._sent:,} events" if self.is_flawless else self
        beside = f"p50 {ms(median(self.latencies))}; {count}"
        return Row(case, ms(WORST_S), ms(worst), self.is_flawless and worst <= WORST_S, beside)


def print_during(
    rig: Rig, work: Callable[[], object], and_then_s: float = 0.5, first: int = 0
) -> dict[str, float]:
    """The reader `door` prints lines while a thread does the work. Returns when each was sent."""
    written: dict[str, float] = {}

    def print_for(seconds: float) -> None:
        lines = steady_lines(["door"], BESIDE_RATE, seconds, first + len(written))
        written.update(rig.ask(Bank.print_lines, lines))

    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        while not working.done():
            print_for(0.25)
        working.result()
    print_for(and_then_s)
    return written


def beside(
    rig: Rig, work: Callable[[], object], and_then_s: float = 0.5, first: int = 0
) -> Delivered:
    """What becomes of the lines of `print_during`."""
    events = rig.subscribe(f"{ROOT}/door/event/#")
    written = print_during(rig, work, and_then_s, first)
    rig.receive(STRAGGLERS_S, until=lambda: len(events.messages) >= len(written))
    rig.unsubscribe(events)
    return Delivered(written, events.messages)
