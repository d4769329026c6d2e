"""Counts for /metrics. It runs on the hub's loop.

Every label comes from the settings or from a fixed list, so that none holds a tag's id, and no
sender can make their number grow.
"""

from collections import Counter
from typing import Any, NamedTuple

from gateway.core.calls import GATEWAY
from gateway.core.events import CommandFinished, DoorEvent, TagEvent
from gateway.core.hub import Hub
from gateway.station.commands import native
from gateway.station.commands.table import COMMANDS

Counts = dict[tuple[str, ...], int]  # by the values of their labels


class ReaderFigures(NamedTuple):
    online: bool
    tags: int
    noise: int
    errors: int
    disconnects: int


class Figures(NamedTuple):
    """A copy, which another thread may read."""

    readers: dict[str, ReaderFigures]
    mqtt: Any  # its part of `status`
    events: Counts
    door_events: Counts
    commands: Counts


class Tally:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._events: Counter[tuple[str, ...]] = Counter()
        self._door_events: Counter[tuple[str, ...]] = Counter()
        self._commands: Counter[tuple[str, ...]] = Counter()

    def start(self) -> None:
        self._hub.bus.subscribe(self, TagEvent, self._on_event)
        self._hub.bus.subscribe(self, DoorEvent, self._on_door_event)
        self._hub.bus.subscribe(self, CommandFinished, self._on_result)

    def stop(self) -> None:
        self._hub.bus.unsubscribe(self)

    def figures(self) -> Figures:
        readers = {}
        for name, reader in self._hub.readers.items():
            health, tags = reader.view.health, len(reader.field.tags)
            readers[name] = ReaderFigures(
                reader.view.online, tags, health.noise, health.errors, health.disconnects
            )
        mqtt = self._hub.status_parts.get("mqtt", dict)()
        counts = map(dict, (self._events, self._door_events, self._commands))
        return Figures(readers, mqtt, *counts)

    def _on_event(self, event: TagEvent) -> None:
        self._events[event.reader, event.type] += 1

    def _on_door_event(self, event: DoorEvent) -> None:
        fields = event.fields
        self._door_events[event.door, fields["event_type"], fields.get("reason", "")] += 1

    def _on_result(self, event: CommandFinished) -> None:
        hub, target, name = self._hub, event.call.target, event.call.name
        is_known = name in COMMANDS or name == native.NAME or name in hub.commands.of_gateway
        self._commands[
            target if target in hub.readers or target == GATEWAY else "",
            name if is_known else "",
            event.result.get("error", {"code": "ok"})["code"],
        ] += 1
