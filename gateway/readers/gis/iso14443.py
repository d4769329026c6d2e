"""ISO 14443 cards: finding them, their memory, and APDUs."""

from contextlib import suppress

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.secrecy import concealed
from gateway.readers.gis.antenna import Antenna
from gateway.readers.gis.channel import NO_CLEAR_ANSWER, Channel, checked
from gateway.readers.gis.frames import MOST_DATA, Command, Status
from gateway.readers.gis.settings import CARD_SPEEDS
from gateway.tags.iso14443 import cards
from gateway.tags.iso14443.link import ApduLink, ValueLink
from gateway.tags.model import Family, Inventory, Key, NoAnswer, Sighting

KEY_SLOTS = 16
MOST_CARDS = 64
MOST_FAILED_SELECTS = 3  # in one inventory
APDU_EXTRA_S = 1.0  # beyond a reply's usual time, for a card that computes
LONGEST_ANSWER = 65536 + 2

_REQA, _WUPA = b"\x26", b"\x52"
WAKE_B = b"\x20\x00"  # for any AFI
_UID_SIZES = (4, 7, 10)
_ATQB_BYTES = 11


class GisTypeA(ValueLink):
    """Between polls every known card is halted, so that a request finds only new ones."""

    has_key_store = True

    def __init__(self, channel: Channel, antenna: Antenna, reverse_keys: bool | None) -> None:
        self.key_order_confirmed = reverse_keys is not None
        self._channel = channel
        self._antenna = antenna
        self._reverse_keys = reverse_keys
        self._selected: bytes | None = None

    def inventory(self) -> Inventory:
        self._antenna.disturbed = True  # until every card that was woken is halted again
        found = self._known_cards()
        self._antenna.disturbed = True
        failures = 0
        while len(found) < MOST_CARDS and failures < MOST_FAILED_SELECTS:
            if not self._is_answered(_REQA):
                if failures:  # the card that failed may have missed this request
                    break
                self._antenna.disturbed = False
                return Inventory(list(found.values()))
            card = self._select_any()
            if card is None or card.uid in found:
                failures += 1
            else:
                found[card.uid] = card
                self._halt()
        return Inventory(list(found.values()), {Family.ISO14443A})

    def any_card(self) -> bool:
        """Selects none, so that a phone keeps its UID. A card may miss every second call."""
        return self._is_answered(_WUPA)

    def select(self, uid: bytes) -> None:
        # A card that is still selected misses the first try. The last is for firmware that
        # does not wake a card by itself.
        for _ in range(2):
            with suppress(NoAnswer):
                self._select(uid)
                return
        self._is_answered(_WUPA)
        self._select(uid)

    def deselect(self) -> None:
        disturbed, self._antenna.disturbed = self._antenna.disturbed, True
        self._halt()
        self._antenna.disturbed = disturbed

    def read(self, block: int) -> bytes:
        return self._channel.to_tag(Command.READ, bytes([block]), 16)

    def write(self, block: int, data: bytes) -> None:
        self._channel.to_tag(Command.WRITE, bytes([block]) + data)

    def select_sector(self, sector: int) -> None:
        self._channel.to_tag(Command.SELECT_SECTOR, bytes([sector]))

    def authenticate(self, uid: bytes, block: int, key: Key) -> None:
        card = b"\x04" + uid if len(uid) == 4 else b"\x00"  # 0 means the selected card
        is_b = key.type == "b"
        if key.secret is not None:
            which = bytes([2 + is_b]) + self.as_sent(key.secret)
        elif key.slot is not None and key.slot < KEY_SLOTS:
            which = bytes([is_b, key.slot])
        else:
            raise CommandError(Code.BAD_REQUEST, "key_slot: this reader has slots 0 to 15.")
        with concealed():
            self._channel.to_tag(Command.AUTHENTICATE, card + bytes([block]) + which)

    def change_value(self, block: int, amount: int) -> None:
        if abs(amount) >= 2**31:  # the card would ignore the top bit
            raise CommandError(Code.BAD_REQUEST, "amount: must be within 2147483647 of zero.")
        operand = abs(amount).to_bytes(4, "little")
        self._channel.to_tag(Command.CHANGE_VALUE, bytes([block, amount > 0]) + operand)

    def as_sent(self, key: bytes) -> bytes:
        return key[::-1] if self._reverse_keys else key

    def _known_cards(self) -> dict[bytes | None, Sighting]:
        found: dict[bytes | None, Sighting] = {}
        for uid in list(self._antenna.halted):
            try:
                found[uid] = self._select(uid)
            except NoAnswer:
                self._antenna.reset()  # if it is still there, it would stay halted and unseen
                return {}
            self._halt()
        return found

    def _is_answered(self, request: bytes) -> bool:
        reply = self._channel.ask(Command.REQUEST_A, request)
        if reply.status not in NO_CLEAR_ANSWER:
            checked(Command.REQUEST_A, reply)
        return reply.status is not Status.NO_TRANSPONDER

    def _select_any(self) -> Sighting | None:
        for _ in range(2):  # the second is for firmware that sends a request of its own
            with suppress(NoAnswer):
                return self._select(b"")
        return None

    def _select(self, uid: bytes) -> Sighting:
        self._selected = None
        answer = self._channel.to_tag(Command.SELECT, uid)
        found = answer[1:]
        if len(found) not in _UID_SIZES or not any(found) or uid not in (b"", found):
            raise NoAnswer
        self._selected = found
        return cards.sighting_a(found, sak=answer[0])

    def _halt(self) -> None:
        with suppress(NoAnswer):
            self._channel.to_tag(Command.HALT)
        if self._selected:
            self._antenna.halted[self._selected] = None
        self._selected = None


def inventory_b(channel: Channel) -> Inventory:
    """The reader has no time slots for type B, so it cannot tell several cards apart."""
    reply = channel.ask(Command.REQUEST_B, WAKE_B)
    if reply.status is Status.NO_TRANSPONDER:
        return Inventory()
    if reply.status in NO_CLEAR_ANSWER:
        return Inventory(unsure={Family.ISO14443B})
    return Inventory([cards.sighting_b(checked(Command.REQUEST_B, reply, _ATQB_BYTES)[:4])])


class GisApdu(ApduLink):
    """For type B without `type_a`."""

    def __init__(
        self, channel: Channel, antenna: Antenna, kbps: int, type_a: GisTypeA | None
    ) -> None:
        self._channel = channel
        self._antenna = antenna
        self._most_speed = CARD_SPEEDS.index(kbps)
        self._type_a = type_a
        self._tried = False

    def activate(self, uid: bytes) -> bytes:
        if self._tried:  # a lost answer can leave the card in the protocol, and deaf to a select
            self._antenna.reset()
        if self._channel.run_if_known(Command.SET_PROLOGUE, b"\x00") is None:
            raise CommandError(Code.UNSUPPORTED, "This reader has no ISO 14443-4, so no APDUs.")
        self._tried = self._antenna.disturbed = True
        if self._type_a is None:
            atqb = self._channel.to_tag(Command.REQUEST_B, WAKE_B, _ATQB_BYTES)
            self._channel.to_tag(Command.ATTRIB, bytes([self._speed(atqb[8])]) + uid)
            return b""
        self._type_a.select(uid)
        ats = self._channel.to_tag(Command.RATS)
        tells_speeds = len(ats) >= 3 and ats[0] >= 3 and ats[1] & 0x10
        if speed := self._speed(ats[2] if tells_speeds else 0):
            self._channel.to_tag(Command.PPS, bytes([speed]))
        return ats

    def exchange(self, apdu: bytes) -> bytes:
        if len(apdu) > MOST_DATA:
            raise CommandError(
                Code.UNSUPPORTED, f"This reader takes APDUs of at most {MOST_DATA} bytes."
            )
        reply, answer = self._channel.ask(Command.TRANSMIT, apdu, APDU_EXTRA_S), b""
        while reply.status is Status.MORE:
            answer += reply.data
            if not reply.data or len(answer) > LONGEST_ANSWER:
                raise ReaderError("the answer to an APDU does not end")
            reply = self._channel.ask(Command.CHAIN, extra_s=APDU_EXTRA_S)
        if reply.status in NO_CLEAR_ANSWER:
            raise NoAnswer
        return answer + checked(Command.TRANSMIT, reply)

    def deactivate(self) -> None:
        self._antenna.reset()  # the reader has no DESELECT

    def _speed(self, offered: int) -> int:
        """The best code with one speed for both ways, given the card's bit rate byte."""
        for step in range(self._most_speed, 0, -1):
            both_ways = 0x11 << step - 1
            if offered & both_ways == both_ways:
                return step << 2 | step
        return 0
