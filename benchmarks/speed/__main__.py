"""Measures the installed service, and prints a Markdown table for each measure."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Callable, Iterator
from time import monotonic

from benchmarks.speed import document
from benchmarks.speed.measures import (
    commands,
    disturbed,
    doors,
    fleet,
    footprint,
    growth,
    history,
    line,
    load,
    outbox,
    page,
    polling,
    recovery,
    tag_list,
)
from benchmarks.speed.report import Row, count_targets, describe_machine, table_lines
from benchmarks.speed.rig.installing import install_service

MEASURES: dict[str, tuple[str, Callable[[], Iterator[Row]]]] = {
    "line": ("Line on the port to event at a subscriber", line.measure),
    "load": ("64 readers, 1,000 events a second for a minute", load.measure),
    "disturbed": ("One reader's events beside a disturbance, worst case", disturbed.measure),
    "idle": ("Idle CPU, of one core", footprint.idle),
    "memory": ("Resident memory", footprint.memory),
    "list": ("100,000 entries and the history, against neither", tag_list.cost_of_a_scan),
    "import": ("Importing a CSV file", tag_list.importing),
    "history": ("A page of the history", history.measure),
    "door": ("Sighting to the strike's command, with 100,000 entries, p99", doors.decision),
    "secure": ("Secure tag into a PN532's field to the strike, p50", doors.secure),
    "page": ("The web page", page.measure),
    "arrival": ("Tag into the field to event, p50", polling.arrival),
    "cycle": ("Poll cycle with interval 0, mean", polling.cycle),
    "tag": ("Reading and writing a whole tag, p50", commands.whole_tag),
    "command": ("Command to result beyond wire time, p50", commands.overhead),
    "start": ("Start to online, p50", footprint.start),
    "outbox": ("Outbox", outbox.measure),
    "growth": ("Growth, for ten times as much", growth.measure),
    "fleet": ("Ten gateways on one broker", fleet.measure),
    "recovery": ("A reader fails and returns, worst case", recovery.measure),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MEASURE", help=f"of {', '.join(MEASURES)}")
    parser.add_argument(
        "--write", action="store_true", help="put the tables in docs/performance.md"
    )
    options = parser.parse_args()
    names = options.names or list(MEASURES)
    if unknown := [name for name in names if name not in MEASURES]:
        parser.error(f"there is no measure {unknown[0]}. Choose from: {', '.join(MEASURES)}.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that all programs are ended
    began, load_before = monotonic(), os.getloadavg()[0]
    install_service()
    print(f"{describe_machine()} Load average before the run: {load_before:.1f}.")
    gc.disable()  # a pause of the subscriber would pass for the service's
    sys.setswitchinterval(0.001)  # nor may a thread that makes trouble keep the subscriber waiting
    tables = []
    for name in names:
        title, measure = MEASURES[name]
        tables.append(_print_table(f"### {title} (`{name}`)", measure()))
        if options.write:
            document.write(name, tables[-1], list(MEASURES))
        gc.collect()
    print(f"\n{count_targets(''.join(tables))}, in {(monotonic() - began) / 60:.1f} minutes.")


def _print_table(heading: str, rows: Iterator[Row]) -> str:
    """Prints each row as soon as it is measured, and returns them all under their heading."""
    lines = [heading, ""]
    print(f"\n{heading}\n")
    for text in table_lines(rows):
        print(text, flush=True)
        lines.append(text)
    return "\n".join(lines)


if __name__ == "__main__":
    main()
