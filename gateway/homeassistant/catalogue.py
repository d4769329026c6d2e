"""The configs on the broker: what is announced, and what is being taken back.

Home Assistant removes only what it has discovered since its own start, and never says that it
has. So what has left is announced once more, as unavailable, and then removed. This farewell is
repeated on each connection, until Home Assistant is known to have been listening.

An entity that moves to another config topic must not be removed, since it would lose its settings.
Home Assistant is asked to let go of it with `migrate_discovery`, and then finds it again.

Home Assistant 2025.4 drops the rest of a config while it is setting up one of its components from
an earlier message. So a config that has changed is sent once more, a moment later.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from gateway.basics.clock import Clock
from gateway.basics.tasks import Timer
from gateway.basics.text import to_json
from gateway.homeassistant.devices import Component, Config, Devices, is_config, is_entity, needs
from gateway.mqtt.link import Link

STEP_S = 2.0  # how long Home Assistant gets for each step of a farewell or a move
GIVE_UP_S = 30 * 24 * 3600  # for a Home Assistant that sends no birth message, or is not there
_MIGRATE = to_json({"migrate_discovery": True})


class _Step(Enum):
    RECALL = auto()
    REMOVE = auto()
    DONE = auto()


@dataclass
class _Device:
    """Its dicts are replaced and never changed, so that a thread can save them meanwhile."""

    config: Config  # one that has left has no components here
    left: dict[str, Component] = field(default_factory=dict)
    left_at: float = 0.0  # wall time


class Catalogue:
    """Devices are known by their config topics."""

    def __init__(
        self,
        link: Link,
        devices: Devices,
        clock: Clock,
        stored: Mapping[str, object],
        on_change: Callable[[], None],
    ) -> None:
        self.places: Mapping[str, str] = {}  # the config topic of each component that can move
        self._link = link
        self._names = devices
        self._clock = clock
        self._on_change = on_change
        self._devices = {
            topic: device for topic, entry in stored.items() if (device := _restored(topic, entry))
        }
        self._migrating: set[str] = set()
        self._step, self._timer = _Step.RECALL, Timer(self._next_step)
        self._changed: set[str] = set()
        self._repeat_timer = Timer(self._repeat_changed)
        self._is_heard = False  # Home Assistant has sent its birth message on this connection

    def stored(self) -> dict[str, object]:
        return {topic: dict(vars(device)) for topic, device in self._devices.items()}

    def announced(self) -> dict[str, Config]:
        return {t: d.config for t, d in self._devices.items() if d.config["components"]}

    def keys_by_topic(self) -> dict[str, list[str]]:
        """The components that Home Assistant may know from each topic."""
        return {t: [*d.config["components"], *d.left] for t, d in self._devices.items()}

    def announce(self, topic: str, config: Config) -> None:
        """What the last config had and this one lacks is taken back."""
        device = self._devices.setdefault(topic, _Device(config | {"components": {}}))
        before, device.config = device.config, config
        device.left = self._without_moved(topic, device.left)
        if before != config:
            self._on_change()
            if before["components"]:
                self._changed.add(topic)
                self._repeat_timer.cancel()
                self._repeat_timer.start(STEP_S)
        self._take_back(topic, before["components"])
        self._publish(topic)

    def withdraw(self, topic: str) -> None:
        if topic in self._devices:
            self.announce(topic, self._devices[topic].config | {"components": {}})

    def keep_only(self, topics: Collection[str]) -> None:
        for topic in self._devices.keys() - topics:
            self.withdraw(topic)

    def found(self, topic: str, config: Config) -> None:
        """A config of ours that the broker held. What it has and we do not is taken back."""
        if topic not in self._devices:
            self._devices[topic] = _Device(config | {"components": {}})
        if self._take_back(topic, config["components"]):
            self._publish(topic)

    def on_connection(self) -> None:
        """A connection to the broker has begun or ended."""
        self._is_heard = False
        self._begin_farewell()

    def set_listening(self, listening: bool) -> None:
        """Home Assistant has sent its birth message, or its will."""
        self._is_heard = listening
        if listening:
            self._begin_farewell()

    def stop(self) -> None:
        self._timer.cancel()
        self._repeat_timer.cancel()

    def _repeat_changed(self) -> None:
        topics, self._changed = self._changed, set()
        for topic in topics & self.announced().keys():
            self._publish(topic, again=True)

    def _next_step(self) -> None:
        if self._step is _Step.REMOVE:
            self._step = _Step.DONE
            self._forget()
            return
        self._step = _Step.REMOVE
        self._timer.start(STEP_S)
        if self._migrating:
            self._migrating = set()
            for topic in self._devices:
                self._publish(topic, again=True)
        for topic in self._leaving():
            self._remove(topic)

    def _leaving(self) -> list[str]:
        return [topic for topic, device in self._devices.items() if device.left]

    def _without_moved(self, topic: str, found: Mapping[str, Component]) -> dict[str, Component]:
        """Those of a topic's earlier components that are announced neither there nor elsewhere."""
        ours = self._devices[topic].config["components"]
        gone = {key: component for key, component in found.items() if key not in ours}
        if any(self.places.get(key, topic) != topic for key in gone):
            self._migrating.add(topic)
            self._begin_farewell()
        return {key: component for key, component in gone.items() if key not in self.places}

    def _take_back(self, topic: str, components: Mapping[str, Component]) -> bool:
        """True if the topic must be published anew."""
        device = self._devices[topic]
        # A bare platform is itself a removal, from an earlier farewell.
        whole = {k: c for k, c in components.items() if k not in device.left and len(c) > 1}
        if new := self._without_moved(topic, whole):
            device.left, device.left_at = device.left | new, self._clock.wall()
            self._on_change()
            self._begin_farewell()
        return bool(new) or topic in self._migrating

    def _begin_farewell(self) -> None:
        self._timer.cancel()
        if self._link.connection:
            self._timer.start(STEP_S)
        if self._step is not _Step.RECALL:
            self._step = _Step.RECALL
            for topic in self._leaving():
                self._publish(topic)

    def _publish(self, topic: str, again: bool = False) -> None:
        device, bulk = self._devices[topic], self._names.is_sensor_page(topic)
        config, components = device.config, device.config["components"]
        if topic in self._migrating:
            self._link.retain(topic, _MIGRATE, bulk=bulk)
            return
        # Home Assistant refuses an entity that it still holds from another topic.
        if (self._migrating and bulk) or not (components or device.left or (again and bulk)):
            return
        if not components:
            # Home Assistant would make a placeholder for a parent that has left too.
            config = config | {"device": _without(config["device"], "via_device")}
        recall = self._step is _Step.RECALL
        left = {
            key: component | needs(f"{self._names.states}never-online")
            if recall and is_entity(component)
            else {"platform": component["platform"]}
            for key, component in device.left.items()
        }
        payload = to_json(config | {"components": components | left})
        self._link.retain(topic, payload if components or recall else "", again, bulk)

    def _remove(self, topic: str) -> None:
        self._publish(topic)
        device = self._devices[topic]
        in_use = [each.get("state_topic") for each in device.config["components"].values()]
        for state in {str(each.get("state_topic")) for each in device.left.values()}:
            if state.startswith(self._names.states) and state not in in_use:
                self._link.retain(state, "", bulk=True)

    def _forget(self) -> None:
        for topic in self._leaving():
            device = self._devices[topic]
            if self._is_heard or self._clock.wall() - device.left_at > GIVE_UP_S:
                device.left = {}
                self._on_change()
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
