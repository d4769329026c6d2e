"""python -m benchmarks.chaos [--events N] [--seed N] [--only SETUP]..."""

import argparse
import shutil
import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from tempfile import mkdtemp
from time import monotonic

from benchmarks.chaos.ledger import Ledger
from benchmarks.chaos.oracle import judge
from benchmarks.chaos.oracle.verdict import Failure, Verdict
from benchmarks.chaos.run import run
from tests.support.setups import all_setups

MOST_SHOWN = 30  # of each kind of failure


def main(arguments: list[str] | None = None) -> int:
    setups = {setup.id: setup for setup in all_setups()}
    parts = [*setups, "doors"]
    parser = argparse.ArgumentParser("python -m benchmarks.chaos", description="Random faults.")
    parser.add_argument("--events", type=int, default=100_000, help="run until there were so many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", action="append", choices=parts, help="default: all")
    options = parser.parse_args(arguments)
    folder, began = Path(mkdtemp(prefix="rfid-chaos-")), monotonic()
    print(f"Seed {options.seed}. The logs are in {folder}, and stay if the run fails.", flush=True)
    chosen = options.only or parts
    readers = [setups[name] for name in chosen if name in setups]
    ledger = run(readers, "doors" in chosen, options.events, options.seed, folder)
    verdict = judge(ledger)
    _report(ledger, verdict, monotonic() - began)
    if verdict.failures:
        (folder / "timeline.txt").write_text(ledger.timeline())
        return 1
    shutil.rmtree(folder)
    return 0


def _report(ledger: Ledger, verdict: Verdict, seconds: float) -> None:
    print(f"{verdict.events.total():,} events in {seconds:.0f} s, {verdict.late:,} of them late")
    _table("Events", verdict.events)
    _table("Faults", Counter(ledger.faults))
    _table("Results", verdict.results)
    _table("Decisions of the doors", verdict.decisions)
    _table("Within the documented limits", {str(limit): n for limit, n in verdict.excused.items()})
    print(f"\nMemory: {verdict.memory}")
    _table("Failures", {kind: len(verdict.failures.get(kind, ())) for kind in Failure})
    for kind, cases in verdict.failures.items():
        for case in cases[:MOST_SHOWN]:
            print(f"{kind}: {case}")


def _table(title: str, counts: Mapping[str, int]) -> None:
    print(f"\n{title}")
    for name, count in sorted(counts.items()):
        print(f"{count:>9,}  {name}")


if __name__ == "__main__":
    sys.exit(main())
