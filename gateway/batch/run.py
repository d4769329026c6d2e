"""One run of a batch: it takes a reader's arrivals, and decides which tag gets which row."""

import asyncio
import os
from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import structlog

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.tasks import in_thread
from gateway.basics.text import did_you_mean, printable, to_hex
from gateway.batch.journal import Journal
from gateway.batch.progress import DONE, Progress
from gateway.batch.requests import Start
from gateway.batch.rows import LARGEST_FILE, Row, Sheet, read_sheet
from gateway.batch.writer import Writer
from gateway.core.arrivals import Draft
from gateway.core.calls import Sender
from gateway.core.events import ReaderChanged, ReaderRemoved
from gateway.core.hub import Hub
from gateway.core.reader import Reader
from gateway.core.results import without_unknown
from gateway.station.commands.table import COMMANDS, check_allowed
from gateway.station.presence import EventType
from gateway.station.reports import Movement

log = structlog.get_logger()

IDLE_S = 600.0  # A batch that was forgotten must not overwrite tomorrow's tags.
MOST_WAITING_TAGS = 100


class Run:
    def __init__(self, hub: Hub, state_dir: Path, request: Start) -> None:
        self.id = os.urandom(6).hex()
        self.revision = 0
        self._state = "checked"
        self._message: str | None = None
        self._hub = hub
        self._request = request
        self._journal = Journal(state_dir)
        self._reader = _reader_named(hub, request.reader)
        self._arrivals: deque[Movement] = deque(maxlen=MOST_WAITING_TAGS)
        self._changed = asyncio.Event()

    @property
    def is_running(self) -> bool:
        return self._state == "running"

    async def prepare(self, file: BinaryIO, sender: Sender) -> None:
        """Checks all that can be checked without a tag. Raises CommandError."""
        request = self._request
        sheet = await in_thread(lambda: read_sheet(file.read(LARGEST_FILE + 1), request.list))
        self._check_reader(sheet)
        self._redone = _keys_to_redo(sheet, request.redo)

        def load() -> Progress:
            kept = {row.key for row in sheet.rows} - self._redone
            return Progress(sheet, self._journal.marks_of(kept), request)

        self._progress = await in_thread(load)
        self._writer = Writer(self._hub, self._journal, self._progress, request, sender)

    async def begin(self) -> None:
        """From here on it takes the reader's arrivals, so `work` must follow."""
        if self._redone:
            await in_thread(self._journal.retire, self._redone)
        self._state, self._began = "running", self._hub.clock.now()
        self._hub.events.deciders.insert(0, self._on_arrival)
        self._hub.bus.subscribe(self, ReaderChanged, self._on_reader)
        self._hub.bus.subscribe(self, ReaderRemoved, self._on_reader)
        self._on_reader(None)
        log.info("a batch has begun", reader=self._reader.name)

    async def work(self) -> None:
        try:
            while not (self._message or self._progress.is_complete):
                if self._arrivals:
                    await self._take(self._arrivals.popleft())
                    self._tell_of_change()
                elif not await self.wait_for_change(self.revision, IDLE_S):
                    self.stop(f"No tag has come for {IDLE_S / 60:g} minutes.")
        except CommandError as error:
            self._message = str(error)
        finally:
            self._hub.events.deciders.remove(self._on_arrival)
            self._hub.bus.unsubscribe(self)
            if self._progress.is_complete:
                self._state, self._message = "finished", None
            else:
                self._state = "stopped"
                self._message = self._message or "A bug in the gateway; see its log."
            self._tell_of_change()
            log.info(f"the batch has {self._state}. {self._message or ''}".strip())

    def stop(self, why: str) -> None:
        if self.is_running and not self._message:
            self._message = why
            self._writer.stop()
            self._tell_of_change()

    async def wait_for_change(self, revision: int, timeout_s: float) -> bool:
        if self.revision != revision:
            return True
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                return await self._changed.wait()
        return False

    def describe(self) -> dict[str, object]:
        request = self._request
        fields = {
            "run": self.id,
            "reader": self._reader.name,
            "file": request.file,
            "state": self._state,
            "message": self._message,
            "list": request.list,
            "lock": request.lock,
            "revision": self.revision,
        }
        return without_unknown(fields | self._progress.describe())

    async def report(self) -> str:
        return await in_thread(self._progress.report, dict(self._progress.marks))

    def _check_reader(self, sheet: Sheet) -> None:
        reader, identity = self._reader, self._reader.view.identity
        writes = {"write_ndef" if row.block is None else "write" for row in sheet.rows}
        needs = [Permission.WRITE]
        if self._request.lock:  # To lock blocks, it must ask the tag for their size.
            needs += [Permission.LOCK, Permission.READ] if "write" in writes else [Permission.LOCK]
        check_allowed(reader.name, reader.settings, tuple(needs))
        if reader.station.awaits_decisions:
            message = "This reader opens a door, so a batch would overwrite people's tags."
            raise CommandError(Code.NOT_ALLOWED, f"{message} Use another reader.")
        if not (reader.view.online and identity):
            raise CommandError(Code.READER_OFFLINE, f"The reader is offline: {reader.view.error}")
        if reader.view.paused:
            raise CommandError(Code.BUSY, "The reader is paused, and reports no tag. Resume it.")
        for name in sorted(writes):
            if not COMMANDS[name].is_offered(identity):
                raise CommandError(Code.UNSUPPORTED, f"This reader has no {name} command.")

    def _on_arrival(self, draft: Draft) -> None:
        movement = draft.movement
        if draft.reader != self._reader.name or movement.type is not EventType.ARRIVED:
            return
        if self._reader.station.awaits_decisions:
            self.stop("A reload has given its reader to a door.")
        elif not self._message and movement.at >= self._began:
            self._arrivals.append(movement)
            # The first keeps a loans desk away, and the second silences the departure too.
            draft.movement, draft.is_refused = replace(movement, silent=True), True
            self._tell_of_change()

    def _on_reader(self, _event: object) -> None:
        if self._hub.readers.get(self._reader.name) is not self._reader:
            self.stop("A reload has changed its reader.")

    async def _take(self, arrival: Movement) -> None:
        progress, sighting = self._progress, arrival.observation.sighting
        uid = to_hex(sighting.uid or b"")
        own = progress.row_of(uid)
        row = own or progress.next_row()
        refusal = self._objection(arrival, own) or (None if own else await self._other_use(arrival))
        if refusal or row is None:
            refusal = refusal or "Each row that is left waits for a tag of its own."
            progress.add_step(uid or None, own, "refused", f"{refusal} Nothing was written.")
            return
        failure = await self._writer.give(row, uid)
        mark = progress.marks.get(row.key)
        progress.add_step(uid, row, progress.result_of(mark) if mark else "failed", failure)

    def _objection(self, arrival: Movement, own: Row | None) -> str | None:
        sighting = arrival.observation.sighting
        if own and self._progress.result_of(self._progress.marks[own.key]) == DONE:
            return "This tag is done already."
        if not sighting.uid or sighting.random_uid or sighting.partial_uid:
            return "This tag has no lasting UID, so it could not be told from others."
        if arrival.silent:
            return "Another command was waiting for this tag."
        if not self._hub.is_fresh(arrival.at):
            return "This tag has waited for too long; present it again."
        return None

    async def _other_use(self, arrival: Movement) -> str | None:
        """Why a tag that has no row of this batch may be somebody's, unless that is no matter."""
        observation = arrival.observation
        if self._request.overwrite:
            return None
        if await in_thread(self._journal.knows, to_hex(observation.sighting.uid or b"")):
            return "An earlier batch has written this tag; overwrite would allow it."
        if self._request.list and observation.entry:
            return "This tag is listed already; overwrite would allow it."
        if self._request.list and observation.list_error:
            return "The tag list cannot be read, so this tag may be listed already."
        return None

    def _tell_of_change(self) -> None:
        self.revision += 1
        self._changed.set()
        self._changed = asyncio.Event()


def _reader_named(hub: Hub, name: str) -> Reader:
    if name not in hub.readers:
        message = f'There is no reader "{printable(name, 64)}".{did_you_mean(name, hub.readers)}'
        raise CommandError(Code.UNKNOWN_READER, message)
    return hub.readers[name]


def _keys_to_redo(sheet: Sheet, redo: tuple[int | str, ...]) -> set[str]:
    keys: dict[int | str, str] = {row.number: row.key for row in sheet.rows}
    if "all" in redo:
        return set(keys.values())
    if missing := [number for number in redo if number not in keys]:
        raise CommandError(Code.BAD_REQUEST, f"redo: the file has no row {missing[0]}.")
    return {keys[number] for number in redo}
