"""The base of every simulated reader: bytes in, bytes out, no I/O."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from gateway.sim.field import Field


class Sent(NamedTuple):
    data: bytes
    baud: int


class Spent(NamedTuple):
    seconds: float
    even_unpaced: bool


class SimReader(ABC):
    """A reader's firmware.

    A subclass sets `baud` and `families`, takes its own options as keywords, passes the rest up,
    and implements `receive`. The host calls every method with the field's lock held, and sets `now`
    (monotonic seconds) first. `baud` is an option of every reader, and may change while it runs.

    Without a host, a test uses `exchange`, or `tick` and `take_output`.
    """

    baud: int = 9600
    bits_per_byte: int = 10  # 8N1
    families: tuple[str, ...] = ()

    def __init__(self, field: Field, **options: Any) -> None:
        self.field = field
        self.baud = int(options.pop("baud", self.baud))
        if options:
            raise ValueError(f"{type(self).__name__} has no option {', '.join(sorted(options))}.")
        self.now = 0.0
        self._steps: list[Sent | Spent] = []

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Take bytes from the serial line, split anywhere."""

    def tick(self, now: float) -> float | None:
        """Do unprompted work. Return the time (on the clock of `now`) of the next call, or None.

        It is also called at the start, after input, after `PtyHost.call` and when a tag enters or
        leaves, so it must check for itself what is due.
        """
        return None

    def reboot(self) -> None:
        """Lose power for a moment. A subclass extends this to forget its volatile state."""
        self._steps.clear()
        self.field.set_rf(False)
        self.field.set_rf(True)

    def send(self, data: bytes) -> None:
        """Put bytes on the serial line, after whatever was sent or spent before."""
        if data:
            self._steps.append(Sent(bytes(data), self.baud))

    def spend(self, seconds: float) -> None:
        """Account for air time. On a paced host it delays what is sent next."""
        self._steps.append(Spent(seconds, even_unpaced=False))

    def stall(self, seconds: float) -> None:
        """Delay what is sent next on any host, as a sleeping device does. This is not wire time."""
        self._steps.append(Spent(seconds, even_unpaced=True))

    def take_steps(self) -> list[Sent | Spent]:
        """Hand over all that was sent and spent since the last time, in order."""
        steps, self._steps = self._steps, []
        return steps

    def take_output(self) -> bytes:
        """Like `take_steps`, but only the bytes."""
        return b"".join(step.data for step in self.take_steps() if isinstance(step, Sent))

    def exchange(self, data: bytes) -> bytes:
        """Receive `data` and return the output so far."""
        with self.field.lock:
            self.receive(data)
            return self.take_output()
