"""Judges a run. It uses none of the service's code.

What was in each field comes from the simulators, and what was said from a subscriber. The
gateway's log adds only when it read a tag, which the limits on age and on kill -9 count from.
"""

from benchmarks.chaos.ledger import Ledger
from benchmarks.chaos.oracle import doors, events, memory, order, reloads, results
from benchmarks.chaos.oracle.verdict import Failure, Verdict


def judge(ledger: Ledger) -> Verdict:
    verdict = Verdict()
    for part in (events, results, order, reloads, doors, memory):
        part.judge(ledger, verdict)
    for crash in ledger.crashes:
        verdict.note(Failure.CRASH, crash)
    return verdict
