"""MIFARE Classic's sectors, access bits and value blocks. No I/O."""

import struct
from dataclasses import dataclass, field
from typing import Literal, Self

KeyType = Literal["a", "b"]
Allowed = tuple[KeyType, ...]

BLOCK_SIZE = 16
KEY_SIZE = 6
FACTORY_KEY = bytes.fromhex("FFFFFFFFFFFF")
MAD_KEY = bytes.fromhex("A0A1A2A3A4A5")
NDEF_KEY = bytes.fromhex("D3F7D3F7D3F7")
VALUES = range(-(2**31), 2**31)

_SMALL_SECTORS, _FIRST_LARGE_BLOCK = 32, 128
_TRAILER = 3  # its place among a sector's four conditions
_A: Allowed = ("a",)
_B: Allowed = ("b",)
_AB = _A + _B

# By condition, written C1 C2 C3. One that is missing allows it to nobody.
READ = {0b000: _AB, 0b001: _AB, 0b010: _AB, 0b011: _B, 0b100: _AB, 0b101: _B, 0b110: _AB}
WRITE = {0b000: _AB, 0b011: _B, 0b100: _B, 0b110: _B}
INCREMENT = {0b000: _AB, 0b110: _B}
DECREMENT = {0b000: _AB, 0b001: _AB, 0b110: _AB}
_WRITE_KEYS = {0b000: _A, 0b001: _A, 0b011: _B, 0b100: _B}
_WRITE_BITS = {0b001: _A, 0b011: _B, 0b101: _B}
_KEY_B_READABLE = (0b000, 0b001, 0b010)
# The condition that differs only in that the block, or the access bits, can never change.
_READ_ONLY = {0b000: 0b010, 0b001: 0b010, 0b100: 0b010, 0b110: 0b010, 0b011: 0b101}
_FROZEN = {0b001: 0b000, 0b011: 0b100, 0b101: 0b110}


def sector_of(block: int) -> int:
    if block < _FIRST_LARGE_BLOCK:
        return block // 4
    return _SMALL_SECTORS + (block - _FIRST_LARGE_BLOCK) // 16


def blocks_of(sector: int) -> range:
    """The last one is the trailer."""
    if sector < _SMALL_SECTORS:
        return range(sector * 4, sector * 4 + 4)
    first = _FIRST_LARGE_BLOCK + (sector - _SMALL_SECTORS) * 16
    return range(first, first + 16)


def trailer_of(sector: int) -> int:
    return blocks_of(sector)[-1]


def is_trailer(block: int) -> bool:
    return block == trailer_of(sector_of(block))


@dataclass(frozen=True)
class AccessBits:
    conditions: tuple[int, ...]  # of three groups of data blocks, then of the trailer

    @classmethod
    def decode(cls, data: bytes) -> Self | None:
        """None unless the plain and the inverted copy agree."""
        if len(data) != 3:
            return None
        c1, c2, c3 = data[1] >> 4, data[2] & 0xF, data[2] >> 4
        bits = cls(tuple((c1 >> n & 1) << 2 | (c2 >> n & 1) << 1 | c3 >> n & 1 for n in range(4)))
        return bits if bits.encode() == data else None

    def encode(self) -> bytes:
        c1, c2, c3 = (
            sum((condition >> shift & 1) << n for n, condition in enumerate(self.conditions))
            for shift in (2, 1, 0)
        )
        return bytes([(c2 << 4 | c1) ^ 0xFF, c1 << 4 | c3 ^ 0xF, c3 << 4 | c2])

    @property
    def key_b_readable(self) -> bool:
        return self.conditions[_TRAILER] in _KEY_B_READABLE

    @property
    def key_writers(self) -> Allowed:
        return _WRITE_KEYS.get(self.conditions[_TRAILER], ())

    @property
    def bit_writers(self) -> Allowed:
        return _WRITE_BITS.get(self.conditions[_TRAILER], ())

    def allowed(self, operation: dict[int, Allowed], block: int) -> Allowed:
        """The keys that may do this to a data block. A readable key B opens nothing."""
        keys = operation.get(self.conditions[_group(block)], ())
        return tuple(key for key in keys if key == "a" or not self.key_b_readable)

    def locked(self, block: int) -> bool:
        if is_trailer(block):
            return not (self.key_writers or self.bit_writers)
        return block == 0 or not self.allowed(WRITE, block)

    def locked_for_good(self, block: int) -> bool:
        return self.locked(block) and not (self.bit_writers or self.allowed(DECREMENT, block))

    def sealed(self) -> Self:
        """All data read-only and the bits frozen. Who may read, or change keys, stays."""
        *data, trailer = self.conditions
        return type(self)((*(_READ_ONLY.get(c, c) for c in data), _FROZEN.get(trailer, trailer)))


def _group(block: int) -> int:
    return block % 4 if block < _FIRST_LARGE_BLOCK else block % 16 // 5


@dataclass(frozen=True)
class Trailer:
    """What a trailer shows."""

    bits: AccessBits
    gpb: int
    key_b: bytes | None = field(default=None, repr=False)  # where it is readable

    @property
    def access(self) -> bytes:
        return self.bits.encode()


def encode_value(value: int, address: int) -> bytes:
    return struct.pack("<3i4B", value, ~value, value, *[address, address ^ 0xFF] * 2)


def decode_value(data: bytes) -> int | None:
    value = int.from_bytes(data[:4], "little", signed=True)
    return value if data == encode_value(value, data[12]) else None
