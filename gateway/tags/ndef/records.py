"""Records in their JSON form, to and from the bytes of a message. No I/O.

ndeflib is imported where it is used: a service that meets no URI and writes nothing never loads it.
"""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gateway.basics.text import to_hex
from gateway.tags.ndef.framing import Form, RawRecord, split

Record = dict[str, str]

_WELL_KNOWN, _EXTERNAL = "urn:nfc:wkt:", "urn:nfc:ext:"
_TEXT, _URI = f"{_WELL_KNOWN}T", f"{_WELL_KNOWN}U"
_EMPTY, _UNKNOWN, _NEXT_CHUNK = "", "unknown", "unchanged"  # as ndeflib names them
_EXTERNAL_NAME = re.compile(r"(?!urn:)[A-Za-z0-9.-]+:(?!//)[!-~]+")
_UTF16, _LANGUAGE_LENGTH = 0x80, 0x3F


def decode(message: bytes) -> list[Record]:
    """Raises BrokenMessage, and nothing else."""
    return [_as_json(record) for record in split(message)]


def encode(records: Sequence[Record]) -> bytes:
    """Raises ValueError, with a cause that fits after the record's name."""
    if not records:
        return b""
    import ndef

    return b"".join(ndef.message_encoder([_from_json(record) for record in records]))


def check_record(record: Record) -> None:
    """Raises as `encode` would, at a fraction of its cost."""
    _from_json(record)


def _as_json(record: RawRecord) -> Record:
    name = _name(record)
    # A text or URI that cannot be understood is given as data, and costs no other record.
    with suppress(ValueError):
        if name == _TEXT:
            return {"type": "text", "text": _text(record.payload)}
        if name == _URI:
            return {"type": "uri", "uri": _uri(record.payload)}
    return {"type": name, "data": to_hex(record.payload)}


def _name(record: RawRecord) -> str:
    """A type that is not plain text, or that would pass for one of another form, is unknown."""
    name = record.type.decode("latin-1")
    if record.form is Form.ABSOLUTE_URI:
        name = name.rstrip("\0")
    if not (name and name.isascii() and name.isprintable()):
        return _UNKNOWN
    if record.form is Form.WELL_KNOWN:
        return _WELL_KNOWN + name
    if record.form is Form.EXTERNAL:
        return name if _EXTERNAL_NAME.fullmatch(name) else _EXTERNAL + name
    passes_for_another = name in ("text", "uri") or name.startswith((_WELL_KNOWN, _EXTERNAL))
    return _UNKNOWN if passes_for_another else name


def _uri(payload: bytes) -> str:
    import ndef

    # Some writers fill a fixed buffer, and count its NULs in. The first byte is the prefix's code.
    payload = payload[:1] + payload[1:].rstrip(b"\0")
    alone = b"".join(ndef.message_encoder([ndef.Record(_URI, data=payload)]))
    try:
        return str(next(ndef.message_decoder(alone)).iri)
    except ndef.DecodeError as error:
        raise ValueError(error) from None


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
