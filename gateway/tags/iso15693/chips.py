"""Which chip a tag is, and where that chip strays from the standard."""

from collections.abc import Container
from dataclasses import dataclass, replace

from gateway.tags.iso15693.link import SystemInfo
from gateway.tags.model import Family, Sighting

ST, NXP, INFINEON, TI, FUJITSU, EM, ONSEMI = 0x02, 0x04, 0x05, 0x07, 0x08, 0x16, 0x67

_EVERY_BLOCK, _CC_BLOCKS = range(256), (0, 1)


@dataclass(frozen=True, slots=True)
class Chip:
    name: str | None = None
    block_size: int | None = 4
    block_count: int | None = None  # given only where the tag tells none, or a wrong one
    usual_count: int | None = None  # a clone may tell another, and is then believed
    user: range | None = None  # given only where some blocks are not user memory
    ends_in_counter: bool = False  # then its last block is not user memory
    has_system_info: bool = True
    has_read_multiple: bool = True
    read_group: int | None = None  # a Read Multiple stays inside one aligned group of this many
    may_hide_blocks: bool = True  # behind a password, which only a read shows
    lockable: Container[int] | None = _EVERY_BLOCK  # None: not known
    needs_extension: bool = False  # the protocol-extension flag, and block numbers of two bytes


UNKNOWN = Chip(block_size=None, lockable=None)
MY_D = Chip("my-d", 8, has_system_info=False, has_read_multiple=False, lockable=())


def _tagit(name: str, block_count: int) -> Chip:
    return Chip(name, 4, block_count, user=range(8), has_system_info=False, has_read_multiple=False)


def _st25dv(name: str) -> Chip:
    return Chip(name, lockable=_CC_BLOCKS)


def _m24lr(name: str, large_count: int | None = None) -> Chip:
    """These have sectors with passwords in place of locks. A large one does not tell its size."""
    is_large = large_count is not None
    return Chip(name, 4, large_count, read_group=32, lockable=(), needs_extension=is_large)


_ICODE = {
    0x00: Chip("icode-sli", usual_count=28, may_hide_blocks=False),
    0x10: Chip("icode-slix", usual_count=28, may_hide_blocks=False),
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
_FUJITSU = {  # their last six blocks are the system's
    0x00: Chip("mb89r116", 8, user=range(250), read_group=2),
    0x01: Chip("mb89r118", 8, user=range(250), read_group=2),
    0x02: Chip("mb89r119", user=range(58), lockable=None),
}
_ST_BY_IC_REFERENCE = {
    **dict.fromkeys(
        range(0x14, 0x18),
        Chip("lri64", 1, user=range(10, 15), has_read_multiple=False, lockable=()),
    ),
    **dict.fromkeys(range(0x40, 0x44), Chip("lri1k")),
    **dict.fromkeys((0x20, 0x22), Chip("lri2k")),
    0x21: Chip("lri2k", block_count=64),  # it tells its size in the wrong byte order
    **dict.fromkeys(range(0x28, 0x2C), Chip("lris2k", has_read_multiple=False, lockable=None)),
    **dict.fromkeys(range(0x44, 0x48), _m24lr("lris64k", 2048)),
    **dict.fromkeys(range(0x2C, 0x30), _m24lr("m24lr64", 2048)),
    0x5A: _m24lr("m24lr04e"),
    0x4E: _m24lr("m24lr16e", 512),
    0x5E: _m24lr("m24lr64e", 2048),
    **dict.fromkeys((0x24, 0x25), _st25dv("st25dv04k")),
    **dict.fromkeys((0x26, 0x27), _st25dv("st25dv64k")),
    **dict.fromkeys((0x50, 0x52), _st25dv("st25dv04kc")),
    **dict.fromkeys((0x51, 0x53), _st25dv("st25dv64kc")),
    **dict.fromkeys((0x38, 0x39), Chip("st25dv02k-w", lockable=None)),
    0x23: Chip("st25tv02k"),
    0x08: Chip("st25tv02kc", lockable=None),
    0x35: _st25dv("st25tv04k-p"),
    0x48: _st25dv("st25tv64k"),
    0x49: _st25dv("st25tv64kc"),
}
# These share an IC reference with a larger chip, and have 16 blocks.
_ST_SMALLER = {"st25tv02k": "st25tv512", "st25tv02kc": "st25tv512c"}
_ONSEMI_BY_IC_REFERENCE = {
    0x1A: Chip("n36rw02", lockable=None),
    **dict.fromkeys((0x2A, 0x2E), _m24lr("n24rf04")),
    **dict.fromkeys((0x4A, 0x4E), _m24lr("n24rf16", 512)),
    **dict.fromkeys((0x6A, 0x6E), _m24lr("n24rf64", 2048)),
}
_BY_IC_REFERENCE = {ST: _ST_BY_IC_REFERENCE, ONSEMI: _ONSEMI_BY_IC_REFERENCE}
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
    if maker == FUJITSU:
        return _FUJITSU.get(product, UNKNOWN)
    return UNKNOWN


def goes_by_ic_reference(uid: bytes) -> bool:
    return uid[1] in _BY_IC_REFERENCE


def by_ic_reference(uid: bytes, told: SystemInfo) -> Chip:
    """For a tag that `goes_by_ic_reference`."""
    table = _BY_IC_REFERENCE[uid[1]]
    if told.ic_reference is None:
        # Not every reader passes it on. The ST25 chips repeat it in their UID, and older ones
        # may not, so that byte is believed only where it refuses a lock.
        chip = table.get(uid[2], UNKNOWN)
        return chip if chip.lockable == _CC_BLOCKS else UNKNOWN
    chip = table.get(told.ic_reference, UNKNOWN)
    if told.block_count == 16 and chip.name in _ST_SMALLER:
        return replace(chip, name=_ST_SMALLER[chip.name])
    return chip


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
