"""Keeps the history's file: opens, writes and prunes it, and begins anew if it is damaged.

Everything here blocks, and runs on the one thread that writes.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import structlog

from gateway.basics.clock import Clock
from gateway.basics.database import DATABASE_ERRORS, cause_of, is_damage, set_aside
from gateway.history.clock_check import DAY_S, EARLIEST, MOST_BEHIND_S, ClockCheck
from gateway.history.records import Record
from gateway.history.search import keys_meaning
from gateway.history.settings import HistorySettings
from gateway.history.store import Store
from gateway.tags.ids import TagKey

log = structlog.get_logger()


class Unusable(Exception):
    """The file cannot be used at present. The message is the cause."""


class Keeper:
    def __init__(self, path: Path, clock: Clock) -> None:
        self.was_damaged = False
        self._path = path
        self._clock = clock
        self._store: Store | None = None
        self._clock_check: ClockCheck | None = None
        self._started_at = clock.now()
        self._filed = 0.0  # when the newest record was filed
        self._older_id = 0  # the records after this one are from this process

    def add(self, records: Sequence[Record]) -> None:
        with self._opened() as store:
            self._read_clock(store)
            store.add(records, self._filed)

    def prune(self, settings: HistorySettings, by_age: bool) -> bool:
        """True if there may be more to prune. It writes only if a record is due."""
        with self._opened() as store:
            wall = self._read_clock(store)
            limit = wall - settings.keep_days * DAY_S if wall and by_age else 0
            return store.prune(limit, settings.max_size_mb * 1_000_000)

    def erase(self, key: TagKey) -> int:
        with self._opened() as store:
            count = store.erase(keys_meaning([store.database], [key]))
            store.scrub()
            self._older_id = min(self._older_id, store.newest()[0])
            return count

    def close(self) -> None:
        store, self._store = self._store, None
        if store:
            with suppress(*DATABASE_ERRORS):
                store.close()

    def _read_clock(self, store: Store) -> float | None:
        """After a step of the clock, it corrects the filing times that are known to be wrong."""
        assert self._clock_check
        before, wall = self._clock_check.believed, self._clock_check.read()
        if wall is None:
            return None
        if before is None or wall - before > DAY_S:
            # Whatever the clock said then, this process's records are no older than the process.
            store.refile(wall - (self._clock.now() - self._started_at), wall, self._older_id)
        if self._filed - wall > MOST_BEHIND_S:
            store.refile(0, wall, after_id=0)
            self._filed = wall
        self._filed = max(self._filed, wall)
        return wall

    @contextmanager
    def _opened(self) -> Iterator[Store]:
        try:
            self._store = self._store or Store(self._path)
            if self._clock_check is None:
                self._older_id, filed = self._store.newest()
                self._filed = filed or 0
                self._clock_check = ClockCheck(
                    self._clock, filed if self._filed >= EARLIEST else None
                )
                if self._filed < EARLIEST:
                    self._older_id = (
                        0  # Nothing was filed with a clock, so all of it counts as new.
                    )
            yield self._store
        except DATABASE_ERRORS as error:
            self.close()
            if is_damage(error) and set_aside(self._path):
                log.error(f"{self._path} is damaged. It is kept as .damaged, and a new one begins.")
                self.was_damaged, self._clock_check = True, None
            raise Unusable(cause_of(error)) from error
