"""Keeps Home Assistant's picture of the gateway, its readers and the named tags up to date."""

import json
import threading
from collections.abc import Mapping
from math import inf
from pathlib import Path
from time import monotonic
from typing import Any

from gateway.basics.state_file import StateFile
from gateway.mqtt.homeassistant import shorthands
from gateway.mqtt.homeassistant.catalogue import Catalogue
from gateway.mqtt.homeassistant.devices import Config, Devices, is_config
from gateway.mqtt.homeassistant.gateway_device import gateway_config
from gateway.mqtt.homeassistant.profile import Profile, profile_of
from gateway.mqtt.homeassistant.reader_device import WRITE_STATUS, ReaderDevice, profile_in
from gateway.mqtt.homeassistant.whereabouts import Sight, Whereabouts
from gateway.mqtt.homeassistant.write_status import WriteStatus
from gateway.mqtt.link import Link
from gateway.mqtt.session import Message
from gateway.mqtt.settings import HomeAssistantSettings
from gateway.mqtt.topics import ONLINE, Topics, to_json
from gateway.readers.driver import Identity
from gateway.readers.settings import ReaderSettings
from gateway.station.presence import EventType
from gateway.station.queue import Reply
from gateway.station.reports import Description, Event, ReaderView

FORMAT_VERSION = 1
MOVES_SAVED_S = 10.0  # a tag that lies between two readers must not wear the SD card
_NOT_YET = ReaderView().error


class Discovery:
    """An audience of the stations, and the router's front. Switched off, it only takes back."""

    def __init__(
        self,
        settings: HomeAssistantSettings,
        link: Link,
        topics: Topics,
        readers: Mapping[str, ReaderSettings],
        names: Mapping[str, str],
        path: Path,
    ) -> None:
        if not settings.enabled:
            readers, names = {}, {}
        self._enabled = settings.enabled
        self._link = link
        self._settings = readers
        self._names = names
        self._devices = devices = Devices(settings.discovery_prefix, topics)
        self._file = StateFile(path, FORMAT_VERSION)
        stored = self._file.load()
        self._lock = threading.Lock()
        self._catalogue = Catalogue(link, devices.states, _table(stored, "devices"))
        self._whereabouts = Whereabouts(link, devices, readers, names, _table(stored, "tags"))
        self._readers = {name: ReaderDevice(devices, name, readers[name]) for name in readers}
        self._writes = {name: WriteStatus(link, devices, name) for name in readers}
        self._identities: dict[str, Identity] = {}
        self._profiles: dict[str, Profile] = {}
        self._saved_moves, self._moves_due = self._whereabouts.last_readers(), -inf
        self._start()
        link.subscribe(devices.birth, self._on_birth)
        link.subscribe(devices.any_config, self._on_config)

    def on_event(self, reader: str, event: Event) -> None:
        if event.named is not None and event.named in self._names:
            self._whereabouts.move(reader, event.named, event.type is not EventType.DEPARTED)

    def on_tags(self, reader: str, tags: tuple[Description, ...]) -> None:
        return

    def on_view(self, reader: str, view: ReaderView) -> None:
        if not self._enabled:
            return
        if view.identity and view.identity is not self._identities.get(reader):
            self._identities[reader] = view.identity
            with self._lock:
                self._learn(reader, profile_of(view.identity, self._settings[reader]))
        self._whereabouts.set_sight(reader, _sight(view, self._profiles.get(reader)))

    def expand(self, name: str, fields: dict[str, object]) -> list[shorthands.Request]:
        return shorthands.expand(name, fields) if self._enabled else [(name, fields)]

    def follow(self, reader: str, name: str, fields: Mapping[str, object], reply: Reply) -> Reply:
        if reader in self._writes and (name == "write_ndef" or name in shorthands.WRITES):
            return self._writes[reader].follow(fields, reply)
        return reply

    def keep_house(self, final: bool = False) -> None:
        """Timed work, and all work on the disk."""
        moves = self._saved_moves
        if final or monotonic() >= self._moves_due:
            self._moves_due = monotonic() + MOVES_SAVED_S
            moves = self._whereabouts.last_readers()
        with self._lock:
            self._catalogue.tend()
            if not self._catalogue.changed and moves == self._saved_moves:
                return
            self._catalogue.changed = False
            devices = self._catalogue.stored()
        self._saved_moves = self._whereabouts.last_readers()
        self._file.save({"devices": devices, "tags": self._saved_moves})

    def _start(self) -> None:
        earlier = self._catalogue.announced()
        for reader, device in self._readers.items():
            if device.topic in earlier:
                self._remember(reader, earlier[device.topic])
        if self._enabled:
            self._announce_gateway()
        for reader in self._readers:
            self._announce(reader)
        wanted = [self._devices.topic(reader) for reader in (None, *self._readers)]
        self._catalogue.keep_only(wanted if self._enabled else [])

    def _remember(self, reader: str, config: Config) -> None:
        if (profile := profile_in(config)) != Profile():  # else it had never answered either
            self._profiles[reader] = profile

    def _learn(self, reader: str, profile: Profile) -> None:
        if profile != self._profiles.get(reader):
            self._profiles[reader] = profile
            self._announce_gateway()
            self._announce(reader)

    def _announce_gateway(self) -> None:
        can_hold = any(profile.tells_removal for profile in self._profiles.values())
        config = gateway_config(self._devices, self._names if can_hold else {})
        self._catalogue.announce(self._devices.topic(None), config)
        self._whereabouts.set_has_sensors(can_hold)

    def _announce(self, reader: str) -> None:
        device = self._readers[reader]
        config = device.config(self._profiles.get(reader, Profile()))
        self._catalogue.announce(device.topic, config)
        self._writes[reader].set_has_sensor(WRITE_STATUS in config["components"])

    def _on_birth(self, message: Message) -> None:
        if message.retained:  # it says nothing of now
            return
        is_birth = message.payload == ONLINE.encode()
        with self._lock:
            self._catalogue.set_listening(is_birth)
        if is_birth and self._enabled:
            self._link.publish_state_now(again=True)

    def _on_config(self, message: Message) -> None:
        """The broker's copy stands in for a state file that is lost or behind."""
        if not message.retained or not (config := self._our_config(message)):
            return
        with self._lock:
            for reader, device in self._readers.items():
                if device.topic == message.topic and reader not in self._profiles:
                    self._remember(reader, config)
                    self._announce_gateway()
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
    return Sight.STARTING if view.error == _NOT_YET else Sight.BLIND


def _table(stored: Mapping[str, Any], key: str) -> dict[str, object]:
    table = stored.get(key)
    return table if isinstance(table, dict) else {}
