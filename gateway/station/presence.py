"""Which tags are in the field, and when one has arrived or departed. No I/O and no clock."""

from dataclasses import dataclass
from enum import StrEnum
from math import inf
from typing import NamedTuple

from gateway.readers.driver import Listening
from gateway.readers.settings import ReaderSettings
from gateway.tags.model import Family, Inventory, Sighting

SILENT_PERIODS = 2.5  # of a reader that repeats its tags
REPORT_S = 0.05  # the longest that one tag's report keeps a slow line busy
LONGEST_QUEUE_S = 120.0  # a stream of new tags looks like a round that never ends
UNSURE_LOOK_S = 2.0  # how long unresolved collisions prolong the first look, after its poll


class EventType(StrEnum):
    ARRIVED = "arrived"
    DEPARTED = "departed"
    ALREADY_PRESENT = "already_present"


class Change(NamedTuple):
    type: EventType
    sighting: Sighting
    at: float
    duration: float | None = None


@dataclass(slots=True)
class Stay:
    sighting: Sighting
    since: float
    seen: float
    missed_since: float  # as `seen`, but moved on past times when the reader could not tell
    misses: int = 0
    earlier: tuple[float, float] = (-inf, -inf)  # the two times before `seen`


class Presence:
    """It outlives a connection, so that the difference can be reported after a reconnect."""

    def __init__(self, settings: ReaderSettings) -> None:
        self.stays: dict[bytes | str, Stay] = {}
        self.first_look = False
        self._depart_s = settings.depart_after_ms / 1000
        self._depart_polls = settings.depart_after_polls
        self._fold_s = settings.fold_repeats_ms / 1000
        self._look_began = self._last_new = self._last_heard = self._rounds_since = -inf
        self._hidden: set[Family] = set()
        self._hidden_until = -inf
        self._recent: dict[bytes | str, float] = {}

    def begin_first_look(self, now: float) -> None:
        self.first_look, self._look_began = True, now
        self.excuse(now)
        for stay in self.stays.values():
            stay.misses = 0

    def excuse(self, now: float, field: Inventory | None = None) -> None:
        """The reader could not report until now. `field`, if it was asked, may know better."""
        if field and not field.tags and not field.unsure:
            return
        found = {tag.key for tag in field.tags} if field and not field.unsure else None
        self._last_heard = now
        for key, stay in self.stays.items():
            if found is None or key in found or stay.sighting.uid is None:
                stay.missed_since = now

    def polled(self, field: Inventory, now: float) -> list[Change]:
        found = {tag.key: tag for tag in field.tags}
        gone = []
        for key, stay in self.stays.items():
            if key not in found and stay.sighting.family not in field.unsure:
                stay.misses += 1
                if stay.misses >= self._depart_polls and now - stay.missed_since >= self._depart_s:
                    gone.append(key)
        changes = [self._depart(key, now) for key in gone]
        for tag in found.values():
            changes += self._see(tag, self.first_look or tag.family in self._hidden)
        if self.first_look:
            self._hidden, self._hidden_until = set(field.unsure), now + UNSURE_LOOK_S
        else:
            self._hidden = self._hidden & field.unsure if now < self._hidden_until else set()
        self.first_look = False
        return changes

    def heard(self, tag: Sighting, style: Listening) -> list[Change]:
        was_there = self.first_look and style.resends
        self._last_heard = max(self._last_heard, tag.at)
        if style.repeat_s is not None:
            return self._see(tag, was_there)
        if not style.tells_removal:
            if self._is_repeat(tag):
                return []
            return [Change(_arrival(was_there), tag, tag.at)]
        stay = self.stays.get(tag.key)
        if stay and not self.first_look and tag.at - stay.seen >= self._fold_s:
            # This reader reports a tag once, so it has left and we missed that.
            return [self._depart(tag.key, tag.at), *self._see(tag, False)]
        return self._see(tag, was_there)

    def gone(self, at: float, style: Listening) -> list[Change]:
        if style.repeat_s is not None and len(self.stays) > 1:
            return []  # it does not say which; silence will
        return [self._depart(key, at) for key in list(self.stays)]

    def first_look_ends(self, style: Listening) -> float:
        ends = self._look_began + style.first_look_s
        # A crowd of tags takes longer than one period to report.
        crowded = style.repeat_s is not None and self._last_new > self._look_began
        return max(ends, self._last_new + 2 * REPORT_S) if crowded else ends

    def end_first_look(self, now: float, style: Listening) -> list[Change]:
        self.first_look = False
        if style.repeat_s is not None or style.hides_resting_tag:
            return []
        unseen = [key for key, stay in self.stays.items() if stay.seen < self._look_began]
        return [self._depart(key, now) for key in unseen]

    def next_expiry(self, style: Listening) -> float:
        return min((self._expiry(stay, style) for stay in self.stays.values()), default=inf)

    def expire(self, now: float, style: Listening) -> list[Change]:
        silent = [key for key, stay in self.stays.items() if self._expiry(stay, style) <= now]
        return [self._depart(key, now) for key in silent]

    def _expiry(self, stay: Stay, style: Listening) -> float:
        if style.repeat_s is None:
            return inf
        silence = max(SILENT_PERIODS * style.repeat_s, self._depart_s)
        if style.one_at_a_time or stay.missed_since < self._rounds_since:
            return stay.missed_since + silence
        # While the reader is busy reporting others, this tag's turn may be yet to come.
        queue = min(SILENT_PERIODS * REPORT_S * (len(self.stays) - 1), LONGEST_QUEUE_S)
        return min(self._last_heard, stay.missed_since + queue) + silence

    def _see(self, tag: Sighting, was_there: bool) -> list[Change]:
        stay = self.stays.get(tag.key)
        if stay is None:
            self.stays[tag.key] = Stay(tag, tag.at, tag.at, tag.at)
            self._last_new = tag.at
            return [Change(_arrival(was_there), tag, tag.at)]
        stay.earlier = stay.earlier[1], stay.seen
        stay.sighting, stay.seen, stay.misses = tag, tag.at, 0
        stay.missed_since = max(stay.missed_since, tag.at)
        # One tag heard three times shows that every other has had a turn in between.
        self._rounds_since = max(self._rounds_since, stay.earlier[0])
        return []

    def _depart(self, key: bytes | str, at: float) -> Change:
        stay = self.stays.pop(key)
        return Change(EventType.DEPARTED, stay.sighting, at, max(at - stay.since, 0))

    def _is_repeat(self, tag: Sighting) -> bool:
        last = self._recent.pop(tag.key, -inf)
        while self._recent:
            oldest = next(iter(self._recent))
            if tag.at - self._recent[oldest] < self._fold_s:
                break
            del self._recent[oldest]
        self._recent[tag.key] = tag.at
        return tag.at - last < self._fold_s


def _arrival(was_there: bool) -> EventType:
    return EventType.ALREADY_PRESENT if was_there else EventType.ARRIVED
