"""Type A cards through the PN532."""

from time import monotonic

from gateway.basics.errors import ReaderError
from gateway.readers.pn532.chip import REPLY_TIMEOUT_S, Chip
from gateway.readers.pn532.frames import Command, Target
from gateway.tags.iso14443.cards import SAK_TAKES_APDUS, sighting_a
from gateway.tags.iso14443.link import ApduLink, ValueLink
from gateway.tags.model import Key, NoAnswer, Refused

APDU_TIMEOUT_S = 5.0  # the longest frame waiting time that a card may ask for

_READ, _WRITE_PAGE, _WRITE_BLOCK, _GET_VERSION = 0x30, 0xA2, 0xA0, b"\x60"
_FAST_READ = 0x3A
_DECREMENT, _INCREMENT, _TRANSFER = 0xC0, 0xC1, 0xB0
_AUTHENTICATE = {"a": 0x60, "b": 0x61}
_SECTOR_SELECT, _ACK = b"\xc2\xff", 0x0A
_RX_MODE, _CHECK_CRC = b"\x63\x03", 0x80

_TARGET = 1  # a card is always selected alone
_MORE, _ERROR_BITS = 0x40, 0x3F
_APDU_PART = 252  # fills a normal frame
_LONGEST_ANSWER = 65538

_TIMED_OUT = 0x01
_REFUSALS = (0x13, 0x14)
# The card was not heard clearly, or is no longer the chip's target.
_UNHEARD = (_TIMED_OUT, 0x02, 0x03, 0x04, 0x05, 0x06, 0x0B, 0x23, 0x27, 0x29, 0x2A, 0x2B)
_FAULTS = {0x0D: "it is overheated", 0x2D: "its antenna draws too much current"}


class CardLink(ValueLink):
    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._may_be_halted = False  # by the poll that found it, while it looked for a second

    def select(self, uid: bytes) -> None:
        fresh, self._chip.fresh = self._chip.fresh, None
        self._may_be_halted = fresh is not None and fresh.uid == uid
        if not self._may_be_halted:
            _find(self._chip, uid)

    def read(self, block: int) -> bytes:
        data = self._exchange(bytes([_READ, block]))
        if len(data) != 16:
            raise NoAnswer
        return data

    def write(self, block: int, data: bytes) -> None:
        self._exchange(bytes([_WRITE_PAGE if len(data) == 4 else _WRITE_BLOCK, block]) + data)

    def version(self) -> bytes:
        # InDataExchange would take this code for authentication.
        version = self._pass_through(_GET_VERSION)
        if len(version) != 8:
            raise NoAnswer
        return version

    def fast_read(self, first: int, count: int) -> bytes:
        return self._pass_through(bytes([_FAST_READ, first, first + count - 1]))

    def select_sector(self, sector: int) -> None:
        """The first step is answered with four bits, which pass only without the CRC check."""
        chip = self._chip
        self._wake()
        mode = chip.call(Command.READ_REGISTER, _RX_MODE)
        if len(mode) != 1:
            raise ReaderError("unreadable register value")
        try:
            chip.call(Command.WRITE_REGISTER, _RX_MODE + bytes([mode[0] & ~_CHECK_CRC]))
            answer = self._pass_through(_SECTOR_SELECT)
            if [byte & 0x0F for byte in answer] != [_ACK]:
                raise Refused
            status = chip.call(Command.IN_COMMUNICATE_THRU, bytes([sector, 0, 0, 0]))
            if status != bytes([_TIMED_OUT]):  # the second step is acknowledged by silence
                raise Refused
        finally:
            chip.call(Command.WRITE_REGISTER, _RX_MODE + bytes([mode[0] | _CHECK_CRC]))

    def authenticate(self, uid: bytes, block: int, key: Key) -> None:
        if key.secret is None:
            raise Refused
        self._exchange(bytes([_AUTHENTICATE[key.type], block]) + key.secret + uid[-4:])

    def change_value(self, block: int, amount: int) -> None:
        code = _INCREMENT if amount >= 0 else _DECREMENT
        self._exchange(bytes([code, block]) + abs(amount).to_bytes(4, "little"))
        self._exchange(bytes([_TRANSFER, block]))

    def _pass_through(self, request: bytes) -> bytes:
        self._wake()
        return _payload(self._chip.call(Command.IN_COMMUNICATE_THRU, request))

    def _wake(self) -> None:
        """InDataExchange does this by itself, and InCommunicateThru does not."""
        if self._may_be_halted:
            self._may_be_halted = False
            _payload(self._chip.call(Command.IN_SELECT, bytes([_TARGET])))

    def _exchange(self, request: bytes) -> bytes:
        self._may_be_halted = False
        return _payload(self._chip.call(Command.IN_DATA_EXCHANGE, bytes([_TARGET]) + request))


class CardApduLink(ApduLink):
    """The chip runs ISO 14443-4 itself. Its "more" bit chains what does not fit one frame.

    Until `phone_until` (monotonic), a phone alone in the field is the card that is meant,
    whatever UID it has drawn by now.
    """

    def __init__(self, chip: Chip, phone_until: float) -> None:
        self._chip = chip
        self._phone_until = phone_until

    def activate(self, uid: bytes) -> bytes:
        try:
            target = _find(self._chip, uid, rats=True)
        except NoAnswer:
            if monotonic() >= self._phone_until:
                raise
            found = self._chip.list_cards(2, rats=True)
            if len(found) != 1 or not is_phone(found[0]):
                raise
            target = found[0]
        if not target.ats:
            raise Refused
        return target.ats

    def exchange(self, apdu: bytes) -> bytes:
        while len(apdu) > _APDU_PART:
            _payload(self._send(_TARGET | _MORE, apdu[:_APDU_PART], REPLY_TIMEOUT_S))
            apdu = apdu[_APDU_PART:]
        reply = self._send(_TARGET, apdu, APDU_TIMEOUT_S)
        answer = _payload(reply)
        while reply[0] & _MORE:
            reply = self._send(_TARGET, b"", APDU_TIMEOUT_S)
            part = _payload(reply)
            answer += part
            if len(answer) > _LONGEST_ANSWER or (not part and reply[0] & _MORE):
                raise ReaderError("the card's answer does not end")
        return answer

    def deactivate(self) -> None:
        self._chip.field_off()

    def _send(self, target: int, data: bytes, timeout: float) -> bytes:
        return self._chip.call(Command.IN_DATA_EXCHANGE, bytes([target]) + data, timeout)


def is_phone(target: Target) -> bool:
    """Or another card that takes APDUs and hides behind a random UID."""
    return bool(target.sak & SAK_TAKES_APDUS) and sighting_a(target.uid).random_uid


def _find(chip: Chip, uid: bytes, rats: bool = False) -> Target:
    """Selects exactly this card."""
    chip.reset_cards()
    found = chip.list_cards(1, uid, rats)
    if [target.uid for target in found] != [uid]:
        raise NoAnswer
    return found[0]


def _payload(reply: bytes) -> bytes:
    """What the card said, from a reply that starts with a status."""
    if not reply:
        raise ReaderError("reply without a status")
    status = reply[0] & _ERROR_BITS
    if status in _UNHEARD:
        raise NoAnswer
    if status in _REFUSALS:
        raise Refused
    if status:
        raise ReaderError(f"the PN532 reports {_FAULTS.get(status, f'error {status:02X}')}")
    return reply[1:]
