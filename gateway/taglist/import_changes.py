"""The temporary file in which an import's process leaves its changes, one to a line."""

import json
import os
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryFile

from gateway.basics.text import to_json
from gateway.taglist.entry import Entry
from gateway.taglist.store import Row, from_row

_PIECE = 64 * 1024


def write_changes(descriptor: int, changes: Iterable[tuple[Row | None, Row | None]]) -> None:
    with open(descriptor, "wb", closefd=False) as file:
        file.seek(0)
        file.truncate()
        file.writelines(f"{to_json(change)}\n".encode() for change in changes)


class ChangeFile:
    """It has no name, and is gone when this object is. Its methods block."""

    def __init__(self, folder: Path) -> None:
        with TemporaryFile(dir=folder) as file:
            self.descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self.descriptor)

    def read(self) -> Iterator[tuple[Entry | None, Entry | None]]:
        """Each iterator has its own position, so several threads may read at once."""
        position, rest = 0, b""
        while piece := os.pread(self.descriptor, _PIECE, position):
            position += len(piece)
            *lines, rest = (rest + piece).split(b"\n")
            for before, after in map(json.loads, lines):
                yield before and from_row(before), after and from_row(after)
