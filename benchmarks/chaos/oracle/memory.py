"""Whether the last process stays the same size."""

from collections.abc import Sequence
from statistics import median_low

from benchmarks.chaos.ledger import Ledger, Usage
from benchmarks.chaos.oracle.verdict import Failure, Verdict

MOST_GROWTH_KIB = 1024
# Before this many events a process still loads code, and meets its first backlog.
WARM_UP_EVENTS, WARM_UP_KIB = 5000, 8192
MOST_MORE_DESCRIPTORS = 10  # those of two ports that were unplugged at first


def judge(ledger: Ledger, verdict: Verdict) -> None:
    """Compares the medians of the second and of the last quarter of its life.

    Descriptors come and go with the ports, so for those it compares the peaks of the halves.
    Threads for blocking work come and go too, so the fewest of the last quarter count.
    """
    quarter = len(ledger.usage) // 4
    if not quarter:
        verdict.note(Failure.GROWTH, "the last process was not measured")
        return
    early, late = _median(ledger.usage[quarter : 2 * quarter]), _median(ledger.usage[-quarter:])
    half = 2 * quarter
    early = early._replace(descriptors=max(sample.descriptors for sample in ledger.usage[:half]))
    late = late._replace(descriptors=max(sample.descriptors for sample in ledger.usage[half:]))
    late = late._replace(threads=min(sample.threads for sample in ledger.usage[-quarter:]))
    is_warm = early.events - ledger.usage[0].events >= WARM_UP_EVENTS
    verdict.memory = (
        f"{early.kibibytes:,} to {late.kibibytes:,} KiB, {early.descriptors} to "
        f"{late.descriptors} descriptors, {early.threads} to {late.threads} threads, over "
        f"{late.events - early.events:,} events{'' if is_warm else ' (still warming up)'}"
    )
    if (
        late.kibibytes - early.kibibytes > (MOST_GROWTH_KIB if is_warm else WARM_UP_KIB)
        or late.descriptors - early.descriptors > MOST_MORE_DESCRIPTORS
        or late.threads > early.threads
    ):
        verdict.note(Failure.GROWTH, verdict.memory)


def _median(samples: Sequence[Usage]) -> Usage:
    return Usage(*map(median_low, zip(*samples, strict=True)))
