"""Notices when events come so fast that batches serve them better than sending each at once."""

from collections import deque
from math import inf
from time import monotonic

EVENTS, WITHIN_S = 8, 0.02  # so many in so short a time begin a rush
LASTS_S = 0.25  # so that a hiccup does not end it
BATCH_S = 0.003  # how long events are gathered meanwhile


class Rush:
    """Any thread may note an event. Only one changes `is_on`, by `update` and `end`."""

    def __init__(self) -> None:
        self.is_on = False
        self._times = deque([-inf] * EVENTS, maxlen=EVENTS)
        self._ends_at = -inf

    def note_event(self) -> None:
        self._times.append(monotonic())

    def update(self) -> None:
        now = monotonic()
        if now - self._times[0] < WITHIN_S:
            self._ends_at = now + LASTS_S
        self.is_on = now < self._ends_at

    def end(self) -> None:
        self.is_on, self._ends_at = False, -inf
