"""ISO 14443A: UIDs, and the link to Ultralight and NTAG.

The firmware's poll and its select both begin with REQA. A card that the last command left ready
or selected ignores one REQA, so both are tried again. Dropping the field would reset the card
too, but would also give a phone a new random UID.
"""

from functools import reduce
from operator import xor
from time import monotonic

from gateway.readers.tm001 import replies
from gateway.readers.tm001.finder import Finder
from gateway.readers.tm001.frames import Command
from gateway.readers.tm001.radio import Protocol, Radio
from gateway.tags.iso14443.cards import sighting_a
from gateway.tags.iso14443.link import TypeALink
from gateway.tags.model import Family, Inventory, NoAnswer, Sighting

READ, WRITE, GET_VERSION, HALT = b"\x30", b"\xa2", b"\x60", b"\x50\x00"
CASCADE_TAG = 0x88
SELECT_TRIES = 3  # one that the card ignores, one that it misses, one that works
MOST_CARDS = 16
STILL_SELECTED_S = 0.1  # how long the selection that confirmed a card spares it another
_CRC_BYTES = 2  # some firmware leaves them on an answer


def with_check_bytes(uid: bytes) -> bytes:
    """As the firmware prints and takes it: a cascade tag is left out, but counts in the check."""
    if len(uid) == 4:
        return uid + bytes([reduce(xor, uid)])
    return uid[:3] + bytes([reduce(xor, uid[:3], CASCADE_TAG)]) + with_check_bytes(uid[3:])


def parse_uid(printed: bytes) -> bytes | None:
    if len(printed) == 7:  # some firmware leaves the check bytes out
        return printed
    if len(printed) not in (5, 9, 13):
        return None
    uid = b"".join(printed[at : at + 3] for at in range(0, len(printed) - 5, 4)) + printed[-5:-1]
    return uid if with_check_bytes(uid) == printed else None


class Link(TypeALink):
    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._just_selected: tuple[bytes, float] | None = None

    def activate(self, uid: bytes) -> Sighting | None:
        self.deselect()
        for _ in range(SELECT_TRIES):
            groups = self._radio.ask(
                Protocol.ISO14443A, Command.SELECT, with_check_bytes(uid), replies.selection
            ).groups
            if groups and groups[-1].final and len(groups[-1].data) in (1, 1 + _CRC_BYTES):
                self._just_selected = uid, monotonic()
                return sighting_a(uid, sak=groups[-1].data[0])
        return None

    def select(self, uid: bytes) -> None:
        self._radio.tune(Protocol.ISO14443A)
        selected, at = self._just_selected or (None, 0.0)
        fresh = at > max(self._radio.tuned_at, monotonic() - STILL_SELECTED_S)
        if not (selected == uid and fresh) and not self.activate(uid):
            self._radio.doubt()
            raise NoAnswer
        self.deselect()

    def deselect(self) -> None:
        self._just_selected = None

    def read(self, block: int) -> bytes:
        return self._read(READ + bytes([block]), 16)

    def version(self) -> bytes:
        return self._read(GET_VERSION, 8)

    def write(self, block: int, data: bytes) -> None:
        """The firmware shows neither ACK nor NAK, but only after an ACK does the card answer."""
        self._radio.request(Protocol.ISO14443A, WRITE + bytes([block]) + data)
        self._sized(self._radio.request(Protocol.ISO14443A, READ + bytes([block])).data, 16)

    def _read(self, request: bytes, size: int) -> bytes:
        return self._sized(self._radio.read(Protocol.ISO14443A, request), size)

    def _sized(self, answer: bytes, size: int) -> bytes:
        if len(answer) not in (size, size + _CRC_BYTES):
            raise NoAnswer
        return answer[:size]


class TypeAFinder(Finder):
    family = Family.ISO14443A

    def __init__(self, radio: Radio) -> None:
        super().__init__(radio)
        self.link = Link(radio)
        self._crowded = False

    def look(self, quick: bool) -> Inventory:
        if not self._crowded and len(self.known) < 2:
            heard, clear = self._request()
            if clear and not heard and not quick:
                heard, clear = self._request()
            if clear:
                return self.vouch_for(heard.items())
        return self._look_at_crowd()

    def confirm(self, uid: bytes) -> Sighting | None:
        return self.link.activate(uid)

    def _look_at_crowd(self) -> Inventory:
        """The firmware may follow one branch of a collision, so each card found is halted."""
        cards: dict[bytes, int | None] = {}
        self.radio.wake_tags()
        try:
            sure = self._halt_one_by_one(cards)
        finally:
            self.radio.wake_tags()
        self._crowded = len(cards) > 1 or not sure
        # The field drops for every such look, so a random UID would be a new tag each time.
        steady = [card for card in cards.items() if not sighting_a(card[0]).random_uid]
        return self.vouch_for(steady, sure)

    def _halt_one_by_one(self, cards: dict[bytes, int | None]) -> bool:
        while len(cards) <= MOST_CARDS:
            heard, clear = self._request()
            if clear:
                cards |= heard
                return True
            uid = next(iter(heard), None)
            if uid is None or uid in cards or not (sighting := self.link.activate(uid)):
                return False
            cards[uid] = heard[uid]
            if not sighting.random_uid:
                self.known[uid] = sighting
            self.link.deselect()
            self.radio.request(Protocol.ISO14443A, HALT)
        return False

    def _request(self) -> tuple[dict[bytes, int | None], bool]:
        """UIDs with their RSSI, and whether that is all that answered."""
        self.link.deselect()
        reply = self.radio.ask(Protocol.ISO14443A, Command.REQA, b"\x01", replies.type_a_poll)
        uids = [(parse_uid(answer.data), answer.rssi) for answer in reply.answers]
        heard = {uid: rssi for uid, rssi in uids if uid}
        return heard, len(heard) == len(uids) and not reply.collisions
