"""The PN532's side of the air: its targets, and the commands that reach them."""

from collections.abc import Callable
from dataclasses import dataclass

from gateway.sim.air import Heard
from gateway.sim.field import Field
from gateway.sim.tags import classic, iso14443_4, iso14443a, iso14443b
from gateway.sim.tags.iso14443a import ACK, Nibble, crc_a

OK, NO_ANSWER, CRC_ERROR, COLLISION, OVERFLOW = 0x00, 0x01, 0x02, 0x06, 0x09
BAD_FORMAT, AUTHENTICATION_FAILED, NOT_NOW = 0x13, 0x14, 0x27
TYPE_A, TYPE_B = 0x00, 0x03  # the same in a poll and in the mode registers

TX_MODE, RX_MODE, FIFO, CONTROL, BIT_FRAMING = 0x6302, 0x6303, 0x6339, 0x633C, 0x633D
_CRC_ON, _FRAMING, _LAST_BITS = 0x80, 0x03, 0x07
_MORE = 0x40
_LONGEST_DATA = 262
_FIELD_SETTLES_S = 0.005


@dataclass
class _Target:
    kind: int
    uid: bytes
    takes_apdus: bool


class Radio:
    """Only one target is selected at a time; the other is halted and woken when it is wanted.

    A poll uses REQA, so a halted card stays away until the field is cycled. A poll for one UID
    uses WUPA; that is inferred from libfreefare, which halts a card and then selects it so.
    """

    def __init__(self, field: Field, spend: Callable[[float], None], nak_status: int) -> None:
        self.registers = {TX_MODE: _CRC_ON, RX_MODE: _CRC_ON}
        self.automatic_rats = True
        self._field = field
        self._spend = spend
        self._nak_status = nak_status
        self._targets: dict[int, _Target] = {}
        self._selected: int | None = None
        self._command = self._unsent = b""

    def begin_poll(self, kind: int) -> None:
        self._targets.clear()
        self._selected = None
        mode = _CRC_ON | (kind if kind == TYPE_B else TYPE_A)
        self.registers |= {TX_MODE: mode, RX_MODE: mode, BIT_FRAMING: 0, FIFO: iso14443a.REQA[0]}
        if not self._field.rf_on:
            self._field.set_rf(True)
            self._spend(_FIELD_SETTLES_S)

    def find_targets(self, kind: int, most: int, initiator_data: bytes) -> list[bytes]:
        """One attempt at a poll: each target as InListPassiveTarget describes it."""
        found: list[bytes] = []
        while len(found) < (1 if initiator_data else most) and kind in (TYPE_A, TYPE_B):
            self._deselect()
            if kind == TYPE_A:
                uid = _without_cascade_tags(initiator_data)
                result = self._activate_a(uid, wake=bool(uid))
            else:
                result = self._activate_b(initiator_data[0], wake=False)
            if result is None:
                break
            self._selected = len(found) + 1
            self._targets[self._selected] = result[0]
            found.append(bytes([self._selected]) + result[1])
        return found

    def select(self, number: int) -> int:
        """InSelect. It does nothing for the target that the chip believes to be selected."""
        target = self._targets.get(number)
        if target is None:
            return NOT_NOW
        if number != self._selected:
            self._deselect()
            if target.kind == TYPE_A:
                result = self._activate_a(target.uid, wake=True)
            else:
                result = self._activate_b(0, wake=True)
            if result is None:
                return NO_ANSWER
            self._selected = number
        return OK

    def deselect(self, number: int, forget: bool) -> int:
        """InDeselect, or InRelease. Number 0 means every target."""
        if number and number not in self._targets:
            return NOT_NOW
        if number in (0, self._selected):
            self._deselect()
        if forget:
            self._targets = {n: t for n, t in self._targets.items() if number not in (0, n)}
        return OK

    def data_exchange(self, number: int, data: bytes) -> bytes:
        """InDataExchange: the status, and the answer."""
        more, number = bool(number & _MORE), number & ~_MORE
        if status := self.select(number):
            return bytes([status])
        if self._targets[number].takes_apdus:
            return self._apdu(data, more)
        if not data:
            return bytes([BAD_FORMAT])
        if data[0] in (0x60, 0x61):  # so GET_VERSION is taken for authentication
            key_type: classic.KeyType = "A" if data[0] == 0x60 else "B"
            block = data[1] if len(data) > 1 else 0
            heard = self._hear(
                classic.authenticate(self._field, block, key_type, data[2:8], data[8:])
            )
            return bytes([AUTHENTICATION_FAILED if heard.silence else OK])
        if data[0] == classic.WRITE and len(data) == 18:
            heard = iso14443a.two_step(self._field, data[:2], data[2:])
        elif data[0] in (classic.DECREMENT, classic.INCREMENT, classic.RESTORE) and len(data) == 6:
            amount = int.from_bytes(data[2:], "little")
            heard = classic.change_value(self._field, data[0], data[1], amount)
        else:
            heard = iso14443a.exchange(self._field, data)
        if isinstance(self._hear(heard).answer, Nibble):
            return bytes([OK if heard.answer == ACK else self._nak_status])
        return _with_status(heard)

    def communicate_thru(self, data: bytes) -> bytes:
        """InCommunicateThru, as the mode registers shape it: the status, and the answer."""
        tx_mode = self.registers[TX_MODE]
        if tx_mode & _FRAMING == TYPE_B and tx_mode & _CRC_ON:
            return _with_status(self._hear(iso14443b.exchange(self._field, data)))
        frame = self._as_tags_hear(data) if tx_mode & _FRAMING == TYPE_A else None
        if not frame:
            self._spend(iso14443a.SILENCE_S)
            return bytes([NO_ANSWER])
        heard = self._hear(iso14443a.exchange(self._field, frame))
        if heard.answer is None:
            return _with_status(heard)
        is_nibble = isinstance(heard.answer, Nibble)
        self.registers[CONTROL] = self.registers.get(CONTROL, 0) & ~_LAST_BITS | 4 * is_nibble
        has_crc = not is_nibble and iso14443a.has_crc(frame)
        if self.registers[RX_MODE] & _CRC_ON:
            return _with_status(heard) if has_crc else bytes([CRC_ERROR])
        return _with_status(Heard(heard.answer + (crc_a(heard.answer) if has_crc else b"")))

    def _as_tags_hear(self, data: bytes) -> bytes | None:
        """The frame without its CRC, or None if it is malformed on the air."""
        if data in (iso14443a.REQA, iso14443a.WUPA):
            return data if self.registers.get(BIT_FRAMING, 0) & _LAST_BITS == 7 else None
        if self.registers[TX_MODE] & _CRC_ON:
            return data if iso14443a.has_crc(data) else None
        if not iso14443a.has_crc(data):
            return data
        return data[:-2] if crc_a(data[:-2]) == data[-2:] else None

    def _hear(self, heard: Heard) -> Heard:
        self._spend(heard.seconds)
        return heard

    def _activate_a(self, uid: bytes, wake: bool) -> tuple[_Target, bytes] | None:
        selection = iso14443a.activate(self._field, uid or None, wake)
        self._spend(selection.seconds)
        if not (tag := selection.tag):
            return None
        ats = b""
        if self.automatic_rats and tag.sak & iso14443a.SAK_ISO14443_4:
            ats = self._hear(iso14443a.exchange(self._field, iso14443_4.RATS)).answer or b""
            if not ats:
                return None
        description = tag.atqa.to_bytes(2, "big") + bytes([tag.sak, len(tag.uid)]) + tag.uid + ats
        return _Target(TYPE_A, tag.uid, takes_apdus=bool(ats)), description

    def _activate_b(self, afi: int, wake: bool) -> tuple[_Target, bytes] | None:
        atqb = self._hear(iso14443b.request(self._field, 1, wake, afi)[0]).answer
        if not atqb:
            return None
        attrib = bytes([iso14443b.ATTRIB]) + atqb[1:5] + bytes.fromhex("00080100")
        answer = self._hear(iso14443b.exchange(self._field, attrib)).answer
        if not answer:
            return None
        return _Target(TYPE_B, atqb[1:5], takes_apdus=True), atqb + bytes([len(answer)]) + answer

    def _deselect(self) -> None:
        target = self._targets.get(self._selected or 0)
        self._selected = None
        self._command = self._unsent = b""
        if target:
            exchange = iso14443a.exchange if target.kind == TYPE_A else iso14443b.exchange
            frame = iso14443_4.DESELECT if target.takes_apdus else iso14443a.HLTA
            self._hear(exchange(self._field, frame))

    def _apdu(self, data: bytes, more: bool) -> bytes:
        """The "more" bit chains a long command and, with empty requests, a long answer."""
        self._command += data
        if more:
            return bytes([OK])
        if self._command or not self._unsent:
            heard = self._hear(iso14443_4.apdu(self._field, self._command))
            self._command, self._unsent = b"", heard.answer or b""
            if not heard.answer:
                return _with_status(heard)
        part, self._unsent = self._unsent[:_LONGEST_DATA], self._unsent[_LONGEST_DATA:]
        return bytes([_MORE if self._unsent else OK]) + part


def _with_status(heard: Heard) -> bytes:
    if heard.answer is None:
        return bytes([COLLISION if heard.collision else NO_ANSWER])
    return bytes([OVERFLOW]) if len(heard.answer) > _LONGEST_DATA else bytes([OK]) + heard.answer


def _without_cascade_tags(data: bytes) -> bytes:
    """A long UID must come with its cascade tags. Without them, no card has it."""
    uid = b""
    while len(data) > 4:
        if data[0] != iso14443a.CASCADE_TAG:
            return bytes([iso14443a.CASCADE_TAG]) * 4
        uid, data = uid + data[1:4], data[4:]
    return uid + data
