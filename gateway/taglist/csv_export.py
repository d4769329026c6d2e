"""The tag list as a CSV file, from the pages of `tag_list`."""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import IO, Any

from gateway.basics.spreadsheet import BOM, csv_line
from gateway.basics.text import to_json
from gateway.taglist.csv_columns import COLUMNS, cells_of

# By key, because an entry that is renamed between two pages would otherwise be missed or doubled.
PAGE_REQUEST = {"sort": "key", "limit": 500}
ROWS_IN_A_PIECE = 200


class CsvExport:
    """The header names every attribute, so the rows wait in a file until the last page has come.

    Its methods block on that file.
    """

    def __init__(self, scratch: IO[bytes]) -> None:
        self.count = 0
        self._scratch = scratch
        self._columns: set[str] = set()

    def add(self, tags: Iterable[Mapping[str, Any]]) -> None:
        for cells in map(cells_of, tags):
            self.count += 1
            self._columns.update(cells)
            self._scratch.write(f"{to_json(cells)}\n".encode())

    def pieces(self) -> Iterator[bytes]:
        columns = [*COLUMNS, *sorted(self._columns.difference(COLUMNS))]
        yield (BOM + csv_line(columns)).encode()
        self._scratch.seek(0)
        while rows := [json.loads(line) for line in islice(self._scratch, ROWS_IN_A_PIECE)]:
            yield "".join(csv_line(map(cells.get, columns)) for cells in rows).encode()
