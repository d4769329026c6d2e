"""Frames over a port: deadlines, noise, and keeping replies in step with requests."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from math import inf
from time import monotonic
from typing import Generic, Protocol, TypeVar

from gateway.basics.errors import NoReply, UnreadableReply
from gateway.ports.base import Port, Waker

F = TypeVar("F")
F_co = TypeVar("F_co", covariant=True)

AFTER_NOISE_S = 0.25  # how long a reply may still follow noise, which was probably that reply
HELD_UP_S = 1.0  # not reading for this long shows that the process stood still
MOST_BACKLOG_READS = 2048  # of 4 KiB: more than a socket holds
SETTLE_S = 0.03  # the silence that shows that no more late replies are on their way


@dataclass(frozen=True, slots=True)
class Noise:
    """One stretch of bytes that was no frame."""


class Decoder(Protocol[F_co]):
    """Bytes in, frames out. It does no I/O, reads no clock, and caps what it holds."""

    @property
    def patience(self) -> float | None:
        """After how many seconds of silence to call `flush`. None with nothing unfinished."""

    def feed(self, data: bytes) -> Sequence[F_co | Noise]: ...

    def flush(self) -> Sequence[F_co | Noise]:
        """The line fell silent: finish, or give up, what is unfinished."""


@dataclass(frozen=True)
class Marker(Generic[F]):
    """A harmless request whose reply looks like no other."""

    request: bytes
    is_reply: Callable[[F], bool]
    timeout: float


class Wire(Generic[F]):
    """`unprompted` gets every frame that is not the reply being waited for.

    A reader answers in order. So after a failed request, all that comes before the reply to
    the `marker` is late, and the next request is sent only after that reply.
    """

    def __init__(
        self,
        port: Port,
        decoder: Decoder[F],
        unprompted: Callable[[F], None] = lambda frame: None,
        marker: Marker[F] | None = None,
    ) -> None:
        self.decoder = decoder
        self.marker = marker
        self.noise = 0
        self.in_step = True
        self.heard_at = self._read_at = monotonic()
        self.held_up_at = -inf  # when the latest long gap in reading began
        self._port = port
        self._unprompted = unprompted
        self._frames: deque[F] = deque()

    def send(self, data: bytes) -> None:
        self._port.write(data)

    def receive(self, deadline: float, waker: Waker | None = None) -> F | None:
        """The next frame, or None at the deadline. With a waker, None may come at any time."""
        while not self._frames:
            self._read(deadline, waker)
            if waker or monotonic() >= deadline:
                break
        return self._frames.popleft() if self._frames else None

    def listen(self, deadline: float, waker: Waker | None = None) -> None:
        """Waits once for bytes, and hands all frames to `unprompted`."""
        if not self._frames:
            self._read(deadline, waker)
        while self._frames:
            self._unprompted(self._frames.popleft())

    def request(self, data: bytes, is_reply: Callable[[F], bool], timeout: float) -> F:
        if not self.in_step:
            self.resynchronise()
        self.listen(0)  # what came before the request is not its reply
        self.send(data)
        return self.reply(is_reply, timeout)

    def reply(self, is_reply: Callable[[F], bool], timeout: float) -> F:
        """The next frame that fits. `request` calls it; call it again for a longer reply."""
        deadline, noise = monotonic() + timeout, self.noise
        expired = False
        while True:
            while self._frames:
                frame = self._frames.popleft()
                if is_reply(frame):
                    return frame
                self._unprompted(frame)
            if expired:
                self.in_step = False
                raise NoReply if self.noise == noise else UnreadableReply
            until = deadline
            if self.noise != noise and self.decoder.patience is None:
                until = min(deadline, self.heard_at + AFTER_NOISE_S)
            expired = monotonic() >= until  # one last read, in case this thread was held up
            self._read(until, None)

    def resynchronise(self) -> None:
        if self.marker:
            self.listen(0)
            self.send(self.marker.request)
            self.reply(self.marker.is_reply, self.marker.timeout)
        self.settle(SETTLE_S)
        self.in_step = True

    def settle(self, silence: float, at_most: float = 0.5) -> None:
        """Hands frames to `unprompted` until the line has been silent for a while."""
        started = monotonic()
        while True:
            until = min(max(self.heard_at, started) + silence, started + at_most)
            if monotonic() >= until:
                return
            self.listen(until)

    def _read(self, deadline: float, waker: Waker | None) -> None:
        patience = self.decoder.patience
        give_up_at = None if patience is None else self.heard_at + patience
        until = deadline if give_up_at is None else min(deadline, give_up_at)
        last_read, began = self._read_at, monotonic()
        data = self._port.read(until - began, waker)
        self._read_at = now = monotonic()
        if began - last_read + max(now - max(until, began), 0) > HELD_UP_S:
            self.held_up_at = last_read
            data += self._backlog() if data else b""
        if data:
            self.heard_at = now
            self._take(self.decoder.feed(data))
        elif give_up_at is not None and now >= give_up_at:
            self._take(self.decoder.flush())

    def _backlog(self) -> bytes:
        """All that has waited in the port, since a later read would take it for new."""
        return b"".join(islice(iter(lambda: self._port.read(0), b""), MOST_BACKLOG_READS))

    def _take(self, items: Sequence[F | Noise]) -> None:
        for item in items:
            if isinstance(item, Noise):
                self.noise += 1
            else:
                self._frames.append(item)
