"""A clock that moves only when a test moves it."""

from gateway.basics.clock import Clock


class ManualClock(Clock):
    def __init__(self, wall=1_800_000_000.0):
        self.elapsed = 1000.0
        self.set_wall(wall)

    def advance(self, seconds):
        self.elapsed += seconds

    def set_wall(self, wall):
        self._offset = wall - self.elapsed

    def now(self):
        return self.elapsed

    def wall(self):
        return self.elapsed + self._offset
