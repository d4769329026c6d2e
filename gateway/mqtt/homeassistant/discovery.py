"""Announces the gateway and its readers to Home Assistant."""

from collections.abc import Mapping

from gateway import __version__
from gateway.mqtt.link import Link
from gateway.mqtt.session import Message
from gateway.mqtt.settings import HomeAssistantSettings
from gateway.mqtt.topics import Topics, to_json
from gateway.readers.settings import ReaderSettings
from gateway.station.presence import EventType
from gateway.station.reports import Description, Event, ReaderView

Component = dict[str, object]


class Discovery:
    def __init__(
        self,
        settings: HomeAssistantSettings,
        link: Link,
        topics: Topics,
        readers: Mapping[str, ReaderSettings],
    ) -> None:
        self._prefix = settings.discovery_prefix
        self._link = link
        self._topics = topics
        self._readers = readers
        self._id = f"rfid-{topics.gateway}"
        link.subscribe(f"{self._prefix}/status", self._on_birth)
        connected: Component = {
            "platform": "binary_sensor",
            "name": "Connected",
            "state_topic": topics.status,
            "payload_on": "online",
            "payload_off": "offline",
        }
        self._announce(self._id, {"name": topics.gateway}, {"connected": connected})
        for reader in readers:
            self.on_view(reader, ReaderView())

    def on_event(self, reader: str, event: Event) -> None:
        return

    def on_tags(self, reader: str, tags: tuple[Description, ...]) -> None:
        return

    def on_view(self, reader: str, view: ReaderView) -> None:
        of = self._topics.of
        available = {
            "availability": [{"topic": self._topics.status}, {"topic": of(reader, "status")}],
            "availability_mode": "all",
        }
        components: dict[str, Component] = {
            "scanner": {"platform": "tag", "topic": of(reader, "scan")},
            "event": {
                "platform": "event",
                "name": "Tag",
                "state_topic": of(reader, "event"),
                "event_types": list(EventType),
                **available,
            },
            "present": {
                "platform": "binary_sensor",
                "name": "Tag present",
                "state_topic": of(reader, "tags"),
                "value_template": "{{ 'ON' if value_json.count else 'OFF' }}",
                **available,
            },
            "last_tag": {
                "platform": "sensor",
                "name": "Last tag",
                "state_topic": of(reader, "last_tag"),
                "value_template": "{{ value_json.tag_id }}",
                **available,
            },
        }
        device = {"name": self._readers[reader].name, "via_device": self._id}
        self._announce(f"{self._id}-{reader}", device, components)

    def _announce(
        self, device_id: str, device: Mapping[str, object], components: dict[str, Component]
    ) -> None:
        config = {
            "device": {"identifiers": [device_id], **device},
            "origin": {"name": "rfid-gateway", "sw_version": __version__},
            "components": {
                key: component | {"unique_id": f"{device_id}-{key}"}
                for key, component in components.items()
            },
        }
        self._link.retain(f"{self._prefix}/device/{device_id}/config", to_json(config))

    def _on_birth(self, message: Message) -> None:
        if message.payload == b"online" and not message.retained:
            self._link.publish_state_now(again=True)
