"""The tag list, and what an import did to it, as text for people."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from rich.cells import cell_len

from gateway.basics.dates import Zone
from gateway.basics.text import did_you_mean, printable
from gateway.cli.display import Payload
from gateway.taglist.csv_columns import FIELDS, cells_of
from gateway.taglist.fields import KEY_KINDS

_HEADINGS = ("Id", "Name", "Groups", "Notes")
_WIDEST = 40  # one long name must not push the other rows off the screen
_MARKS = {"added": "+", "changed": "~", "removed": "-"}


class EntryTable:
    """It is printed a page at a time, so the first page sets the widths."""

    def __init__(self, zone: Zone) -> None:
        self._zone = zone
        self._widths: list[int] = []
        self._count = 0

    def lines(self, page: Sequence[Payload]) -> Iterator[str]:
        rows: list[Sequence[str]] = [self._cells(tag) for tag in page]
        self._count += len(rows)
        if rows and not self._widths:
            rows.insert(0, _HEADINGS)
            self._widths = [min(max(map(cell_len, c)), _WIDEST) for c in zip(*rows, strict=True)]
        for row in rows:
            cells = zip(row, self._widths, strict=True)
            yield "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in cells).rstrip()

    def total(self) -> str:
        return f"{entries(self._count)}."

    def _cells(self, tag: Payload) -> list[str]:
        cells = (
            _id(tag),
            tag.get("name", ""),
            ", ".join(tag["groups"]),
            "; ".join(self._notes(tag)),
        )
        return [printable(cell) for cell in cells]

    def _notes(self, tag: Payload) -> Iterator[str]:
        if "borrower" in tag:
            since = datetime.fromisoformat(tag["borrowed_at"]).astimezone(self._zone)
            yield f"lent to {tag['borrower']} since {since:%Y-%m-%d %H:%M}"
        if not tag["enabled"]:
            yield "disabled"
        for edge in ("from", "until"):
            if moment := tag.get(f"valid_{edge}"):
                yield f"{edge} {moment.replace('T', ' ')}"
        if tag["secure"]:
            yield "secure"
        if tag["track"]:
            yield "tracked"
        if tag.get("source") == "file":
            yield "named in [tags]"
        yield from (f"{name}={printable(text, 60)}" for name, text in tag["attributes"].items())


def entries(count: int) -> str:
    return "1 entry" if count == 1 else f"{count:,} entries"


def entry_text(tag: Payload) -> str:
    return "\n".join(printable(f"{name}: {cell}") for name, cell in cells_of(tag).items() if cell)


def import_lines(result: Payload) -> Iterator[str]:
    counts = result["counts"]
    for kind, mark in _MARKS.items():
        for tag in result[kind]:
            changes = tag.get("changes", {}).items()
            details = (f'{column}: "{old}" -> "{new}"' for column, (old, new) in changes)
            parts = (f"{mark} {_id(tag)}", tag.get("name"), "; ".join(details))
            yield printable("  ".join(filter(None, parts)))
        if more := counts[kind] - len(result[kind]):
            yield f"{mark} and {more:,} more"
    for name in result["attributes"]:
        yield printable(f'The column "{name}" is an attribute.{did_you_mean(name, FIELDS)}')
    if counts["skipped"]:
        yield f"Rows that only show a name from [tags] are skipped: {counts['skipped']:,}."
    totals = ", ".join(f"{counts[kind]:,} {kind}" for kind in (*_MARKS, "unchanged"))
    yield (
        f"Dry run, so the list is as it was. It would have {totals}."
        if result["dry_run"]
        else f"Imported: {totals}."
    )


def _id(tag: Payload) -> str:
    kind = next(kind for kind in KEY_KINDS if kind in tag)
    return f"{kind}={tag[kind]}"
