"""Measures the installed service, and prints a Markdown table for each measure."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Callable, Iterator
from time import monotonic

from benchmarks.speed.measures import (
    commands,
    fleet,
    footprint,
    growth,
    line,
    load,
    outbox,
    polling,
    recovery,
)
from benchmarks.speed.report import Row, describe_machine, print_table
from benchmarks.speed.rig.installing import install_service

MEASURES: dict[str, tuple[str, Callable[[], Iterator[Row]]]] = {
    "line": ("Line on the port to event at a subscriber", line.measure),
    "arrival": ("Tag into the field to event, p50", polling.arrival),
    "cycle": ("Poll cycle with interval 0, mean", polling.cycle),
    "tag": ("Reading and writing a whole tag, p50", commands.whole_tag),
    "command": ("Command to result beyond wire time, p50", commands.overhead),
    "idle": ("Idle CPU, of one core", footprint.idle),
    "memory": ("Resident memory", footprint.memory),
    "start": ("Start to online, p50", footprint.start),
    "load": ("Load", load.measure),
    "outbox": ("Outbox", outbox.measure),
    "growth": ("Growth, for ten times as much", growth.measure),
    "fleet": ("Ten gateways on one broker", fleet.measure),
    "recovery": ("A reader fails and returns, worst case", recovery.measure),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MEASURE", help=f"of {', '.join(MEASURES)}")
    names = parser.parse_args().names or list(MEASURES)
    if unknown := [name for name in names if name not in MEASURES]:
        parser.error(f"there is no measure {unknown[0]}. Choose from: {', '.join(MEASURES)}.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that all programs are ended
    began, load_before = monotonic(), os.getloadavg()[0]
    install_service()
    print(f"{describe_machine()} Load average before the run: {load_before:.1f}.")
    gc.disable()  # a pause of the subscriber would pass for the service's
    rows: list[Row] = []
    for name in names:
        title, measure = MEASURES[name]
        rows += print_table(f"{title} (`{name}`)", measure())
        gc.collect()
    met = sum(row.met for row in rows)
    print(f"\n{met} of {len(rows)} targets met, in {(monotonic() - began) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
