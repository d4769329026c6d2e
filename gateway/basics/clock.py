"""The time, as an object that is passed in, so that a test can move it."""

import time
from datetime import UTC, datetime

CATCHING_UP_S = 0.5  # after a standstill, the process takes this long to read what has waited


class Clock:
    """Rules about time use `now`, which never steps. Only what people read uses the wall clock."""

    def now(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def wall_at(self, moment: float) -> float:
        """The wall time of an earlier value of `now`."""
        return self.wall() - (self.now() - moment)


def utc_text(wall: float) -> str:
    """Such as 2026-12-21T08:15:04.123Z."""
    return f"{datetime.fromtimestamp(wall, UTC).isoformat('T', 'milliseconds')[:-6]}Z"


class Standstills:
    """Notices when the whole process did not run, as when it was stopped or swapped out.

    The loop calls `beat` every `period_s`. Any thread may ask.
    """

    def __init__(self, clock: Clock, period_s: float) -> None:
        self.period_s = period_s
        self._clock = clock
        self._beat_at = clock.now()
        self._latest = (self._beat_at, self._beat_at)  # when it began, and when it ended

    def beat(self) -> None:
        self._latest, self._beat_at = self.latest(), self._clock.now()

    def latest(self) -> tuple[float, float]:
        """When the last standstill began and ended, even if the loop has not run since."""
        beat_at, now = self._beat_at, self._clock.now()
        return (beat_at, now) if now - beat_at > 2 * self.period_s else self._latest

    def length_since(self, moment: float) -> float:
        """For how long the process has stood still after that moment."""
        began, ended = self.latest()
        return max(ended - max(began, moment), 0)

    def earliest_arrival(self) -> float:
        """When something that is noticed now can have happened, if it waited out a standstill."""
        (began, ended), now = self.latest(), self._clock.now()
        return began if now - ended < CATCHING_UP_S else now
