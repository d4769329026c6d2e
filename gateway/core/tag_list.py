"""The hub's side of the tag list. Its file is opened, and SQLite loaded, only once there is one."""

import asyncio
import os
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import structlog

from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import in_thread
from gateway.core.events import Bus, EntryChanged, ListReloaded
from gateway.taglist.entry import Entry
from gateway.tags.ids import TagKey, keys_of
from gateway.tags.model import Sighting

if TYPE_CHECKING:
    from gateway.taglist.store import Store

log = structlog.get_logger()

T = TypeVar("T")

FILE_NAME = "tags.sqlite3"


class TagList:
    """The list is never held in memory. Each reader's thread looks its tags up in the file, with a
    connection of its own, so a change counts from the next scan and the loop never waits."""

    def __init__(self, state_dir: Path | None, bus: Bus) -> None:
        self.path = state_dir and state_dir / FILE_NAME
        self.exists = self.path is not None and _may_exist(self.path)
        self.trouble: str | None = None
        self.tracked: dict[str, str] = {}  # the name for each presence sensor, by its key
        self._bus = bus
        self._of_thread = threading.local()
        self._store: Store | None = None  # for commands, which use it in turn
        self._turn = asyncio.Lock()
        self._was_used = False

    def look_up(self, sighting: Sighting) -> tuple[Entry | None, str | None]:
        """The tag's entry, or why the list cannot be read. It blocks, so it is not for the loop."""
        return self._read(lambda store: store.find(keys_of(sighting)))

    def has_secure_entries(self) -> bool:
        """True also if the list cannot be read. It blocks, so it is not for the loop."""
        return any(self._read(lambda store: store.has_secure_entries()))

    def note_trouble(self, cause: str | None) -> None:
        if cause and cause != self.trouble:
            log.error(
                f"cannot use the tag list {self.path}: {cause}. Check the disk. If the file is "
                "damaged, every tag is blocked until you restore a backup or move it away."
            )
        self.trouble = cause

    @property
    def has_file(self) -> bool:
        """As `exists`, but true as soon as a `use` that will create the file has been asked for.

        It does not wait for that, since a later command would then overtake its caller.
        """
        return self.exists or self._was_used

    async def use(self, work: Callable[["Store"], T]) -> T:
        """Runs `work` in a thread, after all that was asked before. Creates the file if need be."""
        self._was_used = True
        async with self._turn:
            outcome, cause = await in_thread(lambda: self._use(work))
        self.note_trouble(cause)
        if outcome is None:
            raise CommandError(Code.STORAGE_ERROR, f"The tag list cannot be used: {cause}.")
        return outcome[0]

    async def change(
        self, key: TagKey, edit: Callable[[Entry | None], Entry | None], via: str | None
    ) -> Entry | None:
        """`edit` makes the new entry from the old. The change is on the disk when this returns.

        `via` is the way by which a person's change came in, and None for the gateway's own.
        """
        before, after = await self.use(lambda store: store.change(key, edit))
        if before != after:
            self._retrack(before, after)
            self._bus.emit(EntryChanged(before, after, via))
        return after

    async def reload(self) -> None:
        """Reads what is kept in memory, at the start and after an import."""
        if self.exists:
            self.tracked = await self.use(lambda store: _sensor_names(store.tracked()))
            self._bus.emit(ListReloaded())

    async def close(self) -> None:
        async with self._turn:
            if self._store:
                await in_thread(self._store.close)
            self._store = None

    def _read(self, work: Callable[["Store"], T]) -> tuple[T | None, str | None]:
        if not (self.exists and self.path):
            return None, None
        from gateway.basics.database import DATABASE_ERRORS, cause_of
        from gateway.taglist.store import Store

        try:
            if not hasattr(self._of_thread, "store"):
                self._of_thread.store = Store(self.path, create=False)
            return work(self._of_thread.store), None
        except DATABASE_ERRORS as error:
            vars(self._of_thread).clear()  # the next tag opens it anew
            return None, cause_of(error)

    def _use(self, work: Callable[["Store"], T]) -> tuple[tuple[T] | None, str | None]:
        from gateway.basics.database import DATABASE_ERRORS, cause_of
        from gateway.taglist.store import Store

        if self.path is None:
            return None, "this process has no state folder"
        try:
            self._store = self._store or Store(self.path, create=not self.exists)
            self.exists = True
            return (work(self._store),), None
        except DATABASE_ERRORS as error:
            self._store = None
            return None, cause_of(error)

    def _retrack(self, before: Entry | None, after: Entry | None) -> None:
        gone, come = _sensor_names([before]), _sensor_names([after])
        if gone != come:  # a new dict, by which its users see that it has changed
            self.tracked = {k: name for k, name in self.tracked.items() if k not in gone} | come


def _sensor_names(entries: Iterable[Entry | None]) -> dict[str, str]:
    return {e.sensor_key: e.name or e.key.value for e in entries if e and e.track}


def _may_exist(path: Path) -> bool:
    """A list that we are not allowed to look at must not pass for no list."""
    try:
        os.stat(path)
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    return True
