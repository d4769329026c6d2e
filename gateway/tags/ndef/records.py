"""Records in their JSON form, to and from the bytes of a message. No I/O.

ndeflib is imported where it is used: a service that meets no message never loads it.
"""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gateway.basics.text import to_hex
from gateway.tags.ndef.errors import BrokenMessage

Record = dict[str, str]

_TEXT, _URI, _EXTERNAL = "urn:nfc:wkt:T", "urn:nfc:wkt:U", "urn:nfc:ext:"
_EMPTY, _NEXT_CHUNK = "", "unchanged"
_EXTERNAL_NAME = re.compile(r"(?!urn:)[A-Za-z0-9.-]+:(?!//)[!-~]+")
_UTF16, _LANGUAGE_LENGTH = 0x80, 0x3F


def decode(message: bytes) -> list[Record]:
    """Raises BrokenMessage, and nothing else."""
    if not message:
        return []
    import ndef

    try:
        parts = list(ndef.message_decoder(message, known_types={}))
    except (ndef.DecodeError, ValueError):
        raise BrokenMessage("its records are damaged") from None
    whole: list[Any] = []
    for part in parts:
        if part.type != _NEXT_CHUNK:
            whole.append(part)
        elif whole:
            whole[-1].data.extend(part.data)
        else:
            raise BrokenMessage("it starts in the middle of a record")
    return [_as_json(record) for record in whole if record.type != _EMPTY]


def encode(records: Sequence[Record]) -> bytes:
    """Raises ValueError, with a cause that fits after the record's name."""
    if not records:
        return b""
    import ndef

    return b"".join(ndef.message_encoder([_from_json(record) for record in records]))


def _as_json(record: Any) -> Record:
    import ndef

    # A text or URI that cannot be understood is given as data, and costs no other record.
    with suppress(ndef.DecodeError, ValueError):
        if record.type == _TEXT:
            return {"type": "text", "text": _text(bytes(record.data))}
        if record.type == _URI:
            alone = b"".join(ndef.message_encoder([record]))
            return {"type": "uri", "uri": next(ndef.message_decoder(alone)).iri}
    short = record.type.removeprefix(_EXTERNAL)
    name = short if _EXTERNAL_NAME.fullmatch(short) else record.type
    return {"type": name, "data": to_hex(record.data)}


def _text(payload: bytes) -> str:
    """ndeflib takes UTF-16 without a byte-order mark as little-endian; it is big-endian."""
    if not payload or (start := 1 + (payload[0] & _LANGUAGE_LENGTH)) > len(payload):
        raise ValueError("the language code is cut short")
    text = payload[start:]
    if not payload[0] & _UTF16:
        return text.decode()
    marked = text.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF16_LE))
    return text.decode("utf-16" if marked else "utf-16-be")


def _from_json(record: Record) -> Any:
    import ndef

    name = record["type"]
    if name == "text":
        return ndef.Record(_TEXT, data=b"\x02en" + _utf8(record["text"]))
    if name == "uri":
        if any(byte < 0x20 for byte in _utf8(record["uri"])):
            raise ValueError("a URI cannot hold a line break or another control character")
        return ndef.UriRecord(record["uri"])
    if name not in (_EMPTY, _NEXT_CHUNK) and name.isprintable() and not name.endswith(":"):
        with suppress(ValueError):
            full = _EXTERNAL + name if _EXTERNAL_NAME.fullmatch(name) else name
            return ndef.Record(full, data=bytes.fromhex(record["data"]))
    raise ValueError(
        'type must be "text", "uri", a MIME type such as "text/vcard" '
        'or an external type such as "example.com:thing"'
    )


def _utf8(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError:
        raise ValueError("the text holds half a surrogate pair, which is not Unicode") from None
