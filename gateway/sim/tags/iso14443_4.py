"""Cards that take APDUs: what types A and B share, a generic type A card, and a phone.

A reader simulator selects the card, sends `RATS` with `iso14443a.exchange` (type B: ATTRIB), and
then either calls `apdu(field, command)`, which stands for all the blocks of one command and its
answer, or exchanges the blocks itself. Until `DESELECT` the card ignores requests and halts.
"""

from collections import deque

from gateway.sim.air import Heard, overlay
from gateway.sim.field import Field
from gateway.sim.tags.iso14443a import BYTE_S, GAP_S, SILENCE_S, Iso14443aTag
from gateway.sim.virtual_tag import VirtualTag, choose_uid

RATS, DESELECT = b"\xe0\x80", b"\xc2"  # RATS for frames of 256 bytes and CID 0

_FRAME_SIZES = (16, 24, 32, 40, 48, 64, 96, 128, 256)
_NUMBER, _HAS_CID, _CHAINING, _NAK = 0x01, 0x08, 0x10, 0x10
_I_BLOCK, _R_ACK = 0x02, 0xA2
_PROCESSING_S = 0.002
_FILE_BYTES = 1024
_DONE, _WRONG_LENGTH, _WRONG_OFFSET, _UNKNOWN = b"\x90\x00", b"\x67\x00", b"\x6b\x00", b"\x6d\x00"


class ApduCard(VirtualTag):
    """The block protocol, and a card application that a subclass may replace in `respond`.

    The application takes SELECT (A4) of anything, and READ BINARY (B0, short or extended length)
    and UPDATE BINARY (D6) on `memory`. `responses` maps further commands to their answers, and
    `apdus` holds the latest commands.
    """

    def __init__(
        self, chip: str, family: str, uid: bytes, block_size: int = 0, block_count: int = 0
    ) -> None:
        super().__init__(chip, family, uid, block_size, block_count)
        self.responses: dict[bytes, bytes] = {}
        self.apdus: deque[bytes] = deque(maxlen=100)
        self.in_protocol = False
        self._cid = self._number = self._room = 0
        self._command = self._unsent = self._last_block = b""

    def halt(self) -> None:
        """Leave the protocol, and answer only a wake-up."""
        self.in_protocol = False

    def apdu(self, command: bytes) -> bytes | None:
        """One whole command and its whole answer, or None for silence."""
        if not self.in_protocol or not self.begin_exchange():
            return None
        self.apdus.append(command)
        return self.responses[command] if command in self.responses else self.respond(command)

    def respond(self, command: bytes) -> bytes | None:
        if len(command) < 4:
            return _WRONG_LENGTH
        instruction, offset, body = command[1], int.from_bytes(command[2:4], "big"), command[4:]
        if instruction == 0xA4:
            return _DONE
        if instruction == 0xB0:
            if len(body) not in (1, 3):
                return _WRONG_LENGTH
            length = int.from_bytes(body, "big") or (256 if len(body) == 1 else 65536)
            data = bytes(self.memory[offset : offset + length])
            return data + _DONE if data else _WRONG_OFFSET
        if instruction == 0xD6:
            if not body or body[0] != len(body) - 1:
                return _WRONG_LENGTH
            if offset + body[0] > len(self.memory):
                return _WRONG_OFFSET

            def change() -> None:
                self.memory[offset : offset + body[0]] = body[1:]

            return _DONE if self.commit(change) else None
        return _UNKNOWN

    def start_protocol(self, frame_size_code: int, cid: int) -> None:
        self.in_protocol = True
        self._cid, self._number = cid, 1
        self._room = _FRAME_SIZES[min(frame_size_code, 8)] - 2  # less the CRC
        self._command = self._unsent = self._last_block = b""

    def exchange_block(self, frame: bytes) -> bytes | None:
        """Answer an I, R or S block. Any other frame is ignored."""
        if not frame:
            return None
        control = frame[0]
        cid = frame[1:2] if control & _HAS_CID else b""
        if (cid[0] & 0x0F if cid else 0) != self._cid:
            return None
        if control & ~_HAS_CID == DESELECT[0]:
            self.halt()
            return frame
        if control & 0xE6 == _I_BLOCK:
            self._number ^= 1
            self._command += frame[1 + len(cid) :]
            if control & _CHAINING:
                return self._send(_R_ACK, cid)
            command, self._command, self._last_block = self._command, b"", b""
            self._unsent = self.apdu(command) or b""
            return self._send_next_part(cid)
        if control & 0xE6 == _R_ACK and len(frame) == 1 + len(cid):
            if control & _NUMBER == self._number:
                return self._last_block or None
            if control & _NAK:
                return self._send(_R_ACK, cid)  # how a reader checks that the card is still there
            self._number ^= 1
            return self._send_next_part(cid)
        return None

    def _send_next_part(self, cid: bytes) -> bytes | None:
        room = self._room - 1 - len(cid)
        part, self._unsent = self._unsent[:room], self._unsent[room:]
        if not part:
            return None
        return self._send(_I_BLOCK | (_CHAINING if self._unsent else 0), cid, part)

    def _send(self, control: int, cid: bytes, data: bytes = b"") -> bytes:
        self._last_block = bytes([control | self._number | (_HAS_CID if cid else 0)]) + cid + data
        return self._last_block


class TypeACard(Iso14443aTag, ApduCard):
    """A type A card with a 4, 7 or 10-byte UID. `speed` is what the last PPS asked for."""

    def __init__(
        self,
        uid: bytes | None = None,
        chip: str = "iso14443-4a",
        atqa: int = 0x0004,
        ats: bytes = bytes.fromhex("0578777002"),
    ) -> None:
        super().__init__(chip, choose_uid(uid, b"\x04", 7, 4, 10), atqa, 0x20, 1, _FILE_BYTES)
        self.ats = ats
        self.speed = 0
        self._takes_pps = False

    def end_session(self) -> None:
        self.in_protocol = False
        self.speed = 0

    def command(self, frame: bytes) -> bytes | None:
        if len(frame) != 2 or frame[0] != RATS[0]:
            return super().command(frame)
        self.start_protocol(frame[1] >> 4, frame[1] & 0x0F)
        self._takes_pps = True
        return self.ats

    def apdu(self, command: bytes) -> bytes | None:
        self._takes_pps = False
        return super().apdu(command)

    def transceive(self, frame: bytes) -> bytes | None:
        if not self.in_protocol:
            return super().transceive(frame)
        first_frame, self._takes_pps = self._takes_pps, False
        if first_frame and len(frame) in (2, 3) and frame[0] == 0xD0 | self._cid:
            self.speed = frame[2] & 0x0F if len(frame) == 3 else 0
            return frame[:1]
        return self.exchange_block(frame)


class Phone(TypeACard):
    """Shows a new UID that starts with 08 at each entry, unless it was given one."""

    def __init__(self, uid: bytes | None = None) -> None:
        super().__init__(choose_uid(uid, b"\x08", 4), "phone", ats=bytes.fromhex("0578807002"))
        self._random = uid is None

    def enter_field(self) -> None:
        if self._random:
            self.uid = choose_uid(None, b"\x08", 4)
        super().enter_field()


CHIPS = {"iso14443-4a": TypeACard, "phone": Phone}


def apdu(field: Field, command: bytes) -> Heard:
    """Send a whole APDU to the card, of type A or B, that is in the protocol; 2 ms to process."""
    answers = [answer for card in field.reachable(ApduCard) if (answer := card.apdu(command))]
    back = _PROCESSING_S + BYTE_S * (max(map(len, answers)) + 3) if answers else SILENCE_S
    return overlay(answers, GAP_S + BYTE_S * (len(command) + 3) + back)
