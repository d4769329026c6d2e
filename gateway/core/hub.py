"""The hub owns the readers, the events and the commands. Only the loop touches it."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from time import monotonic

import structlog

from gateway import __version__
from gateway.basics.clock import Clock, Standstills
from gateway.basics.errors import CommandError
from gateway.basics.logs import dropped_lines
from gateway.basics.permissions import Right
from gateway.basics.tasks import Timer, in_thread, spawn
from gateway.core.arrivals import EventMaker
from gateway.core.calls import Call
from gateway.core.commands import Commands, GatewayCommand
from gateway.core.doors import DoorView, OpenDoor, open_door
from gateway.core.events import (
    Bus,
    EntryChanged,
    ListReloaded,
    ReaderChanged,
    ReaderRemoved,
    TagsChanged,
)
from gateway.core.field import rename_all
from gateway.core.reader import Reader, Shared, WrapPort
from gateway.core.results import without_unknown
from gateway.core.settings import HubSettings
from gateway.core.tag_commands import TagCommands
from gateway.core.tag_ids import TagIds
from gateway.core.tag_import import TagImport
from gateway.core.tag_list import TagList
from gateway.readers.settings import ReaderSettings
from gateway.station.command import Outcome, Request
from gateway.tags.secure.keyring import Keyring

log = structlog.get_logger()

READERS_STOP_S = 10.0  # how long a write that has begun may take to finish
LONGEST_BEAT_S = 2.0


class Hub:
    def __init__(
        self,
        settings: HubSettings,
        state_dir: Path | None,
        clock: Clock,
        wrap_port: WrapPort = lambda _, port: port,
    ) -> None:
        """Without `state_dir`, nothing is stored."""
        self.settings = settings
        self.clock = clock
        self.bus = Bus()
        self.standstills = Standstills(clock, _beat_period(settings))
        tag_ids = TagIds(state_dir and state_dir / "tag_ids.json")
        self.events = EventMaker(settings, tag_ids, clock)
        self.tag_list = TagList(state_dir, self.bus)
        self._shared = Shared(
            self.bus,
            self.events,
            self.tag_list,
            Keyring(state_dir),
            clock,
            self.standstills,
            wrap_port,
        )
        self.readers = {
            name: Reader(name, reader, self._shared) for name, reader in settings.readers.items()
        }
        self.commands = Commands(self.readers, self.bus, clock, settings.max_age_s)
        self.commands.add(GatewayCommand("status", Request, None, self._status))
        self.doors: Mapping[str, DoorView] = {}  # the doors' extension keeps this
        self.commands.add(GatewayCommand("door_open", OpenDoor, Right.DOORS, self._open_door))
        self.on_halt: list[Callable[[], None]] = []  # each must be safe in a signal handler
        TagCommands(self.tag_list, self.events, self.commands)
        TagImport(self.tag_list, self.events, self.commands, self.bus)
        self.bus.subscribe(self, EntryChanged, self._on_list_change)
        self.bus.subscribe(self, ListReloaded, self._on_list_change)
        # Each gives the cause while something is wrong, by its key in `info` and in `status`.
        self.troubles: dict[str, Callable[[], str | None]] = {
            "list_error": lambda: self.tag_list.trouble
        }
        # What each extension adds to the result of `status`, by its key there.
        self.status_parts: dict[str, Callable[[], object]] = {}
        self._started_at = clock.now()
        self.is_halted = False
        self._beat_timer = Timer(self._beat)
        self._rename_timer = Timer(lambda: spawn(self._rename_resting_tags()))
        self._renaming = asyncio.Lock()
        self._names_are_old = False

    async def load(self) -> None:
        """Reads what the extensions need to know before they start."""
        with suppress(CommandError):  # it is logged, and shows in `troubles`
            await self.tag_list.reload()

    def start(self) -> None:
        """Starts the readers that do not run yet. Call it once the extensions are ready for them,
        so that no tag arrives before its door."""
        self._beat()
        for station in (reader.station for reader in self.readers.values()):
            if self.is_halted:
                station.stop()
            if station.thread.ident is None:
                station.thread.start()

    async def reconfigure(self, settings: HubSettings) -> None:
        """A reader whose settings are the same is not touched. New ones wait for `start`."""
        before, self.settings = self.settings, settings
        self.events.settings = settings
        self.commands.max_age_s = settings.max_age_s
        self._beat()
        await self._rename_resting_tags()
        leaving = [r for r in self.readers.values() if settings.readers.get(r.name) != r.settings]
        # All of them stop before any starts, since two readers may have swapped their ports.
        await _stop_readers(leaving, for_reload=True)
        for reader in leaving:
            reader.field.is_current = False
            if reader.name not in settings.readers:
                del self.readers[reader.name]
                self.bus.emit(ReaderRemoved(reader.name))
        for name, own in settings.readers.items():
            if own != before.readers.get(name):
                self._add_reader(name, own)

    def halt(self) -> None:
        """Has every reader release its outputs and end. It is safe in a signal handler, and works
        even if the loop hangs."""
        self.is_halted = True
        for reader in list(self.readers.values()):
            reader.station.stop()
        for halt in list(self.on_halt):
            halt()

    async def stop(self) -> None:
        await _stop_readers(list(self.readers.values()), for_reload=False)
        self._beat_timer.cancel()
        await self.commands.settle()
        await self.events.tag_ids.save()
        await self.tag_list.close()

    def is_fresh(self, at: float) -> bool:
        return self.clock.now() - at <= self.settings.max_age_s

    def current_troubles(self) -> dict[str, str]:
        return without_unknown({key: cause() for key, cause in self.troubles.items()})

    def _on_list_change(self, _event: object) -> None:
        self._rename_timer.start(0)

    async def _rename_resting_tags(self) -> None:
        """The changes that come during one pass share the next, so that passes never pile up."""
        self._names_are_old = True
        async with self._renaming:
            if self._names_are_old:
                self._names_are_old = False
                await rename_all([reader.field for reader in self.readers.values()], self.tag_list)

    def _add_reader(self, name: str, settings: ReaderSettings) -> None:
        paused = name in self.readers and self.readers[name].view.paused
        self.readers[name] = Reader(name, settings, self._shared, paused)
        self.bus.emit(TagsChanged(name))
        self.bus.emit(ReaderChanged(name))

    def _beat(self) -> None:
        self.standstills.beat()
        self.standstills.period_s = _beat_period(self.settings)
        self._beat_timer.start(self.standstills.period_s)

    async def _open_door(self, call: Call, request: OpenDoor) -> Outcome:
        return await open_door(self.doors, call, request)

    async def _status(self, _call: Call, _request: Request) -> Outcome:
        readers = {
            name: {
                "status": reader.status(),
                **reader.info(),
                "state": reader.state(),
                **reader.field.listed(),
            }
            for name, reader in self.readers.items()
        }
        return {
            "gateway": self.settings.id,
            "version": __version__,
            "uptime_s": round(self.clock.now() - self._started_at),
            "readers": readers,
            "doors": {name: door.describe() for name, door in self.doors.items()},
            "timezone": self.settings.zone and str(self.settings.zone),
            "log_lines_dropped": dropped_lines(),
            **self.current_troubles(),
            **{key: describe() for key, describe in self.status_parts.items()},
        }


def _beat_period(settings: HubSettings) -> float:
    """Short enough that a standstill of `max_age_s` is always noticed."""
    return min(settings.max_age_s * 0.4, LONGEST_BEAT_S)


async def _stop_readers(readers: list[Reader], for_reload: bool) -> None:
    for reader in readers:
        reader.stop(for_reload)

    def join_all() -> None:
        deadline = monotonic() + READERS_STOP_S
        for thread in (reader.station.thread for reader in readers):
            if thread.is_alive():
                thread.join(max(deadline - monotonic(), 0))

    # What the threads posted before they ended is handled before this returns.
    await (in_thread(join_all) if readers else asyncio.sleep(0))
    for reader in readers:
        await reader.field.settle()
