"""A door's GPIO line, on a thread of its own, so that a pulse ends even if the loop hangs."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from contextlib import closing
from functools import partial
from math import inf
from typing import NamedTuple

import structlog

from gateway.basics.clock import Clock
from gateway.basics.errors import Code, CommandError, PortError
from gateway.basics.tasks import in_thread, post
from gateway.doors.settings import GpioPin
from gateway.ports.base import Waker
from gateway.ports.gpio import GpioLine
from gateway.station.command import stale_error

log = structlog.get_logger()

RETRY_S = 2.0
LONGEST_WAIT_S = 60.0
STOP_S = 2.0


class _Pulse(NamedTuple):
    seconds: float  # 0 switches it off
    sent_after: float
    max_age_s: float
    done: asyncio.Future[CommandError | None]


class GpioWorker:
    """The loop calls the public methods. `level` is None while the line cannot be used."""

    def __init__(
        self,
        pin: GpioPin,
        is_output: bool,
        active_low: bool,
        clock: Clock,
        on_change: Callable[[], None],
    ) -> None:
        self.level: bool | None = None
        self.error: str | None = None
        self._open = partial(GpioLine, pin.chip, pin.number, is_output, active_low)
        self._is_output = is_output
        self._clock = clock
        self._on_change = on_change
        self._loop = asyncio.get_running_loop()
        self._pulses: deque[_Pulse] = deque()
        self._waker = Waker()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name=str(pin), daemon=True)
        self._thread.start()

    def pulse(
        self, seconds: float, sent_after: float, max_age_s: float
    ) -> asyncio.Future[CommandError | None]:
        """The future gets None once the line has been switched, or else the error."""
        pulse = _Pulse(seconds, sent_after, max_age_s, self._loop.create_future())
        self._pulses.append(pulse)
        self._waker.wake()
        if self._stopping:
            self._refuse_all("The gateway is stopping.")
        return pulse.done

    def halt(self) -> None:
        """Safe in a signal handler."""
        self._stopping = True
        self._waker.wake()

    async def stop(self) -> None:
        self.halt()
        await in_thread(self._thread.join, STOP_S)

    def _run(self) -> None:
        with closing(self._waker):
            while not self._stopping:
                try:
                    with closing(self._open()) as line:
                        (self._drive if self._is_output else self._watch)(line)
                except PortError as error:
                    self._fail(str(error))
                except Exception:
                    log.exception(f"a bug in using {self._thread.name}; it is opened again")
                    self._fail("a bug in the gateway; see its log.")
        self._refuse_all("The gateway is stopping.")

    def _fail(self, cause: str) -> None:
        """Every pulse must get its answer, since the events of the door's reader wait for it."""
        post(self._loop, self._note, None, cause)
        self._refuse_all(f"The strike cannot be switched: {cause}")
        self._waker.wait(RETRY_S)

    def _watch(self, line: GpioLine) -> None:
        while not self._stopping:
            post(self._loop, self._note, line.is_active(), None)
            self._waker.wait(LONGEST_WAIT_S, line.fileno())

    def _drive(self, line: GpioLine) -> None:
        ends_at = inf
        while not self._stopping:
            if pulse := self._next_pulse():
                ends_at = self._switch(line, pulse, ends_at)
                continue
            if self._clock.now() >= ends_at:
                line.set(False)
                ends_at = inf
            post(self._loop, self._note, ends_at < inf, None)
            self._waker.wait(min(ends_at - self._clock.now(), LONGEST_WAIT_S))

    def _switch(self, line: GpioLine, pulse: _Pulse, ends_at: float) -> float:
        """Returns when the line is next to be switched off."""
        if pulse.seconds and self._clock.now() > pulse.sent_after + pulse.max_age_s:
            post(self._loop, pulse.done.set_result, stale_error(pulse.max_age_s))
            return ends_at
        try:
            line.set(bool(pulse.seconds))
        except Exception:
            self._pulses.appendleft(pulse)  # it is refused with the others
            raise
        post(self._loop, pulse.done.set_result, None)
        return self._clock.now() + pulse.seconds if pulse.seconds else inf

    def _next_pulse(self) -> _Pulse | None:
        try:
            return self._pulses.popleft()
        except IndexError:
            return None

    def _refuse_all(self, message: str) -> None:
        while pulse := self._next_pulse():
            post(self._loop, pulse.done.set_result, CommandError(Code.READER_ERROR, message))

    def _note(self, level: bool | None, error: str | None) -> None:
        if (level, error) != (self.level, self.error):
            self.level, self.error = level, error
            self._on_change()
