"""An entry's fields as a request or a row of a CSV file gives them, and their limits."""

import re
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.basics.dates import end_of, parse_moment, start_of
from gateway.basics.text import printable, to_hex
from gateway.basics.values import Fields, Flag
from gateway.taglist.entry import Entry
from gateway.tags.ids import TagKey, parse_number, parse_uid

KEY_KINDS = ("uid", "decimal", "text")
READ_ONLY = ("secure", "borrower", "borrowed_at")
LONGEST_NAME, LONGEST_WORD, LONGEST_VALUE = 200, 64, 2000
MOST_GROUPS, MOST_ATTRIBUTES = 32, 32
MOST_ATTRIBUTE_TEXT = 4000  # in all, since every event of the tag carries it

_GROUP_SEPARATORS = re.compile(r"[;,|]")
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")


def _text(value: object) -> object:
    """A Home Assistant template turns "12" into a number."""
    text = str(value) if type(value) is int else value
    if not isinstance(text, str):
        return text
    if _NOT_TEXT.search(text):
        raise ValueError("has a character that is not text")
    return text.strip()


def _uid(text: str) -> str:
    return to_hex(parse_uid(text))


def _groups(value: object) -> object:
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(_text(item), str) for item in items):
        raise ValueError('must be a list of names, such as ["members"]')
    # A pasted no-break space looks like a space, but no door or desk would know the group.
    texts = (str(item).replace("\xa0", " ") for item in items)
    names = (name.strip() for text in texts for name in _GROUP_SEPARATORS.split(text))
    unique: dict[str, str] = {}
    for name in filter(None, names):
        unique.setdefault(name.casefold(), name)
    return tuple(unique.values())


def _attributes(given: dict[str, str]) -> dict[str, str]:
    """Their names are in lower case, because a spreadsheet's columns may be in any."""
    attributes: dict[str, str] = {}
    for spelt, value in given.items():
        name = " ".join(spelt.lower().split())
        shown = printable(name, 40)
        if name.replace(" ", "_") in (*KEY_KINDS, *EntryFields.model_fields, *READ_ONLY):
            raise ValueError(f'"{shown}" is a field of the entry itself, so choose another name')
        if name in attributes:
            raise ValueError(f'"{shown}" is there twice')
        attributes[name] = value
    if sum(map(len, (*attributes, *attributes.values()))) > MOST_ATTRIBUTE_TEXT:
        raise ValueError(f"must have at most {MOST_ATTRIBUTE_TEXT} characters in all")
    return {name: value for name, value in sorted(attributes.items()) if value}


def _moment(text: str) -> str:
    return text and parse_moment(text)


_Word = Annotated[str, Field(min_length=1, max_length=LONGEST_WORD), BeforeValidator(_text)]
_Value = Annotated[str, Field(max_length=LONGEST_VALUE), BeforeValidator(_text)]
_Id = Annotated[str, Field(min_length=1, max_length=400), BeforeValidator(_text)]
_Moment = Annotated[str, Field(max_length=64), BeforeValidator(_text), AfterValidator(_moment)]


class KeyFields(Fields):
    uid: Annotated[_Id, AfterValidator(_uid)] | None = None
    decimal: Annotated[_Id, AfterValidator(parse_number)] | None = None
    text: _Id | None = None

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KEY_KINDS) != 1:
            raise ValueError("give exactly one of uid, decimal and text")
        return self

    @property
    def tag_key(self) -> TagKey:
        if self.uid is not None:
            return TagKey("uid", self.uid)
        return TagKey("decimal", self.decimal) if self.decimal else TagKey("text", self.text or "")


class EntryFields(Fields):
    """None leaves a field as it is, and an empty text clears it."""

    name: Annotated[str, Field(max_length=LONGEST_NAME), BeforeValidator(_text)] | None = None
    groups: (
        Annotated[tuple[_Word, ...], Field(max_length=MOST_GROUPS), BeforeValidator(_groups)] | None
    ) = None
    attributes: (
        Annotated[
            dict[_Word, _Value], Field(max_length=MOST_ATTRIBUTES), AfterValidator(_attributes)
        ]
        | None
    ) = None
    enabled: Flag | None = None
    valid_from: _Moment | None = None
    valid_until: _Moment | None = None
    track: Flag | None = None

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        check_dates(self.valid_from, self.valid_until)
        return self

    def applied_to(self, entry: Entry) -> Entry:
        """Raises ValueError if its dates and the entry's would be the wrong way round."""
        given = {name: getattr(self, name) for name in EntryFields.model_fields}
        changes: dict[str, Any] = {
            name: None if value == "" else value
            for name, value in given.items()
            if value is not None
        }
        changed = replace(entry, **changes)
        check_dates(changed.valid_from, changed.valid_until)
        return changed


def check_dates(valid_from: str | None, valid_until: str | None) -> None:
    if valid_from and valid_until and end_of(valid_until, None) <= start_of(valid_from, None):
        raise ValueError("valid_until must be later than valid_from")
