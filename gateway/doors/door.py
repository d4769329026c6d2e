"""One door: its strike, its exit button and contact, and the events that tell of them."""

import asyncio
from collections.abc import Awaitable, Mapping
from contextlib import suppress
from math import inf

import structlog

from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import Timer, spawn
from gateway.core.arrivals import Draft
from gateway.core.events import DoorChanged, DoorEvent
from gateway.core.hub import Hub
from gateway.core.results import without_unknown
from gateway.doors.decision import Reason
from gateway.doors.gpio_pins import GpioWorker
from gateway.doors.reader_pins import ReaderLine, show_outcome
from gateway.doors.settings import DoorSettings, GpioPin, Pin, Role
from gateway.station.presence import EventType

log = structlog.get_logger()

CONTACT_LAG_S = 1.0  # the contact may tell of an opening this long after the strike has let go
_TAG_FIELDS = ("name", "uid", "tag_id", "groups", "authenticated", "list_error")


class Door:
    def __init__(self, hub: Hub, key: str, settings: DoorSettings) -> None:
        self.settings = settings
        self.name = settings.name or key
        self._hub = hub
        self._key = key
        self._lines = {role: self._line(role, pin) for role, pin in settings.pins.items()}
        self._strike = self._lines.get("strike")
        self._levels: dict[Role, bool | None] = {}
        self._may_open_until = -inf
        self._is_held_open = self._has_stopped = False
        self._held_timer = Timer(self._on_held_open)
        self._told: dict[str, object] | None = None

    @property
    def has_strike(self) -> bool:
        return self.settings.strike is not None

    @property
    def has_contact(self) -> bool:
        return "contact" in self._lines

    def state(self) -> dict[str, object]:
        errors = (f"{role}: {line.error}" for role, line in self._lines.items() if line.error)
        is_open = self._levels.get("contact")
        state = {
            "unlocked": self._levels.get("strike"),
            "open": is_open,
            "held_open": None if is_open is None else self._is_held_open,
            "error": " ".join(errors) or None,
        }
        return without_unknown(state)

    def describe(self) -> dict[str, object]:
        own = self.settings.model_dump(mode="json", exclude={"access"}, exclude_none=True)
        access = {
            group: {"hours": hours.text, "week": hours.spans}
            for group, hours in self.settings.access.items()
        }
        return own | {"name": self.name, "access": access, "state": self.state()}

    def admit(self, draft: Draft, reason: Reason | None) -> Awaitable[None] | None:
        """Carries out a decision. With a strike, `granted` is told only once that has switched."""
        if reason is None and (switching := self._unlock(draft.movement.at)):
            return self._tell_when_switched(draft, switching)
        self._tell_decision(draft, reason)
        return None

    async def open(self, sent_after: float, by: dict[str, str]) -> None:
        """Opens it without a tag. Raises CommandError."""
        if (switching := self._unlock(sent_after)) and (error := await self._outcome(switching)):
            raise error
        self._emit("opened", self._hub.clock.now(), by)

    def lock(self) -> None:
        """Ends a pulse early."""
        if self._strike:
            self._strike.pulse(0, self._hub.clock.now(), inf)

    def halt(self) -> None:
        for line in self._lines.values():
            line.halt()

    async def stop(self) -> None:
        self.lock()
        self._held_timer.cancel()
        self._has_stopped = True
        for line in self._lines.values():
            await line.stop()

    def refresh(self) -> None:
        """Looks at the lines, one of which may have changed."""
        if self._has_stopped:
            return
        before = self._levels
        self._levels = levels = {role: line.level for role, line in self._lines.items()}
        # Only a change counts. A level that was found at a start or a reconnect is of unknown age.
        rose = {role for role, level in levels.items() if level and before.get(role) is False}
        if "exit_button" in rose:
            spawn(self._on_exit_button())
        if levels.get("strike") or before.get("strike"):
            self._allow_opening(0)
        self._watch_contact(has_opened="contact" in rose)
        self._tell_state()

    def _line(self, role: Role, pin: Pin) -> GpioWorker | ReaderLine:
        inverted = role in self.settings.invert
        if not isinstance(pin, GpioPin):
            return ReaderLine(self._hub, pin, inverted)
        # A button pulls its line to ground. A contact does so while the door is shut.
        active_low = inverted != (role == "exit_button")
        return GpioWorker(pin, role == "strike", active_low, self._hub.clock, self.refresh)

    def _unlock(self, sent_after: float) -> asyncio.Future[CommandError | None] | None:
        """None for a door without a strike. A second call starts `open_s` anew."""
        if not self._strike:
            self._allow_opening(self.settings.open_s)
            return None
        return self._strike.pulse(self.settings.open_s, sent_after, self._hub.settings.max_age_s)

    async def _outcome(self, switching: Awaitable[CommandError | None]) -> CommandError | None:
        if error := await switching:
            log.error(f"the strike was not switched. {error}", door=self._key)
        else:
            self._allow_opening(self.settings.open_s)
        return error

    def _allow_opening(self, seconds: float) -> None:
        until = self._hub.clock.now() + seconds + CONTACT_LAG_S
        self._may_open_until = max(self._may_open_until, until)

    async def _tell_when_switched(
        self, draft: Draft, switching: Awaitable[CommandError | None]
    ) -> None:
        reason = None
        if error := await self._outcome(switching):
            reason = Reason.STALE if error.code is Code.STALE else Reason.STRIKE_FAILED
        self._tell_decision(draft, reason)

    def _tell_decision(self, draft: Draft, reason: Reason | None) -> None:
        access = "denied" if reason else "granted"
        decision = without_unknown({"access": access, "reason": reason})
        draft.adds |= {"door": self._key, **decision}
        draft.is_refused |= reason is not None
        if draft.movement.type is not EventType.ARRIVED:
            return  # nobody is waiting at the door for an answer
        if reason is not Reason.STALE:
            show_outcome(self._hub, draft.reader, access)
        tag = {key: draft.tag[key] for key in _TAG_FIELDS if key in draft.tag}
        self._emit(access, draft.movement.at, {**decision, "reader": draft.reader, **tag})

    async def _on_exit_button(self) -> None:
        with suppress(CommandError):  # it is in the log
            await self.open(self._hub.standstills.earliest_arrival(), {"by": "exit_button"})

    def _watch_contact(self, has_opened: bool) -> None:
        now, is_open = self._hub.clock.now(), self._levels.get("contact")
        if has_opened and now > self._may_open_until and not self._levels.get("exit_button"):
            self._emit("forced_open", now, {})
        if is_open is False:
            self._is_held_open = False
        if is_open and not self._is_held_open:
            self._held_timer.start(self.settings.held_open_s)
        else:
            self._held_timer.cancel()

    def _on_held_open(self) -> None:
        self._is_held_open = True
        self._emit("held_open", self._hub.clock.now(), {})
        self._tell_state()

    def _tell_state(self) -> None:
        if (state := self.state()) == self._told:
            return
        is_new_error = "error" in state and state["error"] != (self._told or {}).get("error")
        if is_new_error and not self._hub.is_halted:  # every reader goes offline at a stop
            log.warning(str(state["error"]), door=self._key)
        self._told = state
        self._hub.bus.emit(DoorChanged(self._key))

    def _emit(self, event_type: str, at: float, fields: Mapping[str, object]) -> None:
        stamp = self._hub.events.stamp(event_type, at)
        self._hub.bus.emit(DoorEvent(self._key, at, {**stamp, "door": self._key, **fields}))
