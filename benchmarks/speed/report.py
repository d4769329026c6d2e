"""Rows of target and measured value, as Markdown."""

import os
import platform
import re
from collections.abc import Callable, Iterable, Iterator
from math import ceil
from pathlib import Path
from typing import NamedTuple

MET, MISSED = "met", "**missed**"


class Row(NamedTuple):
    case: str
    target: str
    measured: str
    met: bool
    beside: str = ""


def at_most(
    case: str, limit: float, value: float, show: Callable[[float], str], beside: str = ""
) -> Row:
    return Row(case, show(limit), show(value), value <= limit, beside)


def ms(seconds: float) -> str:
    return f"{seconds * 1000:.{2 if abs(seconds) < 0.01 else 1}f} ms"


def secs(seconds: float) -> str:
    return f"{seconds:.2f} s"


def mib(size: float) -> str:
    return f"{size / 2**20:.{2 if abs(size) < 2**20 else 1}f} MiB"


def percent(share: float) -> str:
    return f"{share * 100:.3f}%"


def times(ratio: float) -> str:
    return f"{ratio:.1f} x"


def p99(values: Iterable[float]) -> float:
    ranked = sorted(values)
    return ranked[ceil(len(ranked) * 0.99) - 1]


def table_lines(rows: Iterable[Row]) -> Iterator[str]:
    yield "| Case | Target | Measured | Result | Beside it |"
    yield "|---|---|---|---|---|"
    for row in rows:
        cells = row.case, row.target, row.measured, MET if row.met else MISSED, row.beside
        yield f"| {' | '.join(cells)} |"


def count_targets(text: str) -> str:
    met, missed = text.count(f"| {MET} |"), text.count(f"| {MISSED} |")
    return f"{met} of {met + missed} targets are met"


def describe_machine() -> str:
    model = re.search(r"(?m)^(?:model name|Model)\s*: (.*)", Path("/proc/cpuinfo").read_text())
    kernel = platform.release().split("-")[0]
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, Linux {kernel}, "
        f"Python {platform.python_version()}."
    )
