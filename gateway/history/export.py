"""The history as CSV in local time: HEADER, and then `csv_lines` of each page. No I/O."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

from gateway.basics.dates import Zone, local_time
from gateway.basics.spreadsheet import BOM, csv_line
from gateway.history.records import outcomes_of

_COPIED = ("reader", "door", "name", "uid", "decimal")
COLUMNS = (
    *("time", "utc_offset", "event_type", "outcome", *_COPIED),
    *("text", "borrower", "via", "details", "event_id"),
)
HEADER = BOM + csv_line(COLUMNS)

# These have a column, or describe the kind of tag, which only clutters a table.
_NO_DETAILS = {
    *COLUMNS,
    *("gateway", "access", "loan", "status", "blocked", "tag_id", "tag_id_source", "family"),
    *("chip", "dsfid", "rssi", "raw", "ndef", "attributes", "silent", "before", "tag"),
}


def csv_lines(events: Iterable[Mapping[str, Any]], zone: Zone) -> str:
    return "".join(_line(event, zone) for event in events)


def time_of(event: Mapping[str, Any], zone: Zone) -> datetime:
    return local_time(datetime.fromisoformat(event["time"]).timestamp(), zone)


def text_of(event: Mapping[str, Any]) -> str | None:
    """The id of a tag that has no UID, such as a barcode."""
    return None if "uid" in event else event.get("tag_id") or event.get("text")


def details_of(event: Mapping[str, Any]) -> str:
    """What has no column of its own, such as "reason: hours; groups: members"."""
    details = {key: _plain(value) for key, value in event.items() if key not in _NO_DETAILS}
    if "before" in event:
        for key, old in event["before"].items():
            new = event["tag"].get(key, "")
            details[key] = f"{_plain(old) or 'none'} -> {_plain(new) or 'none'}"
    elif "tag" in event:
        entry = event["tag"].items()
        usual = {"enabled": True, "track": False, "secure": False}
        details |= {k: _plain(v) for k, v in entry if k not in COLUMNS and v != usual.get(k)}
    return "; ".join(f"{key}: {value}" for key, value in details.items() if value)


def _line(event: Mapping[str, Any], zone: Zone) -> str:
    time = time_of(event, zone)
    hours = (time.utcoffset() or timedelta()) / timedelta(hours=1)
    return csv_line(
        [
            time,
            int(hours) if hours.is_integer() else hours,
            event["event_type"],
            " ".join(outcomes_of(event)),
            *(event.get(key) for key in _COPIED),
            text_of(event),
            event.get("borrower"),
            event.get("via"),
            details_of(event),
            event["event_id"],
        ]
    )


def _plain(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={_plain(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_plain, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
