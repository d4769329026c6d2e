"""Flipper Zero's .nfc files: lines of "Key: value". No I/O."""

import re

from gateway.basics.text import printable
from gateway.tags.dumps.dump import Dump, bad_dump
from gateway.tags.dumps.images import classic_dump, iso15693_dump, split, type2_dump
from gateway.tags.iso14443.classic_access import is_trailer

NEWEST_VERSION = 4
_CLASSIC_BLOCKS = {"MINI": 20, "1K": 64, "4K": 256}
_MOST_BLOCKS = 2048


class _Lines:
    def __init__(self, text: str) -> None:
        self.values: dict[str, str] = {}
        for line in text.splitlines():
            key, colon, value = (part.strip() for part in line.partition(":"))
            if colon and not key.startswith("#"):
                if key in self.values:
                    raise bad_dump(f'it has "{printable(key, 40)}" twice')
                self.values[key] = value

    def text(self, key: str) -> str:
        if key not in self.values:
            raise bad_dump(f'it has no line "{key}", so it may be cut short')
        return self.values[key]

    def number(self, key: str) -> int:
        text = self.text(key)
        if not re.fullmatch("[0-9]{1,4}", text) or int(text) > _MOST_BLOCKS:
            raise bad_dump(f'"{key}" must be a number up to {_MOST_BLOCKS}')
        return int(text)

    def hex(self, key: str, unknown: str = "??") -> bytes:
        try:
            return bytes.fromhex(self.text(key).replace("??", unknown))
        except ValueError:
            raise bad_dump(f'"{key}" must be hex') from None


def parse(text: str) -> Dump:
    lines = _Lines(text)
    if lines.text("Filetype") != "Flipper NFC device":
        raise bad_dump("it is a Flipper file, but not that of an NFC tag")
    if lines.number("Version") > NEWEST_VERSION:
        raise bad_dump(f"only Flipper's formats up to version {NEWEST_VERSION} are known")
    kind = lines.text("Device type")
    if kind.startswith(("NTAG", "Mifare Ultralight")) and "Pages total" in lines.values:
        return _type2(lines)
    if kind == "Mifare Classic":
        return _classic(lines)
    if kind in ("ISO15693", "ISO15693-3", "SLIX"):
        return _iso15693(lines)
    raise bad_dump(f'it is of a "{printable(kind, 40)}", and has no blocks to restore')


def _type2(lines: _Lines) -> Dump:
    """The file shows the pages that the Flipper could not read as zeros."""
    total = lines.number("Pages total")
    read = lines.number("Pages read") if "Pages read" in lines.values else total
    version = lines.hex("Mifare version") if "Mifare version" in lines.values else b""
    return type2_dump([lines.hex(f"Page {n}") if n < read else None for n in range(total)], version)


def _classic(lines: _Lines) -> Dump:
    def block(number: int) -> bytes | None:
        key = f"Block {number}"
        spelt = lines.text(key).split()
        needed = spelt[6:10] if is_trailer(number) else spelt  # unknown keys do not matter
        return None if "??" in needed else lines.hex(key, unknown="00")

    if not (count := _CLASSIC_BLOCKS.get(lines.text("Mifare Classic type").upper())):
        raise bad_dump('"Mifare Classic type" must be MINI, 1K or 4K')
    return classic_dump([block(number) for number in range(count)], lines.hex("UID"))


def _iso15693(lines: _Lines) -> Dump:
    count = lines.number("Block Count")
    blocks = split(lines.hex("Data Content"), int.from_bytes(lines.hex("Block Size")[:2]))
    if len(blocks) != count:
        raise bad_dump(f'"Data Content" has {len(blocks)} blocks, and "Block Count" is {count}')
    locks = None
    if "Security Status" in lines.values:
        locks = lines.hex("Security Status")
        if len(locks) not in (count, count + 1):
            raise bad_dump('"Security Status" must have a byte for each block')
        locks = locks[len(locks) - count :]  # older files begin with the locks of DSFID and AFI
    return iso15693_dump(blocks, lines.hex("UID"), locks)
