"""Which reader holds each named tag."""

import threading
from collections.abc import Mapping
from enum import Enum, auto

from gateway.mqtt.homeassistant.devices import Devices
from gateway.mqtt.homeassistant.gateway_device import sensor_key
from gateway.mqtt.link import Link
from gateway.mqtt.topics import to_json
from gateway.readers.settings import ReaderSettings


class Sight(Enum):
    """What a reader's silence about a tag is worth."""

    STARTING = auto()  # it will soon be known
    WATCHING = auto()
    BLIND = auto()  # offline or paused
    NEVER = auto()  # it cannot tell removal, so it holds no tag


class Whereabouts:
    """A tag is away only while the reader that last held it is watching. For any thread."""

    def __init__(
        self,
        link: Link,
        devices: Devices,
        readers: Mapping[str, ReaderSettings],
        names: Mapping[str, str],
        last_readers: Mapping[str, object],
    ) -> None:
        self._link = link
        self._readers = readers
        self._topics = {tag: devices.state(None, sensor_key(tag)) for tag in names}
        self._lock = threading.Lock()
        self._has_sensors = False
        self._sights = dict.fromkeys(readers, Sight.STARTING)
        self._holders: dict[str, list[str]] = {tag: [] for tag in names}  # the newest is last
        self._last_readers = {
            tag: reader
            for tag, reader in last_readers.items()
            if tag in names and isinstance(reader, str) and reader in readers
        }

    def last_readers(self) -> dict[str, str]:
        with self._lock:
            return dict(self._last_readers)

    def set_has_sensors(self, has_sensors: bool) -> None:
        with self._lock:
            self._has_sensors = has_sensors
            self._publish_all()

    def set_sight(self, reader: str, sight: Sight) -> None:
        with self._lock:
            before, self._sights[reader] = self._sights[reader], sight
            if sight is before:
                return
            if sight is Sight.NEVER:
                for tag, holders in self._holders.items():
                    self._holders[tag] = [holder for holder in holders if holder != reader]
            self._publish_all()

    def move(self, reader: str, tag: str, is_there: bool) -> None:
        with self._lock:
            if self._sights[reader] is not Sight.NEVER:
                others = [holder for holder in self._holders[tag] if holder != reader]
                self._holders[tag] = [*others, reader] if is_there else others
                self._publish(tag)

    def _publish_all(self) -> None:
        for tag in self._topics:
            self._publish(tag)

    def _publish(self, tag: str) -> None:
        holders = [r for r in self._holders[tag] if self._sights[r] is Sight.WATCHING]
        state: dict[str, object]
        if holders:
            self._last_readers[tag] = holders[-1]
            state = {"present": True, "reader": self._readers[holders[-1]].name}
        else:
            state = {"present": False if self._is_away(tag) else None, "reader": None}
        if self._has_sensors:
            self._link.retain_soon(self._topics[tag], lambda: to_json(state))

    def _is_away(self, tag: str) -> bool:
        sights = self._sights
        if Sight.STARTING in sights.values():
            return False
        last = self._last_readers.get(tag)
        if last is None or sights[last] is Sight.NEVER:
            return Sight.BLIND not in sights.values()
        return sights[last] is Sight.WATCHING and not self._holders[tag]
