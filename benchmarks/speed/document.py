"""Keeps the tables in docs/performance.md, each under a heading that names its measure."""

import re
from collections.abc import Sequence

from benchmarks.speed.report import count_targets, describe_machine
from benchmarks.speed.rig.installing import PROJECT

PATH = PROJECT / "docs/performance.md"
BEGIN, END = "<!-- make bench writes from here -->", "<!-- to here -->"


def write(name: str, table: str, order: Sequence[str]) -> None:
    PATH.write_text(with_table(PATH.read_text(), name, table, order))


def with_table(text: str, name: str, table: str, order: Sequence[str]) -> str:
    """The other measures keep their tables."""
    before, rest = text.split(BEGIN)
    figures, after = rest.split(END)
    found = re.finditer(r"(?m)^### .*\(`(\w+)`\)\n(\n\|.*)+", figures)
    tables = {match[1]: match[0] for match in found} | {name: table}
    body = "\n\n".join(tables[each] for each in order if each in tables)
    summary = f"Machine: {describe_machine()} {count_targets(body)}."
    return f"{before}{BEGIN}\n\n{summary}\n\n{body}\n\n{END}{after}"
