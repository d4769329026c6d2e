"""The fields of the history's commands."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.basics.dates import parse_moment
from gateway.basics.text import slug, to_hex
from gateway.basics.values import AS_WORD, Integer, Words
from gateway.station.command import Request
from gateway.taglist.fields import KeyFields
from gateway.tags.ids import parse_uid

MOST_ON_A_PAGE = 1000

OutcomeName = Literal[
    "granted", "denied", "blocked", "lent", "returned", "unknown", "known", "ok", "error", "changed"
]
Bucket = Literal["minute", "hour", "day", "week"]


def _uid(text: str) -> str:
    return to_hex(parse_uid(text, shortest=1))


def _topic_name(name: str) -> str:
    if not slug(name):
        raise ValueError("must be a name with a letter or a digit")
    return slug(name)


def _not_empty(text: str) -> str:
    """An empty filter must not pass for none, or a failed template would get everybody's events."""
    if not text:
        raise ValueError("must not be empty")
    return text


def _cursor(value: object) -> object:
    if not (isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 20):
        raise ValueError("must be the next of an earlier page")
    return value


_Moment = Annotated[Words, AfterValidator(parse_moment)]
_Name = Annotated[Words, AfterValidator(_topic_name)]


class Filters(Request):
    since: _Moment | None = None
    until: _Moment | None = None
    reader: _Name | None = None
    door: _Name | None = None
    outcome: Annotated[OutcomeName, AS_WORD] | None = None
    uid: Annotated[Words, AfterValidator(_uid)] | None = None
    tag: Annotated[Words, AfterValidator(_not_empty)] | None = None
    search: Words | None = None

    @model_validator(mode="after")
    def _one_tag(self) -> Self:
        if self.uid is not None and self.tag is not None:
            raise ValueError("give uid or tag, not both")
        return self


class ListHistory(Filters):
    limit: Annotated[Integer, Field(ge=1, le=MOST_ON_A_PAGE)] = 100
    after: Annotated[str, BeforeValidator(_cursor)] | None = None


class CountActivity(Filters):
    bucket: Annotated[Bucket, AS_WORD] | None = None


class EraseHistory(Request, KeyFields):
    pass
