"""The spans of time by which activity is counted. They follow the local calendar. No I/O."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import count

from gateway.basics.dates import Zone, local_time, start_of
from gateway.history.requests import Bucket

MOST_BUCKETS = 1000
MOST_BY_DEFAULT = 120

LENGTHS_S: dict[Bucket, int] = {"minute": 60, "hour": 3600, "day": 86_400, "week": 7 * 86_400}


def fitting_bucket(span_s: float) -> Bucket:
    fitting = (name for name, length in LENGTHS_S.items() if span_s / length <= MOST_BY_DEFAULT)
    return next(fitting, "week")


def edges_of(bucket: Bucket, start: float, end: float, zone: Zone) -> list[float]:
    """From the start of the bucket that holds `start`, to the first edge at or after `end`."""
    edges = []
    for edge in _edges_from(bucket, start, zone):
        edges.append(edge)
        if edge >= end:
            break
    return edges


def _edges_from(bucket: Bucket, start: float, zone: Zone) -> Iterator[float]:
    local, length = local_time(start, zone), LENGTHS_S[bucket]
    if bucket in ("minute", "hour"):
        first = int(start) - (local.minute * 60 + local.second) % length
        return count(first, length)
    # Days are counted on the calendar, since one has 23 or 25 hours when the clocks change.
    day = local.date() - timedelta(local.weekday() if bucket == "week" else 0)
    return (start_of(str(day + timedelta(seconds=length * n)), zone) for n in count())
