"""One connection to the broker.

paho runs without its own thread, and each connection gets a new client. So paho never resends
anything on its own, and no callback can end a network thread.
"""

import os
import select
import socket
import ssl
import struct
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from gateway.mqtt.errors import BrokerError, HungUp, NoAnswer, Version5Refused, explain_failure
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.tls import tls_context

KEEPALIVE_S = 10
CONNECT_TIMEOUT_S = 5.0
WINDOW = 20  # unacknowledged messages; Mosquitto's default limit
LARGEST_INCOMING = 16 * 1024 * 1024
PROBE_FILTER = "rfid-gateway/probe"  # never subscribed to
_UNSUPPORTED_VERSION, _BAD_LOGIN, _NOT_AUTHORISED = 132, 134, 135
_KEEPALIVE_TIMEOUT = 141
# Unspecified, malformed, protocol error, not authorised, bad topic, too large, bad payload.
_ABOUT_A_MESSAGE = (0, 128, 129, 130, 131, 135, 144, 149, 153)


class Acknowledgement(NamedTuple):
    mid: int
    code: int = 0
    refusal: str | None = None


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    retained: bool


class Session:
    """Not thread-safe. After `pump`, `messages`, `acks` and `refused_filters` hold the news."""

    def __init__(
        self, settings: MqttSettings, client_id: str, version5: bool, will: tuple[str, str] | None
    ) -> None:
        self.version5 = version5
        self.window = WINDOW
        self.messages: list[Message] = []
        self.acks: list[Acknowledgement] = []
        self.is_probing = False
        self.may_speak_5 = False  # we use 3.1.1, but the broker never said that it lacks 5
        self.before_close: Callable[[], None] = lambda: None
        self.refused_filters: list[str] = []
        self.subscribing: dict[int, list[str]] = {}
        self._settings = settings
        self._largest_packet = inf
        self._connack: ReasonCode | None = None
        self._farewell: BrokerError | None = None
        self._has_refused = False
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=paho.MQTTv5 if version5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        client.max_inflight_messages_set(0)
        client.connect_timeout = CONNECT_TIMEOUT_S
        client.on_socket_open = self._on_socket_open
        client.on_socket_close = lambda *_: self.before_close()
        client.on_unsubscribe = self._on_unsubscribe
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        client.on_subscribe = self._on_subscribe
        if will:
            client.will_set(*will, qos=1, retain=True)
        if settings.username:
            password = settings.password.get_secret_value() if settings.password else None
            client.username_pw_set(settings.username, password)

    @classmethod
    def open(
        cls, settings: MqttSettings, client_id: str, will: tuple[str, str] | None = None
    ) -> "Session":
        """Blocks until the broker has accepted, in MQTT 5 or else 3.1.1."""

        def connect(version5: bool) -> Session:
            return cls(settings, client_id, version5, will)._connect()

        if settings.protocol != "auto":
            return connect(settings.protocol == "5")
        try:
            return connect(True)
        except Version5Refused:
            return connect(False)
        except NoAnswer:
            # It may only have been starting. Once 3.1.1 shows that it is up, ask for 5 again.
            connect(False).disconnect()
        with suppress(Version5Refused, NoAnswer):
            return connect(True)
        session = connect(False)
        session.may_speak_5 = True
        return session

    @property
    def protocol(self) -> str:
        return "5" if self.version5 else "3.1.1"

    def fileno(self) -> int:
        sock = self._client.socket()
        return sock.fileno() if sock else -1

    @property
    def wants_to_write(self) -> bool:
        return self._client.want_write()

    @property
    def needs_pump(self) -> bool:
        """There is work that waiting on the socket would not show."""
        sock = self._client.socket()
        return sock is None or (isinstance(sock, ssl.SSLSocket) and sock.pending() > 0)

    def is_readable(self) -> bool:
        return self.needs_pump or self._poll(select.POLLIN, 0)

    def publish(self, topic: str, payload: str, qos: int = 1, retain: bool = False) -> int | None:
        """The message id, or None if the broker would hang up on a message this large."""
        if len(topic) + len(payload) + 16 > self._largest_packet:
            return None
        while True:
            sent = self._client.publish(topic, payload, qos, retain)
            if sent.rc != MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:  # that id is still in use
                return sent.mid

    def subscribe(self, filters: Iterable[tuple[str, bool]]) -> None:
        """Each filter says if it is for requests: at QoS 1, and with a live retain flag."""
        wanted: list[Any] = [
            (
                topic,
                SubscribeOptions(int(flag), retainAsPublished=flag) if self.version5 else int(flag),
            )
            for topic, flag in filters
        ]
        _, mid = self._client.subscribe(wanted)
        if mid is not None:
            self.subscribing[mid] = [topic for topic, _ in wanted]

    def probe(self) -> None:
        """Asks the broker for an answer. `is_probing` is true until that has come.

        paho sends a ping only for its keep-alive, so this ends a subscription that never was.
        """
        self.is_probing = True
        self._client.unsubscribe(PROBE_FILTER)

    def limit_stalls(self, max_age_s: float) -> None:
        """Has the kernel give up on bytes that it could only deliver late."""
        if isinstance(sock := self._client.socket(), socket.socket):
            _limit_stalls(sock, max_age_s)

    def pump(self) -> None:
        """Reads and writes what can be without blocking. Raises once the connection is gone."""
        # Only now: paho would also call it, at some cost, for each message written at QoS 0.
        self._client.on_publish = self._on_publish
        try:
            self._client.loop_read()
        except Exception as error:  # paho's parser raises whatever a bad packet leads to
            raise HungUp(f"it sent what is not MQTT ({type(error).__name__}).") from error
        finally:
            self._client.on_publish = None
        if self._client.want_write():
            self._client.loop_write()
        self._client.loop_misc()
        if self._client.socket() is None:
            # After a refusal, that is the likely reason, and not what we have sent since.
            kind = BrokerError if self._has_refused else HungUp
            raise self._farewell or kind("the connection was closed.")

    def wait(self, timeout: float) -> None:
        """For a caller that has nothing else to wait for. Ends with a `pump`."""
        if not self.needs_pump:
            events = select.POLLIN | (select.POLLOUT if self.wants_to_write else 0)
            self._poll(events, max(min(timeout, 1), 0))
        self.pump()

    def disconnect(self) -> None:
        """The polite way, after which the broker sends no will."""
        if isinstance(sock := self._client.socket(), socket.socket):
            _set_linger(sock, False)
            self._client.disconnect()
        self.abort()

    def abort(self) -> None:
        """Closes the socket, and with it drops all that the kernel has not delivered."""
        if sock := self._client.socket():
            sock.close()

    def _poll(self, events: int, timeout: float) -> bool:
        poller = select.poll()
        poller.register(self.fileno(), events)
        return bool(poller.poll(timeout * 1000))

    def _connect(self) -> "Session":
        settings, properties = self._settings, None
        if self.version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            # Otherwise a flood overflows the broker's queue for us, and is never answered.
            properties.ReceiveMaximum = 65535
            properties.MaximumPacketSize = LARGEST_INCOMING
        try:
            if settings.tls:
                self._client.tls_set_context(tls_context(settings))
            self._client.connect(settings.host, settings.port, KEEPALIVE_S, properties=properties)
        except (OSError, ValueError) as error:
            self.abort()
            raise BrokerError(explain_failure(error)) from error
        deadline = monotonic() + CONNECT_TIMEOUT_S
        with suppress(BrokerError):
            while self._connack is None and monotonic() < deadline:
                self.wait(deadline - monotonic())
        if self._connack is not None and not self._connack.is_failure:
            return self
        self.abort()
        raise self._explain_refusal(timed_out=monotonic() >= deadline)

    def _explain_refusal(self, timed_out: bool) -> BrokerError:
        reason = self._connack
        if reason is None and timed_out:
            return NoAnswer("it does not answer. Check that mqtt.port is an MQTT port.")
        if reason is None:
            cure = (
                "It may want a client certificate, or refuse ours: check mqtt.cert_file."
                if self._settings.tls
                else "It may want TLS: check mqtt.port and mqtt.tls."
            )
            return NoAnswer(f"it hung up before answering. {cure}")
        if reason.value == _UNSUPPORTED_VERSION:
            return Version5Refused('it refuses this MQTT version. Set mqtt.protocol = "auto".')
        if reason.value in (_BAD_LOGIN, _NOT_AUTHORISED):
            return BrokerError("it refused the login. Check mqtt.username and mqtt.password.")
        return BrokerError(f"it refused: {str(reason).lower()}.")

    def _on_socket_open(self, _client: object, _data: object, sock: Any) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Neither a stall nor our own death may let the kernel deliver a scan late.
        _limit_stalls(sock, self._settings.max_event_age_s)
        _set_linger(sock, True)

    def _on_connect(
        self, _client: object, _data: object, _flags: object, reason: ReasonCode, told: object
    ) -> None:
        self._connack = reason
        self.window = min(WINDOW, getattr(told, "ReceiveMaximum", WINDOW))
        self._largest_packet = getattr(told, "MaximumPacketSize", inf)

    def _on_disconnect(
        self, _client: object, _data: object, flags: Any, reason: ReasonCode, _told: object
    ) -> None:
        if flags.is_disconnect_packet_from_server or reason.value == _KEEPALIVE_TIMEOUT:
            kind = HungUp if reason.value in _ABOUT_A_MESSAGE else BrokerError
            self._farewell = kind(f"{str(reason).lower()}.")

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        self.messages.append(Message(message.topic, bytes(message.payload), bool(message.retain)))

    def _on_publish(
        self, _client: object, _data: object, mid: int, reason: ReasonCode, _told: object
    ) -> None:
        refusal = str(reason).lower() if reason.is_failure else None
        self._has_refused |= reason.is_failure
        self.acks.append(Acknowledgement(mid, reason.value, refusal))

    def _on_unsubscribe(self, *_: object) -> None:
        self.is_probing = False

    def _on_subscribe(
        self, _client: object, _data: object, mid: int, reasons: list[ReasonCode], _told: object
    ) -> None:
        asked = zip(self.subscribing.pop(mid, []), reasons, strict=False)
        self.refused_filters += [topic for topic, reason in asked if reason.is_failure]


def speaks_version_5(settings: MqttSettings) -> bool:
    """Asks on a connection of its own, which disturbs no other. It blocks."""
    only_5 = settings.model_copy(update={"protocol": "5"})
    try:
        Session.open(only_5, f"rfid-probe-{os.urandom(6).hex()}").disconnect()
    except BrokerError:
        return False
    return True


def _limit_stalls(sock: socket.socket, max_age_s: float) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(max_age_s * 900))


def _set_linger(sock: socket.socket, discard_on_close: bool) -> None:
    with suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", discard_on_close, 0))
