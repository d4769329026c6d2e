"""Polling one family so that a damaged digit is neither an arrival nor a departure."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from time import monotonic
from typing import ClassVar

from gateway.readers.tm001.radio import Radio
from gateway.tags.model import Family, Inventory, Sighting

RETUNE_S = 0.25  # how long a reboot can go unnoticed while the field is empty


class Finder(ABC):
    """A UID that was not in the last poll counts only once the tag has answered to it."""

    family: ClassVar[Family]

    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self.known: dict[bytes, Sighting] = {}
        self._was_empty = False

    @abstractmethod
    def look(self, quick: bool) -> Inventory:
        """A `quick` look expects an empty field, and may let a strong tag hide a weak one."""

    @abstractmethod
    def confirm(self, uid: bytes) -> Sighting | None:
        """Asks for exactly this tag on the air."""

    def poll(self, thorough: bool) -> Inventory:
        if thorough or (not self.known and monotonic() > self.radio.tuned_at + RETUNE_S):
            self.radio.doubt()
        found = self.look(quick=self._was_empty and not thorough)
        tags = _by_uid(found)
        if found.unsure or self.known.keys() - tags.keys():
            self.radio.doubt()
            found = self.look(quick=False)
            tags |= _by_uid(found)
        self.known = tags
        self._was_empty = not tags and not found.unsure
        return Inventory(list(tags.values()), found.unsure)

    def vouch_for(self, heard: Iterable[tuple[bytes, int | None]], sure: bool = True) -> Inventory:
        """The real ones among UIDs, each with its RSSI. A false one may hide a real one."""
        tags = []
        for uid, rssi in dict(heard).items():
            if sighting := self.known.get(uid) or self.confirm(uid):
                self.known[uid] = sighting
                tags.append(replace(sighting, rssi=rssi, at=monotonic()))
            else:
                sure = False
        return Inventory(tags, set() if sure else {self.family})


def _by_uid(found: Inventory) -> dict[bytes, Sighting]:
    return {tag.uid: tag for tag in found.tags if tag.uid}
