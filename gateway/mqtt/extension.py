"""MQTT as an extension of the hub."""

from pathlib import Path

from gateway.core.hub import Hub
from gateway.core.results import without_unknown
from gateway.mqtt.link import Link
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.publisher import Publisher
from gateway.mqtt.router import Router
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import Topics


class Mqtt:
    def __init__(self, hub: Hub, settings: MqttSettings, state_dir: Path) -> None:
        self._hub = hub
        self._outbox = Outbox(state_dir / "outbox.sqlite3", hub.clock)
        self.topics = Topics(settings.base_topic, hub.settings.id)
        self.link = Link(settings, self.topics, self._outbox, hub.clock)
        self.router = Router(hub, self.link, self.topics)
        self._publisher = Publisher(hub, self.link, self.topics, self._outbox)

    async def start(self) -> None:
        self._hub.status_parts["mqtt"] = self._status
        self.link.start()

    async def reconfigure(self, settings: MqttSettings) -> None:
        self._publisher.publish_info()
        await self.link.reconfigure(settings)

    async def stop(self) -> None:
        self._publisher.stop()
        await self.link.stop()
        await self._outbox.save(final=True)

    def _status(self) -> dict[str, object]:
        connection = self.link.connection
        status = {
            "status": "online" if connection else "offline",
            "address": self.link.settings.address,
            "protocol": connection and connection.session.protocol,
            "error": self.link.complaint,
            "health": self.link.health(),
            "outbox_error": self._outbox.trouble,
        }
        return without_unknown(status)
