"""Many readers, all busy."""

from collections.abc import Iterator

from benchmarks.speed.measures.delivery import STRAGGLERS_S, Delivered, steady_lines
from benchmarks.speed.report import Row, mib
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.rig import ROOT, Rig

READERS, RATE, SECONDS, RUNS = 64, 1000, 60, 5


def measure() -> Iterator[Row]:
    for number in range(1, RUNS + 1):
        yield from _run(f"Run {number}")


def _run(name: str) -> Iterator[Row]:
    with Rig() as rig:
        events = rig.subscribe(f"{ROOT}/+/event/#")
        names = [f"door{n}" for n in range(READERS)]
        program, _ = rig.start_gateway({name: rig.add_printer(name) for name in names})
        cpu_before = program.cpu_seconds
        written = rig.ask(Bank.print_lines, steady_lines(names, RATE, SECONDS))
        rig.receive(STRAGGLERS_S, until=lambda: len(events.messages) >= len(written))
        cpu, peak = program.cpu_seconds - cpu_before, program.peak_bytes
    took = max(written.values()) - min(written.values())
    cost = f"{len(written) / took:,.0f} a second, {cpu / took:.0%} of a core, {mib(peak)}"
    delivered = Delivered(written, events.messages)
    yield delivered.completeness(f"{name}: events", cost)
    yield delivered.punctuality(f"{name}: line to event, p99")
