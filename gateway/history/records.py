"""What is recorded of each thing that happens, and the row that holds it. No I/O."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple, get_args

from gateway.basics.errors import Code
from gateway.basics.permissions import Permission
from gateway.basics.text import to_json
from gateway.core.events import CommandFinished
from gateway.core.results import without_unknown
from gateway.history.requests import OutcomeName
from gateway.station.command import Scope
from gateway.station.presence import EventType
from gateway.taglist.entry import Entry
from gateway.tags.ids import TagKey

Event = dict[str, Any]

# A record can have several outcomes, so they are bits. They are stored: never renumber one.
OUTCOME_BITS = {
    "granted": 1,
    "denied": 2,
    "blocked": 4,
    "lent": 8,
    "returned": 16,
    "unknown": 32,
    "known": 64,
    "ok": 128,
    "error": 256,
    "changed": 512,
}
SEEN_BIT = 1024  # the tag itself was at a reader

# A position is a time in milliseconds, followed by these bits of the event's number. So it orders
# the records of one millisecond, and is known before the record is on the disk.
_NUMBER_BITS = 20
LAST_POSITION = 2**63 - 1

# Only what is named here is recorded of a command. What was written can hold a key or a password.
_OF_REQUEST = ("block", "count", "bank", "on", "pulse_s", "afi", "dsfid", "amount")
_OF_RESULT = ("status", "error", "uid", "new_uid", "verified", "written", "locked")
_NOT_BEGUN = {
    Code.BAD_REQUEST,
    Code.BUSY,
    Code.CANCELLED,
    Code.NOT_ALLOWED,
    Code.NO_TAG,
    Code.OUT_OF_RANGE,
    Code.PROTECTED,
    Code.SEVERAL_TAGS,
    Code.STALE,
    Code.UNSUPPORTED,
}
_NOT_SEARCHED = {"event_id", "time", "gateway", "tag_id_source", "before"}
_TAG_EVENTS = {str(kind) for kind in EventType}
_LIST_CHANGES = ("tag_added", "tag_changed", "tag_removed")


class Record(NamedTuple):
    event: Event
    concerns: TagKey | None = None  # another tag that it tells of, such as a borrower's


class Row(NamedTuple):
    position: int
    outcomes: int
    reader: str | None
    door: str | None
    tag: str | None  # as `key_text` gives it
    number: str | None  # the printed number of a tag that has another key too, in the same form
    concerns: str | None
    name: str | None
    words: str
    event: str


def key_text(key: TagKey) -> str:
    return f"{key.kind}:{key.value}"


def position_at(wall: float) -> int:
    """The first position of that millisecond."""
    return min(max(round(wall * 1000), 0), LAST_POSITION >> _NUMBER_BITS) << _NUMBER_BITS


def folded(text: str) -> str:
    """As it is compared. A lone surrogate, which JSON can carry, would make SQLite refuse it."""
    return _encodable(text.casefold())


def command_fields(finished: CommandFinished) -> Event | None:
    """None unless the command has changed a tag or an output, or may have."""
    call, result, row = finished.call, finished.result, finished.call.command
    if row is None or finished.repeated or row.scope is Scope.STATION:
        return None
    if set(row.needs) <= {Permission.READ} and not (row.name == "native" and not row.needs):
        return None
    if "error" in result and not result.get("written"):
        code = result["error"]["code"]
        met_no_tag = code == Code.READER_OFFLINE and row.scope is Scope.TAG and "uid" not in result
        if code in _NOT_BEGUN or met_no_tag:
            return None
    fields: Event = {"reader": call.target, "via": call.sender.via, "command": call.name}
    if call.name in ("output", "native"):  # In an event, `name` is the tag's.
        fields[call.name] = call.fields.get("name")
    fields |= {key: call.fields.get(key) for key in _OF_REQUEST}
    return without_unknown(fields | {key: result.get(key) for key in _OF_RESULT})


def list_change(stamp: Event, before: Entry | None, after: Entry | None, via: str) -> Record:
    """It has the entry as `tag`, and as `before` the old values of the fields that changed."""
    entry = after or before
    assert entry
    kind = "tag_changed" if before and after else "tag_added" if after else "tag_removed"
    fields = _without_loan(entry)
    event = stamp | {"event_type": kind, "via": via, entry.key.kind: entry.key.value}
    event |= {"name": entry.name, "tag": fields}
    if before and after:
        old = _without_loan(before)
        event["before"] = {
            key: old.get(key, "") for key in old | fields if old.get(key) != fields.get(key)
        }
    return Record(without_unknown(event))


def _without_loan(entry: Entry) -> Event:
    """A loan has its own records, which go when the borrower's history is erased."""
    return {key: value for key, value in entry.as_fields().items() if not key.startswith("borrow")}


def outcomes_of(event: Mapping[str, Any]) -> list[str]:
    """The one that says most comes first."""
    kind = event["event_type"]
    found = {event.get("access"), event.get("loan")}
    if kind in _LIST_CHANGES:
        found.add("changed")
    elif kind == "command":
        found.add(event["status"])
    elif kind in _TAG_EVENTS and kind != EventType.DEPARTED:
        is_known = "name" in event or "groups" in event
        found.add("blocked" if event.get("blocked") else "known" if is_known else "unknown")
    return [name for name in get_args(OutcomeName) if name in found]


def to_row(record: Record) -> Row:
    event = record.event
    count = int(event["event_id"].rpartition("-")[2]) % 2**_NUMBER_BITS
    outcomes = outcomes_of(event)
    is_sighting = event["event_type"] in _TAG_EVENTS
    tag, number = _keys_in(event)
    words = dict.fromkeys([*_texts_in(event), *outcomes])
    return Row(
        position_at(datetime.fromisoformat(event["time"]).timestamp()) + count,
        sum(OUTCOME_BITS[name] for name in outcomes) + SEEN_BIT * is_sighting,
        event.get("reader"),
        event.get("door"),
        tag,
        number,
        record.concerns and _encodable(key_text(record.concerns)),
        folded(event["name"]) if "name" in event else None,
        folded("\n".join(words)),
        to_json(event),
    )


def _keys_in(event: Event) -> tuple[str | None, str | None]:
    number = f"decimal:{event['decimal'].lstrip('0')}" if "decimal" in event else None
    if "uid" in event:
        return f"uid:{event['uid']}", number
    if text := event.get("tag_id") or event.get("text"):
        return _encodable(f"text:{text}"), number
    return number, None


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if key not in _NOT_SEARCHED:
                yield from _texts_in(item)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts_in(item)


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()
