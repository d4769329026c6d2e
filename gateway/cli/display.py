"""Payloads as text for people. Nothing here is parsed as markup, and all is escaped."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from rich.console import Console
from rich.text import Text

from gateway.basics.text import printable

Payload = Mapping[str, Any]

_LONGEST_VALUE = 200
_STYLES = {
    "arrived": "green",
    "already_present": "cyan",
    "departed": "dim",
    "online": "green",
    "offline": "red",
    "ok": "green",
    "granted": "green",
    "denied": "red",
    "held_open": "red",
    "forced_open": "red",
    "error": "red",
}


def make_console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(console: Console, *parts: str | Text, style: str = "") -> None:
    """One line, never broken, so that it can be pasted or searched."""
    console.print(
        Text.assemble(*(printable(p) if isinstance(p, str) else p for p in parts), style=style),
        soft_wrap=True,
    )


def safe(value: object, style: str = "", limit: int | None = _LONGEST_VALUE) -> Text:
    spelt = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return Text(printable(spelt, limit), style)


def state(word: object) -> Text:
    return safe(word, _STYLES.get(str(word), ""))


def as_object(payload: bytes) -> Payload:
    """Empty for whatever is no JSON object: anyone can publish on a topic."""
    try:
        found = json.loads(payload)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def objects_in(value: object) -> list[Payload]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def local_time(stamp: object = None) -> str:
    """The time of an event, with its date unless that is today. Without one, now."""
    now = datetime.now().astimezone()
    try:
        then = datetime.fromisoformat(str(stamp)).astimezone()
    except (ValueError, OverflowError):
        then = now
    return then.strftime("%H:%M:%S" if then.date() == now.date() else "%Y-%m-%d %H:%M:%S")


def tag_text(tag: Payload) -> Text:
    parts = [safe(tag.get("uid") or tag.get("tag_id", "?"))]
    if "name" in tag:
        parts.append(safe(tag["name"], "bold"))
    if kind := tag.get("chip") or tag.get("family"):
        parts.append(safe(kind, "dim"))
    if tag.get("tag_id_source") == "ndef":
        parts.append(Text("tag_id=") + safe(tag.get("tag_id")))
    return Text("  ").join(parts)


def event_text(event: Payload) -> Text:
    text = Text.assemble(state(event.get("event_type")), "  ", tag_text(event))
    if isinstance(duration := event.get("duration_s"), float):
        text.append(f"  after {duration:.1f} s", "dim")
    if "access" in event:
        text += Text("  ") + state(event["access"])
        text += Text(": ") + safe(event["reason"]) if "reason" in event else Text()
    elif event.get("blocked") or event.get("authenticated") is False:
        text.append("  blocked" if event.get("blocked") else "  not authentic", "red")
    if "loan" in event:
        how = "lent to " if event["loan"] == "lent" else "returned by "
        text += Text(f"  {how}") + safe(event.get("borrower"))
    return text


def door_text(door_state: Payload) -> Text:
    words = []
    if "unlocked" in door_state:
        words.append("unlocked" if door_state["unlocked"] else "locked")
    if "open" in door_state:
        words.append(
            "held open" if door_state.get("held_open") else "open" if door_state["open"] else "shut"
        )
    return Text(", ".join(words))


def outcome_text(result: Payload) -> Text:
    """Such as "write: ok", or "write: locked: Block 3 is locked"."""
    text = Text.assemble(safe(result.get("command")), ": ")
    if isinstance(error := result.get("error"), dict):
        message = safe(error.get("message"), limit=None)
        return Text.assemble(text, safe(error.get("code"), "red"), ": ", message)
    return text + state(result.get("status"))


def details_of(result: Payload) -> Payload:
    return {k: v for k, v in result.items() if k not in ("id", "command", "status", "error")}


def result_text(result: Payload) -> Text:
    details = [
        Text.assemble(safe(key), "=", safe(value, limit=64))
        for key, value in details_of(result).items()
    ]
    return Text("  ").join([outcome_text(result), *details])
