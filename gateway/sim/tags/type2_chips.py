"""How the Ultralight and NTAG chips differ."""

from dataclasses import dataclass, replace
from typing import NamedTuple


class LockBit(NamedTuple):
    """One lock bit and the bit that freezes it, counted from bit 0 of their page's first byte."""

    bit: int
    pages: range
    frozen_by: int


STATIC_LOCKS = tuple(
    LockBit(16 + page, range(page, page + 1), 16 if page == 3 else 17 if page < 10 else 18)
    for page in range(3, 16)
)


def _even_locks(pages_a_bit: int, lock_page: int) -> tuple[LockBit, ...]:
    return tuple(
        LockBit(n, range(first, min(first + pages_a_bit, lock_page)), 16 + n // 2)
        for n, first in enumerate(range(16, lock_page, pages_a_bit))
    )


# On the Ultralight C and NTAG203, bits 0 and 4 are freeze bits in the midst of the lock bits.
_INTERLEAVED_LOCKS = (
    *(LockBit(1 + n, range(16 + 4 * n, 20 + 4 * n), 0) for n in range(3)),
    *(LockBit(5 + n, range(28 + 4 * n, 32 + 4 * n), 4) for n in range(3)),
    LockBit(12, range(41, 42), 8),
)
_ULTRALIGHT_C_LOCKS = (
    *_INTERLEAVED_LOCKS,
    LockBit(13, range(42, 43), 9),
    LockBit(14, range(43, 44), 10),
    LockBit(15, range(44, 48), 11),
)


@dataclass(frozen=True)
class Chip:
    name: str
    pages: int
    version: str = ""  # the answer to GET_VERSION; a chip that has it also has FAST_READ
    factory: str = ""  # memory from page 3 at delivery
    lock_page: int | None = None
    locks: tuple[LockBit, ...] = ()
    config_page: int | None = None  # the first of CFG0, CFG1, password and PACK
    counter_page: int | None = None
    key_page: int | None = None  # Ultralight C: AUTH0 and AUTH1 come just before the key
    missing: range = range(0)
    latches_locks: bool = False  # new lock bits work only from the next activation
    naks_unknown: bool = False


def _with_password(name: str, version: str, lock_page: int, pages_a_bit: int, factory: str) -> Chip:
    locks = _even_locks(pages_a_bit, lock_page)
    return Chip(name, lock_page + 5, version, factory, lock_page, locks, lock_page + 1)


_OLD_144 = Chip("", 42, lock_page=40, counter_page=41, latches_locks=True)

MODELS = (
    Chip("ultralight", 16, latches_locks=True),
    replace(_OLD_144, name="ultralight-c", pages=48, locks=_ULTRALIGHT_C_LOCKS, key_page=44),
    Chip("ultralight-ev1-11", 20, "0004030101000B03", config_page=16),
    _with_password("ultralight-ev1-21", "0004030101000E03", 36, 2, ""),
    replace(
        _OLD_144,
        name="ntag203",
        factory="E1101200 0103A010 440300FE",
        locks=_INTERLEAVED_LOCKS,
        naks_unknown=True,
    ),
    _with_password("ntag213", "0004040201000F03", 40, 2, "E1101200 0103A00C 340300FE"),
    _with_password("ntag215", "0004040201001103", 130, 16, "E1103E00 0300FE00"),
    _with_password("ntag216", "0004040201001303", 226, 16, "E1106D00 0300FE00"),
    Chip(
        "ntag-i2c-2k",
        490,
        "0004040502011503",
        "E110EA00 0300FE00",
        lock_page=480,
        locks=_even_locks(32, 480),
        missing=range(481, 488),
    ),
)
