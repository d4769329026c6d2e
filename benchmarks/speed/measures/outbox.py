"""A backlog on disk, delivered after a restart while fresh scans go on."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed.measures.delivery import STRAGGLERS_S, Delivered, steady_lines
from benchmarks.speed.report import Row, at_most, mib, secs
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.program import wait_until
from benchmarks.speed.rig.rig import ROOT, Rig, Settings
from benchmarks.speed.tags import printed_uid

BACKLOG = 100_000  # all that the outbox holds by default
FRESH_RATE = 20
_CHUNK = 10_000


class Drain(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    in_order: int
    fresh: Delivered


def measure() -> Iterator[Row]:
    done = drain(BACKLOG)
    case = f"Start to the last of {BACKLOG:,} late events"
    beside = f"{secs(done.cpu_seconds)} of CPU, {mib(done.peak_bytes)}"
    yield at_most(case, 30, done.seconds, secs, beside)
    yield Row(
        "Late events in order", f"{BACKLOG:,}", f"{done.in_order:,}", done.in_order == BACKLOG
    )
    yield done.fresh.completeness("Fresh events meanwhile")
    yield done.fresh.punctuality("Fresh line to event, p99")


@cache
def drain(backlog: int) -> Drain:
    with Rig(with_broker=False) as rig:
        readers = {"flood": rig.add_reader("flood", "line", paced=False)}
        _fill(rig, readers, backlog)
        rig.start_broker()
        late, fresh = (rig.subscribe(f"{ROOT}/{t}") for t in ("flood/event/late", "door/event/#"))
        program, _ = rig.start_gateway({"door": rig.add_reader("door", "line"), **readers})
        written: dict[str, float] = {}
        heard = -1
        while heard < len(late.messages) < backlog:
            heard = len(late.messages)
            lines = steady_lines(["door"], FRESH_RATE, 1, first=backlog + len(written))
            written |= rig.ask(Bank.print_lines, lines)
        rig.receive(STRAGGLERS_S, until=lambda: len(fresh.messages) >= len(written))
        cpu, peak = program.cpu_seconds, program.peak_bytes
    in_order = sum(m.fields["uid"] == printed_uid(n) for n, m in enumerate(late.messages))
    seconds = late.messages[-1].at - program.started_at
    return Drain(seconds, cpu, peak, in_order, Delivered(written, fresh.messages))


def _fill(rig: Rig, readers: dict[str, Settings], backlog: int) -> None:
    program = rig.launch_gateway(readers)
    wait_until(lambda: "online" in program.last_words, "the reader")
    for first in range(0, backlog, _CHUNK):
        numbers = range(first, min(first + _CHUNK, backlog))
        rig.ask(Bank.flood, "flood", numbers)
        _wait_for_rows(rig.state_dir() / "outbox.sqlite3", numbers.stop)
    program.stop()


def _wait_for_rows(path: Path, count: int) -> None:
    def stored() -> bool:
        with (
            suppress(sqlite3.OperationalError),  # not there yet
            closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as store,
        ):
            return bool(store.execute("SELECT count(*) FROM events").fetchone()[0] >= count)
        return False

    wait_until(stored, f"{count} events in the outbox", every=0.1)
