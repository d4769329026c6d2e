"""Telling a fob from a ghost, on a module that repeats a fob while it stays. No I/O and no clock.

An RDM6300 now and then decodes radio noise as an id. It computes the check byte itself, so such a
frame is valid. But it comes only once, whereas even a quick swipe gives several frames.
"""

from math import inf

SHORTEST_WAIT_S = 0.3  # for the second frame; a few of a weak fob's frames may be lost
LONGEST_WAIT_S = 1.0


class RepeatFilter:
    def __init__(self, depart_after_s: float) -> None:
        # A slower module is used with a longer time to depart, so the wait follows that setting.
        self._wait_s = min(max(depart_after_s, SHORTEST_WAIT_S), LONGEST_WAIT_S)
        self._stay_s = max(depart_after_s, self._wait_s)
        self._heard_once: dict[bytes, float] = {}  # each with the time at which it is forgotten
        self._present: dict[bytes, float] = {}

    @property
    def next_expiry(self) -> float:
        return min(self._heard_once.values(), default=inf)

    def is_fob(self, uid: bytes, now: float) -> bool:
        """Notes a frame. A fob that is present needs no second frame to stay so."""
        if now < max(self._present.get(uid, -inf), self._heard_once.pop(uid, -inf)):
            self._present[uid] = now + self._stay_s
            return True
        self._heard_once[uid] = now + self._wait_s
        return False

    def expire(self, now: float) -> int:
        """Forgets what is old, and returns how many frames were never repeated."""
        waiting = len(self._heard_once)
        self._heard_once = {uid: end for uid, end in self._heard_once.items() if now < end}
        self._present = {uid: end for uid, end in self._present.items() if now < end}
        return waiting - len(self._heard_once)
