"""The configs on the broker: what is announced, and what is being taken back.

Home Assistant removes only what it has discovered since its own start, and never says that it
has. So what has left is announced once more, as unavailable, and then removed. This farewell is
repeated on each connection, until Home Assistant is known to have been listening.
"""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import Enum, auto
from math import inf
from time import monotonic
from typing import Any

from gateway.mqtt.homeassistant.devices import Component, Config, is_config, is_entity, needs
from gateway.mqtt.link import Link
from gateway.mqtt.topics import to_json

STEP_S = 2.0  # how long Home Assistant gets for each step of a farewell
GIVE_UP_S = 30 * 24 * 3600  # for a Home Assistant that sends no birth message, or is not there


class _Step(Enum):
    RECALL = auto()
    REMOVE = auto()
    DONE = auto()


@dataclass
class _Device:
    config: Config  # one that has left has no components here
    left: dict[str, Component] = field(default_factory=dict)
    left_at: float = 0.0  # wall time


class Catalogue:
    """The caller holds a lock. Devices are known by their config topics."""

    def __init__(self, link: Link, states: str, stored: Mapping[str, object]) -> None:
        """A state topic that begins with `states` is cleared along with its entities."""
        self._states = states
        self.changed = False  # since the caller last cleared it
        self._link = link
        self._devices = {
            topic: device for topic, entry in stored.items() if (device := _restored(topic, entry))
        }
        self._step, self._step_ends = _Step.RECALL, inf
        self._connection: int | None = None
        self._listening_on: int | None = None  # the connection that heard the birth message

    def stored(self) -> dict[str, object]:
        return {topic: asdict(device) for topic, device in self._devices.items()}

    def announced(self) -> dict[str, Config]:
        return {t: d.config for t, d in self._devices.items() if d.config["components"]}

    def announce(self, topic: str, config: Config) -> None:
        """What the last config had and this one lacks is taken back."""
        device = self._devices.setdefault(topic, _Device(config | {"components": {}}))
        before, device.config = device.config, config
        device.left = {k: c for k, c in device.left.items() if k not in config["components"]}
        self.changed |= before != config
        self._take_back(device, before["components"])
        self._publish(topic)

    def keep_only(self, topics: list[str]) -> None:
        for topic, device in self._devices.items():
            if topic not in topics:
                self.announce(topic, device.config | {"components": {}})

    def found(self, topic: str, config: Config) -> None:
        """A config of ours that the broker held. What it has and we do not is taken back."""
        if topic not in self._devices:
            self._devices[topic] = _Device(config | {"components": {}})
        self._take_back(self._devices[topic], config["components"])

    def set_listening(self, listening: bool) -> None:
        """Home Assistant has sent its birth message, or its will."""
        self._listening_on = self._current_connection() if listening else None
        if listening:
            self._begin_farewell()

    def tend(self) -> None:
        connection = self._current_connection()
        if connection != self._connection:
            self._connection = connection
            self._begin_farewell()
        if connection is None or self._step is _Step.DONE:
            return
        if self._step_ends == inf:
            self._step_ends = monotonic() + STEP_S
        elif monotonic() < self._step_ends:
            return
        elif self._step is _Step.RECALL:
            self._step, self._step_ends = _Step.REMOVE, inf
            for topic in self._leaving():
                self._remove(topic)
        else:
            self._step = _Step.DONE
            self._forget(heard=self._listening_on == connection)

    def _current_connection(self) -> int | None:
        return self._link.health()["reconnects"] if self._link.connected else None

    def _leaving(self) -> list[str]:
        return [topic for topic, device in self._devices.items() if device.left]

    def _take_back(self, device: _Device, components: Mapping[str, Component]) -> None:
        known = device.config["components"].keys() | device.left.keys()
        # A bare platform is itself a removal, from an earlier farewell.
        if new := {k: c for k, c in components.items() if k not in known and len(c) > 1}:
            device.left |= new
            device.left_at, self.changed = time.time(), True
            self._begin_farewell()

    def _begin_farewell(self) -> None:
        self._step, self._step_ends = _Step.RECALL, inf
        for topic in self._leaving():
            self._publish(topic)

    def _publish(self, topic: str) -> None:
        device = self._devices[topic]
        config, components = device.config, device.config["components"]
        if not components and not device.left:
            return
        if not components:
            # Home Assistant would make a placeholder for a parent that has left too.
            config = config | {"device": _without(config["device"], "via_device")}
        recall = self._step is _Step.RECALL
        left = {
            key: component | needs(f"{self._states}never-online")
            if recall and is_entity(component)
            else {"platform": component["platform"]}
            for key, component in device.left.items()
        }
        payload = to_json(config | {"components": components | left})
        self._link.retain(topic, payload if components or recall else "")

    def _remove(self, topic: str) -> None:
        self._publish(topic)
        device = self._devices[topic]
        in_use = [each.get("state_topic") for each in device.config["components"].values()]
        for state in {str(each.get("state_topic")) for each in device.left.values()}:
            if state.startswith(self._states) and state not in in_use:
                self._link.retain(state, "")

    def _forget(self, heard: bool) -> None:
        for topic in self._leaving():
            device = self._devices[topic]
            if heard or time.time() - device.left_at > GIVE_UP_S:
                device.left, self.changed = {}, True
                self._publish(topic)
                if not device.config["components"]:
                    del self._devices[topic]


def _without(fields: Mapping[str, object], unwanted: str) -> dict[str, object]:
    return {key: value for key, value in fields.items() if key != unwanted}


def _restored(topic: str, entry: Any) -> _Device | None:
    match entry:
        case {"config": config, "left": left, "left_at": float(left_at)} if (
            topic.endswith("/config")
            and is_config(config)
            and is_config(config | {"components": left})
        ):
            return _Device(config, left, left_at)
    return None
