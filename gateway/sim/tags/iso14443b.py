"""An ISO 14443 type B card at air level (no CRC). Its `uid` is the PUPI.

Air time at 106 kbit/s: 94 us a byte either way (the CRC included), 220 us of framing a frame, 300
us between frames, and 1 ms to give up on silence.
"""

import random
from typing import Literal

from gateway.sim.air import Heard, overlay
from gateway.sim.field import Field
from gateway.sim.tags.iso14443_4 import ApduCard
from gateway.sim.virtual_tag import choose_uid

REQB, ATTRIB, HLTB = 0x05, 0x1D, 0x50
_WAKE = 0x08


class Iso14443bTag(ApduCard):
    """Takes REQB and WUPB, slot markers, HLTB and ATTRIB; then blocks, or `iso14443_4.apdu`."""

    def __init__(self, uid: bytes | None = None) -> None:
        super().__init__("iso14443b", "iso14443b", choose_uid(uid, b"", 4), 1, 1024)
        self.application_data = bytes(4)  # its first byte is the AFI
        self.protocol_info = bytes.fromhex("008171")
        self.state: Literal["idle", "requested", "declared", "active", "halt"] = "idle"
        self._slot = 0
        self._dice = random.Random(self.uid)

    @property
    def atqb(self) -> bytes:
        return b"\x50" + self.uid + self.application_data + self.protocol_info

    def power_cycle(self) -> None:
        self.state, self.in_protocol = "idle", False

    def halt(self) -> None:
        self.state, self.in_protocol = "halt", False

    def transceive(self, frame: bytes) -> bytes | None:
        """The answer, or None for silence."""
        if frame == bytes([HLTB]) + self.uid and self.state in ("declared", "active"):
            self.halt()
            return b"\x00"
        if self.state == "active":
            return self.exchange_block(frame)
        if len(frame) == 3 and frame[0] == REQB:
            return self._request(frame[1], frame[2])
        if self.state == "requested" and frame == _slot_marker(self._slot):
            self.state = "declared"
            return self.atqb
        attrib = len(frame) >= 9 and frame[:5] == bytes([ATTRIB]) + self.uid
        if self.state == "declared" and attrib and self.begin_exchange():
            self.state = "active"
            self.start_protocol(frame[6] & 0x0F, frame[8] & 0x0F)
            return bytes([frame[8] & 0x0F])
        return None

    def _request(self, afi: int, parameter: int) -> bytes | None:
        if self.state == "halt" and not parameter & _WAKE:
            return None
        mine = self.application_data[0]
        if afi not in (0, mine, mine & 0xF0):
            self.state = "halt" if self.state == "halt" else "idle"
            return None
        self._slot = self._dice.randrange(1 << min(parameter & 0x07, 4))
        self.state = "requested" if self._slot else "declared"
        return None if self._slot else self.atqb


CHIPS = {"iso14443b": Iso14443bTag}


def exchange(field: Field, frame: bytes) -> Heard:
    """Send one frame to every card in reach."""
    answers = [a for tag in field.reachable(Iso14443bTag) if (a := tag.transceive(frame))]
    back = _frame_time(max(answers, key=len)) if answers else 0.001
    return overlay(answers, _frame_time(frame) + 300e-6 + back)


def request(field: Field, slots: int = 1, wake: bool = False, afi: int = 0) -> list[Heard]:
    """REQB or WUPB with 1, 2, 4, 8 or 16 slots: what is heard in each. An answer is an ATQB.

    Call `field.poll(Iso14443bTag)` before the first round of an inventory.
    """
    opening = bytes([REQB, afi, (_WAKE if wake else 0) | slots.bit_length() - 1])
    return [exchange(field, _slot_marker(n) if n else opening) for n in range(slots)]


def _slot_marker(slot: int) -> bytes:
    return bytes([slot << 4 | REQB])


def _frame_time(frame: bytes) -> float:
    return 220e-6 + 94e-6 * (len(frame) + 2)
