"""Runs a simulated reader on a pty."""

import contextlib
import os
import select
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple, Self, TypeVar

from gateway.sim import faults
from gateway.sim.faults import Fault, RequestTest
from gateway.sim.reader import Sent, SimReader, Spent
from gateway.sim.terminal import Terminal
from gateway.sim.wire import Wire, WireSeconds

Result = TypeVar("Result")

_LOG_ENTRIES = 4096
_REQUEST_BYTES = 4096
_POLL_RESOLUTION_S = 0.001


class Traffic(NamedTuple):
    time: float
    direction: Literal["to_reader", "from_reader"]
    data: bytes


class PtyHost:
    """A context manager: one thread serves `reader` on a raw pty that is symlinked at `link`.

    paced       bytes take their serial time in both directions, and the reader its air time
    check_baud  bytes are garbled both ways while the port's speed is not the reader's
    mute        (an attribute) the port stays open, but the reader hears and says nothing

    A *reply* is all that the reader sends at one go, prompted or not; its *request* is what the
    reader has received since the reply before. `drop_reply`, `corrupt_reply`, `cut_reply` and
    `delay_reply` each strike one reply: the next, or the next whose request passes `when`.

    An exception in the simulator stops it, and is raised again by the next call and on exit.
    """

    def __init__(
        self,
        reader: SimReader,
        link: str | os.PathLike[str],
        paced: bool = False,
        check_baud: bool = False,
    ) -> None:
        self.reader = reader
        self.field = reader.field
        self.link = Path(link)
        self.check_baud = check_baud
        self.mute = False
        self._wire = Wire(paced, reader.bits_per_byte)
        self._log: deque[Traffic] = deque(maxlen=_LOG_ENTRIES)
        self._faults: list[Fault] = []
        self._request = b""
        self._terminal: Terminal | None = None
        self._last_pts = ""
        self._running = False
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as undo:
            self._wake_in, self._wake_out = os.pipe()
            for fd in (self._wake_in, self._wake_out):
                undo.callback(os.close, fd)
                os.set_blocking(fd, False)
            self._open_terminal()
            undo.callback(self._close_terminal)
            self.field.watch(self._wake)
            undo.callback(self.field.unwatch, self._wake)
            self._running = True
            self._thread = threading.Thread(target=self._run, name=f"sim {self.link}", daemon=True)
            self._thread.start()
            self._cleanup = undo.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with self.field.lock:
            self._running = False
            self._wake()
        self._thread.join()
        self._cleanup.close()
        self.check()

    @property
    def wire_seconds(self) -> WireSeconds:
        """A copy of the totals: `to_reader`, `from_reader`, `air` and `total`."""
        with self.field.lock:
            return WireSeconds(**vars(self._wire.seconds))

    @property
    def traffic(self) -> list[Traffic]:
        """The latest few thousand reads and writes, oldest first."""
        with self.field.lock:
            return list(self._log)

    def received(self) -> bytes:
        """What `traffic` holds of the bytes that went to the reader."""
        return b"".join(entry.data for entry in self.traffic if entry.direction == "to_reader")

    def clear_traffic(self) -> None:
        with self.field.lock:
            self._log.clear()

    def check(self) -> None:
        """Raise the exception that stopped the simulator, if one did."""
        if self._failure:
            raise self._failure

    def wait(self, timeout: float | None = None) -> None:
        """Block until the time is over, or raise as soon as the simulator fails."""
        self._thread.join(timeout)
        self.check()

    def call(self, action: Callable[[], Result]) -> Result:
        """Run something on the reader, such as a button press, and send what it prints."""
        with self._control():
            self.reader.now = time.monotonic()
            result = action()
            self._dispatch([(self.reader.now, self.reader.take_steps())])
            return result

    def inject(self, data: bytes) -> None:
        """Put bytes on the line towards the client, behind what is already on its way."""
        with self._control():
            self._wire.begin(time.monotonic())
            self._wire.from_reader(Sent(data, self.reader.baud))

    def reboot(self) -> None:
        """Restart the reader with the port open. Bytes on their way are lost."""
        with self._control():
            self._wire.clear()
            self._request = b""
            self.call(self.reader.reboot)

    def unplug(self) -> None:
        """Remove the link and the pty; the client's reads and writes fail."""
        with self._control():
            self._close_terminal()

    def plug(self, link: str | os.PathLike[str] | None = None, reboot: bool = True) -> None:
        """Come back as another pts, at the same link or a new one; rebooted, as USB devices are."""
        with self._control():
            self._close_terminal()
            self.link = Path(link or self.link)
            self._open_terminal()
            if reboot:
                self.reboot()

    def drop_reply(self, when: RequestTest | None = None) -> Fault:
        return self._arm(Fault(when, lambda reply: b""))

    def corrupt_reply(self, when: RequestTest | None = None, index: int | None = None) -> Fault:
        """Flip the lowest bit of the byte at `index` (default: the middle one)."""
        return self._arm(Fault(when, lambda reply: faults.flip_bit(reply, index)))

    def cut_reply(self, when: RequestTest | None = None, keep: int | None = None) -> Fault:
        """Send only `reply[:keep]` (default: the first half)."""
        return self._arm(Fault(when, lambda reply: faults.cut(reply, keep)))

    def delay_reply(self, seconds: float, when: RequestTest | None = None) -> Fault:
        """Hold a reply back. Later replies stay in order behind it."""
        return self._arm(Fault(when, delay=seconds))

    def _arm(self, fault: Fault) -> Fault:
        with self._control():
            self._faults.append(fault)
        return fault

    @contextlib.contextmanager
    def _control(self) -> Iterator[None]:
        """Act from another thread than the host's."""
        with self.field.lock:
            self.check()
            if not self._running:
                raise RuntimeError("The host is not running; use it in a `with` block.")
            try:
                yield
                self._deliver()
            finally:
                self._wake()

    def _open_terminal(self) -> None:
        terminal = Terminal(self.reader.baud)
        if terminal.name == self._last_pts:
            with contextlib.closing(terminal):
                terminal = Terminal(self.reader.baud)
        try:
            terminal.link(self.link)
        except OSError:
            terminal.close()
            raise
        self._terminal, self._last_pts = terminal, terminal.name

    def _close_terminal(self) -> None:
        if self._terminal:
            self._terminal.close()
        self._terminal = None
        self._wire.clear()

    def _wake(self) -> None:
        with contextlib.suppress(BlockingIOError):  # a full pipe wakes the thread just as well
            os.write(self._wake_out, b"\0")

    def _run(self) -> None:
        try:
            while self._running:
                with self.field.lock:
                    due = self._work()
                    poller = select.poll()
                    poller.register(self._wake_in, select.POLLIN)
                    if terminal := self._terminal:
                        writable = select.POLLOUT if terminal.backlog else 0
                        poller.register(terminal.fd, select.POLLIN | writable)
                if any(fd == self._wake_in for fd, _ in _sleep(poller, due)):
                    os.read(self._wake_in, 65536)
        except BaseException as failure:
            self._failure = failure

    def _work(self) -> float | None:
        """Do all that is due, and return when more will be."""
        now = time.monotonic()
        if self._terminal and (data := self._terminal.read()):
            self._log.append(Traffic(now, "to_reader", data))
            if not self.mute:
                baud = self.reader.baud
                self._wire.towards_reader(self._as_heard(data, baud), baud, now)
        while self._wire.inbound and self._wire.inbound[0][0] <= now:
            self._feed(*self._wire.inbound.popleft())
        self.reader.now = now
        next_tick = self.reader.tick(now)
        self._dispatch([(now, self.reader.take_steps())])
        self._deliver()
        return min((t for t in (next_tick, self._wire.next_due()) if t is not None), default=None)

    def _feed(self, complete_at: float, data: bytes) -> None:
        self._request = (self._request + data)[-_REQUEST_BYTES:]
        # Paced input goes in byte by byte, so that an echo overlaps its request as on a real line.
        pieces = [bytes([byte]) for byte in data] if self._wire.paced else [data]
        byte_time = self._wire.byte_time(self.reader.baud)
        reactions = []
        for index, piece in enumerate(pieces, 1):
            self.reader.now = complete_at - (len(pieces) - index) * byte_time
            self.reader.receive(piece)
            reactions.append((self.reader.now, self.reader.take_steps()))
        self._dispatch(reactions)

    def _dispatch(self, reactions: list[tuple[float, list[Sent | Spent]]]) -> None:
        """Put one reply on the wire; each part of it comes with the time of its cause."""
        if self.mute or not self._terminal:
            return
        reply = [step for _, steps in reactions for step in steps]
        if any(isinstance(step, Sent) for step in reply):
            request, self._request = self._request, b""
            fault = next((f for f in self._faults if f.when is None or f.when(request)), None)
            if fault:
                self._faults.remove(fault)
                reactions = [(reactions[-1][0], fault.apply(reply))]
        for cause, steps in reactions:
            for step in steps:  # an idle turn must not delay the echo of a request on its way
                self._wire.begin(cause)
                self._wire.from_reader(step)

    def _deliver(self) -> None:
        now = time.monotonic()
        data = bytearray()
        while self._wire.outbound and self._wire.outbound[0][0] <= now:
            data += self._as_heard(*self._wire.outbound.popleft()[1])
        if self._terminal:
            if data:
                self._log.append(Traffic(now, "from_reader", bytes(data)))
            self._terminal.write(bytes(data))

    def _as_heard(self, data: bytes, baud: int) -> bytes:
        if self.check_baud and self._terminal and not self._terminal.runs_at(baud):
            return faults.garble(data)
        return data


def _sleep(poller: select.poll, due: float | None) -> list[tuple[int, int]]:
    """Wait for an event or a time. poll() counts whole milliseconds, so the last one is slept."""
    if due is None:
        return poller.poll()
    left = due - time.monotonic()
    if left >= _POLL_RESOLUTION_S:
        return poller.poll(int(left / _POLL_RESOLUTION_S))
    time.sleep(max(0.0, left))
    return poller.poll(0)
