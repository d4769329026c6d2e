"""What the hub tells its extensions, and the bus that carries it. All of it runs on the loop."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import structlog

from gateway.core.calls import Call
from gateway.core.results import Result
from gateway.station.presence import EventType

log = structlog.get_logger()

E = TypeVar("E")
Description = dict[str, Any]  # a tag, in the fields of an event


@dataclass(frozen=True, slots=True)
class TagEvent:
    """A tag has arrived at a reader, has departed, or was there already."""

    reader: str
    type: EventType
    at: float  # by the monotonic clock, which says whether it is still fresh
    fields: dict[str, Any]  # the whole event, as it is published
    tag: Description  # those of the fields that describe the tag
    scan: str | None = None  # the `tag_id`, if this arrival is a scan
    key: str | None = None  # the tag's key in `[tags]`


@dataclass(frozen=True, slots=True)
class TagsChanged:
    """The tags in a reader's field, or their names, have changed."""

    reader: str


@dataclass(frozen=True, slots=True)
class ReaderChanged:
    """A reader is new, or its settings or its state have changed."""

    reader: str


@dataclass(frozen=True, slots=True)
class ReaderRemoved:
    reader: str


@dataclass(frozen=True, slots=True)
class CommandReceived:
    call: Call


@dataclass(frozen=True, slots=True)
class CommandFinished:
    call: Call
    result: Result
    repeated: bool = False  # it did not run, and got the result of the first request with its key


class Bus:
    """A subscriber must not block. One that raises is logged, and harms no other."""

    def __init__(self) -> None:
        self._subscribers: dict[type, list[tuple[object, Callable[[Any], None]]]] = defaultdict(
            list
        )

    def subscribe(
        self, owner: object, kind: type[E], handler: Callable[[E], None], first: bool = False
    ) -> None:
        """With `first`, the handler runs before those that are there already."""
        others, new = self._subscribers[kind], (owner, handler)
        self._subscribers[kind] = [new, *others] if first else [*others, new]

    def unsubscribe(self, owner: object) -> None:
        for kind, subscribers in self._subscribers.items():
            self._subscribers[kind] = [each for each in subscribers if each[0] is not owner]

    def emit(self, event: object) -> None:
        for owner, handler in self._subscribers.get(type(event), ()):
            try:
                handler(event)
            except Exception:
                log.exception(f"a bug in {type(owner).__name__}; the other parts go on")
