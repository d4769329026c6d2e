"""The two ways of watching a field: polling the reader, and listening to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any, TypeVar

from gateway.basics.clock import Clock
from gateway.basics.errors import PortError, ReaderError
from gateway.ports.base import Waker
from gateway.readers.driver import Driver, Gone, Listening, Report
from gateway.station.presence import Change, EventType, Presence
from gateway.tags.model import Inventory, Sighting

R = TypeVar("R", bound=Report)
Announce = Callable[[list[Change]], None]

HURRIED_POLL_S = 0.1  # the longest poll interval while a command waits
BATCH_S = 0.02  # departures by silence are looked for at most this often


class Watcher(ABC):
    def __init__(
        self, driver: Driver[Any], presence: Presence, announce: Announce, clock: Clock
    ) -> None:
        self.presence = presence
        self.failing_since: float | None = None
        self.looked_at = -inf  # when it last learnt something that a waiting command could use
        self._failed_at = -inf
        self._driver = driver
        self._announce = announce
        self._clock = clock
        presence.begin_first_look(self._clock.now())

    @abstractmethod
    def watch(self, until: float, waker: Waker, hurry: bool) -> None:
        """Watches until then at the latest, or a wake. `hurry`: a command waits for a tag."""

    @abstractmethod
    def field(self, newer_than: float) -> Inventory:
        """The tags in the field, for a command."""

    def resting(self, uid: bytes) -> Sighting | None:
        """The tag, if it is known to be there without asking."""
        return None

    def flickering(self) -> list[Sighting]:
        """Tags that `field` lacked, but that have not departed."""
        return []

    @abstractmethod
    def after_command(self, disturbed: bool) -> None:
        """`disturbed`: it worked on a tag, so the field may have changed meanwhile."""

    def failed(self) -> float:
        """Notes a failed exchange. Returns for how long they have been failing."""
        now = self._clock.now()
        self.presence.excuse(now)
        if self.failing_since is None:
            self.failing_since = now
        self._failed_at = now
        return now - self.failing_since

    def finish(self, waker: Waker) -> None:
        """The connection is ending."""
        return

    def look_again(self) -> None:
        """A first look on a connection that was never lost."""
        self.presence.begin_first_look(self._clock.now())

    @property
    def retry_s(self) -> float:
        return inf


class Poller(Watcher):
    def __init__(
        self, driver: Driver[Any], presence: Presence, announce: Announce, clock: Clock
    ) -> None:
        super().__init__(driver, presence, announce, clock)
        self._interval: float = driver.settings.poll_interval_ms / 1000
        self._began = -inf
        self._latest: Inventory | None = None

    def watch(self, until: float, waker: Waker, hurry: bool) -> None:
        interval = self._interval
        if hurry or self.failing_since is not None:
            interval = min(interval, HURRIED_POLL_S)
        due = -inf if self.presence.first_look else self._began + interval
        if (wait := min(due, until) - self._clock.now()) > 0:
            waker.wait(wait)
        if self._clock.now() >= due:
            self._poll()

    def field(self, newer_than: float) -> Inventory:
        return self._latest if self._latest and self._began >= newer_than else self._poll()

    def resting(self, uid: bytes) -> Sighting | None:
        stay = self.presence.stays.get(uid)
        return stay.sighting if stay and not stay.misses else None

    def flickering(self) -> list[Sighting]:
        return [stay.sighting for stay in self.presence.stays.values() if stay.misses]

    def after_command(self, disturbed: bool) -> None:
        if disturbed:
            self._latest = None

    def _poll(self) -> Inventory:
        self._began, self._latest = self._clock.now(), None
        self._latest = field = self._driver.inventory()
        if (held_up_at := self._driver.wire.held_up_at) >= self._began:
            field.tags = _backdated(field.tags, held_up_at)
        self.failing_since = None
        self.looked_at = self._clock.now()
        self._announce(self.presence.polled(field, self.looked_at))
        return field


class Listener(Watcher):
    def __init__(
        self,
        driver: Driver[Any],
        presence: Presence,
        announce: Announce,
        clock: Clock,
        style: Listening,
    ) -> None:
        super().__init__(driver, presence, announce, clock)
        self._style = style
        self._asked: Inventory | None = None
        self._expiry = -inf
        self._held_up_at = driver.wire.held_up_at

    @property
    def retry_s(self) -> float:
        return self._style.retry_s

    def watch(self, until: float, waker: Waker, hurry: bool) -> None:
        presence, style = self.presence, self._style
        until = min(until, presence.first_look_ends(style) if presence.first_look else self._expiry)
        self.collect(until, waker)
        now = self._clock.now()
        if presence.first_look:
            if now >= presence.first_look_ends(style):
                self._announce(presence.end_first_look(now, style))
        elif now >= self._expiry:
            self._expire(waker)

    def collect(self, until: float, waker: Waker) -> None:
        wire = self._driver.wire
        if wire.held_up_at > self._held_up_at and wire.decoder.patience is None:
            until = -inf  # it stood still in an exchange: what comes from now on is fresh
        reports = self._driver.listen(max(until, self._clock.now()), waker)
        if wire.held_up_at > self._held_up_at:
            if wire.decoder.patience is None:  # otherwise an old record has yet to end
                self._held_up_at = wire.held_up_at
            reports = _backdated(reports, wire.held_up_at)
            self.presence.excuse(self._clock.now())
        if wire.in_step and wire.heard_at > self._failed_at:
            self.failing_since = None
        for report in reports:
            self._take(report)

    def field(self, newer_than: float) -> Inventory:
        self._asked = self._driver.inventory()
        return self._asked

    def after_command(self, disturbed: bool) -> None:
        self.presence.excuse(self._clock.now(), self._asked)
        self._asked = None

    def finish(self, waker: Waker) -> None:
        with suppress(ReaderError, PortError):  # a report may have come just before the failure
            self.collect(-inf, waker)

    def look_again(self) -> None:
        super().look_again()
        self._style = replace(self._style, hides_resting_tag=True)

    def _take(self, report: Report) -> None:
        if isinstance(report, Gone):
            changes = self.presence.gone(report.at, self._style)
        else:
            changes = self.presence.heard(report, self._style)
        if changes:
            self._announce(changes)
            if changes[-1].type is not EventType.DEPARTED:
                self.looked_at = self._clock.now()
            if self._style.repeat_s is not None:
                self._expiry = min(self._expiry, self._clock.now() + BATCH_S)

    def _expire(self, waker: Waker) -> None:
        presence, style = self.presence, self._style
        now = self._clock.now()
        if presence.next_expiry(style) <= now:
            self._driver.probe()  # a reader that is mute is as silent as an empty field
            self.failing_since = None
            self.collect(now, waker)
            self._announce(presence.expire(now, style))
        self._expiry = max(presence.next_expiry(style), now + BATCH_S)


def _backdated(reports: list[R], held_up_at: float) -> list[R]:
    """What waited in the port while the process stood still must not pass for fresh."""
    return [replace(report, at=min(report.at, held_up_at)) for report in reports]
