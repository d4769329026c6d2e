"""Whether the wall clock can be believed, so that a wrong one never prunes the history. No I/O.

A Pi has no clock of its own. It boots in the past, steps ahead once it has the network, and a bad
time server can send it years further.
"""

from gateway.basics.clock import Clock

DAY_S = 86_400
EARLIEST = 1_735_689_600  # 2025-01-01, which is before any release that keeps a history
MOST_AHEAD_S = 366 * DAY_S  # a gateway may well have been switched off for this long
MOST_BEHIND_S = DAY_S
PROBATION_S = 7 * DAY_S


class ClockCheck:
    """A time outside those limits is believed only once it has stayed there for PROBATION_S."""

    def __init__(self, clock: Clock, believed: float | None) -> None:
        """`believed` is the last time that was, if there is one."""
        self.believed = believed
        self._clock = clock
        self._doubted_since: float | None = None

    def read(self) -> float | None:
        """The wall time, or None while it is in doubt."""
        wall, now = self._clock.wall(), self._clock.now()
        if wall < EARLIEST:
            self._doubted_since = None
            return None
        if self.believed is not None and not -MOST_BEHIND_S <= wall - self.believed <= MOST_AHEAD_S:
            if self._doubted_since is None:
                self._doubted_since = now
            if now - self._doubted_since < PROBATION_S:
                return None
        self.believed, self._doubted_since = wall, None
        return wall
