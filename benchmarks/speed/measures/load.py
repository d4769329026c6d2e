"""Many readers, all busy."""

from collections.abc import Iterator

from benchmarks.speed.measures.delivery import STRAGGLERS_S, Delivered, steady_lines
from benchmarks.speed.report import Row, mib
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.rig import ROOT, Rig

READERS, RATE, SECONDS = 64, 2000, 60


def measure() -> Iterator[Row]:
    with Rig() as rig:
        events = rig.subscribe(f"{ROOT}/+/event/#")
        names = [f"door{n}" for n in range(READERS)]
        readers = {name: rig.add_printer(name) for name in names}
        program, _ = rig.start_gateway(readers)
        cpu_before = program.cpu_seconds
        written = rig.ask(Bank.print_lines, steady_lines(names, RATE, SECONDS))
        rig.receive(STRAGGLERS_S, until=lambda: len(events.messages) >= len(written))
        cpu, peak = program.cpu_seconds - cpu_before, program.peak_bytes
    took = max(written.values()) - min(written.values())
    rate, beside = round(len(written) / took, -1), f"{cpu / took:.0%} of a core, {mib(peak)}"
    yield Row(
        f"Events a second from {READERS} readers", f"{RATE:,}", f"{rate:,.0f}", rate >= RATE, beside
    )
    delivered = Delivered(written, events.messages)
    yield delivered.completeness(f"Events in {SECONDS} s")
    yield delivered.punctuality("Line to event, p99")
