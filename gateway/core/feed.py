"""A live account of the hub for someone who watches it: first its state, then each change."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gateway.basics.tasks import Timer
from gateway.core.calls import GATEWAY
from gateway.core.events import (
    CommandFinished,
    DoorChanged,
    DoorEvent,
    DoorRemoved,
    ReaderChanged,
    ReaderRemoved,
    TagEvent,
    TagsChanged,
)
from gateway.core.hub import Hub

GATHER_S = 0.05  # the list of tags in a field can change with every event


class Update(NamedTuple):
    """`kind` and `data` are the last part of a reader's topic, and what it carries.

    With a kind that begins "door/", `reader` is a door. The state of one that has left is None.
    """

    reader: str
    kind: str
    data: Any


class Feed:
    def __init__(self, hub: Hub, send: Callable[[Update], None]) -> None:
        """`send` must not block."""
        self._hub = hub
        self._send = send
        self._changed_fields: set[str] = set()
        self._timer = Timer(self._send_fields)

    def start(self) -> None:
        bus = self._hub.bus
        for name, reader in self._hub.readers.items():
            self._send(Update(name, "tags", reader.field.listed()))
            self._on_reader(ReaderChanged(name))
        for name in self._hub.doors:
            self._on_door(DoorChanged(name))
        bus.subscribe(self, DoorEvent, self._on_door_event)
        bus.subscribe(self, DoorChanged, self._on_door)
        bus.subscribe(self, DoorRemoved, self._on_door)
        bus.subscribe(self, TagEvent, self._on_event)
        bus.subscribe(self, TagsChanged, self._on_tags)
        bus.subscribe(self, ReaderChanged, self._on_reader)
        bus.subscribe(self, ReaderRemoved, self._on_removed)
        bus.subscribe(self, CommandFinished, self._on_result)

    def stop(self) -> None:
        self._hub.bus.unsubscribe(self)
        self._timer.cancel()

    def _on_event(self, event: TagEvent) -> None:
        kind = "event" if self._hub.is_fresh(event.at) else "event/late"
        self._send(Update(event.reader, kind, event.fields))

    def _on_tags(self, event: TagsChanged) -> None:
        self._changed_fields.add(event.reader)
        self._timer.start(GATHER_S)

    def _send_fields(self) -> None:
        names, self._changed_fields = self._changed_fields, set()
        for name in names & self._hub.readers.keys():
            self._send(Update(name, "tags", self._hub.readers[name].field.listed()))

    def _on_reader(self, event: ReaderChanged) -> None:
        reader = self._hub.readers[event.reader]
        self._send(Update(reader.name, "info", reader.info()))
        self._send(Update(reader.name, "state", reader.state()))
        self._send(Update(reader.name, "status", reader.status()))

    def _on_removed(self, event: ReaderRemoved) -> None:
        self._send(Update(event.reader, "status", ""))

    def _on_door_event(self, event: DoorEvent) -> None:
        kind = "door/event" if self._hub.is_fresh(event.at) else "door/event/late"
        self._send(Update(event.door, kind, event.fields))

    def _on_door(self, event: DoorChanged | DoorRemoved) -> None:
        door = self._hub.doors.get(event.door)
        self._send(Update(event.door, "door/state", door and door.state()))

    def _on_result(self, event: CommandFinished) -> None:
        call = event.call
        if not (call.target == GATEWAY and call.name in self._hub.commands.of_gateway):
            self._send(Update(call.target, "result", event.result))
