"""The hub's events and state, as topics and payloads."""

import json
from contextlib import suppress

import structlog

from gateway import __version__
from gateway.basics.logs import dropped_lines
from gateway.basics.tasks import Timer
from gateway.basics.text import to_json
from gateway.core.events import (
    DoorChanged,
    DoorEvent,
    DoorRemoved,
    ReaderChanged,
    ReaderRemoved,
    TagEvent,
    TagsChanged,
)
from gateway.core.hub import Hub
from gateway.core.results import without_unknown
from gateway.mqtt.link import Link
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.session import Message
from gateway.mqtt.topics import RETAINED_OF_A_READER, Topics, door_level
from gateway.station.presence import EventType

log = structlog.get_logger()

INFO_S = 2.0  # how often the gateway's counters are looked at


class Publisher:
    def __init__(self, hub: Hub, link: Link, topics: Topics, outbox: Outbox) -> None:
        self._hub = hub
        self._link = link
        self._topics = topics
        self._outbox = outbox
        self._rival: object = None
        self._info_timer = Timer(self.publish_info)
        link.subscribe(self, topics.info, self._on_info)
        link.subscribe(self, topics.of("+", "status"), self._on_reader_status)
        hub.bus.subscribe(self, TagEvent, self._on_event)
        hub.bus.subscribe(self, TagsChanged, self._on_tags)
        hub.bus.subscribe(self, ReaderChanged, self._on_reader)
        hub.bus.subscribe(self, ReaderRemoved, lambda event: self._clear(event.reader))
        link.subscribe(self, topics.of(door_level("+"), "state"), self._on_door_state)
        hub.bus.subscribe(self, DoorEvent, self._on_door_event)
        hub.bus.subscribe(self, DoorChanged, self._on_door)
        hub.bus.subscribe(self, DoorRemoved, self._on_door)
        for name in hub.readers:
            self._on_reader(ReaderChanged(name))
            self._on_tags(TagsChanged(name))
        self.publish_info()

    def stop(self) -> None:
        self._hub.bus.unsubscribe(self)
        self._info_timer.cancel()

    def publish_info(self, again: bool = False) -> None:
        info = {
            "version": __version__,
            "instance": self._hub.events.instance,
            "readers": list(self._hub.readers),
            "health": self._link.health() | {"log_lines_dropped": dropped_lines()},
            "last_error": self._hub.commands.refused.last,
            "outbox_error": self._outbox.trouble,
            **self._hub.current_troubles(),
        }
        self._link.retain(self._topics.info, to_json(without_unknown(info)), again)
        self._info_timer.start(INFO_S)

    def _on_event(self, event: TagEvent) -> None:
        fields = event.fields
        self._link.event(fields["event_id"], event.reader, to_json(fields), event.at, event.scan)
        if event.type is not EventType.DEPARTED:
            last = {"time": fields["time"], **event.tag}
            last |= {"silent": True} if "silent" in fields else {}
            self._link.retain_soon(self._topics.of(event.reader, "last_tag"), lambda: to_json(last))

    def _on_tags(self, event: TagsChanged) -> None:
        reader, topic = self._hub.readers[event.reader], self._topics.of(event.reader, "tags")
        self._link.retain_soon(topic, lambda: to_json(reader.field.listed()))

    def _on_reader(self, event: ReaderChanged) -> None:
        link, topics, reader = self._link, self._topics, self._hub.readers[event.reader]
        # Whoever sees `online` finds the other topics current. A relay or a counter changes far
        # more often, and hurrying every reader's state each time would crowd out the events.
        if not link.holds(topics.of(reader.name, "status"), reader.status()):
            link.publish_state_now()
        link.retain(topics.of(reader.name, "info"), to_json(reader.info()))
        link.retain(topics.of(reader.name, "state"), to_json(reader.state()))
        link.retain(topics.of(reader.name, "status"), reader.status())

    def _on_door_event(self, event: DoorEvent) -> None:
        fields = event.fields
        self._link.event(
            fields["event_id"], door_level(event.door), to_json(fields), event.at, None
        )

    def _on_door(self, event: DoorChanged | DoorRemoved) -> None:
        door, topic = (
            self._hub.doors.get(event.door),
            self._topics.of(door_level(event.door), "state"),
        )
        self._link.retain(topic, to_json(door.state()) if door else "")

    def _on_door_state(self, message: Message) -> None:
        if message.retained and message.topic.split("/")[-2] not in self._hub.doors:
            self._link.retain(message.topic, "")

    def _on_info(self, message: Message) -> None:
        """Another machine's gateway has its own client id, so only this topic shows a clash."""
        instance = ours = self._hub.events.instance
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            instance = json.loads(message.payload)["instance"]
        if not message.retained and instance not in (ours, self._rival):
            self._rival = instance
            log.error(
                f'another gateway has the id "{self._topics.gateway}". '
                "Give each its own gateway.id."
            )
            self.publish_info(again=True)  # so that it knows too

    def _on_reader_status(self, message: Message) -> None:
        reader, _ = self._topics.split(message.topic)
        if message.retained and message.payload and reader not in self._hub.readers:
            self._clear(reader)

    def _clear(self, reader: str) -> None:
        log.info("it has left the configuration, so its topics are cleared", reader=reader)
        for leaf in RETAINED_OF_A_READER:
            self._link.retain(self._topics.of(reader, leaf), "")
