"""A message cut into its records. No I/O.

ndeflib gives up on a whole message for one type that it would not write itself, such as the MIME
type "vnd.acme/thing" or any "mailto:" address. Phones accept those.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from io import BytesIO

from gateway.tags.ndef.errors import BrokenMessage

_FIRST, _LAST, _CHUNK_FOLLOWS, _SHORT, _HAS_ID, _FORM = 0x80, 0x40, 0x20, 0x10, 0x08, 0x07


class Form(IntEnum):
    """The type name format (TNF)."""

    EMPTY = 0
    WELL_KNOWN = 1
    MIME = 2
    ABSOLUTE_URI = 3
    EXTERNAL = 4
    UNKNOWN = 5
    NEXT_CHUNK = 6
    RESERVED = 7


_WITH_A_TYPE = (Form.WELL_KNOWN, Form.MIME, Form.ABSOLUTE_URI, Form.EXTERNAL)


@dataclass(frozen=True, slots=True)
class RawRecord:
    form: Form
    type: bytes
    payload: bytes


def split(message: bytes) -> list[RawRecord]:
    """Joins chunks, and drops empty records. Raises BrokenMessage."""
    stream, header = BytesIO(message), 0
    records: list[RawRecord] = []
    while message and not header & _LAST:
        chunk_is_due = bool(header & _CHUNK_FOLLOWS)
        header = _take(stream, 1)[0]
        record = _record(header, stream)
        _require(bool(header & _FIRST) == (not records))
        _require(chunk_is_due == (record.form is Form.NEXT_CHUNK))
        if chunk_is_due:
            records[-1] = replace(records[-1], payload=records[-1].payload + record.payload)
        else:
            records.append(record)
    _require(not header & _CHUNK_FOLLOWS)
    return [record for record in records if record.form is not Form.EMPTY]


def is_message(data: bytes) -> bool:
    try:
        split(data)
    except BrokenMessage:
        return False
    return True


def begins_message(data: bytes) -> bool:
    """Whether the first two bytes could be those of a message."""
    if len(data) < 2 or not data[0] & _FIRST:
        return False
    form = Form(data[0] & _FORM)
    return form < Form.NEXT_CHUNK and bool(data[1]) == (form in _WITH_A_TYPE)


def _record(header: int, stream: BytesIO) -> RawRecord:
    form = Form(header & _FORM)
    type_length = _take(stream, 1)[0]
    payload_length = int.from_bytes(_take(stream, 1 if header & _SHORT else 4), "big")
    id_length = _take(stream, 1)[0] if header & _HAS_ID else 0
    _require(form is not Form.RESERVED and bool(type_length) == (form in _WITH_A_TYPE))
    _require(form is not Form.EMPTY or not (id_length or payload_length))
    type_ = _take(stream, type_length + id_length)[:type_length]
    return RawRecord(form, type_, _take(stream, payload_length))


def _take(stream: BytesIO, count: int) -> bytes:
    _require(count <= len(stream.getvalue()) - stream.tell())
    return stream.read(count)


def _require(condition: bool) -> None:
    if not condition:
        raise BrokenMessage("its records are damaged")
