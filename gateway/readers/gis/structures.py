"""A parameter structure of reader mode: what the device prints of one type of tag, and how."""

from dataclasses import dataclass, replace
from enum import IntEnum

from gateway.basics.errors import ReaderError
from gateway.readers import lines
from gateway.tags.iso15693 import chips
from gateway.tags.model import Family, Sighting

STRUCTURE_BYTES = 20
_SHORTEST = 9  # up to the number of characters
_TYPE, _REGISTERS, _SPELLING, _CHARACTERS = 1, slice(2, 6), 7, 8
_VALID_BYTES, _VALID_FROM, _BEFORE, _AFTER = 11, 12, slice(13, 14), slice(14, 15)
_MEMORY, _MIRRORED, _TURNED = 0x01, 0x40, 0x80  # bits of the type
_DESFIRE_FILE = 7
_FAMILIES = (Family.ISO15693, Family.ISO14443A, Family.UNKNOWN, Family.ISO14443A)  # 2 is I-CODE1
_MY_D = b"\x60\x05"
_MIRROR = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Spelling(IntEnum):
    HEX = 0
    DECIMAL = 1
    ASCII = 2
    SHORT_DECIMAL = 3
    LOWER_HEX = 4
    SHORT_ASCII = 5


_HEX = (Spelling.HEX, Spelling.LOWER_HEX)
_DECIMAL = (Spelling.DECIMAL, Spelling.SHORT_DECIMAL)


@dataclass(frozen=True, slots=True)
class Structure:
    raw: bytes  # a device may keep only the first bytes

    @property
    def family(self) -> Family:
        return _FAMILIES[(self.raw[_TYPE] & 0x3F) // 2]

    @property
    def prints_memory(self) -> bool:
        return bool(self.raw[_TYPE] & _MEMORY)

    @property
    def blocks(self) -> int:
        if not self.prints_memory or self.raw[_TYPE] & 0x3F == _DESFIRE_FILE:
            return 1
        return max(len(self.raw[_REGISTERS].split(b"\xff")[0]), 1)

    @property
    def spelling(self) -> Spelling:
        return Spelling(self.raw[_SPELLING])

    @property
    def characters(self) -> int:
        return self.raw[_CHARACTERS]

    @property
    def before(self) -> bytes:
        return self.raw[_BEFORE].strip(b"\0")

    @property
    def after(self) -> bytes:
        return self.raw[_AFTER].strip(b"\0")

    @property
    def alphabet(self) -> bytes:
        """The bytes that its data can hold."""
        if self.spelling in _HEX:
            return b"0123456789ABCDEFabcdef"
        if self.spelling in _DECIMAL:
            return b"0123456789"
        return bytes([0, *range(0x20, 0x7F)] if self.prints_memory else range(256))

    @property
    def is_shortened(self) -> bool:
        """Its blocks have any length up to `characters`."""
        return self.spelling in (Spelling.SHORT_DECIMAL, Spelling.SHORT_ASCII)

    def widths(self, ended: bool, enclosed: bool) -> list[int]:
        """The lengths of a block that is not shortened. The manual does not say that hex is padded,
        so unpadded hex passes too where the record's own marks show that it is whole."""
        sizes = [self._valid_bytes] if ended else []
        if enclosed and not self.prints_memory:
            sizes += lines.UID_SIZES.get(self.family, ())
        unpadded = [2 * size for size in sizes if self.spelling in _HEX]
        return sorted({self.characters, *(n for n in unpadded if n < self.characters)})[::-1]

    @property
    def gives_whole_uid(self) -> bool:
        # Spaces fill a record of bytes up, and could as well be the end of an ISO 14443A UID.
        unknown_end = self.spelling is Spelling.ASCII and self.family is Family.ISO14443A
        return self._prints_every_byte and not unknown_end

    @property
    def cuts_uid(self) -> bool:
        if self.prints_memory or self._prints_every_byte:
            return False
        digits = len(str(256**self._uid_bytes - 1))
        whole_number = self._valid_bytes >= self._uid_bytes and self.characters >= digits
        return not (self.spelling in _DECIMAL and whole_number and self._starts_at_first_byte)

    def for_whole_uid(self) -> "Structure":
        if self.gives_whole_uid:
            return self
        size = 10 if self.family is Family.ISO14443A else 8
        changes = {
            _TYPE: self.raw[_TYPE] & ~_MEMORY,
            _SPELLING: Spelling.HEX,
            _CHARACTERS: 2 * size,
            _VALID_BYTES: size,
            _VALID_FROM: 1,
        }
        return Structure(bytes(changes.get(at, byte) for at, byte in enumerate(self.raw)))

    def sighting(self, data: bytes, raw: str, reverse_uid: bool) -> Sighting | None:
        """`data` is the record's blocks, with nothing between them."""
        if self.spelling in _DECIMAL:
            return lines.decimal_sighting(data.decode(), raw, self.family, self.cuts_uid)
        if self.spelling in _HEX:
            text = data.decode().upper()
        elif self.prints_memory:
            text = data.replace(b"\0", b"").decode()
        else:
            text = data[: self._valid_bytes].hex().upper()
        if not text.strip("0 "):
            return None
        if not self.gives_whole_uid:
            return lines.text_sighting(text, raw, self.family, self.cuts_uid)
        return self._whole(bytes.fromhex(text.zfill(len(text) + len(text) % 2)), raw, reverse_uid)

    def _whole(self, printed: bytes, raw: str, reverse_uid: bool) -> Sighting | None:
        if self.raw[_TYPE] & _MIRRORED:
            printed = printed.translate(_MIRROR)
        turned = bool(self.raw[_TYPE] & _TURNED) != reverse_uid
        filler = b"\0 " if self.spelling is Spelling.ASCII else b"\0"
        if self.family is Family.ISO14443A:
            return self._type_a(printed, turned, raw)
        # Padding to the valid bytes and to the characters may be at different ends.
        valid = _without_filler(printed, self._valid_bytes, filler)
        for part in (p for data in (printed, *valid) for p in _without_filler(data, 8, filler)):
            uid = part if turned else part[::-1]
            if self.family is Family.UNKNOWN:
                return Sighting(Family.UNKNOWN, uid, raw=raw)
            if found := lines.uid_sighting(uid, "msb", (Family.ISO15693,), raw):
                return found
            for candidate in (uid, uid[::-1]):
                if candidate.startswith(_MY_D):
                    return chips.sighting(candidate, raw=raw)
        return None

    def _type_a(self, printed: bytes, turned: bool, raw: str) -> Sighting | None:
        if any(printed[: -self._valid_bytes]):
            printed = printed[: self._valid_bytes]  # so the padding is at the end
        on_air = printed[-self._valid_bytes :][:: -1 if turned else 1]
        for size in lines.UID_SIZES[Family.ISO14443A]:
            # Zeros after the UID are the likelier padding, so try that first.
            for uid in _without_filler(on_air, size, b"\0")[::-1]:
                return lines.uid_sighting(uid, "msb", (Family.ISO14443A,), raw)
        cut = lines.text_sighting(printed.hex().upper(), raw, self.family)
        return cut and replace(cut, partial_uid=True)

    @property
    def _prints_every_byte(self) -> bool:
        """Of ISO 14443A this holds for 7 bytes; UIDs of 10 are all but unknown."""
        if self.prints_memory or self.spelling not in (*_HEX, Spelling.ASCII):
            return False
        return self._printed_bytes >= self._uid_bytes and self._starts_at_first_byte

    @property
    def _uid_bytes(self) -> int:
        return 7 if self.family is Family.ISO14443A else 8

    @property
    def _valid_bytes(self) -> int:
        return (self.raw[_VALID_BYTES] if len(self.raw) > _VALID_BYTES else 0) or 16

    @property
    def _starts_at_first_byte(self) -> bool:
        return len(self.raw) <= _VALID_FROM or self.raw[_VALID_FROM] <= 1

    @property
    def _printed_bytes(self) -> int:
        fitting = self.characters // 2 if self.spelling in _HEX else self.characters
        if self.family is Family.ISO14443A and fitting < self._valid_bytes:
            return 0  # either end may be what is cut off, and nothing in the UID shows which
        return min(self._valid_bytes, fitting)


def _without_filler(data: bytes, size: int, filler: bytes) -> list[bytes]:
    """The last `size` bytes and the first, each if there is only filler beside them."""
    if len(data) < size:
        return []
    ends = [(data[-size:], data[:-size]), (data[:size], data[size:])]
    return [part for part, rest in ends if not rest.strip(filler)]


def parse_structures(data: bytes) -> tuple[Structure, ...]:
    """Those that are in use."""
    found = [
        Structure(data[at : at + STRUCTURE_BYTES]) for at in range(0, len(data), STRUCTURE_BYTES)
    ]
    usable = tuple(structure for structure in found if _is_usable(structure.raw))
    if not usable:
        raise ReaderError(
            "the device's settings for reader mode are not understood. Use "
            'mode = "poll", in which the native command set_structures can store others'
        )
    return usable


def with_whole_uids(data: bytes) -> bytes:
    """The device's structures, changed only where they do not give whole UIDs."""
    parts = (data[at : at + STRUCTURE_BYTES] for at in range(0, len(data), STRUCTURE_BYTES))
    return b"".join(Structure(p).for_whole_uid().raw if _is_usable(p) else p for p in parts)


def _is_usable(raw: bytes) -> bool:
    return (
        len(raw) >= _SHORTEST
        and raw[_TYPE] & 0x3F <= _DESFIRE_FILE
        and raw[_SPELLING] <= max(Spelling)
        and 1 <= raw[_CHARACTERS] <= 32
    )
