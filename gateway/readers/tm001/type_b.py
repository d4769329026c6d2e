"""ISO 14443B: the PUPIs of the cards in the field."""

from gateway.readers.tm001 import replies
from gateway.readers.tm001.finder import Finder
from gateway.readers.tm001.frames import Command
from gateway.readers.tm001.radio import Protocol
from gateway.tags.iso14443.cards import sighting_b
from gateway.tags.model import Family, Inventory, Sighting

ATQB = HALT = b"\x50"
ATQB_BYTES = 12
MOST_ROUNDS = 6  # cards draw their slots at random, so another round can part them


class TypeBFinder(Finder):
    family = Family.ISO14443B
    _poll = Command.REQB
    _shows_collisions = False

    def look(self, quick: bool) -> Inventory:
        found = Inventory()
        for _ in range(MOST_ROUNDS):
            latest = self._round(1 if quick and self._shows_collisions else replies.SLOTS)
            found = Inventory(found.tags + latest.tags, latest.unsure)
            if not found.unsure:
                break
            quick = False
        return found

    def confirm(self, uid: bytes) -> Sighting | None:
        """The halt is the one addressed command that every card takes."""
        self._poll = Command.WUPB
        answered = self.radio.request(Protocol.ISO14443B, HALT + uid).data
        return sighting_b(uid) if answered else None

    def _round(self, slots: int) -> Inventory:
        exponent = bytes([slots.bit_length() - 1])
        reply = self.radio.ask(Protocol.ISO14443B, self._poll, exponent, replies.type_b_poll(slots))
        self._shows_collisions |= not reply.only_answers
        whole = [a for a in reply.answers if a.data[:1] == ATQB and len(a.data) >= ATQB_BYTES]
        sure = len(whole) == len(reply.answers) and not reply.collisions
        return self.vouch_for(((answer.data[1:5], answer.rssi) for answer in whole), sure)
