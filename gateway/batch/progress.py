"""How far a batch has got, and how results and the report show that. No I/O."""

from collections import deque
from collections.abc import Mapping
from itertools import islice

from gateway.basics.spreadsheet import BOM, csv_line
from gateway.basics.text import printable
from gateway.batch.journal import Mark
from gateway.batch.requests import Start
from gateway.batch.rows import Row, Sheet
from gateway.core.results import without_unknown

MOST_SHOWN = 100
LONGEST_CONTENT = 200
DONE, WAITING, UNSURE, UNFINISHED = "done", "waiting", "unsure", "unfinished"


class Progress:
    def __init__(self, sheet: Sheet, marks: Mapping[str, Mark], request: Start) -> None:
        self.marks: dict[str, Mark] = {}  # by the row's key
        self._sheet = sheet
        self._request = request
        self._rows_by_uid: dict[str, Row] = {}
        self._unfinished: dict[str, Row] = {}
        self._waiting_from = 0  # every row before this one has a tag
        self._steps: deque[dict[str, object]] = deque(maxlen=MOST_SHOWN)
        self._step_count = 0
        for row in sheet.rows:
            if row.key in marks:
                self.set(row, marks[row.key])

    @property
    def done(self) -> int:
        return len(self.marks) - len(self._unfinished)

    @property
    def is_complete(self) -> bool:
        return self.done == len(self._sheet.rows)

    def next_row(self) -> Row | None:
        rows = self._sheet.rows
        while self._waiting_from < len(rows) and rows[self._waiting_from].key in self.marks:
            self._waiting_from += 1
        return rows[self._waiting_from] if self._waiting_from < len(rows) else None

    def row_of(self, uid: str) -> Row | None:
        return self._rows_by_uid.get(uid)

    def set(self, row: Row, mark: Mark | None) -> None:
        if old := self.marks.pop(row.key, None):
            self._rows_by_uid.pop(old.uid, None)
            self._unfinished.pop(row.key, None)
        if mark is None:
            self._waiting_from = 0
            return
        self.marks[row.key], self._rows_by_uid[mark.uid] = mark, row
        if self.result_of(mark) != DONE:
            self._unfinished[row.key] = row

    def result_of(self, mark: Mark | None) -> str:
        if mark is None:
            return WAITING
        if not mark.written:
            return UNSURE
        lacks = (self._request.list and not mark.listed) or (self._request.lock and not mark.locked)
        return UNFINISHED if lacks else DONE

    def add_step(self, uid: str | None, row: Row | None, result: str, message: str | None) -> None:
        self._step_count += 1
        step = {"number": self._step_count, "row": row and row.number, "name": row and row.name}
        self._steps.append(
            without_unknown(step | {"uid": uid, "result": result, "message": message})
        )

    def describe(self) -> dict[str, object]:
        row = self.next_row()
        return {
            "total": len(self._sheet.rows),
            "done": self.done,
            "ignored_columns": self._sheet.ignored_columns,
            "next": row and self._described(row),
            "unfinished": list(map(self._described, islice(self._unfinished.values(), MOST_SHOWN))),
            "steps": list(self._steps),
        }

    def report(self, marks: Mapping[str, Mark]) -> str:
        """It takes a copy of `marks`, so that it can run off the loop."""
        lines = [BOM, csv_line(("row", "name", "uid", "result", "message"))]
        for row in self._sheet.rows:
            mark = marks.get(row.key)
            uid, message = (mark.uid, mark.message) if mark else (None, None)
            lines.append(csv_line((row.number, row.name, uid, self.result_of(mark), message)))
        return "".join(lines)

    def _described(self, row: Row) -> dict[str, object]:
        mark = self.marks.get(row.key)
        fields = {
            "row": row.number,
            "name": row.name,
            "content": printable("".join(row.content.values()), LONGEST_CONTENT),
            "uid": mark and mark.uid,
            "result": self.result_of(mark),
            "message": mark and mark.message,
        }
        return without_unknown(fields)
