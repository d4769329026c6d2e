"""MIFARE Classic, without Crypto1: authentication is a call, and frames after it are in clear.

After `authenticate(field, ...)`, a reader simulator reads with `iso14443a.exchange` (30 block),
writes with `iso14443a.two_step` (A0 block, 16 bytes), and has `change_value` and `transfer`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from gateway.sim.air import Heard
from gateway.sim.field import Field
from gateway.sim.tags import iso14443a
from gateway.sim.tags.iso14443a import ACK, Iso14443aTag
from gateway.sim.virtual_tag import choose_uid

KeyType = Literal["A", "B"]

READ, WRITE, DECREMENT, INCREMENT, RESTORE, TRANSFER = 0x30, 0xA0, 0xC0, 0xC1, 0xC2, 0xB0
FACTORY_KEY = b"\xff" * 6

_NOT_ALLOWED = 4
_AUTHENTICATION_S = 0.002
_TRAILER = 3  # the access group of the trailer

# By C1 C2 C3: the keys that may read, write, increment, and decrement, transfer or restore.
_DATA_RIGHTS = {
    0b000: ("AB", "AB", "AB", "AB"),
    0b001: ("AB", "", "", "AB"),
    0b010: ("AB", "", "", ""),
    0b011: ("B", "B", "", ""),
    0b100: ("AB", "B", "", ""),
    0b101: ("B", "", "", ""),
    0b110: ("AB", "B", "B", "AB"),
    0b111: ("", "", "", ""),
}
_RIGHT_COLUMN = {READ: 0, WRITE: 1, INCREMENT: 2, DECREMENT: 3, RESTORE: 3, TRANSFER: 3}
# By the trailer's C1 C2 C3: the key that may write the keys, and the access bits.
_KEY_WRITER = {0b000: "A", 0b001: "A", 0b011: "B", 0b100: "B"}
_BITS_WRITER = {0b001: "A", 0b011: "B", 0b101: "B"}
_KEY_B_READABLE = (0b000, 0b001, 0b010)


def access_bytes(conditions: Sequence[int]) -> bytes:
    """Bytes 6 to 8 of a trailer, from the C1 C2 C3 of its four groups."""
    c1, c2, c3 = (sum((c >> bit & 1) << n for n, c in enumerate(conditions)) for bit in (2, 1, 0))
    return bytes([(c2 << 4 | c1) ^ 0xFF, c1 << 4 | c3 ^ 0x0F, c3 << 4 | c2])


def value_block(value: int, address: int) -> bytes:
    plain = (value & 0xFFFFFFFF).to_bytes(4, "little")
    return plain + bytes(b ^ 0xFF for b in plain) + plain + bytes([address, address ^ 0xFF] * 2)


def block_value(data: bytes) -> int | None:
    """The number in a value block, or None if the block is not one."""
    value = int.from_bytes(data[:4], "little", signed=True)
    return value if len(data) == 16 and data == value_block(value, data[12]) else None


def sector_of(block: int) -> int:
    return block // 4 if block < 128 else 24 + block // 16


def trailer_of(sector: int) -> int:
    return sector * 4 + 3 if sector < 32 else (sector - 24) * 16 + 15


def _group_of(block: int) -> int:
    return block % 4 if block < 128 else block % 16 // 5


class ClassicTag(Iso14443aTag):
    """A block counts as locked when no key can write it. A test arranges that with `set_sector`."""

    def __init__(self, chip: str, blocks: int, atqa: int, sak: int, uid: bytes | None) -> None:
        uid = choose_uid(uid, b"\xb3", 4, 7)
        super().__init__(chip, uid, atqa, sak, 16, blocks)
        identity = iso14443a.cascade_levels(uid)[0] if len(uid) == 4 else uid
        maker_block = identity + bytes([sak]) + self.atqa.to_bytes(2, "little") + b"bcdefghi"
        self.set_block(0, maker_block[:16])
        for sector in range(sector_of(blocks)):
            self.set_sector(sector)
        self._session: tuple[int, KeyType] | None = None
        self._second_step: Callable[[bytes], bytes | None] | None = None
        self._value_register: bytes | None = None

    def set_sector(
        self,
        sector: int,
        key_a: bytes = FACTORY_KEY,
        key_b: bytes = FACTORY_KEY,
        conditions: Sequence[int] = (0b000, 0b000, 0b000, 0b001),
        free_byte: int = 0x69,
    ) -> None:
        """Replace a trailer, uncounted. The defaults are the factory's."""
        middle = access_bytes(conditions) + bytes([free_byte])
        self.set_block(trailer_of(sector), key_a + middle + key_b)

    def conditions(self, sector: int) -> tuple[int, ...] | None:
        """C1 C2 C3 of each group, or None if the bits disagree and so block the sector for ever."""
        stored = self.block(trailer_of(sector))[6:9]
        c1, c2, c3 = stored[1] >> 4, stored[2] & 0x0F, stored[2] >> 4
        found = tuple((c1 >> n & 1) << 2 | (c2 >> n & 1) << 1 | c3 >> n & 1 for n in range(4))
        return found if access_bytes(found) == stored else None

    def is_locked(self, number: int) -> bool:
        return not (self._allows("A", WRITE, number) or self._allows("B", WRITE, number))

    def authenticate(
        self, block: int, key_type: KeyType, key: bytes, uid: bytes | None = None
    ) -> bool:
        """Open a block's sector. `uid` is the last four bytes, if the reader is given them.

        After a failure the card must be selected again.
        """
        if self.state != "active" or not self.begin_exchange():
            return False
        self.end_session()
        if block < self.block_count and uid in (None, self.uid[-4:]):
            trailer = self.block(trailer_of(sector_of(block)))
            if key == (trailer[:6] if key_type == "A" else trailer[10:]):
                self._session = sector_of(block), key_type
                return True
        self.drop_out()
        return False

    def end_session(self) -> None:
        self._session = self._second_step = self._value_register = None

    def command(self, frame: bytes) -> bytes | None:
        if step := self._second_step:
            self._second_step = None
            return step(frame)
        if len(frame) != 2 or frame[0] not in _RIGHT_COLUMN:
            return super().command(frame)
        code, block = frame
        if not self._session or self._session[0] != sector_of(block):
            return self.nak(_NOT_ALLOWED)
        key = self._session[1]
        if not self._allows(key, code, block):
            return self.nak(_NOT_ALLOWED)
        if code == READ:
            return self._as_read(block)
        if code == TRANSFER:
            if self._value_register is None:
                return self.nak(_NOT_ALLOWED)
            return ACK if self.store(block, self._value_register) else None
        if code == WRITE:
            self._second_step = partial(self._write, key, block)
        else:
            self._second_step = partial(self._calculate, code, block)
        return ACK

    def _allows(self, key: KeyType, code: int, block: int) -> bool:
        conditions = self.conditions(sector_of(block))
        if conditions is None or (key == "B" and conditions[_TRAILER] in _KEY_B_READABLE):
            return False
        if code in (WRITE, TRANSFER) and (block == 0 or block in self.locked):
            return False
        condition = conditions[_group_of(block)]
        if _group_of(block) != _TRAILER:
            return key in _DATA_RIGHTS[condition][_RIGHT_COLUMN[code]]
        writers = (_KEY_WRITER.get(condition), _BITS_WRITER.get(condition))
        return code == READ or (code == WRITE and key in writers)

    def _trailer_condition(self, block: int) -> int | None:
        conditions = self.conditions(sector_of(block))
        return conditions[_TRAILER] if conditions and _group_of(block) == _TRAILER else None

    def _as_read(self, block: int) -> bytes:
        data, condition = self.block(block), self._trailer_condition(block)
        if condition is None:
            return data
        return bytes(6) + data[6:10] + (data[10:] if condition in _KEY_B_READABLE else bytes(6))

    def _write(self, key: KeyType, block: int, data: bytes) -> bytes | None:
        if len(data) != 16:
            return self.nak(_NOT_ALLOWED)
        if (condition := self._trailer_condition(block)) is not None:
            # The parts that this key may not write stay as they are, without an error.
            keys = data if _KEY_WRITER.get(condition) == key else self.block(block)
            bits = data if _BITS_WRITER.get(condition) == key else self.block(block)
            data = keys[:6] + bits[6:10] + keys[10:]
        return ACK if self.store(block, data) else None

    def _calculate(self, code: int, block: int, operand: bytes) -> bytes | None:
        value = block_value(self.block(block))
        if value is None or len(operand) != 4:
            return self.nak(_NOT_ALLOWED)
        sign = {INCREMENT: 1, DECREMENT: -1, RESTORE: 0}[code]
        value += sign * (int.from_bytes(operand, "little") & 0x7FFFFFFF)
        if not -(2**31) <= value < 2**31:
            return self.nak(_NOT_ALLOWED)
        self._value_register = value_block(value, self.block(block)[12])
        return None  # here silence is the acknowledgement


CHIPS = {
    "mifare-classic-1k": partial(ClassicTag, "mifare-classic-1k", 64, 0x0004, 0x08),
    "mifare-classic-4k": partial(ClassicTag, "mifare-classic-4k", 256, 0x0002, 0x18),
    "mifare-mini": partial(ClassicTag, "mifare-mini", 20, 0x0004, 0x09),
}


def authenticate(
    field: Field, block: int, key_type: KeyType, key: bytes, uid: bytes | None = None
) -> Heard:
    """Authenticate to the selected card: `ACK`, or silence for a wrong key or no card."""
    opened = False
    for tag in field.reachable(Iso14443aTag):
        if isinstance(tag, ClassicTag):
            opened |= tag.authenticate(block, key_type, key, uid)
        elif tag.state == "active":
            tag.transceive(bytes([0x60 if key_type == "A" else 0x61, block]))
    return Heard(ACK if opened else None, seconds=_AUTHENTICATION_S)


def change_value(field: Field, code: int, block: int, amount: int) -> Heard:
    """INCREMENT, DECREMENT or RESTORE into the card's register: `ACK`, a NAK or silence."""
    first = iso14443a.exchange(field, bytes([code, block]))
    if first.answer != ACK:
        return first
    second = iso14443a.exchange(field, amount.to_bytes(4, "little"))
    seconds = first.seconds + second.seconds
    return replace(first if second.silence else second, seconds=seconds)


def transfer(field: Field, block: int) -> Heard:
    """Store the card's register in a block."""
    return iso14443a.exchange(field, bytes([TRANSFER, block]))
