"""The ordinary commands behind those entities that one fixed request cannot serve.

No entity's write has a `uid` or `overwrite`. So none can burn one-time bits or replace data that
is not NDEF, whatever `allow` says. The script's write may have a `uid`.
"""

import uuid

from gateway.basics.values import ExactText, Fields, Flag, Number, Text
from gateway.station.command import Id, validated
from gateway.tags.ndef.uri import with_scheme

Request = tuple[str, dict[str, object]]  # a command's name and fields

PAUSE = "homeassistant/pause"
WRITE_TEXT = "homeassistant/write_text"
WRITE_URL = "homeassistant/write_url"
WRITE_TAG_ID = "homeassistant/write_tag_id"
SCRIPT_WRITE = "homeassistant/write"  # from the blueprint of the script
WRITES = (WRITE_TEXT, WRITE_URL, WRITE_TAG_ID, SCRIPT_WRITE)

ENTITY_WRITE = "homeassistant"  # the `id` of these writes
WAIT_S = 30


class _Switch(Fields):
    on: Flag


class _Box(Fields):
    value: str


class _ScriptWrite(Fields):
    id: Id
    wait_s: Number
    next: Flag = False
    uid: Text | None = None
    text: ExactText | None = None
    uri: Text | None = None
    tag_id: Text | None = None


def expand(name: str, fields: dict[str, object], has_free_tag: bool = False) -> list[Request]:
    """Any other request stands for itself.

    `has_free_tag` says that a tag may lie on the reader, and that no other write waits there.
    """
    if name == SCRIPT_WRITE:
        return [("write_ndef", _script_write(fields, has_free_tag))]
    if name == PAUSE:
        return [("pause" if validated(_Switch, fields).on else "resume", {})]
    if name not in WRITES:
        return [(name, fields)]
    # A corrected text replaces the one that waits, and an emptied box takes it back.
    requests: list[Request] = [("cancel", {"target": ENTITY_WRITE})]
    if message := _message(name, fields):
        requests.append(("write_ndef", {"id": ENTITY_WRITE, "wait_s": WAIT_S, **message}))
    return requests


def _script_write(fields: dict[str, object], has_free_tag: bool) -> dict[str, object]:
    """It writes the tag that lies there, or else waits for one that no other write takes."""
    write, request = validated(_ScriptWrite, fields), dict(fields)
    if write.uid is None and write.wait_s and not has_free_tag:
        request["next"] = True
    if write.uri is not None and write.text is not None:
        del request["uri"], request["text"]
        link = {"type": "uri", "uri": with_scheme(write.uri)}
        request["records"] = [link, {"type": "text", "text": write.text}]
    return request


def _message(name: str, fields: dict[str, object]) -> dict[str, object] | None:
    if name == WRITE_TAG_ID:
        validated(Fields, fields)
        return {"tag_id": str(uuid.uuid4())}
    value = validated(_Box, fields).value
    if not value.strip():
        return None
    if name == WRITE_TEXT:
        return {"text": value}
    return {"uri": value}
