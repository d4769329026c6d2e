"""The run's own MQTT client: it records what comes, sends requests, and measures its own lag."""

import json
import threading
from time import sleep, time
from typing import Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.chaos.ledger import PATIENCE_S, Heard, Lag, Ledger

GATEWAY = "chaos"
_ROOT, _PING = f"rfid/{GATEWAY}/", "ping"
_LEAVES = ("event/#", "scan", "result", "status")
_NOBODY = "nobody"  # no reader's name
_PING_S = 0.1


class Subscriber:
    def __init__(self, port: int, ledger: Ledger) -> None:
        self.answered: set[object] = set()  # the ids of requests
        self.events: set[str] = set()  # their payloads
        self._ledger = ledger
        self._port = port
        self._subscribed, self._closing = threading.Event(), threading.Event()
        self._ponged = threading.Condition()
        self._sending = threading.Lock()
        self._last_pong = 0.0
        self._probe = 0
        self._pinger = threading.Thread(target=self._ping)
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._on_message

    def __enter__(self) -> Self:
        self._pinger.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._pinger.join()
        self.disconnect()

    def connect(self) -> None:
        self._client.connect("127.0.0.1", self._port)
        topics = [_PING, *(f"{_ROOT}+/{leaf}" for leaf in _LEAVES)]
        self._client.subscribe([(topic, 0) for topic in topics])
        self._client.loop_start()
        if not self._subscribed.wait(PATIENCE_S):
            raise TimeoutError("the broker does not take the subscription")

    def disconnect(self) -> None:
        with self._sending:
            self._subscribed.clear()
        self._client.disconnect()
        self._client.loop_stop()

    def request(self, reader: str, command: str, payload: bytes) -> None:
        self._publish(f"{_ROOT}{reader}/command/{command}", payload)

    def gateway_answers(self, seconds: float) -> bool:
        """Whether a request has been answered that was sent since this last said yes."""
        self.request(_NOBODY, "inventory", json.dumps({"id": self._probe}).encode())
        sleep(seconds)
        answered = self._probe in self.answered
        self._probe += answered
        return answered

    def catch_up(self) -> None:
        """Returns once all that the broker has taken so far is in the ledger."""
        asked = time()
        with self._ponged:
            if not self._ponged.wait_for(lambda: self._last_pong > asked, PATIENCE_S):
                raise TimeoutError("the broker does not answer")

    def _publish(self, topic: str, payload: bytes) -> None:
        with self._sending:  # paho cannot publish while it connects or disconnects
            if self._subscribed.is_set():
                self._client.publish(topic, payload)

    def _ping(self) -> None:
        due = time() + _PING_S
        while not self._closing.wait(_PING_S):
            self._note_lag(due)
            self._publish(_PING, repr(due).encode())
            due = time() + _PING_S

    def _note_lag(self, since: float) -> None:
        if (seconds := time() - since) > _PING_S:
            self._ledger.lags.append(Lag(since + seconds, seconds))

    def _on_message(self, _client: paho.Client, _data: object, message: paho.MQTTMessage) -> None:
        topic, payload = message.topic.removeprefix(_ROOT), message.payload.decode()
        if topic == _PING:
            self._note_lag(float(payload))
            with self._ponged:
                self._last_pong = float(payload)
                self._ponged.notify_all()
        else:
            reader, _, leaf = topic.partition("/")
            if reader != _NOBODY and not message.retain:
                self._ledger.heard.append(Heard(reader, leaf, payload, time()))
            if leaf.startswith("event"):
                self.events.add(payload)
            elif leaf == "result":
                self.answered.add(json.loads(payload).get("id"))
