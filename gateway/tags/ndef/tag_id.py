"""The id that Home Assistant's phone apps put on a tag, and read from it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from gateway.basics.text import parse_hex, to_hex
from gateway.tags.ndef.errors import BrokenMessage
from gateway.tags.ndef.records import Record, decode

LONGEST_ID = 255

_URL = "https://www.home-assistant.io/tag/"
_APP = "io.homeassistant.companion.android"
_SMART_POSTER = "urn:nfc:wkt:Sp"
# As the Android app reads it: either scheme, and all the rest with no percent-decoding.
_ID_IN_URL = re.compile(r"(?ai:https?)://www\.home-assistant\.io/tag/(.*)", re.DOTALL)
_UUID = re.compile(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")
_SEPARATE_BYTES = re.compile(r"[0-9a-fA-F]{2}([\s:-][0-9a-fA-F]{2})+")
_SHORTEST_UID = 4  # run together, fewer bytes are more likely a word, such as "cafe"


def tag_id_in(records: Sequence[Record]) -> str | None:
    """The id in the first Home Assistant URL, unless it could pass for another tag's."""
    for uri in _uris(records):
        if found := _ID_IN_URL.fullmatch(uri):
            tag_id = found[1].strip()  # Home Assistant strips it too
            return None if _objection(tag_id) else tag_id
    return None


def records_for(tag_id: str) -> list[Record]:
    """The phone app's fullest form. Raises ValueError for an id that would not be read back."""
    objection = _objection(tag_id.strip())
    if tag_id != tag_id.strip():
        objection = "must not start or end with a space"
    if re.search(r"[%?#]", tag_id):
        objection = "must not hold %, ? or #, which the phone apps read differently"
    if objection:
        raise ValueError(objection)
    apps = (_APP, f"{_APP}.minimal")
    return [
        {"type": "uri", "uri": _URL + tag_id},
        *({"type": "android.com:pkg", "data": to_hex(app.encode())} for app in apps),
    ]


def forms_for(tag_id: str) -> list[list[Record]]:
    """What the phone app tries, in its order: the URL with both apps, with one, and alone."""
    records = records_for(tag_id)
    return [records, records[:2], records[:1]]


def _uris(records: Sequence[Record], nested: bool = False) -> Iterator[str]:
    for record in records:
        if record["type"] == _SMART_POSTER and not nested:
            with suppress(BrokenMessage):
                yield from _uris(decode(bytes.fromhex(record["data"])), nested=True)
        else:
            yield record.get("uri", record["type"])  # a type can be an absolute URI


def _objection(tag_id: str) -> str | None:
    if not 0 < len(tag_id) <= LONGEST_ID or not tag_id.isprintable():
        return f"must be 1 to {LONGEST_ID} printable characters"
    if tag_id.isdigit() or _is_spelt_like_uid(tag_id):
        return (
            "must not be all digits or spelt like a UID, since readers ignore such an id; "
            "use a word or a UUID"
        )
    return None


def _is_spelt_like_uid(text: str) -> bool:
    if _UUID.fullmatch(text):
        return False
    try:
        return len(parse_hex(text)) >= _SHORTEST_UID or bool(_SEPARATE_BYTES.fullmatch(text))
    except ValueError:
        return False
