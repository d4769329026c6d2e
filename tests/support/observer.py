"""An MQTT client that records all that it hears."""

import json
import socket
import threading
import time
from typing import NamedTuple

from paho.mqtt import client as paho

from tests.support.waiting import PATIENCE_S


class Heard(NamedTuple):
    topic: str
    text: str
    retained: bool
    qos: int
    at: float

    @property
    def json(self):
        return json.loads(self.text)


def _send_at_once(_client, _data, connection):
    """With Nagle's algorithm, a request that follows an acknowledgement would wait for 40 ms."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class Observer:
    """`configure` gets the paho client before it connects, for a login or TLS."""

    def __init__(self, port, topic="#", configure=lambda client: None, explain=lambda: ""):
        self.heard = []
        self.explain = explain
        self._changed = threading.Condition()
        self._subscribed = threading.Event()
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._on_message
        client.on_socket_open = _send_at_once
        client.reconnect_delay_set(0.05, 0.05)
        configure(client)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert self._subscribed.wait(PATIENCE_S), "the broker did not take the subscription"

    def _on_message(self, _client, _data, message):
        text = message.payload.decode(errors="replace")
        with self._changed:
            self.heard.append(
                Heard(message.topic, text, bool(message.retain), message.qos, time.monotonic())
            )
            self._changed.notify_all()

    def on(self, topic):
        return [message for message in list(self.heard) if message.topic == topic]

    def latest(self, topic):
        return next((m for m in reversed(list(self.heard)) if m.topic == topic), None)

    def wait(self, condition, timeout=PATIENCE_S):
        """Returns the condition's first true value. It is tried after each message."""
        with self._changed:
            value = self._changed.wait_for(condition, timeout)
        if not value:
            heard = "\n".join(f"{m.topic} {m.text[:300]}" for m in self.heard[-40:])
            raise AssertionError(f"still not so after {timeout} s\n{heard}\n{self.explain()}")
        return value

    def publish(self, topic, payload, retain=False, qos=1):
        if not isinstance(payload, str | bytes):
            payload = json.dumps(payload)
        return self.client.publish(topic, payload, qos=qos, retain=retain)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
