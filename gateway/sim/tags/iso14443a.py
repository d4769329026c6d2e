"""ISO 14443-3 type A at air level, and what a reader hears from a field of such tags.

Frames are as on the air, without the CRC. A 4-bit answer is a `Nibble`. A reader simulator calls
`field.poll(Iso14443aTag)` at the start of an inventory, then `request` and `select` (or `activate`
for both), `exchange` and `halt`. See also `classic` and `iso14443_4`.

Air time at 106 kbit/s: 85 us a byte either way (with 2 CRC bytes where the frame has them), 180 us
between frames, 1 ms to give up on silence, and 4 ms for each write that a tag stores.
"""

from dataclasses import dataclass, replace
from functools import reduce
from operator import or_, xor
from typing import Literal

from gateway.sim.air import Heard, overlay
from gateway.sim.field import Field
from gateway.sim.virtual_tag import VirtualTag

REQA, WUPA, HLTA = b"\x26", b"\x52", b"\x50\x00"
SELECT_CODES = (0x93, 0x95, 0x97)
CASCADE_TAG = 0x88
SAK_INCOMPLETE, SAK_ISO14443_4 = 0x04, 0x20

BYTE_S, GAP_S, SILENCE_S, WRITE_S = 85e-6, 180e-6, 0.001, 0.004


class Nibble(bytes):
    """A 4-bit answer in the low half of one byte. It has no CRC."""


ACK = Nibble(b"\x0a")


class Iso14443aTag(VirtualTag):
    """The states and the selection. A chip overrides `command`, and `end_session` if it has one.

    Any frame that does not fit the state silently sends the tag back to idle, or to halt if it was
    woken from there. So a tag that was left ready or active misses the next REQA.
    """

    def __init__(
        self, chip: str, uid: bytes, atqa: int, sak: int, block_size: int = 0, block_count: int = 0
    ) -> None:
        super().__init__(chip, "iso14443a", uid, block_size, block_count)
        self.atqa = atqa & ~0xC0 | (len(uid) // 3 - 1) << 6  # bits 7 and 6 give the UID's size
        self.sak = sak
        self.state: Literal["idle", "ready", "active", "halt"] = "idle"
        self._woken_from_halt = False
        self._level = 0

    def command(self, frame: bytes) -> bytes | None:
        """Answer a frame in the active state."""
        self.drop_out()
        return None

    def end_session(self) -> None:
        """Forget what lasts only while the tag is selected."""

    def power_cycle(self) -> None:
        self._woken_from_halt = False
        self.drop_out()

    def drop_out(self) -> None:
        self.state = "halt" if self._woken_from_halt else "idle"
        self.end_session()

    def halt(self) -> None:
        self._woken_from_halt = True
        self.drop_out()

    def nak(self, code: int = 0) -> Nibble:
        """Refuse, and be deaf until selected again."""
        self.drop_out()
        return Nibble([code])

    def transceive(self, frame: bytes) -> bytes | None:
        """The answer, or None for silence."""
        if self.state == "ready":
            return self._anticollision(frame)
        if self.state != "active":
            if frame == WUPA or (frame == REQA and self.state == "idle"):
                self.state, self._level = "ready", 0
                return self.atqa.to_bytes(2, "little")
        elif frame == HLTA:
            self.halt()
        elif frame in (REQA, WUPA, b""):
            self.drop_out()
        elif self.begin_exchange():
            return self.command(frame)
        return None

    def _anticollision(self, frame: bytes) -> bytes | None:
        levels = cascade_levels(self.uid)
        mine, known = levels[self._level], frame[2:]
        if len(frame) >= 2 and frame[0] == SELECT_CODES[self._level]:
            if len(known) < 5 and frame[1] == len(frame) << 4:
                return mine[len(known) :] if mine.startswith(known) else None
            if frame[1] == 0x70 and known == mine:
                self._level += 1
                if self._level < len(levels):
                    return bytes([SAK_INCOMPLETE])
                self.state = "active"
                return bytes([self.sak])
        self.drop_out()
        return None


def cascade_levels(uid: bytes) -> list[bytes]:
    """The five bytes that a UID gives at each level: four, and their check byte."""
    levels = []
    while len(uid) > 4:
        levels.append(bytes([CASCADE_TAG]) + uid[:3])
        uid = uid[3:]
    return [level + bytes([reduce(xor, level, 0)]) for level in (*levels, uid)]


def has_crc(frame: bytes) -> bool:
    """Requests and anticollision frames go without a CRC, and so do their answers."""
    anticollision = 2 <= len(frame) < 7 and frame[0] in SELECT_CODES
    return not anticollision and frame not in (REQA, WUPA)


def crc_a(data: bytes) -> bytes:
    """The two bytes that follow a frame on the air."""
    crc = 0x6363
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8408 if crc & 1 else 0)
    return crc.to_bytes(2, "little")


@dataclass(frozen=True)
class Selection:
    """The outcome of `select` or `activate`. `tag` is None if none was selected."""

    tag: Iso14443aTag | None
    seconds: float


def exchange(field: Field, frame: bytes) -> Heard:
    """Send one frame to every tag in reach."""
    return overlay(*_broadcast(field, frame))


def request(field: Field, wake: bool = False) -> Heard:
    """REQA, or WUPA. The answer is the ATQA, low byte first; in a collision, the OR of them all."""
    answers, seconds = _broadcast(field, WUPA if wake else REQA)
    heard = overlay(answers, seconds)
    if heard.collision:
        return replace(
            heard, answer=bytes(reduce(or_, bits) for bits in zip(*answers, strict=True))
        )
    return heard


def select(field: Field, uid: bytes | None = None) -> Selection:
    """After `request`: select a UID through all its levels, or else the winner of anticollision.

    At each collision the reader follows the 1 bit. The tags that lose go back to idle or halt.
    """
    wanted = None if uid is None else cascade_levels(uid)
    seconds = 0.0
    for level, code in enumerate(SELECT_CODES):
        if wanted is None:
            answers, spent = _broadcast(field, bytes([code, 0x20]))
            seconds += spent * max(1, len(set(answers)).bit_length())  # a round a colliding bit
            part = max(answers, key=_bits_in_air_order, default=None)
        else:
            part = wanted[level] if level < len(wanted) else None
        if part is None:
            break
        ready = [tag for tag in field.reachable(Iso14443aTag) if tag.state == "ready"]
        answers, spent = _broadcast(field, bytes([code, 0x70]) + part)
        seconds += spent
        if not answers:
            break
        if selected := [tag for tag in ready if tag.state == "active"]:
            return Selection(selected[0], seconds)
    return Selection(None, seconds)


def activate(field: Field, uid: bytes | None = None, wake: bool = False) -> Selection:
    """One `request`, and `select` if it was answered."""
    heard = request(field, wake)
    if heard.silence:
        return Selection(None, heard.seconds)
    selection = select(field, uid)
    return Selection(selection.tag, heard.seconds + selection.seconds)


def halt(field: Field) -> Heard:
    """HLTA, which is never answered."""
    return exchange(field, HLTA)


def two_step(field: Field, command: bytes, data: bytes) -> Heard:
    """Send `command`, and `data` if that was acknowledged: a 16-byte write (A0), for one."""
    first = exchange(field, command)
    if first.answer != ACK:
        return first
    second = exchange(field, data)
    return replace(second, seconds=first.seconds + second.seconds)


def _broadcast(field: Field, frame: bytes) -> tuple[list[bytes], float]:
    tags = field.reachable(Iso14443aTag)
    writes = sum(tag.writes for tag in tags)
    answers = [answer for tag in tags if (answer := tag.transceive(frame))]
    crc = 2 if has_crc(frame) else 0
    seconds = GAP_S + BYTE_S * (len(frame) + crc)
    if sum(tag.writes for tag in tags) > writes:
        seconds += WRITE_S
    if not answers:
        return answers, seconds + SILENCE_S
    longest = max(len(answer) + (0 if isinstance(answer, Nibble) else crc) for answer in answers)
    return answers, seconds + BYTE_S * longest


def _bits_in_air_order(data: bytes) -> list[int]:
    return [byte >> bit & 1 for byte in data for bit in range(8)]
