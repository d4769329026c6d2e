"""Following the tag of a device that reports it only on entering and leaving. No I/O.

Such a device may or may not forget its tag when it is told its mode. If it forgets, it sends a
resting tag again, and no postcode for one that has left. It may also count the time in programmer
mode as time away, and send both. This gives the same reports in each case.
"""

from dataclasses import dataclass
from math import inf

from gateway.readers.driver import Gone, Report
from gateway.tags.model import Family, Sighting

RESEND_S = 1.5  # how long after being put into reader mode a device may take to resend its tag
SCAN_S = 0.2  # how long it may take to find a tag and print it
MOST_FOLLOWED = 16


@dataclass(frozen=True, slots=True)
class Look:
    """What programmer mode found of the tags that reader mode reports."""

    occupied: bool
    tags: tuple[Sighting, ...] = ()  # all that are there, or none if they are not all known

    @property
    def uids(self) -> set[bytes | None]:
        return {tag.uid for tag in self.tags}


class Resting:
    def __init__(self, tells_removal: bool, away_s: float) -> None:
        self.occupied = False  # a tag is taken to be there, reported or not
        self._tells_removal = tells_removal
        self._away_s = away_s
        self._keys: list[bytes | str] = []
        self._uids: set[bytes | None] = set()
        self._missing_since: float | None = None
        self._resend_until = self._doubt_until = -inf
        self.postcode_due = inf  # when a postcode that is in doubt counts

    @property
    def decided_at(self) -> float:
        """When a tag that is missing will have been away for long enough."""
        return inf if self._missing_since is None else self._missing_since + self._away_s

    def heard(self, tag: Sighting) -> list[Report]:
        after_switch = self._resend_until > -inf
        if after_switch and tag.key in self._keys and self._missing_since is None:
            self.postcode_due = inf
            return []
        has_left = self._missing_since is not None or self.postcode_due < inf
        reports = self._leave() if has_left else []
        # Without a postcode, only a look says that the earlier tags have not left long ago.
        several = len(self._uids) > 1
        kept = self._keys[1 - MOST_FOLLOWED :] if self._tells_removal or several else []
        self._keys = [*(key for key in kept if key != tag.key), tag.key]
        if not several:
            self._uids = {tag.uid} if tag.uid and tag.family is Family.ISO15693 else set()
        self.occupied = True
        return [*reports, tag]

    def postcode(self, now: float) -> list[Report]:
        if now < self._doubt_until and self._missing_since is None:
            self.postcode_due = now + SCAN_S
            return []
        return self._leave()

    def looked(self, look: Look, now: float) -> list[Report]:
        """A missing tag has left only once the device, too, would send it anew on its return."""
        reports: list[Report] = []
        if not look.occupied:
            if self.occupied and self._missing_since is None:
                self._missing_since = now
            return self._leave() if now >= self.decided_at else []
        if self._uids and look.uids and self._uids.isdisjoint(look.uids):
            reports = self._leave()
        if look.uids and (left := self._uids - look.uids):
            cut = [key for key in self._keys if isinstance(key, str)]  # which left is not known
            self._keys = [key for key in self._keys if key not in left and key not in cut[:-1]]
        self.occupied, self._missing_since = True, None
        self._uids = look.uids or self._uids
        return reports

    def switching(self) -> None:
        """The device is about to be told its mode."""
        self._resend_until = inf
        self._doubt_until = inf if self.occupied else -inf

    def switched(self, now: float) -> None:
        self._resend_until = now + RESEND_S if self.occupied else -inf
        self._doubt_until = now + SCAN_S if self.occupied else -inf

    def caught_up(self, until: float) -> list[Report]:
        """All that the device sent before this time has been heard."""
        if until >= self._resend_until:
            self._resend_until = -inf
        return self._leave() if until >= self.postcode_due else []

    def _leave(self) -> list[Report]:
        self.postcode_due, self._doubt_until = inf, -inf
        self.occupied, self._keys, self._uids, self._missing_since = False, [], set(), None
        return [Gone()] if self._tells_removal else []
