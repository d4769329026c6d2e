"""Reading, writing and locking a tag's NDEF message."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.text import to_hex
from gateway.basics.values import ExactText, Fields, Flag, Hex, Text
from gateway.station.command import Command, Outcome, TagRequest
from gateway.station.commands.context import Context
from gateway.tags.ndef.message import Consent, make_read_only, read_records, write_records
from gateway.tags.ndef.records import Record, check_record, decode, encode
from gateway.tags.ndef.tag_id import forms_for
from gateway.tags.ndef.uri import with_scheme


class RecordFields(Fields):
    type: Text
    text: ExactText | None = None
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
        check_record(record)
        return self

    def as_record(self) -> Record:
        data = None if self.data is None else to_hex(self.data)
        fields = {"type": self.type, "text": self.text, "uri": self.uri, "data": data}
        return {key: value for key, value in fields.items() if value is not None}


def _as_list(value: object) -> object:
    return [value] if isinstance(value, dict) else value


def _writable_id(tag_id: str) -> str:
    forms_for(tag_id)
    return tag_id


def _writable_uri(uri: str) -> str:
    encode([{"type": "uri", "uri": uri}])
    return with_scheme(uri)


def _writable_text(text: str) -> str:
    encode([{"type": "text", "text": text}])
    return text


# The check ends at the first wrong record, since thousands of mistakes would hold up the loop.
Records = Annotated[list[RecordFields], Field(fail_fast=True), BeforeValidator(_as_list)]


class Message(Fields):
    records: Records | None = None
    tag_id: Annotated[Text, AfterValidator(_writable_id)] | None = None
    uri: Annotated[Text, AfterValidator(_writable_uri)] | None = None
    text: Annotated[ExactText, AfterValidator(_writable_text)] | None = None

    @model_validator(mode="after")
    def _one_message(self) -> Self:
        if [self.records, self.tag_id, self.uri, self.text].count(None) != 3:
            raise ValueError("give one of records, tag_id, uri and text")
        return self

    def forms(self) -> list[list[Record]]:
        if self.tag_id is not None:
            return forms_for(self.tag_id)
        if self.uri is not None:
            return [[{"type": "uri", "uri": self.uri}]]
        if self.text is not None:
            return [[{"type": "text", "text": self.text}]]
        return [[record.as_record() for record in self.records or ()]]


class WriteNdef(TagRequest, Message):
    overwrite: Flag = False


class LockNdef(TagRequest):
    expect: Message | None = None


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


def lock_ndef(context: Context, request: LockNdef) -> Outcome:
    tag = context.tag()
    if request.expect is not None:
        expected = [decode(encode(records)) for records in request.expect.forms()]
        if read_records(tag) not in expected:
            raise CommandError(
                Code.VERIFY_FAILED, "The tag's message differs from expect; nothing was locked."
            )
    return {"locked": make_read_only(tag), "verified": True}


COMMANDS = (
    Command("read_ndef", TagRequest, (Permission.READ,), read_ndef),
    Command("write_ndef", WriteNdef, (Permission.WRITE,), write_ndef, silences_scan=True),
    Command("lock_ndef", LockNdef, (Permission.LOCK,), lock_ndef),
)
