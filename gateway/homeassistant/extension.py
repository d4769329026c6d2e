"""Keeps Home Assistant's picture of the gateway, its readers, doors and named tags up to date."""

import asyncio
import json
from collections.abc import Mapping
from functools import partial
from operator import is_
from pathlib import Path
from typing import Any, NamedTuple

from gateway.basics.state_file import StateFile
from gateway.basics.tasks import Timer, in_thread, spawn
from gateway.basics.text import to_json
from gateway.core.calls import Call
from gateway.core.events import (
    CommandFinished,
    CommandReceived,
    EntryChanged,
    ListReloaded,
    ReaderChanged,
    ReaderRemoved,
    TagEvent,
    TagsRenamed,
)
from gateway.core.hub import Hub
from gateway.core.reader import Reader
from gateway.homeassistant import shorthands
from gateway.homeassistant.catalogue import Catalogue
from gateway.homeassistant.devices import Config, Devices, is_config
from gateway.homeassistant.door_device import door_config, door_id
from gateway.homeassistant.gateway_device import sensor_key
from gateway.homeassistant.profile import Profile, profile_of
from gateway.homeassistant.reader_device import WRITE_STATUS, ReaderDevice, profile_in
from gateway.homeassistant.settings import HomeAssistantSettings
from gateway.homeassistant.shorthands import Request
from gateway.homeassistant.tag_locations import Sight, TagLocations
from gateway.homeassistant.tag_sensors import TagSensors
from gateway.homeassistant.write_status import WriteStatus
from gateway.mqtt.extension import Mqtt
from gateway.mqtt.session import Message
from gateway.mqtt.topics import ONLINE
from gateway.station.presence import EventType
from gateway.station.reports import ReaderView

FORMAT_VERSION = 1
ANNOUNCEMENTS_SAVED_S = 0.5
MOVES_SAVED_S = 10.0  # a tag that lies between two readers must not wear the SD card
TRACKING_S = 0.1  # changes to the tag list are gathered for this long


class Setup(NamedTuple):
    settings: HomeAssistantSettings
    may_open_doors: bool  # `mqtt.allow` has "doors"


class HomeAssistant:
    """Switched off, it only takes back what it has announced before."""

    def __init__(self, hub: Hub, mqtt: Mqtt, setup: Setup, state_dir: Path) -> None:
        self._hub = hub
        self._mqtt = mqtt
        self._link = mqtt.link
        self._settings, self._may_open_doors = setup
        self._file = StateFile(state_dir / "home_assistant.json", FORMAT_VERSION)
        self._saving = asyncio.Lock()
        self._tags_timer = Timer(self._announce_tags)
        self._save_timer = Timer(lambda: spawn(self._save()))

    async def start(self) -> None:
        self._begin(await in_thread(self._file.load))

    async def reconfigure(self, setup: Setup) -> None:
        settings, self._may_open_doors = setup
        if settings != self._settings:
            self._end()
            self._settings = settings
            self._begin(self._stored())
        elif settings.enabled:
            self._announce_tags()
            self._announce_doors()

    async def stop(self) -> None:
        self._end()
        await self._save()

    def _begin(self, stored: Mapping[str, Any]) -> None:
        hub, link = self._hub, self._link
        self._devices = devices = Devices(self._settings.discovery_prefix, self._mqtt.topics)
        save_soon = partial(self._save_timer.start, ANNOUNCEMENTS_SAVED_S)
        save_later = partial(self._save_timer.start, MOVES_SAVED_S)
        self._catalogue = Catalogue(link, devices, hub.clock, _table(stored, "devices"), save_soon)
        self._sensors = TagSensors(self._catalogue, devices)
        self._locations = TagLocations(hub, link, devices, _table(stored, "tags"), save_later)
        self._profiles: dict[str, Profile] = {}
        self._announced: dict[str, tuple[Reader, object]] = {}  # with the identity that it had
        self._writes: dict[str, WriteStatus] = {}
        self._door_topics: set[str] = set()
        self._can_hold: bool | None = None
        self._sources: tuple[Mapping[str, str], ...] = ()  # of the names that were announced
        self._catalogue.keep_only(self._switch_on() if self._settings.enabled else ())
        link.on_connection = self._catalogue.on_connection
        link.subscribe(self, devices.birth, self._on_birth)
        link.subscribe(self, devices.any_config, self._on_config)

    def _switch_on(self) -> set[str]:
        """Returns the config topics that are in use."""
        bus, readers, earlier = self._hub.bus, self._hub.readers, self._catalogue.announced()
        topics = {name: self._devices.topic(name) for name in readers}
        for name in readers:
            if topics[name] in earlier:
                self._remember(name, earlier[topics[name]])
            self._locations.set_sight(name, Sight.STARTING)
        self._announce_tags()
        for name in readers:
            self._on_reader(ReaderChanged(name))
        self._announce_doors()
        # First, so that a reader's entities are announced before it says `online`.
        bus.subscribe(self, ReaderChanged, self._on_reader, first=True)
        bus.subscribe(self, ReaderRemoved, self._on_reader_removed)
        for kind in (EntryChanged, ListReloaded):
            bus.subscribe(self, kind, lambda _: self._tags_timer.start(TRACKING_S))
        bus.subscribe(self, TagsRenamed, lambda _: self._locations.refresh())
        bus.subscribe(self, TagEvent, self._on_event)
        bus.subscribe(self, CommandReceived, self._on_command)
        bus.subscribe(self, CommandFinished, self._on_result)
        self._mqtt.router.expand = self._expand
        return {*topics.values(), *self._door_topics, *self._sensors.topics()}

    def _end(self) -> None:
        self._hub.bus.unsubscribe(self)
        self._link.unsubscribe(self)
        self._tags_timer.cancel()
        self._link.on_connection, self._mqtt.router.expand = lambda: None, None
        for part in (self._catalogue, self._sensors, self._locations):
            part.stop()

    def _stored(self) -> dict[str, object]:
        names, readers = {*self._hub.settings.names, *self._hub.tag_list.tracked}, self._hub.readers
        places = self._locations.last_readers.items()
        kept = {tag: reader for tag, reader in places if tag in names and reader in readers}
        return {"devices": self._catalogue.stored(), "tags": kept if self._settings.enabled else {}}

    async def _save(self) -> None:
        async with self._saving:
            await in_thread(self._file.save, self._stored())

    def _on_event(self, event: TagEvent) -> None:
        if event.key is not None:
            self._locations.move(event.reader, event.key, event.type is not EventType.DEPARTED)

    def _on_reader(self, event: ReaderChanged) -> None:
        reader = self._hub.readers[event.reader]
        identity = reader.view.identity
        if self._announced.get(reader.name) != (reader, identity):
            self._announced[reader.name] = reader, identity
            if identity:
                self._profiles[reader.name] = profile_of(identity, reader.settings)
            self._announce(reader)
        self._locations.set_sight(reader.name, _sight(reader.view, self._profiles.get(reader.name)))

    def _on_reader_removed(self, event: ReaderRemoved) -> None:
        for table in (self._profiles, self._announced, self._writes):
            table.pop(event.reader, None)
        self._catalogue.withdraw(self._devices.topic(event.reader))
        self._locations.set_sight(event.reader, None)

    def _expand(self, target: str, name: str, fields: dict[str, object]) -> list[Request]:
        has_free_tag = False
        if status := self._writes.get(target):
            reader = self._hub.readers[target]
            knows_its_tags = _sight(reader.view, self._profiles.get(target)) is Sight.WATCHING
            has_free_tag = not status.is_waiting and bool(reader.field.tags or not knows_its_tags)
        return shorthands.expand(name, fields, has_free_tag)

    def _on_command(self, event: CommandReceived) -> None:
        if status := self._write_status_for(event.call):
            status.begin(event.call)

    def _on_result(self, event: CommandFinished) -> None:
        if status := self._write_status_for(event.call):
            status.finish(event.call, event.result)

    def _write_status_for(self, call: Call) -> WriteStatus | None:
        is_write = call.name == "write_ndef" or call.name in shorthands.WRITES
        return self._writes.get(call.target) if is_write else None

    def _remember(self, reader: str, config: Config) -> None:
        if (profile := profile_in(config)) != Profile():  # else it had never answered either
            self._profiles[reader] = profile

    def _announce_tags(self) -> None:
        can_hold = any(profile.tells_removal for profile in self._profiles.values())
        sources = (self._hub.settings.names, self._hub.tag_list.tracked) if can_hold else ({}, {})
        if can_hold == self._can_hold and (not can_hold or all(map(is_, sources, self._sources))):
            return
        self._can_hold, self._sources = can_hold, sources
        names = {**sources[0], **sources[1]}
        self._sensors.announce({sensor_key(tag): name for tag, name in names.items()})
        self._locations.follow(names)

    def _announce_doors(self) -> None:
        """Doors change only in a reload, which reaches them before it reaches this extension."""
        devices = self._devices
        configs = {
            devices.topic(door_id(key)): door_config(devices, key, door, self._may_open_doors)
            for key, door in self._hub.doors.items()
        }
        for topic in self._door_topics - configs.keys():
            self._catalogue.withdraw(topic)
        for topic, config in configs.items():
            self._catalogue.announce(topic, config)
        self._door_topics = set(configs)

    def _announce(self, reader: Reader) -> None:
        name = reader.name
        self._announce_tags()
        device = ReaderDevice(self._devices, name, reader.settings)
        config = device.config(self._profiles.get(name, Profile()))
        self._catalogue.announce(device.topic, config)
        status = self._writes.setdefault(name, WriteStatus(self._link, self._devices, name))
        status.set_has_sensor(WRITE_STATUS in config["components"])

    def _on_birth(self, message: Message) -> None:
        if message.retained:  # it says nothing of now
            return
        is_birth = message.payload == ONLINE.encode()
        self._catalogue.set_listening(is_birth)
        if is_birth and self._settings.enabled:
            self._link.publish_state_now(again=True)

    def _on_config(self, message: Message) -> None:
        """The broker's copy stands in for a state file that is lost or behind."""
        if not message.retained or not (config := self._our_config(message)):
            return
        for name, (reader, _) in self._announced.items():
            if self._devices.topic(name) == message.topic and name not in self._profiles:
                self._remember(name, config)
                self._announce(reader)
        self._catalogue.found(message.topic, config)

    def _our_config(self, message: Message) -> Config | None:
        # Under another base topic, a gateway with our id is not us.
        our_topics = to_json(f"{self._devices.topics.root}/")[:-1].encode()
        if not self._devices.has_our_id(message.topic) or our_topics not in message.payload:
            return None
        try:
            config: Config = json.loads(message.payload)
        except (ValueError, RecursionError):
            return None
        return config if is_config(config) else None


def _sight(view: ReaderView, profile: Profile | None) -> Sight:
    if profile and not profile.tells_removal:
        return Sight.NEVER
    if view.online and not view.paused:
        return Sight.WATCHING
    return Sight.STARTING if view.starting else Sight.BLIND


def _table(stored: Mapping[str, Any], key: str) -> dict[str, object]:
    table = stored.get(key)
    return table if isinstance(table, dict) else {}
