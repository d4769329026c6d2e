"""Printed lines, held against the events that came of them."""

from collections.abc import Sequence
from statistics import median

from benchmarks.speed.report import Row, at_most, ms, p99
from benchmarks.speed.rig.bank import Line
from benchmarks.speed.rig.subscriber import Message

ON_TIME_S = 0.05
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

    def completeness(self, case: str, beside: str = "") -> Row:
        faults = f"{self._lost:,} lost, {self._late:,} late and {self._repeated:,} repeated"
        measured = f"{faults}, of {self._sent:,}"
        return Row(case, "none lost", measured, not (self._lost or self._repeated), beside)

    def punctuality(self, case: str) -> Row:
        values = self._latencies.values()
        beside = f"p50 {ms(median(values))}, worst {ms(max(values))}"
        return at_most(case, ON_TIME_S, p99(values), ms, beside)
