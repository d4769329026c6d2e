"""Which tag a row of a CSV file means, after all that a spreadsheet may have done to its id."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from gateway.basics.spreadsheet import MarkedText
from gateway.basics.text import printable, to_hex
from gateway.taglist.fields import KEY_KINDS, KeyFields
from gateway.tags.ids import FOB_UID_SIZE, TagKey, printed_number

EXACT_DIGITS = 15  # a spreadsheet turns all further digits of a number into zeros

_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+[eE]\+?|[eE]\+)[0-9]+")
_EXPONENT = re.compile(r"([1-9])[.,]([0-9]{6,})[eE]\+?([0-9]{1,2})")
_ZERO_FRACTION = re.compile(r"([0-9]{4,})[.,]0{1,2}")
_THOUSANDS = re.compile(r"[0-9]{1,3}([,.'\s\u2019])[0-9]{3}(\1[0-9]{3})+")
_SHORT_CARD = re.compile(r"[0-9]{1,3},[0-9]{1,4}")
_AS_TEXT = "Format the column as text and enter it again"
_IF_RIGHT = "If it is right as it is, put an apostrophe before it"


class RowKeys:
    def __init__(self, listed: Iterable[TagKey]) -> None:
        self._listed = set(listed)
        self._with_zeros: dict[tuple[str, str], list[str]] = defaultdict(list)
        for kind, value in self._listed:
            if value.startswith("0") and value.isdigit():
                self._with_zeros[kind, value.lstrip("0")].append(value)

    def key_of(self, cells: Mapping[str, str]) -> TagKey:
        """Raises ValueError, whose message is a sentence without its full stop."""
        keys = [self._key(kind, cells[kind]) for kind in KEY_KINDS if cells.get(kind)]
        if not keys:
            raise ValueError("it has no id. Give one of uid, decimal and text")
        is_fob = len(keys) == 2 and keys[1].kind == "decimal" and keys[1] == _twin_of(keys[0])
        if len(keys) > 1 and not is_fob:  # a fob's UID and its number may stand side by side
            kinds = " and ".join(key.kind for key in keys)
            raise ValueError(f"it has {kinds}, but an entry has only one id")
        return keys[0]

    def _key(self, kind: str, cell: str) -> TagKey:
        is_certain = isinstance(cell, MarkedText) or (kind, cell) in self._listed
        text = str(cell) if is_certain else self._mended(kind, cell)
        return KeyFields.model_validate({kind: text}).tag_key

    def _mended(self, kind: str, cell: str) -> str:
        text, shown = cell, f'{kind}: "{printable(cell, 40)}"'
        parts = _EXPONENT.fullmatch(text) if kind == "decimal" else None
        if parts and len(parts[2]) == int(parts[3]) < EXACT_DIGITS:  # every digit is there
            text = parts[1] + parts[2]
        if _SCIENTIFIC.fullmatch(text):
            raise ValueError(
                f"{shown} was rounded by a spreadsheet, and digits are lost. {_AS_TEXT}"
            )
        if kind != "text" and (whole := _ZERO_FRACTION.fullmatch(text)):
            text = whole[1]
        if kind == "decimal" and _THOUSANDS.fullmatch(text):
            text = re.sub(r"\D", "", text)
        if kind == "decimal" and _SHORT_CARD.fullmatch(text):
            raise ValueError(
                f"{shown} may be one number, or a facility and card that lost its last zeros. "
                "Leave the comma out, or give the card number five digits"
            )
        if not (text.isascii() and text.isdigit()) or text.startswith("0"):
            return text
        if len(text) > EXACT_DIGITS and not text[EXACT_DIGITS:].strip("0"):
            raise ValueError(
                f"{shown} may have been rounded by a spreadsheet, which keeps {EXACT_DIGITS} "
                f"digits. {_AS_TEXT}. {_IF_RIGHT}"
            )
        return text if kind == "decimal" else self._with_lost_zeros(kind, text, shown)

    def _with_lost_zeros(self, kind: str, digits: str, shown: str) -> str:
        listed = sorted(self._with_zeros.get((kind, digits), ()))
        if kind == "text" or (len(digits) % 2 == 0 and len(digits) >= 8):  # it may be whole
            if listed:
                raise ValueError(
                    f'{shown} may be the listed "{listed[0]}" without its leading zeros. '
                    f"{_AS_TEXT}. {_IF_RIGHT}"
                )
            return digits
        if len(listed) == 1:
            return listed[0]
        if len(digits) == 13:  # Only a UID of 7 bytes fits, since one of 8 begins with E0.
            return f"0{digits}"
        raise ValueError(
            f'{shown} has lost leading zeros, or is a printed number and belongs under "decimal". '
            f"{_AS_TEXT}"
        )


def twins_among(keys: Iterable[TagKey]) -> Iterator[tuple[TagKey, TagKey]]:
    """The pairs of these keys that one and the same tag would match."""
    present = dict.fromkeys(keys)
    for key in present:
        if (twin := _twin_of(key)) and twin != key and twin in present:
            yield key, twin


def _twin_of(key: TagKey) -> TagKey | None:
    """An ISO 15693 UID as phones show it, or the number that is printed on a fob."""
    if key.kind != "uid":
        return None
    uid = bytes.fromhex(key.value)
    if len(uid) == FOB_UID_SIZE:
        return TagKey("decimal", printed_number(uid).lstrip("0"))
    return TagKey("uid", to_hex(uid[::-1])) if len(uid) == 8 and uid[0] == 0xE0 else None
