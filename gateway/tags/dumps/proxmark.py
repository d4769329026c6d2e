"""The Proxmark3 client's JSON and .bin files, and plain memory images. No I/O."""

import re
from collections.abc import Mapping

from gateway.basics.text import printable
from gateway.tags.dumps.dump import Dump, bad_dump
from gateway.tags.dumps.images import (
    CLASSIC_BY_BLOCKS,
    TYPE2_BY_PAGES,
    access_bits,
    classic_dump,
    iso15693_dump,
    split,
    type2_dump,
)
from gateway.tags.iso14443.classic_access import BLOCK_SIZE, is_trailer
from gateway.tags.iso14443.type2_chips import PAGE_SIZE

_CASCADE_TAG = 0x88
_MFU_HEADER, _OLD_MFU_HEADER = 56, 48  # both begin with the chip's version
_MFU_LAST_PAGE_AT = 11
# The client saves its structure for an ISO 15693 tag whole. The file's size tells how many bytes
# that has for the count of blocks, and for their locks.
_ISO15693_BY_SIZE = {2139: (1, 64), 2235: (1, 160), 2332: (2, 256)}


def parse_json(file: Mapping[str, object]) -> Dump | bytes:
    kind = str(file["FileType"])
    card = file.get("Card")
    card = card if isinstance(card, dict) else {}
    if kind == "mfu":
        return type2_dump(_blocks(file), _hex(card.get("Version", ""), "Version"))
    if kind in ("mfcard", "mfc v2", "mfc v3"):
        return classic_dump(_blocks(file))
    if kind in ("raw", "15693") and "raw" in file:
        return parse_binary(_hex(file["raw"], "raw"))
    if kind in ("15693", "15693 v2", "15693 v3"):
        return iso15693_dump(_blocks(file))
    if kind in ("15693 v4", "15693 v5"):
        count = int.from_bytes(_hex(card.get("pagescount"), "pagescount")[:2], "little")
        blocks, locks = _blocks(file)[:count], _hex(card.get("locks", ""), "locks")[:count]
        if len(blocks) < count:
            raise bad_dump(f'it has {len(blocks)} blocks, and "pagescount" is {count}')
        return iso15693_dump(blocks, _hex(card.get("uid"), "uid")[::-1], locks or None)
    raise bad_dump(f'the Proxmark file type "{printable(kind, 40)}" cannot be restored')


def parse_binary(data: bytes) -> Dump | bytes:
    """The bytes themselves, if nothing shows what kind of tag they are from."""
    if len(data) in _ISO15693_BY_SIZE and data[7] == 0xE0:
        return _iso15693_structure(data)
    if _is_classic(data):
        return classic_dump(split(data, BLOCK_SIZE))
    for header in (0, _MFU_HEADER, _OLD_MFU_HEADER):
        memory = data[header:]
        if len(memory) % PAGE_SIZE or not _starts_with_type2_uid(memory):
            continue
        pages = split(memory, PAGE_SIZE)
        is_counted = header == _MFU_HEADER and data[_MFU_LAST_PAGE_AT] == len(pages) - 1
        if is_counted or len(pages) in TYPE2_BY_PAGES:
            return type2_dump(pages, data[:8] if header else b"")
    return data


def _iso15693_structure(data: bytes) -> Dump:
    count_bytes, lock_bytes = _ISO15693_BY_SIZE[len(data)]
    size, count = data[12], int.from_bytes(data[13 : 13 + count_bytes], "little")
    locks_at = 13 + count_bytes + 1  # after the IC reference
    memory = data[locks_at + lock_bytes :][:2048]
    if count > lock_bytes or size * count > len(memory):
        raise bad_dump("it counts more blocks than it holds")
    blocks = split(memory[: size * count], size)
    return iso15693_dump(blocks, data[:8][::-1], data[locks_at : locks_at + count])


def _is_classic(data: bytes) -> bool:
    """Each trailer has valid access bits, or the zeros of a sector that was not read."""
    if len(data) % BLOCK_SIZE or len(data) // BLOCK_SIZE not in CLASSIC_BY_BLOCKS:
        return False
    blocks = enumerate(split(data, BLOCK_SIZE))
    trailers = [block for number, block in blocks if is_trailer(number) and any(block[6:9])]
    return bool(trailers) and all(map(access_bits, trailers))


def _starts_with_type2_uid(memory: bytes) -> bool:
    if len(memory) < 9:
        return False
    first_check = _CASCADE_TAG ^ memory[0] ^ memory[1] ^ memory[2]
    return (memory[3], memory[8]) == (first_check, memory[4] ^ memory[5] ^ memory[6] ^ memory[7])


def _blocks(file: Mapping[str, object]) -> list[bytes | None]:
    given = file.get("blocks")
    if not isinstance(given, dict) or not all(re.fullmatch("[0-9]{1,3}", key) for key in given):
        raise bad_dump('"blocks" must be an object with a number for each block')
    blocks = {int(key): _hex(data, f"block {key}") for key, data in given.items()}
    return [blocks.get(number) for number in range(max(blocks, default=-1) + 1)]


def _hex(value: object, name: str) -> bytes:
    try:
        return bytes.fromhex(value if isinstance(value, str) else "?")
    except ValueError:
        raise bad_dump(f"{name} must be hex") from None
