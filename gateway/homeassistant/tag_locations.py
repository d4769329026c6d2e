"""Which reader holds each tag that has a presence sensor."""

import asyncio
from collections.abc import Callable, Collection, Mapping
from enum import Enum, auto
from functools import partial
from itertools import islice

from gateway.basics.tasks import in_slices, spawn
from gateway.basics.text import to_json
from gateway.core.hub import Hub
from gateway.homeassistant.devices import Devices
from gateway.homeassistant.gateway_device import sensor_key
from gateway.mqtt.link import Link

AT_ONCE = 100  # sensors that are up to date before `online`; more of them would delay a scan


class Sight(Enum):
    """What it means when a reader does not report a tag."""

    STARTING = auto()  # it will soon be known
    WATCHING = auto()
    BLIND = auto()  # offline or paused
    NEVER = auto()  # it does not report when a tag is taken away, so it holds no tag


class TagLocations:
    """A tag is away only while the reader that last held it is watching."""

    def __init__(
        self,
        hub: Hub,
        link: Link,
        devices: Devices,
        last_readers: Mapping[str, object],
        on_change: Callable[[], None],
    ) -> None:
        self.last_readers = {tag: r for tag, r in last_readers.items() if isinstance(r, str)}
        self._hub = hub
        self._link = link
        self._devices = devices
        self._on_change = on_change
        self._tags: Collection[str] = ()
        self._sights: dict[str, Sight] = {}
        self._holders: dict[str, list[str]] = {}  # the newest is last
        self._task: asyncio.Task[None] | None = None

    def follow(self, tags: Collection[str]) -> None:
        """These tags have sensors from now on."""
        self._tags = tags
        self.refresh()

    def refresh(self) -> None:
        self._find_holders()
        self._publish_all()

    def set_sight(self, reader: str, sight: Sight | None) -> None:
        """None for a reader that has left."""
        if sight is self._sights.get(reader):
            return
        if sight is None:
            del self._sights[reader]
        else:
            self._sights[reader] = sight
        self.refresh()

    def move(self, reader: str, tag: str, is_there: bool) -> None:
        if tag in self._tags and self._sights.get(reader, Sight.NEVER) is not Sight.NEVER:
            others = [holder for holder in self._holders.get(tag, ()) if holder != reader]
            self._holders[tag] = [*others, reader] if is_there else others
            self._note_last_reader(tag)
            self._link.retain_soon(self._topic(tag), partial(self._render, tag))

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    def _find_holders(self) -> None:
        """From the readers' fields, in the order that is known so far."""
        held: dict[str, list[str]] = {}
        for reader in self._hub.readers.values():
            for resting in reader.field.tags.values():
                if (key := self._hub.events.sensor_key_of(resting.observation)) is not None:
                    held.setdefault(key, []).append(reader.name)
        self._holders = {
            tag: sorted(readers, key=lambda reader: reader == self.last_readers.get(tag))
            for tag, readers in held.items()
        }

    def _publish_all(self) -> None:
        self.stop()
        for tag in islice(self._tags, AT_ONCE):
            self._publish(tag, bulk=False)
        if len(self._tags) > AT_ONCE:
            self._task = spawn(self._publish_the_rest())

    async def _publish_the_rest(self) -> None:
        async for tag in in_slices(islice(self._tags, AT_ONCE, None)):
            self._publish(tag, bulk=True)

    def _publish(self, tag: str, bulk: bool) -> None:
        self._note_last_reader(tag)
        self._link.retain(self._topic(tag), self._render(tag), bulk=bulk)

    def _topic(self, tag: str) -> str:
        return self._devices.state(None, sensor_key(tag))

    def _watching_holder(self, tag: str) -> str | None:
        holders = reversed(self._holders.get(tag, ()))
        return next((r for r in holders if self._sights.get(r) is Sight.WATCHING), None)

    def _note_last_reader(self, tag: str) -> None:
        if (holder := self._watching_holder(tag)) and holder != self.last_readers.get(tag):
            self.last_readers[tag] = holder
            self._on_change()

    def _render(self, tag: str) -> str:
        if holder := self._watching_holder(tag):
            return to_json({"present": True, "reader": self._hub.readers[holder].settings.name})
        return to_json({"present": False if self._is_away(tag) else None, "reader": None})

    def _is_away(self, tag: str) -> bool:
        sights = self._sights
        if Sight.STARTING in sights.values():
            return False
        last = sights.get(self.last_readers.get(tag, ""), Sight.NEVER)
        if last is Sight.NEVER:
            return Sight.BLIND not in sights.values()
        return last is Sight.WATCHING and not self._holders.get(tag)
