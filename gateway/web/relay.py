"""The hub's side of the event streams: one feed, however many streams there are."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from gateway.basics.tasks import Timer, post
from gateway.core.events import EntryChanged, ListImported, ListReloaded
from gateway.core.feed import Feed, Update
from gateway.core.hub import Hub

PING_S = 2.0
GATHER_S = 0.1  # an import changes many entries in a row
MOST_WAITING = 10_000
PING = Update("", "ping", {})
READY = Update("", "ready", {})
OVERFLOW = Update("", "overflow", {})


class Parcel(NamedTuple):
    update: Update
    fresh_until: float  # by the monotonic clock
    only_for: object = None  # a new stream, which is told the state first


class Relay:
    """Only `take` is for the web server's loop. All else runs on the hub's."""

    def __init__(self, hub: Hub, loop: asyncio.AbstractEventLoop, wake: Callable[[], None]) -> None:
        """`wake` is called on `loop` when there is something to take."""
        self._hub = hub
        self._loop = loop
        self._wake = wake
        self._parcels: deque[Parcel] = deque()
        self._has_woken = False
        self._feed: Feed | None = None
        self._gateway: dict[str, object] = {}
        self._ping_timer = Timer(self._ping)
        self._list_timer = Timer(lambda: self._send(Update("", "list", {})))

    def take(self) -> list[Parcel]:
        self._has_woken = False  # first, so that a parcel which comes meanwhile wakes it again
        return [self._parcels.popleft() for _ in range(len(self._parcels))]

    def join(self, stream: object) -> None:
        """Sends the state for this stream alone. Every update after `READY` is newer than that."""
        if not self._feed:
            self._feed = Feed(self._hub, self._send)
            self._feed.start()
            for kind in (EntryChanged, ListImported, ListReloaded):
                self._hub.bus.subscribe(self, kind, lambda _: self._list_timer.start(GATHER_S))
            self._ping_timer.start(PING_S)
        self._send_gateway()
        state = Feed(self._hub, lambda update: self._send(update, stream))
        state.start()
        state.stop()
        self._send(Update("", "gateway", self._gateway), stream)
        self._send(READY, stream)

    def stop(self) -> None:
        """While nobody listens, the page costs the hub nothing."""
        if self._feed:
            self._feed.stop()
        self._feed = None
        self._hub.bus.unsubscribe(self)
        self._ping_timer.cancel()
        self._list_timer.cancel()

    def announce(self, kind: str) -> None:
        if self._feed:
            self._send(Update("", kind, {}))

    def _ping(self) -> None:
        """It starts on the hub's loop, so a page also notices when only that one hangs."""
        self._ping_timer.start(PING_S)
        self._send_gateway()
        self._send(PING)

    def _send_gateway(self) -> None:
        """No event tells of a change to these parts of `status`."""
        parts = {key: describe() for key, describe in self._hub.status_parts.items()}
        if (gateway := parts | self._hub.current_troubles()) != self._gateway:
            self._gateway = gateway
            self._send(Update("", "gateway", gateway))

    def _send(self, update: Update, only_for: object = None) -> None:
        if len(self._parcels) >= MOST_WAITING:
            if self._parcels[-1].update is OVERFLOW:
                return
            update = OVERFLOW
        fresh_until = self._hub.clock.now() + self._hub.settings.max_age_s
        self._parcels.append(Parcel(update, fresh_until, only_for))
        if not self._has_woken:
            self._has_woken = True
            post(self._loop, self._wake)
