"""From a tag at a door to the command that switches its strike."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count, cycle
from statistics import median

from benchmarks import local
from benchmarks.speed.measures.tag_list import ROWS, csv_file, give_long_list, import_rows
from benchmarks.speed.report import Row, at_most, ms, p99
from benchmarks.speed.rig.bank import Bank
from benchmarks.speed.rig.rig import Rig, Settings
from benchmarks.speed.tags import Chip, Sample

TAPS, GAP_S = 150, 0.01
SECURE_TAPS, AWAY_S = 13, 0.7  # long enough for a departure
_ONE_FAMILY: Settings = {"families": ["iso15693"]}
# By the door's reader: the reader whose relay is its strike, and what the tables call it.
_DOORS = {
    "front": ("front", "A `gis` reader and its own relay"),
    "back": ("relay", "A `line` reader and another's relay"),
}


def _door(reader: str, strike: str, **more: object) -> Settings:
    return {"readers": [reader], "strike": strike, "access": {"members": "always"}, **more}


def decision() -> Iterator[Row]:
    """The simulators are not paced here, so all that is measured is beyond the wire."""
    files, numbers = [csv_file(ROWS, word) for word in ("Guest", "Friend")], count(1, 97)
    with Rig() as rig:
        give_long_list(rig)
        readers = {
            "front": rig.add_reader("front", "gis", paced=False) | _ONE_FAMILY,
            "relay": rig.add_reader("relay", "gis", paced=False) | _ONE_FAMILY,
            "back": rig.add_printer("back"),
        }
        doors = {name: _door(name, strike) for name, (strike, _) in _DOORS.items()}
        rig.start_gateway(readers, tables={"doors": doors})
        done = threading.Event()

        def rows(when: str) -> Iterator[Row]:
            delays: dict[str, list[float]] = {name: [] for name in _DOORS}
            for _ in range(TAPS):
                for name, (strike, _) in _DOORS.items():
                    tap = rig.ask(Bank.tap, name, Sample("icode-slix", next(numbers)), strike)
                    delays[name].append(tap.switched - tap.sighted)
                    rig.receive(GAP_S)
            for name, values in delays.items():
                beside = f"p50 {ms(median(values))}, worst {ms(max(values))}"
                yield at_most(f"{_DOORS[name][1]}{when}", 0.005, p99(values), ms, beside)

        def import_again_and_again() -> None:
            for content in cycle(files):
                if done.is_set():
                    return
                import_rows(rig.state_dir(), content)

        yield from rows("")
        rig.stop_broker()
        yield from rows(", with the broker away")
        rig.start_broker()
        with ThreadPoolExecutor(1) as pool:
            importing = pool.submit(import_again_and_again)
            try:
                yield from rows(", during imports")
            finally:
                done.set()
            importing.result()


def secure() -> Iterator[Row]:
    """A relay with no wire time stands in for a GPIO line."""
    chips: list[Chip] = ["ntag424", "desfire-ev1"]
    with Rig() as rig:
        give_long_list(rig)
        readers = {
            "front": rig.add_reader("front", "pn532") | {"allow": ["admin"]},
            "relay": rig.add_reader("relay", "gis", paced=False) | _ONE_FAMILY,
        }
        rig.start_gateway(
            readers, tables={"doors": {"front": _door("front", "relay", secure=True)}}
        )
        for tag in map(Sample, chips):
            rig.ask(Bank.hold, "front", tag)
            entry = {"uid": tag.uid, "groups": ["members"], "secure": True, "wait_s": 10}
            local.ask(rig.state_dir(), "enrol", b"", "front", **entry)
            rig.ask(Bank.hold, "front", None)
            delays = []
            for number in range(SECURE_TAPS):
                rig.receive(AWAY_S + 0.1 * number / SECURE_TAPS)  # to meet each phase of a poll
                tap = rig.ask(Bank.tap, "front", tag, "relay")
                delays.append(tap.switched - tap.entered)
            yield at_most(f"`{tag.chip}`", 0.15, median(delays), ms, f"worst {ms(max(delays))}")
