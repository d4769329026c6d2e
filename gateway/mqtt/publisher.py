"""What the stations report, as topics and payloads."""

import itertools
import json
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime

import structlog

from gateway import __version__
from gateway.mqtt.link import Link
from gateway.mqtt.session import Message
from gateway.mqtt.topics import OFFLINE, ONLINE, RETAINED_OF_A_READER, Topics, to_json
from gateway.readers.settings import ReaderSettings
from gateway.station.commands.table import offered
from gateway.station.presence import EventType
from gateway.station.reports import Description, Event, ReaderView

log = structlog.get_logger()

MOST_TAGS_LISTED = 100


class Publisher:
    def __init__(self, link: Link, topics: Topics, readers: Mapping[str, ReaderSettings]) -> None:
        self._link = link
        self._topics = topics
        self._readers = readers
        self._instance = os.urandom(6).hex()
        self._numbers = itertools.count(1)
        self._rival: object = None
        self._info = ""
        link.subscribe(topics.info, self._on_info)
        link.subscribe(topics.of("+", "status"), self._on_reader_status)
        for reader in readers:
            self.on_view(reader, ReaderView())
            self.on_tags(reader, ())
        self.publish_info(None)

    def on_event(self, reader: str, event: Event) -> None:
        event_id = f"{self._instance}-{next(self._numbers)}"
        when = _wall_time(event.at)
        payload = {
            "event_type": event.type,
            "event_id": event_id,
            "time": when,
            "gateway": self._topics.gateway,
            "reader": reader,
            **event.tag,
        }
        scan = str(event.tag["tag_id"]) if event.scan else None
        self._link.event(event_id, reader, to_json(payload), event.at, scan)
        if event.type is not EventType.DEPARTED:
            topic = self._topics.of(reader, "last_tag")
            self._link.retain_soon(topic, lambda: to_json({"time": when, **event.tag}))

    def on_tags(self, reader: str, tags: tuple[Description, ...]) -> None:
        self._link.retain_soon(
            self._topics.of(reader, "tags"),
            lambda: to_json({"count": len(tags), "tags": tags[:MOST_TAGS_LISTED]}),
        )

    def on_view(self, reader: str, view: ReaderView) -> None:
        link, topics = self._link, self._topics
        link.publish_state_now()  # whoever sees `online` finds the other topics current
        link.retain(topics.of(reader, "info"), to_json(self._describe(reader, view)))
        link.retain(topics.of(reader, "state"), to_json({"paused": view.paused, **view.state}))
        link.retain(topics.of(reader, "status"), ONLINE if view.online else OFFLINE)

    def publish_info(self, outbox_error: str | None) -> None:
        info = {
            "version": __version__,
            "instance": self._instance,
            "readers": list(self._readers),
            "health": self._link.health(),
            "outbox_error": outbox_error,
        }
        self._info = to_json(_known(info))
        self._link.retain(self._topics.info, self._info)

    def _describe(self, reader: str, view: ReaderView) -> dict[str, object]:
        settings, identity = self._readers[reader], view.identity
        info: dict[str, object] = {
            "name": settings.name,
            "driver": settings.driver,
            "mode": settings.mode,
        }
        if identity:
            info |= {
                "mode": identity.mode,
                "model": identity.model,
                "firmware": identity.firmware,
                "serial": identity.serial,
                "families": list(identity.operations),
                "commands": offered(identity, settings),
            }
        health = asdict(view.health)
        return _known(info | {"health": health, "error": view.error, "last_error": view.last_error})

    def _on_info(self, message: Message) -> None:
        """Another machine's gateway has its own client id, so only this topic shows a clash."""
        instance = self._instance
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            instance = json.loads(message.payload)["instance"]
        if not message.retained and instance not in (self._instance, self._rival):
            self._rival = instance
            log.error(
                f'another gateway has the id "{self._topics.gateway}". '
                "Give each its own gateway.id."
            )
            self._link.retain(self._topics.info, self._info, again=True)  # so that it knows too

    def _on_reader_status(self, message: Message) -> None:
        reader, _ = self._topics.split(message.topic)
        if message.retained and message.payload and reader not in self._readers:
            log.info("it has left the configuration, so its topics are cleared", reader=reader)
            for leaf in RETAINED_OF_A_READER:
                self._link.retain(self._topics.of(reader, leaf), "")


def _known(fields: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in fields.items() if value is not None}


def _wall_time(at: float) -> str:
    when = datetime.fromtimestamp(time.time() - (time.monotonic() - at), UTC)
    return f"{when.isoformat('T', 'milliseconds')[:-6]}Z"
