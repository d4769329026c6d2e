"""A paho client without a thread, which notes when each message came."""

import json
import socket
from time import monotonic
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion


class Message(NamedTuple):
    at: float
    topic: str
    payload: bytes

    @property
    def fields(self) -> Any:
        return json.loads(self.payload)


class Subscriber:
    """At QoS 1. What was retained before it subscribed is left out."""

    def __init__(self, port: int, topic_filter: str) -> None:
        self.messages: list[Message] = []
        self.subscribed = False
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2)
        client.on_message = self._on_message
        client.on_subscribe = self._on_subscribe
        client.connect("127.0.0.1", port, keepalive=3600)
        connection = client.socket()
        assert isinstance(connection, socket.socket)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = connection
        client.subscribe(topic_filter, qos=1)

    def fileno(self) -> int:
        return self._socket.fileno()

    @property
    def wants_to_write(self) -> bool:
        return self._client.want_write()

    def read(self) -> None:
        if self._client.loop_read() or (self._client.want_write() and self._client.loop_write()):
            raise ConnectionError("the broker hung up on the benchmark's subscriber")

    def publish(self, topic: str, fields: dict[str, object] | str) -> float:
        """Returns when it began."""
        payload, began = fields if isinstance(fields, str) else json.dumps(fields), monotonic()
        self._client.publish(topic, payload, qos=1)
        return began

    def close(self) -> None:
        self._socket.close()

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        if not message.retain:
            self.messages.append(Message(monotonic(), message.topic, bytes(message.payload)))

    def _on_subscribe(self, *_: object) -> None:
        self.subscribed = True
