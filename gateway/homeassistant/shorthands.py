"""The ordinary commands behind those entities that one fixed request cannot serve.

No write here has a `uid` or `overwrite`. So none can burn one-time bits or replace data that
is not NDEF, whatever `allow` says.
"""

import uuid

from gateway.basics.values import Fields, Flag
from gateway.station.command import validated

Request = tuple[str, dict[str, object]]  # a command's name and fields

PAUSE = "homeassistant/pause"
WRITE_TEXT = "homeassistant/write_text"
WRITE_URL = "homeassistant/write_url"
WRITE_TAG_ID = "homeassistant/write_tag_id"
WRITES = (WRITE_TEXT, WRITE_URL, WRITE_TAG_ID)

ENTITY_WRITE = "homeassistant"  # the `id` of these writes
WAIT_S = 30


class _Switch(Fields):
    on: Flag


class _Box(Fields):
    value: str


def expand(name: str, fields: dict[str, object]) -> list[Request]:
    """Any other request stands for itself."""
    if name == PAUSE:
        return [("pause" if validated(_Switch, fields).on else "resume", {})]
    if name not in WRITES:
        return [(name, fields)]
    # A corrected text replaces the one that waits, and an emptied box takes it back.
    requests: list[Request] = [("cancel", {"target": ENTITY_WRITE})]
    if message := _message(name, fields):
        requests.append(("write_ndef", {"id": ENTITY_WRITE, "wait_s": WAIT_S, **message}))
    return requests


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
