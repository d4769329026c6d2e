"""What a station tells the layer above it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from gateway.readers.driver import Identity
from gateway.station.presence import EventType

Description = dict[str, object]  # a tag, in the fields of an event


class Event(NamedTuple):
    type: EventType
    tag: Description
    at: float  # monotonic
    scan: bool = False
    named: str | None = None  # the tag's key in `[tags]`


@dataclass(frozen=True)
class Health:
    noise: int = 0  # stretches of bytes that were no frame and no id
    errors: int = 0  # exchanges that failed
    disconnects: int = 0


@dataclass(frozen=True)
class ReaderView:
    online: bool = False
    identity: Identity | None = None  # the last one known
    error: str | None = "not connected yet"  # while offline
    last_error: str | None = None
    health: Health = Health()
    paused: bool = False
    state: Mapping[str, bool] = field(default_factory=dict)  # outputs and inputs


class Audience(Protocol):
    """Called on the station's thread, and must not block."""

    def on_event(self, reader: str, event: Event) -> None: ...

    def on_tags(self, reader: str, tags: tuple[Description, ...]) -> None: ...

    def on_view(self, reader: str, view: ReaderView) -> None: ...
