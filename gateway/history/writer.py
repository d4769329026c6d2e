"""The queue of records on the loop, and the thread that writes them in batches."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

import structlog

from gateway.basics.database import DATABASE_ERRORS, cause_of
from gateway.basics.tasks import Timer, spawn
from gateway.core.hub import Hub
from gateway.history.keeper import Keeper, Unusable
from gateway.history.records import Record
from gateway.history.settings import HistorySettings
from gateway.tags.ids import TagKey

log = structlog.get_logger()

T = TypeVar("T")

WRITE_AFTER_S = 1.5  # which leaves the disk half a second, for the 2 s that the docs state
FULL_BATCH = 500  # this many are written at once, without that wait
RECORDS_A_TURN = 4
MOST_WAITING = 5000
MOST_IMPORTS_WAITING = 8
RETRY_S = 10.0
SLOW_S = 10.0
PRUNE_EVERY_S = 3600.0
STOP_PATIENCE_S = 5.0  # for each batch


class _Thread:
    """Runs pieces of work in turn. It is a daemon, so a disk that hangs does not stop the exit."""

    def __init__(self) -> None:
        self._work: SimpleQueue[tuple[Future[Any], Callable[[], object]] | None] = SimpleQueue()
        threading.Thread(target=self._serve, name="history", daemon=True).start()

    def run(self, work: Callable[[], T]) -> asyncio.Future[T]:
        future: Future[T] = Future()
        self._work.put((future, work))
        return asyncio.wrap_future(future)

    def end(self) -> None:
        self._work.put(None)

    def _serve(self) -> None:
        while job := self._work.get():
            future, work = job
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except Exception as error:
                    future.set_exception(error)
            del job, future, work  # so that a batch is freed while the thread is idle


def _take_batch(records: Iterator[Record]) -> list[Record]:
    """Making records is all Python. So it lets go of the GIL often, or a door would wait for it."""
    batch: list[Record] = []
    while len(batch) < FULL_BATCH and (few := list(islice(records, RECORDS_A_TURN))):
        batch += few
        time.sleep(1e-6)
    return batch


class Writer:
    def __init__(self, hub: Hub, settings: HistorySettings, path: Path) -> None:
        self.waiting: list[Record] = []  # a record stays here until it is on the disk
        self.lost = 0
        self.caught_up = asyncio.Event()  # the file is open and has every import, or it has failed
        self._hub = hub
        self._settings = settings
        self._path = path
        self._keeper = Keeper(path, hub.clock)
        self._thread = _Thread()
        self._imports: deque[Iterator[Record]] = deque()
        self._of_import: list[Record] = []  # taken from an import, and not written yet
        self._lost_told = 0  # how many losses a record in the history itself tells of
        self._failure: str | None = None
        self._busy_since: float | None = None
        self._batches_written = 0
        self._prunes_by_age = False
        self._turn = asyncio.Lock()
        self._task: asyncio.Task[None] | None = None
        self._is_stopping = False
        self._write_timer = Timer(self._begin)
        self._prune_timer = Timer(self.prune_soon)

    def add(self, record: Record) -> None:
        if len(self.waiting) >= MOST_WAITING:
            self._lose(1)
            return
        self.waiting.append(record)
        if len(self.waiting) == 1 or not self._task:
            self._write_timer.start(self._delay())

    def add_import(self, records: Iterator[Record]) -> None:
        """They are taken on the writer's thread, a batch at a time."""
        if len(self._imports) >= MOST_IMPORTS_WAITING:
            self._lose(1)
            return
        self._imports.append(records)
        if not self._failure:
            self.caught_up.clear()
            self._begin()

    def reconfigure(self, settings: HistorySettings) -> None:
        self._settings = settings
        self.prune_soon()

    def prune_soon(self) -> None:
        self._prunes_by_age = True
        self._prune_timer.start(PRUNE_EVERY_S)
        self._begin()

    def trouble(self) -> str | None:
        if self._failure:
            return self._failure
        if self._busy_since is not None and self._hub.clock.now() - self._busy_since > SLOW_S:
            return f"the disk has not finished a write for over {SLOW_S:g} s"
        if self.lost > self._lost_told:
            return "records come faster than the disk takes them"
        if self._keeper.was_damaged:
            return f"the file was damaged, and is kept as {self._path.name}.damaged"
        return None

    async def erase(self, key: TagKey) -> int:
        """Raises Unusable. What waits is written first, so that it is erased too."""
        async with self._turn:
            while self._imports:
                await self._write_of_import()
            await self._write_waiting(len(self.waiting))
            return await self._thread.run(partial(self._keeper.erase, key))

    async def stop(self) -> None:
        """Writes what waits, for as long as the disk takes it."""
        self._is_stopping = True
        self._prune_timer.cancel()
        self._begin()
        task, written = self._task, None
        while task and not task.done() and written != self._batches_written:
            written = self._batches_written
            await asyncio.wait([task], timeout=STOP_PATIENCE_S)
        if task and not task.done():
            task.cancel()
        else:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._thread.run(self._keeper.close), STOP_PATIENCE_S)
        self._write_timer.cancel()
        self._thread.end()
        self.caught_up.set()
        if self.waiting or self._imports:
            log.error(f"the latest records could not be written to the history {self._path}")

    def _delay(self) -> float:
        if self._failure:
            return RETRY_S
        return 0 if len(self.waiting) >= FULL_BATCH else WRITE_AFTER_S

    def _lose(self, count: int) -> None:
        if self.lost == self._lost_told:
            log.error("the history's queue is full, so records are being lost")
        self.lost += count

    def _begin(self) -> None:
        self._task = self._task or spawn(self._work())

    async def _work(self) -> None:
        was_damaged = self._keeper.was_damaged
        try:
            while await self._step():
                pass
        except Unusable as error:
            if str(error) != self._failure:
                log.error(f"cannot use the history {self._path}: {error}. Records wait in memory.")
            self._failure = str(error)
            if self._keeper.was_damaged and not was_damaged:
                with suppress(Unusable):  # The new file need not wait for the next try.
                    while await self._step():
                        pass
        finally:
            self._task = None
            self.caught_up.set()
            if (self.waiting or self._imports or self._failure) and not self._is_stopping:
                self._write_timer.start(self._delay())

    async def _step(self) -> bool:
        """Writes one batch of each kind, so that none holds up another. True if more is due."""
        async with self._turn:
            self._write_timer.cancel()
            await self._write_waiting(FULL_BATCH)
            if self._imports:
                await self._write_of_import()
            prune = partial(self._keeper.prune, self._settings, self._prunes_by_age)
            has_pruned = await self._on_thread(prune)
            self._prunes_by_age &= has_pruned
        if self._failure:
            self._failure = None
            log.info(f"the history {self._path} works again")
        if not self._imports:
            self.caught_up.set()
        if self._is_stopping:
            return bool(self.waiting or self._imports)
        return has_pruned or bool(self._imports) or len(self.waiting) >= FULL_BATCH

    async def _write_waiting(self, most: int) -> None:
        if batch := self.waiting[:most]:
            await self._on_thread(partial(self._keeper.add, batch))
            del self.waiting[: len(batch)]
            self._batches_written += 1
        if self.lost > self._lost_told and len(self.waiting) < FULL_BATCH:
            stamp = self._hub.events.stamp("history_gap", self._hub.clock.now())
            self.waiting.append(Record(stamp | {"lost": self.lost - self._lost_told}))
            self._lost_told = self.lost

    async def _write_of_import(self) -> None:
        def write(records: Iterator[Record]) -> bool:
            try:
                self._of_import = self._of_import or _take_batch(records)
            except DATABASE_ERRORS as error:
                log.error(f"the history lacks part of an import: {cause_of(error)}")
            if not self._of_import:
                return False
            self._keeper.add(self._of_import)
            self._of_import = []
            return True

        if not await self._on_thread(partial(write, self._imports[0])):
            self._imports.popleft()
        self._batches_written += 1

    async def _on_thread(self, work: Callable[[], T]) -> T:
        self._busy_since = self._hub.clock.now()
        try:
            return await self._thread.run(work)
        finally:
            self._busy_since = None
