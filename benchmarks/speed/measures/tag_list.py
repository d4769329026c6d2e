"""What a long tag list costs a scan, and how long it takes to import one."""

import random
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import median
from time import monotonic
from typing import NamedTuple

from benchmarks import local
from benchmarks.speed.measures.delivery import Delivered, beside
from benchmarks.speed.report import Row, at_most, mib, ms, secs, times
from benchmarks.speed.rig.bank import Bank, Line
from benchmarks.speed.rig.rig import GATEWAY, Rig
from benchmarks.speed.tags import printed_uid

ENTRIES, ROWS = 100_000, 50_000
ROUNDS, WARM_UP_ROUNDS, GAP_S = 450, 50, 0.015
MIB = 2**20
FLAT_BYTES = 5 * MIB  # the most that ten times as much may add to the service
HISTORY = {"history": {"enabled": True}}


def csv_file(rows: int, word: str = "Member") -> bytes:
    """The tags that `printed_uid` numbers from 0, all in the group `members`."""
    lines = (f"{printed_uid(n)},{word} {n},members,Room {n % 97}\n" for n in range(rows))
    return f"uid,name,groups,place\n{''.join(lines)}".encode()


def import_rows(state_dir: Path, content: bytes) -> None:
    counts = local.ask(state_dir, "tag_import", content)["counts"]
    if counts["added"] + counts["changed"] != content.count(b"\n") - 1:
        raise ValueError(f"not every row counted: {counts}")


def give_long_list(rig: Rig, gateway: str = GATEWAY) -> None:
    """Before the gateway starts."""
    rig.state_dir(gateway).mkdir(parents=True, exist_ok=True)
    for name, content in _long_list().items():
        (rig.state_dir(gateway) / name).write_bytes(content)


@cache
def _long_list() -> dict[str, bytes]:
    with Rig() as rig:
        program, _ = rig.start_gateway({"door": rig.add_printer("door")})
        import_rows(rig.state_dir(), csv_file(ENTRIES))
        program.stop()
        return {path.name: path.read_bytes() for path in rig.state_dir().glob("tags.sqlite3*")}


def cost_of_a_scan() -> Iterator[Row]:
    """Two gateways take turns, so that both meet the same moods of the machine."""
    chance, names = random.Random(1), ["plain", "full"]
    turns = [name for _ in range(ROUNDS) for name in chance.sample(names, 2)]
    numbers = chance.sample(range(ENTRIES), len(turns))
    lines = [Line(n * GAP_S, name, numbers[n]) for n, name in enumerate(turns)]
    with Rig() as rig:
        give_long_list(rig, "full")
        events = {name: rig.subscribe(f"rfid/{name}/door/event") for name in names}
        plain, full = (
            rig.start_gateway({"door": rig.add_printer(name)}, name, tables)[0]
            for name, tables in zip(names, ({}, HISTORY), strict=True)
        )
        written = rig.ask(Bank.print_lines, lines)
        rig.wait(lambda: all(len(each.messages) == ROUNDS for each in events.values()))
        small, large = plain.resident_bytes, full.resident_bytes
    if not all("name" in message.fields for message in events["full"].messages):
        raise ValueError("the list named no tag")
    without, with_both = (
        median(m.at - written[m.fields["uid"]] for m in events[name].messages[WARM_UP_ROUNDS:])
        for name in names
    )
    change = f"{ms(without)} to {ms(with_both)}"
    yield at_most("Line to event, p50: more by", 0.0002, with_both - without, ms, change)
    change = f"{mib(small)} to {mib(large)}"
    yield at_most("Resident memory: more by", 10 * MIB, large - small, mib, change)


class Import(NamedTuple):
    seconds: float
    peak_bytes: int
    scans: Delivered


def importing() -> Iterator[Row]:
    few, many = _import(ROWS // 10), _import(ROWS)
    yield at_most(f"{ROWS:,} rows, with the history on", 10, many.seconds, secs)
    yield many.scans.worst("Line to event meanwhile, worst case")
    case = f"{ROWS // 10:,} to {ROWS:,} rows"
    change = f"{secs(few.seconds)} to {secs(many.seconds)}"
    yield at_most(f"{case}: time", 10, many.seconds / few.seconds, times, change)
    yield flat_memory(case, few.peak_bytes, many.peak_bytes)


def flat_memory(case: str, few: int, many: int) -> Row:
    change = f"{mib(few)} to {mib(many)}"
    return at_most(
        f"{case}: the service's peak memory, more by", FLAT_BYTES, many - few, mib, change
    )


def _import(rows: int) -> Import:
    content, took = csv_file(rows), []
    with Rig() as rig:
        program, _ = rig.start_gateway({"door": rig.add_printer("door")}, tables=HISTORY)

        def work() -> None:
            began = monotonic()
            import_rows(rig.state_dir(), content)
            took.append(monotonic() - began)
            local.ask(rig.state_dir(), "history", limit=1)  # it waits until the rows are recorded

        scans = beside(rig, work)
        return Import(took[0], program.peak_bytes, scans)
