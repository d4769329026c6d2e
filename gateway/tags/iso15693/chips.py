"""Which chip a tag is, and where that chip strays from the standard."""

from collections.abc import Container
from dataclasses import dataclass, replace

from gateway.tags.model import Family, Sighting

ST, NXP, INFINEON, TI, EM = 0x02, 0x04, 0x05, 0x07, 0x16


@dataclass(frozen=True, slots=True)
class Chip:
    name: str | None = None
    block_size: int | None = 4
    block_count: int | None = None  # where it is given, the tag is not asked
    user: range | None = None  # given only where some blocks are not user memory
    ends_in_counter: bool = False  # then its last block is not user memory
    has_system_info: bool = True
    has_read_multiple: bool = True
    may_hide_blocks: bool = True  # behind a password, which only a read shows
    lockable: Container[int] = range(256)


UNKNOWN = Chip(block_size=None)
MY_D = Chip("my-d", 8, has_system_info=False, has_read_multiple=False, lockable=())


def _tagit(name: str, block_count: int) -> Chip:
    return Chip(name, 4, block_count, range(8), has_system_info=False, has_read_multiple=False)


def _st25dv(name: str) -> Chip:
    return Chip(name, lockable=(0, 1))


_ICODE = {
    0x00: Chip("icode-sli", block_count=28, may_hide_blocks=False),
    0x10: Chip("icode-slix", block_count=28, may_hide_blocks=False),
    0x08: Chip("icode-slix2", user=range(79)),  # block 79 is a counter
    0x18: Chip("icode-dna", ends_in_counter=True),  # or an NTAG 5, which has several sizes
}
_ICODE_3 = Chip("icode-3", user=range(75))  # block 75 is a counter
_ICODE_VARIANTS = {
    (0x02, 0x00): Chip("icode-sli-s", has_read_multiple=False),
    (0x02, 0x10): Chip("icode-slix-s", has_read_multiple=False),
    (0x03, 0x00): Chip("icode-sli-l", block_count=8, has_read_multiple=False),
    (0x03, 0x10): Chip("icode-slix-l", block_count=8, has_read_multiple=False),
}
_TAGIT = {
    0x00: Chip("tagit-hf-i-plus"),
    0x80: Chip("tagit-hf-i-plus"),
    0xC0: _tagit("tagit-hf-i-standard", 11),
    0xC4: _tagit("tagit-hf-i-pro", 12),
}
_ST_BY_IC_REFERENCE = {
    **dict.fromkeys(range(0x40, 0x44), Chip("lri1k")),
    **dict.fromkeys(range(0x20, 0x24), Chip("lri2k", block_count=64)),
    **dict.fromkeys(range(0x28, 0x2C), Chip("lris2k", lockable=())),
    0x5A: Chip("m24lr04e", lockable=(), has_read_multiple=False),
    0x24: _st25dv("st25dv04k"),
    0x26: _st25dv("st25dv64k"),
    0x50: _st25dv("st25dv04kc"),
    0x51: _st25dv("st25dv64kc"),
}
# Chips without Get System Info, by maker, with the number of blocks that can be read.
_BY_SIZE = {
    EM: (14, Chip("em4034", user=range(3, 12), lockable=())),
    INFINEON: (18, Chip("my-d-light", user=range(13))),
}


def by_uid(uid: bytes) -> Chip:
    top, maker, product, variant = uid[:4]
    if (top, maker) == (0x60, INFINEON):
        return MY_D
    if maker == NXP and product == 0x01:
        return _ICODE_3 if variant & 0x78 == 0x20 else _ICODE[variant & 0x18]
    if maker == NXP:
        return _ICODE_VARIANTS.get((product, variant & 0x10), UNKNOWN)
    if maker == TI:
        return _TAGIT.get(product & 0xFE, UNKNOWN)
    return UNKNOWN


def by_ic_reference(uid: bytes, ic_reference: int | None) -> Chip | None:
    return _ST_BY_IC_REFERENCE.get(ic_reference or 0) if uid[1] == ST else None


def by_size(uid: bytes, block_count: int) -> Chip | None:
    """Missed reads make a chip look smaller, so a smaller one gets its limits too."""
    size, chip = _BY_SIZE.get(uid[1], (0, UNKNOWN))
    if block_count > size:
        return None
    return chip if block_count == size else replace(chip, name=None)


def needs_option_flag(uid: bytes) -> bool:
    """TI's chips change nothing without the flag, and some of NXP's nothing with it."""
    return uid[1] == TI


def sighting(
    uid: bytes, dsfid: int | None = None, rssi: int | None = None, raw: str | None = None
) -> Sighting:
    """`uid` has E0 first."""
    return Sighting(Family.ISO15693, uid, chip=by_uid(uid).name, dsfid=dsfid, rssi=rssi, raw=raw)
