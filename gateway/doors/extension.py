"""The doors as an extension of the hub."""

import asyncio
from collections.abc import Awaitable

import structlog

from gateway.basics.permissions import Permission, Right
from gateway.basics.tasks import in_thread, spawn
from gateway.core.arrivals import Draft
from gateway.core.calls import Call
from gateway.core.events import DoorRemoved, ReaderChanged
from gateway.core.hub import Hub
from gateway.doors.clock_trust import is_clock_set
from gateway.doors.decision import reason_to_deny
from gateway.doors.door import Door
from gateway.doors.reader_pins import RELAY
from gateway.doors.settings import AllDoorSettings, ReaderPin
from gateway.station.command import Command, Request, Scope
from gateway.station.commands.control import Output
from gateway.station.presence import EventType

log = structlog.get_logger()

ASK_CLOCK_S = 5.0
_CLOCK_ERROR = (
    'the clock is not synchronised yet, so doors open only for groups with "always" and entries '
    "without dates. Check timedatectl, fit an RTC, or set gateway.trust_clock = true."
)


class Doors:
    def __init__(self, hub: Hub, settings: AllDoorSettings) -> None:
        self._hub = hub
        self._settings = settings
        self._doors: dict[str, Door] = {}
        self._by_reader: dict[str, Door] = {}
        self._is_clock_set = False
        self._asking: asyncio.Task[None] | None = None

    @property
    def _trusts_clock(self) -> bool:
        return self._settings.trusts_clock or self._is_clock_set

    async def start(self) -> None:
        hub = self._hub
        hub.events.deciders.insert(0, self._on_arrival)
        hub.commands.guards.append(self._guard_strikes)
        hub.on_halt.append(self._halt)
        hub.troubles["clock_error"] = lambda: None if self._trusts_clock else _CLOCK_ERROR
        hub.bus.subscribe(self, ReaderChanged, self._on_reader)
        await self.reconfigure(self._settings)
        self._is_clock_set = await in_thread(is_clock_set)
        self._asking = spawn(self._ask_until_clock_is_set())

    async def reconfigure(self, settings: AllDoorSettings) -> None:
        """Every strike is released, since the rules that opened it may be gone."""
        self._settings = settings
        for key, door in list(self._doors.items()):
            if settings.doors.get(key) == door.settings:
                door.lock()
            else:
                await door.stop()
        kept = {
            k: door for k, door in self._doors.items() if settings.doors.get(k) == door.settings
        }
        gone = self._doors.keys() - settings.doors.keys()
        self._doors = {
            k: kept.get(k) or Door(self._hub, k, own) for k, own in settings.doors.items()
        }
        self._by_reader = {r: door for door in self._doors.values() for r in door.settings.readers}
        self._hub.doors = dict(self._doors)
        for name, reader in self._hub.readers.items():
            reader.station.awaits_decisions = name in self._by_reader
        for key in gone:
            self._hub.bus.emit(DoorRemoved(key))
        self._on_reader(None)

    async def stop(self) -> None:
        hub = self._hub
        if self._asking:
            self._asking.cancel()
        if hub.is_halted:  # the doors have not left the file, so they keep their topics
            for door in self._doors.values():
                await door.stop()
        else:
            await self.reconfigure(AllDoorSettings({}, trusts_clock=True))
        hub.bus.unsubscribe(self)
        hub.events.deciders.remove(self._on_arrival)
        hub.commands.guards.remove(self._guard_strikes)
        hub.on_halt.remove(self._halt)
        del hub.troubles["clock_error"]

    def _halt(self) -> None:
        for door in list(self._doors.values()):
            door.halt()

    def _on_arrival(self, draft: Draft) -> Awaitable[None] | None:
        if not (door := self._by_reader.get(draft.reader)):
            return None
        hub, movement = self._hub, draft.movement
        has_just_arrived = movement.type is EventType.ARRIVED and hub.is_fresh(movement.at)
        now = hub.clock.wall() if self._trusts_clock else None
        tag, zone = movement.observation, hub.settings.zone
        return door.admit(draft, reason_to_deny(door.settings, tag, has_just_arrived, now, zone))

    def _on_reader(self, _event: object) -> None:
        for door in self._doors.values():
            door.refresh()

    def _guard_strikes(self, call: Call, command: Command, request: Request) -> None:
        """Whatever could switch a strike's relay needs the right to open doors."""
        if not any(d.settings.strike == ReaderPin(call.target) for d in self._doors.values()):
            return
        if isinstance(request, Output):
            may_switch = request.name == RELAY
        else:  # a native command can set the reader up to switch it by itself
            powers = {Permission.CONTROL, Permission.ADMIN}.intersection(command.needs)
            may_switch = command.scope is Scope.READER and bool(powers)
        if may_switch:
            call.sender.require(Right.DOORS)

    async def _ask_until_clock_is_set(self) -> None:
        if not self._trusts_clock:
            log.warning(_CLOCK_ERROR)
        while not self._is_clock_set:
            await asyncio.sleep(ASK_CLOCK_S)
            if not self._settings.trusts_clock:
                self._is_clock_set = await in_thread(is_clock_set)
