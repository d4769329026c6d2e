"""Pages of a long history."""

import random
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from time import monotonic, time
from typing import Any, NamedTuple

from benchmarks import local
from benchmarks.speed.measures.tag_list import HISTORY, flat_memory
from benchmarks.speed.report import Row, at_most, mib, ms, times
from benchmarks.speed.rig.rig import GATEWAY, Rig
from benchmarks.speed.tags import printed_uid
from gateway.basics.clock import utc_text
from gateway.history.records import Record
from gateway.history.store import FILE_NAME, Store

EVENTS, TAGS = 1_000_000, 500
SPAN_S = 80 * 86_400  # within the default of keep_days
SEARCHES, PAGE = 20, 100

# Each gives a search's fields, from a share between 0 and 1.
_SEARCHES: dict[str, Callable[[float], dict[str, Any]]] = {
    "by tag": lambda share: {"uid": printed_uid(int(share * TAGS))},
    "by name": lambda share: {"tag": f"Member {int(share * TAGS)}"},
    "by time": lambda share: {"until": utc_text(time() - share * SPAN_S * 0.9)},
}


class Costs(NamedTuple):
    worst: dict[str, float]  # by kind of search
    peak_bytes: int
    file_bytes: int


def measure() -> Iterator[Row]:
    few, many = _costs(EVENTS // 10), _costs(EVENTS)
    for kind, seconds in many.worst.items():
        case = f"Among {EVENTS:,} events, {kind}, worst of {SEARCHES}"
        yield at_most(case, 0.1, seconds, ms, f"the file has {mib(many.file_bytes)}")
    case = f"{EVENTS // 10:,} to {EVENTS:,} events"
    before, after = max(few.worst.values()), max(many.worst.values())
    yield at_most(f"{case}: time", 10, after / before, times, f"{ms(before)} to {ms(after)}")
    yield flat_memory(case, few.peak_bytes, many.peak_bytes)


def _costs(events: int) -> Costs:
    chance = random.Random(1)
    with Rig() as rig:
        path = rig.state_dir() / FILE_NAME
        _fill(path, events)
        program, _ = rig.start_gateway({"door": rig.add_printer("door")}, tables=HISTORY)
        worst = {
            kind: max(_search(rig, fields(chance.random())) for _ in range(SEARCHES))
            for kind, fields in _SEARCHES.items()
        }
        return Costs(worst, program.peak_bytes, path.stat().st_size)


def _search(rig: Rig, fields: dict[str, Any]) -> float:
    began = monotonic()
    found = local.ask(rig.state_dir(), "history", limit=PAGE, **fields)["events"]
    seconds = monotonic() - began
    if len(found) != PAGE:
        raise ValueError(f"{fields} found {len(found)} records")
    return seconds


def _fill(path: Path, events: int) -> None:
    """With the service's own code, since scanning so many tags would take a quarter of an hour."""
    path.parent.mkdir(parents=True)
    now = time()

    def record(number: int) -> Record:
        uid = printed_uid(number % TAGS)
        return Record(
            {
                "event_type": "arrived",
                "event_id": f"0123456789ab-{number}",
                "time": utc_text(now - SPAN_S * (1 - number / events)),
                "gateway": GATEWAY,
                "reader": "door",
                "family": "iso15693",
                "name": f"Member {number % TAGS}",
                "groups": ["members"],
                "uid": uid,
                "tag_id": bytes.fromhex(uid).hex("-").upper(),
                "tag_id_source": "uid",
            }
        )

    with closing(Store(path)) as store:
        store.database.execute("PRAGMA cache_size = -65536")
        store.add(map(record, range(events)), now)
