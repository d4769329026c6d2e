"""When bytes arrive at either end of a simulated serial line. No I/O."""

from collections import deque
from dataclasses import dataclass

from gateway.sim.reader import Sent, Spent

# A paced reply trickles out in pieces of about this length, as through a USB adapter.
_PIECE_S = 0.004


@dataclass
class WireSeconds:
    """Modelled time so far, counted whether or not the host is paced."""

    to_reader: float = 0.0
    from_reader: float = 0.0
    air: float = 0.0

    @property
    def total(self) -> float:
        return self.to_reader + self.from_reader + self.air


class Wire:
    """Two queues of (due time, bytes).

    Each due time follows from the modelled time of its cause, not from when the host got round to
    it, so that late wake-ups and the simulator's own work do not add up.
    """

    def __init__(self, paced: bool, bits_per_byte: int) -> None:
        self.paced = paced
        self.seconds = WireSeconds()
        self.inbound: deque[tuple[float, bytes]] = deque()
        self.outbound: deque[tuple[float, Sent]] = deque()
        self._bits_per_byte = bits_per_byte
        self._inbound_free = self._outbound_free = self._reader_free = 0.0

    def byte_time(self, baud: int) -> float:
        return self._bits_per_byte / baud

    def towards_reader(self, data: bytes, baud: int, now: float) -> None:
        duration = len(data) * self.byte_time(baud)
        self.seconds.to_reader += duration
        self._inbound_free = max(now, self._inbound_free) + (duration if self.paced else 0.0)
        self.inbound.append((self._inbound_free, data))

    def from_reader(self, step: Sent | Spent) -> None:
        if isinstance(step, Spent):
            if not step.even_unpaced:
                self.seconds.air += step.seconds
            if self.paced or step.even_unpaced:
                self._reader_free += step.seconds
            return
        byte_time = self.byte_time(step.baud)
        self.seconds.from_reader += len(step.data) * byte_time
        self._outbound_free = max(self._reader_free, self._outbound_free)
        if not self.paced:
            self.outbound.append((self._outbound_free, step))
            return
        size = max(1, int(_PIECE_S / byte_time))
        for start in range(0, len(step.data), size):
            piece = step.data[start : start + size]
            self._outbound_free += len(piece) * byte_time
            self.outbound.append((self._outbound_free, Sent(piece, step.baud)))

    def begin(self, at: float) -> None:
        """The reader starts on something at this time, or as soon after as it is free."""
        self._reader_free = max(at, self._reader_free)

    def next_due(self) -> float | None:
        return min((queue[0][0] for queue in (self.inbound, self.outbound) if queue), default=None)

    def clear(self) -> None:
        self.inbound.clear()
        self.outbound.clear()
        self._inbound_free = self._outbound_free = self._reader_free = 0.0
