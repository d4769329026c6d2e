"""The web server's side of the event streams. Each has a bounded queue of its own."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gateway.basics.clock import Clock
from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import post
from gateway.basics.text import to_json
from gateway.core.hub import Hub
from gateway.web.relay import OVERFLOW, PING, READY, Parcel, Relay

MOST_STREAMS = 48
MOST_UNSENT = 1024 * 1024  # bytes; a client that falls further behind is cut off
GATHER_S = 0.02  # in a burst, one write to each stream carries many events
_TAG_EVENTS = ("event", "event/late")


class Message(NamedTuple):
    """An update as JSON, which is made once and shared by all streams."""

    parcel: Parcel
    data: str

    def render(self, everything: bool, now: float) -> str:
        update = self.parcel.update
        if update is PING or update is READY:
            return f"event: {update.kind}\ndata: {{}}\n\n" if everything else f": {update.kind}\n\n"
        is_late = update.kind == "event" and now > self.parcel.fresh_until
        kind = "event/late" if is_late else update.kind
        if everything:
            head = f'"reader":{to_json(update.reader)},"kind":{to_json(kind)}'
            return f'event: update\ndata: {{{head},"data":{self.data}}}\n\n'
        return (
            f"data: {self.data}\n\n" if kind == "event" else f"event: late\ndata: {self.data}\n\n"
        )


class Stream:
    def __init__(self, everything: bool, cut_off: Callable[[], None], clock: Clock) -> None:
        self.is_ready = False  # it has been told the state, so updates make sense to it
        self._everything = everything
        self._cut_off = cut_off
        self._clock = clock
        self._queue: list[Message] = []
        self._size = 0
        self._has_ended = False
        self._news = asyncio.Event()

    def offer(self, message: Message) -> None:
        update = message.parcel.update
        self.is_ready |= update is READY
        is_wanted = self._everything or update.kind in _TAG_EVENTS or update in (PING, READY)
        if self._has_ended or not is_wanted:
            return
        self._queue.append(message)
        self._size += len(message.data) + 64
        self._news.set()
        if self._size > MOST_UNSENT:
            self.abort()

    def end(self) -> None:
        self._has_ended = True
        self._news.set()

    def abort(self) -> None:
        """A stream never skips an update. It ends, and its client knows that it has missed some."""
        self._queue.clear()
        self.end()
        self._cut_off()

    async def chunks(self, may_go_on: Callable[[], bool]) -> AsyncIterator[bytes]:
        yield b"retry: 1000\n\n"
        while not self._has_ended:
            await self._news.wait()
            self._news.clear()
            if not may_go_on():
                return
            messages, self._queue, self._size, now = self._queue, [], 0, self._clock.now()
            yield "".join(each.render(self._everything, now) for each in messages).encode()
            await asyncio.sleep(GATHER_S)


class Streams:
    def __init__(self, hub: Hub, hub_loop: asyncio.AbstractEventLoop) -> None:
        self.relay = Relay(hub, asyncio.get_running_loop(), self._hand_out)
        self._clock = hub.clock
        self._hub_loop = hub_loop
        self._streams: set[Stream] = set()

    def __len__(self) -> int:
        return len(self._streams)

    @contextmanager
    def open(self, everything: bool, cut_off: Callable[[], None]) -> Iterator[Stream]:
        if len(self._streams) >= MOST_STREAMS:
            raise CommandError(Code.BUSY, f"{MOST_STREAMS} streams are open. Close a page.")
        stream = Stream(everything, cut_off, self._clock)
        self._streams.add(stream)
        post(self._hub_loop, self.relay.join, stream)
        try:
            yield stream
        finally:
            self._streams.remove(stream)
            if not self._streams:
                post(self._hub_loop, self.relay.stop)

    def end_all(self) -> None:
        for stream in self._streams:
            stream.end()

    def _hand_out(self) -> None:
        for parcel in self.relay.take():
            message = Message(parcel, to_json(parcel.update.data))
            for stream in self._streams:
                if parcel.update is OVERFLOW:
                    stream.abort()
                elif parcel.only_for is stream or (parcel.only_for is None and stream.is_ready):
                    stream.offer(message)
