"""ISO 15693 requests, which the reader puts on the air as they are."""

from contextlib import suppress

from gateway.basics.errors import ReaderError
from gateway.readers.gis.channel import LACKING, Channel, checked
from gateway.readers.gis.frames import Command, Status
from gateway.tags.iso15693 import chips
from gateway.tags.iso15693.link import HIGH_RATE, TWO_SUBCARRIERS, AirLink
from gateway.tags.model import Family, Inventory, NoAnswer, Sighting
from gateway.tags.slots import Mask, Slot, find_all

_SLOTS = 16
_FOUND, _NO_TRANSPONDER = 0, 1  # in the low half of a slot's first byte
_FOUND_BYTES = 11
_GARBLED = (Status.COLLISION, Status.DAMAGED_ON_AIR)
_REFUSED = (Status.BAD_LENGTH, *LACKING)


class GisIso15693(AirLink):
    def __init__(self, channel: Channel, high_rate: bool, subcarriers: int) -> None:
        rate = HIGH_RATE if high_rate else 0
        super().__init__(rate | (TWO_SUBCARRIERS if subcarriers == 2 else 0))
        self._channel = channel
        self._was_empty = False
        self._refuses_one_slot = False

    def transceive(self, request: bytes) -> bytes:
        reply = self._channel.to_tag(Command.ISO15693, request)
        if reply[:1] != b"\x00":  # the reader's own error
            raise NoAnswer
        return reply[1:]

    def inventory(self, afi: int | None, quick: bool = False) -> Inventory:
        """A `quick` one tries a single slot on a field that was empty.

        A strong tag may then hide a weak one until the next poll, which has 16 slots again.
        """
        was_empty, self._was_empty = self._was_empty, False
        found = self._glance(afi) if quick and was_empty and not self._refuses_one_slot else None
        found = self._search(afi) if found is None else found
        self._was_empty = not (found.tags or found.unsure)
        return found

    def _glance(self, afi: int | None) -> Inventory | None:
        """None if one slot does not settle it."""
        request = self.inventory_request(Mask(), afi, one_slot=True)
        reply = self._channel.ask(Command.ISO15693, request)
        if reply.status in _REFUSED:
            found = self._search(afi)  # raises if the reader refuses everything just now
            self._refuses_one_slot = True
            return found
        if reply.status is not Status.OK or not reply.blocks or len(reply.blocks) != 1:
            return None
        heard = _slot(reply.blocks[0])
        if heard is Slot.COLLISION:
            return None
        return Inventory([heard] if isinstance(heard, Sighting) else [])

    def _search(self, afi: int | None) -> Inventory:
        gave_up = False

        def poll(mask: Mask) -> list[Sighting | Slot]:
            nonlocal gave_up
            slots = None if gave_up else self._round(mask, afi)
            gave_up = slots is None
            return slots or []

        found = find_all(poll, Family.ISO15693, 64)
        if gave_up:
            found.unsure.add(Family.ISO15693)
        return found

    def _round(self, mask: Mask, afi: int | None) -> list[Sighting | Slot] | None:
        if mask.bits:  # a crowd takes seconds to poll, which one damaged reply should not cost
            with suppress(ReaderError):
                return self._ask_slots(mask, afi)
        return self._ask_slots(mask, afi)

    def _ask_slots(self, mask: Mask, afi: int | None) -> list[Sighting | Slot] | None:
        """None if the reader refuses the mask, or tells only of trouble on the air."""
        reply = self._channel.ask(Command.ISO15693, self.inventory_request(mask, afi))
        if reply.status in _GARBLED or (mask.bits and reply.status in _REFUSED):
            return None
        if reply.status is not Status.OK:
            checked(Command.ISO15693, reply)
        blocks = reply.blocks or ()
        if [block[0] >> 4 for block in blocks] != list(range(_SLOTS)):
            raise ReaderError("the reply to an inventory lacks some of its 16 slots")
        return [_slot(block) for block in blocks]


def _slot(block: bytes) -> Sighting | Slot:
    code = block[0] & 0x0F
    if code == _NO_TRANSPONDER:
        return Slot.EMPTY
    if code != _FOUND or len(block) != _FOUND_BYTES or block[1] & 1 or not any(block[3:]):
        return Slot.COLLISION
    return chips.sighting(block[:2:-1], dsfid=block[2])
