"""Spreads the presence sensors over discovery messages that are small enough for any broker.

The first few are in the gateway's own message, and the rest on further pages. A sensor stays on
the topic where Home Assistant knows it, since a move makes it unavailable for a moment.
"""

import asyncio
from collections.abc import Mapping
from itertools import count

from gateway.basics.tasks import in_slices, spawn
from gateway.homeassistant.catalogue import Catalogue
from gateway.homeassistant.devices import Devices
from gateway.homeassistant.gateway_device import gateway_config, sensor_page_config

PER_MESSAGE = 10  # about 7 KB, which is less than a reader's config
MOST_KEPT = 25  # in a message that has had more than `PER_MESSAGE` so far


class TagSensors:
    def __init__(self, catalogue: Catalogue, devices: Devices) -> None:
        self._catalogue = catalogue
        self._devices = devices
        self._sensors: Mapping[str, str] | None = None
        self._task: asyncio.Task[None] | None = None

    def announce(self, sensors: Mapping[str, str]) -> None:
        """Announces the gateway's device with these names, by their `sensor_key`."""
        if sensors == self._sensors:
            return
        self.stop()
        self._sensors, own_topic = sensors, self._devices.topic(None)
        pages = self._lay_out(sensors)
        self._catalogue.places = {key: topic for topic, page in pages.items() for key in page}
        self._catalogue.announce(own_topic, gateway_config(self._devices, pages.pop(own_topic)))
        self._task = spawn(self._announce_pages(pages))

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    def topics(self) -> set[str]:
        return {self._devices.topic(None), *self._catalogue.places.values()}

    def _lay_out(self, sensors: Mapping[str, str]) -> dict[str, dict[str, str]]:
        devices, unplaced = self._devices, dict(sensors)
        pages: dict[str, dict[str, str]] = {devices.topic(None): {}}
        for topic, keys in self._catalogue.keys_by_topic().items():
            if topic in pages or (devices.is_sensor_page(topic) and devices.has_our_prefix(topic)):
                kept = [key for key in keys if key in unplaced][:MOST_KEPT]
                pages[topic] = {key: unplaced.pop(key) for key in kept}
        page, numbers = pages[devices.topic(None)], count(1)
        for key, name in unplaced.items():
            while len(page) >= PER_MESSAGE:
                page = pages.setdefault(devices.sensor_page(next(numbers)), {})
            page[key] = name
        return pages

    async def _announce_pages(self, pages: Mapping[str, Mapping[str, str]]) -> None:
        async for topic, page in in_slices(pages.items()):
            self._catalogue.announce(topic, sensor_page_config(self._devices, page))
