"""Ten times the readers, tags or backlog may cost ten times the time and memory."""

from collections.abc import Callable, Iterator

from benchmarks.speed.measures.footprint import add_readers
from benchmarks.speed.measures.outbox import BACKLOG, drain
from benchmarks.speed.report import Row, at_most, mib, ms, secs, times
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.rig import ROOT, Rig
from benchmarks.speed.tags import Sample

FACTOR = 10
WATCH_S = 3.0

Costs = dict[str, tuple[float, Callable[[float], str]]]


def measure() -> Iterator[Row]:
    for what, few, costs in (
        ("polled readers", 6, _readers),
        ("Gen2 tags in the field", 20, _tags),
        ("events of backlog", BACKLOG // FACTOR, _backlog),
    ):
        small, large = costs(few), costs(few * FACTOR)
        for cost, (before, show) in small.items():
            case, (after, _) = f"{few:,} to {few * FACTOR:,} {what}: {cost}", large[cost]
            yield at_most(case, FACTOR, after / before, times, f"{show(before)} to {show(after)}")


def _readers(count: int) -> Costs:
    with Rig() as rig:
        program, seconds = rig.start_gateway(add_readers(rig, "pn532", count))
        rig.receive(1)
        before = program.cpu_seconds
        rig.receive(WATCH_S)
        return {
            "start to online": (seconds, secs),
            "CPU a second": ((program.cpu_seconds - before) / WATCH_S, ms),
            "peak memory": (program.peak_bytes, mib),
        }


def _tags(count: int) -> Costs:
    with Rig() as rig:
        events = rig.subscribe(f"{ROOT}/door/event")
        program, _ = rig.start_gateway({"door": rig.add_reader("door", "skyetek", model="m9")})
        before = program.cpu_seconds
        entered = rig.ask(Bank.put, "door", [Sample("higgs-3", n) for n in range(count)])
        rig.wait_for(events, count)
        return {
            "entering to the last event": (events.messages[-1].at - entered, secs),
            "CPU until then": (program.cpu_seconds - before, ms),
            "peak memory": (program.peak_bytes, mib),
        }


def _backlog(count: int) -> Costs:
    done = drain(count)
    return {
        "start to the last event": (done.seconds, secs),
        "CPU until then": (done.cpu_seconds, secs),
        "peak memory": (done.peak_bytes, mib),
    }
