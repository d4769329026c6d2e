"""From a tag's memory, as another program saved it, to a dump without secrets. No I/O."""

from collections.abc import Sequence

from gateway.tags.dumps.dump import LARGEST_BLOCK, Dump, bad_dump
from gateway.tags.iso14443 import type2_chips
from gateway.tags.iso14443.classic import NO_KEY, SECTORS
from gateway.tags.iso14443.classic_access import BLOCK_SIZE, AccessBits, blocks_of, trailer_of
from gateway.tags.iso14443.type2_chips import FIRST_USER_PAGE, LOCK_PAGE, PAGE_SIZE
from gateway.tags.iso14443.type2_locks import Guards
from gateway.tags.iso15693.chips import by_uid
from gateway.tags.model import Family

Blocks = Sequence[bytes | None]

CLASSIC_BY_BLOCKS = {blocks_of(sectors - 1).stop: chip for chip, sectors in SECTORS.items()}
# A file may or may not have the pages at the end that can never be read.
TYPE2_BY_PAGES = {
    pages: chip
    for chip in (
        type2_chips.ULTRALIGHT,
        type2_chips.ULTRALIGHT_EV1_11,
        type2_chips.ULTRALIGHT_EV1_21,
        type2_chips.ULTRALIGHT_C,
        type2_chips.NTAG203,
        type2_chips.NTAG213,
        type2_chips.NTAG215,
        type2_chips.NTAG216,
    )
    for pages in (chip.pages, chip.readable, chip.secret.start or chip.pages)
}


def split(memory: bytes, size: int) -> list[bytes]:
    if not 0 < size <= LARGEST_BLOCK or len(memory) % size:
        raise bad_dump(f"its {len(memory)} bytes of memory are not whole blocks of {size}")
    return [memory[at : at + size] for at in range(0, len(memory), size)]


def type2_dump(pages: Blocks, version: bytes = b"") -> Dump:
    """`version` is the chip's answer to GET_VERSION, where the file has it."""
    _check_blocks(pages, PAGE_SIZE)
    chip = type2_chips.by_version(version) if any(version) else TYPE2_BY_PAGES.get(len(pages))
    first, second, *_ = *pages[:2], None
    uid = first[:3] + second if first and second else None
    if chip is None:
        # Most chips end with their password and its acknowledgement.
        return Dump(Family.ISO14443A, PAGE_SIZE, [*pages[:-2], None, None], uid=uid)
    known = {n: data for n, data in enumerate(pages) if data and n not in chip.secret}
    locked = None
    if LOCK_PAGE in known:
        guards = Guards(chip, known)
        locked = [n for n in range(FIRST_USER_PAGE, chip.user_end) if guards.locked(n)]
    blocks = [known.get(number) for number in range(chip.pages)]
    return Dump(Family.ISO14443A, PAGE_SIZE, blocks, chip.name, uid, locked=locked)


def classic_dump(given: Blocks, uid: bytes | None = None) -> Dump:
    _check_blocks(given, BLOCK_SIZE)
    if not (chip := CLASSIC_BY_BLOCKS.get(len(given))):
        raise bad_dump(
            f"it has {len(given)} blocks, and a Classic Mini, 1K or 4K has 20, 64 or 256"
        )
    blocks, locked = list(given), list[int]()
    for sector in range(SECTORS[chip]):
        if (trailer := blocks[trailer_of(sector)]) is None:
            continue
        if bits := access_bits(trailer):
            blocks[trailer_of(sector)] = NO_KEY + trailer[6:10] + NO_KEY
            locked += filter(bits.locked, blocks_of(sector))
        else:  # No card has such bits, so the program had no key and left zeros.
            for number in blocks_of(sector):
                blocks[number] = None
    return Dump(Family.ISO14443A, BLOCK_SIZE, blocks, chip, uid, locked=locked)


def access_bits(trailer: bytes) -> AccessBits | None:
    return AccessBits.decode(trailer[6:9])


def iso15693_dump(blocks: Blocks, uid: bytes = b"", locks: bytes | None = None) -> Dump:
    """`uid` has E0 first, and `locks` has a byte for each block."""
    size = next((len(data) for data in blocks if data), 0)
    _check_blocks(blocks, size)
    chip = by_uid(uid) if len(uid) == 8 else None
    user = chip.user if chip and chip.user else range(len(blocks))
    return Dump(
        Family.ISO15693,
        size,
        [data if number in user else None for number, data in enumerate(blocks)],
        chip.name if chip else None,
        uid or None,
        locked=None if locks is None else [n for n, status in enumerate(locks) if status & 1],
    )


def _check_blocks(blocks: Blocks, size: int) -> None:
    if not any(blocks):
        raise bad_dump("it holds none of the tag's memory")
    if size > LARGEST_BLOCK:
        raise bad_dump(f"no tag has blocks of {size} bytes")
    for number, data in enumerate(blocks):
        if data is not None and len(data) != size:
            raise bad_dump(f"block {number} must have {size} bytes")
