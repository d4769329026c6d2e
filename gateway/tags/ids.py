"""The ways in which people and other software spell a tag's id, and the names in `[tags]`.

No I/O. A spelling is taken only where its meaning is certain. Otherwise the error or the warning
says what is unclear, because a guess could give one tag's name to another.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import Literal, NamedTuple

from gateway.basics.text import parse_hex, printable, split_hex_bytes, to_hex
from gateway.tags.model import Family, Sighting

SHORTEST_UID = 4  # bytes
FOB_UID_SIZE = 5
FOB_DIGITS = 10  # of the number on a 125 kHz fob, which is the last four bytes of its UID
LONGEST_NUMBER = 255  # digits, which is the longest line that a reader may print

_BRACKETED = re.compile(r"[{\[(](.*)[}\])][,;]?", re.DOTALL)
_DIGITS = re.compile(r"[0-9]+")
_ODD_HEX = re.compile(r"(0[xX])?([0-9a-fA-F](?:[0-9a-fA-F]{2})+)")
_FACILITY_AND_CARD = re.compile(r"(?:([0-9]{10})\s+)?([0-9]{1,3})\s*([,:/-])\s*([0-9]{1,5})")
_ROUNDED = re.compile(r"[0-9][.,][0-9]+[eE]\+?[0-9]+|[0-9][eE]\+[0-9]+")
_ROUNDED_CAUSE = "was rounded by a spreadsheet, so digits are lost. Format the column as text"


class TagKey(NamedTuple):
    """An id in its one canonical form, so that equal keys mean the same tag."""

    kind: Literal["uid", "decimal", "text"]
    value: str  # upper-case hex; digits without leading zeros; or the text as it is


def parse_uid(text: str, shortest: int = SHORTEST_UID) -> bytes:
    """A UID in any usual spelling. A ValueError's message continues the sentence "This id ..."."""
    text = text.strip()
    if _ROUNDED.fullmatch(text):
        raise ValueError(_ROUNDED_CAUSE)
    if bracketed := _BRACKETED.fullmatch(text):
        text = re.sub("['\"]", "", bracketed[1]).strip()  # a C array, or a Python list
    uid = _spelt_bytes(text)
    if len(uid) < shortest:
        raise ValueError(f"is too short: a UID has at least {shortest} bytes")
    return uid


def _spelt_bytes(text: str) -> bytes:
    with suppress(ValueError):
        return parse_hex(text)
    if odd := _ODD_HEX.fullmatch(text):
        if odd[1]:  # With 0x it is one number, so the missing zero is its first digit.
            return bytes.fromhex("0" + odd[2])
        raise ValueError(
            "has an odd number of hex digits, and the missing zero could belong to any byte. "
            "Write two digits a byte"
        )
    if re.fullmatch(r"[0-9]{1,3}([\s,]+[0-9]{1,3})+,?", text):
        return _bytes_of_digits(_DIGITS.findall(text))
    if (groups := split_hex_bytes(text)) is None:
        raise ValueError('is not hex, such as "04A1B2C3" or "04:a1:b2:c3"')
    return bytes(int(group, 16) for group in groups)


def _bytes_of_digits(groups: list[str]) -> bytes:
    """A list such as "4, 90, 11, 194". Python prints bytes in decimal, and sketches in hex."""
    is_decimal = any(len(group) == 3 for group in groups)
    is_hex = any(len(group) == 2 and group[0] == "0" for group in groups)
    if is_decimal == is_hex:
        raise ValueError("may be bytes in hex or in decimal. Write it in hex, with colons")
    values = [int(group, 10 if is_decimal else 16) for group in groups]
    if max(values) > 255:
        raise ValueError("has a byte that is over 255")
    return bytes(values)


def parse_number(text: str) -> str:
    """A printed number as digits without leading zeros. Errors are worded as for `parse_uid`.

    Facility and card, as in "116,14352", are the number's last three bytes. They give the whole
    number only for a fob whose number is below 16,777,216.
    """
    text = text.strip()
    if _ROUNDED.fullmatch(text):
        raise ValueError(_ROUNDED_CAUSE)
    if pair := _FACILITY_AND_CARD.fullmatch(text):
        text = _join_facility_and_card(*pair.groups())
    if not _DIGITS.fullmatch(text) or len(text) > LONGEST_NUMBER:
        raise ValueError('is not a number, such as "0007616528" or "116,14352"')
    if not text.strip("0"):
        raise ValueError("is zero, which is no tag's number")
    return text.lstrip("0")


def _join_facility_and_card(whole: str | None, facility: str, mark: str, card: str) -> str:
    if int(facility) > 0xFF or int(card) > 0xFFFF:
        raise ValueError("is no facility and card number: those go up to 255 and 65535")
    number = int(facility) << 16 | int(card)
    if whole:  # Many fobs have both forms printed side by side.
        if int(whole) & 0xFFFFFF != number:
            raise ValueError("has two numbers that do not belong to the same fob")
        return whole
    if mark == "," and len(card) == 3:
        raise ValueError(
            "may be one number with a thousands separator. Leave the comma out, or give the card "
            "number five digits"
        )
    return str(number)


def printed_number(uid: bytes) -> str:
    """The number that is printed on an EM4100 fob."""
    return f"{int.from_bytes(uid[1:], 'big'):0{FOB_DIGITS}d}"


def keys_of(sighting: Sighting) -> list[TagKey]:
    """The keys under which this tag may be listed, the most exact first.

    An NDEF id is never among them, and text is never a UID: anyone can write or print those.
    """
    keys = []
    if sighting.uid:
        keys.append(TagKey("uid", to_hex(sighting.uid)))
        if sighting.family is Family.ISO15693:
            keys.append(TagKey("uid", to_hex(sighting.uid[::-1])))  # as phones show it
    elif sighting.text:
        keys.append(TagKey("text", sighting.text))
    if sighting.decimal:
        keys.append(TagKey("decimal", sighting.decimal.lstrip("0")))
    return keys


@dataclass(frozen=True, slots=True)
class IdKinds:
    """The kinds of id that some readers report. They settle what a key like "12345678" means."""

    uid_sizes: frozenset[int] = frozenset()
    fobs: bool = False  # EM4100, which have both a UID and a printed number
    numbers: bool = False  # of any length, with no UID
    text: bool = False
    partial_uids: bool = False
    unknown: bool = False  # what a reader prints is set in the device, so it may be any of these

    def __or__(self, other: "IdKinds") -> "IdKinds":
        return IdKinds(*(getattr(self, name) | getattr(other, name) for name in self.__slots__))


def file_key(spelt: str) -> str:
    """The key of an entry in `[tags]`.

    Entity ids in Home Assistant and stored state are made from it, so it must never change.
    """
    with suppress(ValueError):
        if len(uid := parse_hex(spelt.strip())) >= SHORTEST_UID:
            return to_hex(uid)
    return spelt.strip()


class TagNames(Mapping[str, str]):
    """The names in `[tags]`, by `file_key`. It never changes, so any thread may use it.

    A key names the tag whose UID, printed number or text it equals. Where no reader can report
    such a tag, the key gets at most one other meaning, so that it never names two tags.
    """

    def __init__(self, table: Mapping[str, str], kinds: IdKinds | None = None) -> None:
        """`kinds` is what the configured readers report. Without it, keys are taken literally."""
        self._names = {file_key(spelt): name for spelt, name in table.items()}
        readings = {spelt: _read_key(spelt.strip(), kinds or IdKinds()) for spelt in table}
        self._meanings: dict[TagKey, str] = {}
        warnings = {spelt: reading.warning for spelt, reading in readings.items()}
        for spelt, (meaning, _) in readings.items():
            if meaning and (rival := self._claim(meaning, file_key(spelt))):
                warnings[spelt] = f'is the same tag as "{rival}", whose name counts'
        self.warnings = tuple(
            printable(f'[tags] "{spelt}" {warning}.')
            for spelt, warning in warnings.items()
            if warning and kinds
        )

    def _claim(self, meaning: TagKey, key: str) -> str | None:
        """Gives the key this meaning, or returns the other key that has it already."""
        literal = meaning.value.zfill(FOB_DIGITS) if meaning.kind == "decimal" else meaning.value
        owner = self._meanings.setdefault(meaning, literal if literal in self._names else key)
        return None if owner == key else owner

    def key_of(self, sighting: Sighting) -> str | None:
        """The key that means this tag. One that equals its id wins over other spellings."""
        if not self._names:
            return None
        keys = keys_of(sighting)
        literal = [key.value for key in keys if key.kind != "decimal"]
        for value in (*literal, sighting.decimal):
            if value in self._names:
                return value
        if sighting.partial_uid and sighting.text and not sighting.decimal:
            keys.append(TagKey("uid", sighting.text))
        return next((self._meanings[key] for key in keys if key in self._meanings), None)

    def name_of(self, sighting: Sighting) -> str | None:
        key = self.key_of(sighting)
        return None if key is None else self._names[key]

    def by_meaning(self) -> dict[TagKey, str]:
        """The names, each under the key that the tag list would give its tag."""
        meanings = {key: meaning for meaning, key in self._meanings.items()}
        return {
            meanings.get(key) or TagKey("uid" if _is_uid(key) else "text", key): name
            for key, name in self._names.items()
        }

    def __getitem__(self, key: str) -> str:
        return self._names[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, TagNames) and self._meanings != other._meanings:
            return False
        return super().__eq__(other)


def _is_uid(key: str) -> bool:
    return re.fullmatch(f"([0-9A-F]{{2}}){{{SHORTEST_UID},}}", key) is not None


class _Reading(NamedTuple):
    """What a key in `[tags]` means apart from its literal value, and what `check` says of it."""

    meaning: TagKey | None = None
    warning: str | None = None


def _read_key(spelt: str, kinds: IdKinds) -> _Reading:
    uid, cause = b"", ""
    try:
        uid = parse_uid(spelt, shortest=1)
    except ValueError as error:
        cause = str(error)
    if kinds.fobs and len(uid) == FOB_UID_SIZE + 1 and not reduce(xor, uid) and not kinds.text:
        return _Reading(TagKey("uid", to_hex(uid[:-1])))  # an RDM6300's frame, with its check byte
    is_number = _DIGITS.fullmatch(spelt) or _FACILITY_AND_CARD.fullmatch(spelt)
    if is_number and (kinds.fobs or kinds.numbers):
        return _read_number(spelt, len(uid) in kinds.uid_sizes, kinds)
    if len(uid) in kinds.uid_sizes:
        if is_number and len(spelt) == FOB_DIGITS and not kinds.unknown:
            return _Reading(
                warning="is taken as a UID in hex. If it is the number on a fob, "
                'set families = ["em4100"] on its reader'
            )
        return _Reading(TagKey("uid", to_hex(uid)))
    if kinds.text:
        return _Reading(TagKey("text", spelt))
    if kinds.partial_uids and not uid:
        with suppress(ValueError):  # The reader pads such a number in the same way.
            uid = parse_uid(f"0x{spelt}", shortest=1) if len(spelt) < 2 * SHORTEST_UID - 1 else b""
    if uid and (kinds.partial_uids or kinds.unknown):
        return _Reading(TagKey("uid", to_hex(uid)))
    if kinds.unknown:
        return _Reading()
    if is_number:
        cause = "is a decimal number, and no reader here reports one. Use the UID in hex"
    elif uid:
        cause = f"has {len(uid)} bytes, and no reader here reports a UID of that length"
        if kinds.fobs and len(uid) == FOB_UID_SIZE - 1:
            number = printed_number(b"\0" + uid)
            cause += f'. If it is a fob\'s last four bytes, as Tasmota shows them, write "{number}"'
    return _Reading(warning=f"names no tag: it {cause}")


def _read_number(spelt: str, may_be_uid: bool, kinds: IdKinds) -> _Reading:
    try:
        number = parse_number(spelt)
    except ValueError as error:
        return _Reading(warning=None if kinds.text else f"names no tag: it {error}")
    meaning, printed = TagKey("decimal", number), number.zfill(FOB_DIGITS)
    if not kinds.numbers and int(number) > 0xFFFFFFFF:
        if may_be_uid or kinds.text or kinds.unknown:
            return _Reading()
        return _Reading(warning="names no tag: it is too large for a fob. Use the UID in hex")
    if spelt == printed:
        return _Reading(meaning)
    if may_be_uid or kinds.text:
        taken_as = "a UID in hex" if may_be_uid else "text"
        return _Reading(
            warning=f"is taken as {taken_as}, or as a number with exactly these digits. "
            f'If it is the number on a fob, write "{printed}"'
        )
    if not _DIGITS.fullmatch(spelt):
        return _Reading(meaning, f'names only the tag whose whole number is "{printed}"')
    if kinds.fobs and len(spelt) == 8:
        return _Reading(
            meaning,
            f'is taken as the fob number "{printed}". Eight digits can also be hex from Tasmota, '
            "or facility and card. Write the fob's ten digits to be certain",
        )
    return _Reading(meaning)
