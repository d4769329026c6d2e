"""What the hub tells its extensions, and the bus that carries it. All of it runs on the loop."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import structlog

from gateway.core.calls import Call
from gateway.core.results import Result
from gateway.station.presence import EventType
from gateway.taglist.entry import Entry
from gateway.tags.ids import TagKey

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
    key: str | None = None  # that of the tag's presence sensor, if it has one
    concerns: TagKey | None = None  # another listed tag that it tells of, such as a borrower's


@dataclass(frozen=True, slots=True)
class TagsChanged:
    """The tags in a reader's field, or their names, have changed."""

    reader: str


@dataclass(frozen=True, slots=True)
class TagsRenamed:
    """The entry or the name of a tag that rests on a reader has changed."""


@dataclass(frozen=True, slots=True)
class ReaderChanged:
    """A reader is new, or its settings or its state have changed."""

    reader: str


@dataclass(frozen=True, slots=True)
class ReaderRemoved:
    reader: str


@dataclass(frozen=True, slots=True)
class EntryChanged:
    """An entry of the tag list has been added, changed or removed, and that is on the disk."""

    before: Entry | None
    after: Entry | None
    via: str | None  # the way by which a person's change came in; None for a loan


@dataclass(frozen=True, slots=True)
class ListImported:
    """An import has changed the tag list, and that is on the disk.

    Each call of `changes` gives a fresh iterator of (before, after), where None is no entry. It
    reads a temporary file, so use it off the loop. The file lasts as long as `changes` is kept.
    """

    via: str
    changes: Callable[[], Iterator[tuple[Entry | None, Entry | None]]]


@dataclass(frozen=True, slots=True)
class ListReloaded:
    """Any number of entries may have changed."""


@dataclass(frozen=True, slots=True)
class DoorEvent:
    """A door has decided on a tag, was opened in another way, or is held or forced open."""

    door: str
    at: float
    fields: dict[str, Any]  # the whole event, as it is published

    @property
    def is_decision(self) -> bool:
        """Then the tag's own event tells the same."""
        return "access" in self.fields


@dataclass(frozen=True, slots=True)
class DoorChanged:
    """A door is new, or its settings or its state have changed."""

    door: str


@dataclass(frozen=True, slots=True)
class DoorRemoved:
    door: str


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
