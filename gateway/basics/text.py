"""Spelling of ids and names, and text that is safe to show."""

import difflib
import json
import re
import unicodedata
from collections.abc import Iterable

_SEPARATORS = re.compile(r"[\s:-]+")
_PLAIN_HEX = re.compile(r"(?:[0-9a-fA-F]{2})*")
_HEX_GROUP = re.compile(r"(?:0[xX])?((?:[0-9a-fA-F]{2})*)")
_BYTE_SEPARATORS = re.compile(r"[\s,:-]+|(?=0[xX]|\\x)")
_HEX_BYTE = re.compile(r"(?:0[xX]|\\x)?([0-9a-fA-F]{1,2})")
# Letters that Unicode does not decompose into a base letter and an accent.
_LETTERS = str.maketrans({"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "þ": "th"})

to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def parse_hex(text: str) -> bytes:
    """Hex in either case, with spaces, colons, dashes or 0x. The error never quotes it."""
    if _PLAIN_HEX.fullmatch(text):  # as readers print it
        return bytes.fromhex(text)
    groups = [_HEX_GROUP.fullmatch(group) for group in _SEPARATORS.split(text)]
    if not all(groups):
        raise ValueError('must be hex with two digits a byte, such as "01 AB"')
    return bytes.fromhex("".join(group[1] for group in groups if group))


def split_hex_bytes(text: str) -> list[str] | None:
    """The digits of each byte in "4 5A B C2" or "0x4, 0x5A". None for any other kind of text."""
    groups = [_HEX_BYTE.fullmatch(group) for group in _BYTE_SEPARATORS.split(text) if group]
    return [group[1] for group in groups if group] if groups and all(groups) else None


def to_hex(data: bytes) -> str:
    return data.hex().upper()


def dashed(uid: bytes) -> str:
    return uid.hex("-").upper()


def is_spelt_like_dashed_uid(text: str) -> bool:
    return re.fullmatch(r"[0-9a-fA-F]{2}(-[0-9a-fA-F]{2}){3,}", text.strip()) is not None


def slug(name: str) -> str:
    """The name as it stands in topics: a-z, 0-9 and _. Empty if nothing is left."""
    letters = unicodedata.normalize("NFKD", name.casefold().translate(_LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[^a-z0-9]+", "_", plain).strip("_")


def printable(text: str, limit: int | None = None) -> str:
    """Escapes what a terminal or a log would act on, and cuts at `limit` characters."""
    if limit is not None and len(text) > limit:
        text = text[: limit - 3] + "..."
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing."""
    close = difflib.get_close_matches(word[:64].lower(), list(choices), n=1)
    return f' Did you mean "{close[0]}"?' if close else ""


def name_blocks(blocks: Iterable[int]) -> str:
    """Such as "block 3" or "blocks 4-7, 9"."""
    numbers = sorted(set(blocks))
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    spans = ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs)
    return f"block {spans}" if len(numbers) == 1 else f"blocks {spans}"
