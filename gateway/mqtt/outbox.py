"""A copy on disk of the events that the broker is slow to acknowledge.

Delivery works from memory and never waits for the disk, so a bad disk costs only the copy.
"""

import asyncio
import os
from itertools import takewhile
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import structlog

from gateway.basics.clock import Clock
from gateway.basics.tasks import Timer, in_thread, spawn

if TYPE_CHECKING:
    from gateway.mqtt.outbox_file import Trouble

log = structlog.get_logger()

SAVE_AFTER_S = 0.45  # a healthy broker acknowledges sooner, and the SD card is spared
LOOK_EVERY_S = 0.3  # with the delay above, this puts an event on disk within a second
RETRY_S = 5.0


class Entry(NamedTuple):
    order: int
    event_id: str
    reader: str
    payload: str
    at: float = -inf  # monotonic; an earlier process's events are never fresh
    scan: str | None = None


class Outbox:
    def __init__(self, path: Path, clock: Clock) -> None:
        self.trouble: str | None = None
        self._path = path
        self._clock = clock
        self._unsaved: dict[str, tuple[float, Entry]] = {}  # with the time when each was kept
        self._saved: dict[str, Entry] = {}
        self._to_delete: set[str] = set()
        self._retry_at = -inf
        self._writing = asyncio.Lock()
        self._timer = Timer(self._on_timer)

    def load(self) -> list[Entry]:
        """What an earlier process left, oldest first. It blocks, so it is for the start only."""
        if not os.path.exists(self._path):
            return []
        from gateway.mqtt.outbox_file import read

        rows, trouble = read(self._path)
        entries = [Entry(order, *row) for order, row in enumerate(rows)]
        self._saved = {entry.event_id: entry for entry in entries}
        self._note(trouble)
        self._timer.start(LOOK_EVERY_S)
        return entries

    def keep(self, entry: Entry) -> None:
        self._unsaved[entry.event_id] = self._clock.now(), entry
        self._timer.start(LOOK_EVERY_S)

    def forget(self, entry: Entry) -> None:
        self._unsaved.pop(entry.event_id, None)
        if self._saved.pop(entry.event_id, None):
            self._to_delete.add(entry.event_id)
            self._timer.start(LOOK_EVERY_S)

    async def save(self, final: bool = False) -> None:
        """With `final`, it saves every event, however young."""
        async with self._writing:
            now = self._clock.now()
            if self._retry_at == inf or (now < self._retry_at and not final):
                return
            # With a backlog the disk is in use anyway, and a slow one needs all of the second.
            before = inf if final or self._saved else now - SAVE_AFTER_S
            due = takewhile(lambda kept: kept[0] <= before, self._unsaved.values())
            new = [entry for _, entry in due]
            for entry in new:
                self._saved[entry.event_id] = self._unsaved.pop(entry.event_id)[1]
            delivered, self._to_delete = self._to_delete, set()
            if not new and not delivered:
                return
            trouble = await in_thread(self._write, new, delivered)
            if trouble:
                self._to_delete |= delivered
                self._unsave([entry.event_id for entry in new])
            self._note(trouble)

    def _write(self, new: list[Entry], delivered: set[str]) -> "Trouble | None":
        from gateway.mqtt.outbox_file import write

        return write(self._path, ((e.event_id, e.reader, e.payload) for e in new), delivered)

    def _on_timer(self) -> None:
        if self._retry_at < inf and (self._unsaved or self._to_delete):
            self._timer.start(LOOK_EVERY_S)
            if not self._writing.locked():
                spawn(self.save())

    def _note(self, trouble: "Trouble | None") -> None:
        cause = trouble.cause if trouble else None
        if cause and cause != self.trouble:
            log.error(f"cannot use the outbox {self._path}: {cause}. Events wait in memory.")
        elif self.trouble and not cause:
            log.info(f"the outbox {self._path} works again")
        self.trouble = cause
        if trouble:  # the timer may have found nothing to do while the write went on
            self._timer.start(LOOK_EVERY_S)
        if trouble and trouble.is_emptied:
            self._to_delete.clear()
            self._unsave(list(self._saved))
        elif trouble:
            self._retry_at = inf if trouble.is_lasting else self._clock.now() + RETRY_S

    def _unsave(self, event_ids: list[str]) -> None:
        back = {key: (-inf, self._saved.pop(key)) for key in event_ids if key in self._saved}
        self._unsaved = back | self._unsaved
