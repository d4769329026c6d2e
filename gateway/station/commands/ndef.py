"""Reading, writing and locking a tag's NDEF message."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from gateway.basics.permissions import Permission
from gateway.basics.values import Fields, Flag, Hex, Text
from gateway.station.command import Command, Outcome, TagRequest
from gateway.station.commands.context import Context
from gateway.tags.ndef.message import Consent, make_read_only, read_records, write_records
from gateway.tags.ndef.records import Record, encode
from gateway.tags.ndef.tag_id import forms_for


def _number_as_text(value: object) -> object:
    """A Home Assistant template turns "12" into a number. Unlike `Text`, this keeps spaces."""
    return str(value) if type(value) in (int, float) else value


class RecordFields(Fields):
    type: Text
    text: Annotated[str, BeforeValidator(_number_as_text)] | None = None
    uri: Text | None = None
    data: Hex | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_object(cls, value: object) -> object:
        if not isinstance(value, dict):
            raise ValueError('must be an object, such as {"type": "text", "text": "Hello"}')
        return value

    @model_validator(mode="after")
    def _can_be_encoded(self) -> Self:
        record = self.as_record()
        content = self.type if self.type in ("text", "uri") else "data"
        if record.keys() != {"type", content}:
            raise ValueError(
                'must be type "text" with text, type "uri" with uri, '
                "or a MIME or external type with data"
            )
        encode([record])
        return self

    def as_record(self) -> Record:
        return self.model_dump(exclude_none=True)


def _as_list(value: object) -> object:
    return [value] if isinstance(value, dict) else value


def _writable_id(tag_id: str) -> str:
    forms_for(tag_id)
    return tag_id


class WriteNdef(TagRequest):
    records: Annotated[list[RecordFields], BeforeValidator(_as_list)] | None = None
    tag_id: Annotated[Text, AfterValidator(_writable_id)] | None = None
    overwrite: Flag = False

    @model_validator(mode="after")
    def _one_message(self) -> Self:
        if (self.records is None) == (self.tag_id is None):
            raise ValueError("give either records or tag_id")
        return self

    def forms(self) -> list[list[Record]]:
        if self.tag_id is not None:
            return forms_for(self.tag_id)
        return [[record.as_record() for record in self.records or ()]]


def read_ndef(context: Context, request: TagRequest) -> Outcome:
    tag = context.tag()
    records = read_records(tag)
    context.ndef_is(tag, records)
    return {"records": records}


def write_ndef(context: Context, request: WriteNdef) -> Outcome:
    tag = context.tag()
    consent = Consent(request.overwrite, context.allows(Permission.LOCK), request.uid is not None)
    context.ndef_is(tag, write_records(tag, request.forms(), consent))
    return {"verified": True}


def lock_ndef(context: Context, request: TagRequest) -> Outcome:
    return {"locked": make_read_only(context.tag()), "verified": True}


COMMANDS = (
    Command("read_ndef", TagRequest, (Permission.READ,), read_ndef),
    Command("write_ndef", WriteNdef, (Permission.WRITE,), write_ndef, silences_scan=True),
    Command("lock_ndef", TagRequest, (Permission.LOCK,), lock_ndef),
)
