"""One connection to the broker.

paho runs without its own thread, and each connection gets a new client. So paho never resends
anything on its own, and no callback can end a network thread.
"""

import select
import socket
import ssl
import struct
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from gateway.mqtt.client import BufferedClient
from gateway.mqtt.settings import MqttSettings

KEEPALIVE_S = 10
CONNECT_TIMEOUT_S = 5.0
WINDOW = 20  # unacknowledged messages; Mosquitto's default limit
LARGEST_INCOMING = 16 * 1024 * 1024
_UNSUPPORTED_VERSION, _BAD_LOGIN, _NOT_AUTHORISED = 132, 134, 135


class BrokerError(Exception):
    """The message names the cause and, where there is one, the cure."""


class Version5Refused(BrokerError):
    """The broker refused, hung up or fell silent, as one without MQTT 5 might."""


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
        self.acks: list[tuple[int, str | None]] = []  # message id, and why it was refused
        self.refused_filters: list[str] = []
        self.subscribing: dict[int, list[str]] = {}
        self._settings = settings
        self._largest_packet = inf
        self._connack: ReasonCode | None = None
        self._farewell = ""
        self._client = client = BufferedClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=paho.MQTTv5 if version5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        client.max_inflight_messages_set(0)
        client.connect_timeout = CONNECT_TIMEOUT_S
        client.on_socket_open = self._on_socket_open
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
        if settings.protocol != "3.1.1":
            try:
                return cls(settings, client_id, True, will)._connect()
            except Version5Refused:
                if settings.protocol == "5":
                    raise
        return cls(settings, client_id, False, will)._connect()

    def fileno(self) -> int:
        sock = self._client.socket()
        return sock.fileno() if sock else -1

    @property
    def wanted_events(self) -> int:
        wants_write = self._client.unsent or self._client.want_write()
        return select.POLLIN | (select.POLLOUT if wants_write else 0)

    @property
    def needs_pump(self) -> bool:
        """There is work that waiting on the socket would not show."""
        sock = self._client.socket()
        if sock is None or self._client.unread:
            return True
        return isinstance(sock, ssl.SSLSocket) and sock.pending() > 0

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

    @property
    def gathered_for(self) -> float:
        """Seconds since the oldest of what waits for `send_gathered` was published."""
        return monotonic() - self._client.unsent_since

    def gather(self) -> None:
        """What is published from now on leaves in one piece, on `send_gathered`."""
        self._client.gathering = True

    def send_gathered(self, go_on_gathering: bool) -> None:
        self._client.gathering = go_on_gathering
        # A full socket shows in `wanted_events`, and a broken one in the next `pump`.
        with suppress(OSError):
            self._client.send_unsent()

    def pump(self) -> None:
        """Reads and writes what can be without blocking. Raises once the connection is gone."""
        # Only now: paho would also call it, at some cost, for each message written at QoS 0.
        self._client.on_publish = self._on_publish
        try:
            self._client.loop_read()
        except Exception as error:  # paho's parser raises whatever a bad packet leads to
            raise BrokerError(f"it sent what is not MQTT ({type(error).__name__}).") from error
        finally:
            self._client.on_publish = None
        if self._client.want_write():
            self._client.loop_write()
        self._client.loop_misc()
        if self._client.socket() is None:
            raise BrokerError(self._farewell or "the connection was closed.")

    def wait(self, timeout: float) -> None:
        """For a caller that has nothing else to wait for. Ends with a `pump`."""
        if not self.needs_pump:
            poller = select.poll()
            poller.register(self.fileno(), self.wanted_events)
            poller.poll(max(min(timeout, 1), 0) * 1000)
        self.pump()

    def disconnect(self) -> None:
        """The polite way, after which the broker sends no will."""
        if isinstance(sock := self._client.socket(), socket.socket):
            _set_linger(sock, False)
            self.send_gathered(go_on_gathering=False)
            self._client.disconnect()
        self.abort()

    def abort(self) -> None:
        """Closes the socket, and with it drops all that the kernel has not delivered."""
        if sock := self._client.socket():
            sock.close()

    def _connect(self) -> "Session":
        settings, properties = self._settings, None
        if self.version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            # Otherwise a flood overflows the broker's queue for us, and is never answered.
            properties.ReceiveMaximum = 65535
            properties.MaximumPacketSize = LARGEST_INCOMING
        try:
            if settings.tls:
                self._client.tls_set_context(_tls_context(settings))
            self._client.connect(settings.host, settings.port, KEEPALIVE_S, properties=properties)
        except (OSError, ValueError) as error:
            self.abort()
            raise BrokerError(_explain_failure(error)) from error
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
            return Version5Refused("it does not answer. Check that mqtt.port is an MQTT port.")
        if reason is None:
            cure = (
                "It may want a client certificate, or refuse ours: check mqtt.cert_file."
                if self._settings.tls
                else "It may want TLS: check mqtt.port and mqtt.tls."
            )
            return Version5Refused(f"it hung up before answering. {cure}")
        if reason.value == _UNSUPPORTED_VERSION:
            return Version5Refused('it refuses this MQTT version. Set mqtt.protocol = "auto".')
        if reason.value in (_BAD_LOGIN, _NOT_AUTHORISED):
            return BrokerError("it refused the login. Check mqtt.username and mqtt.password.")
        return BrokerError(f"it refused: {str(reason).lower()}.")

    def _on_socket_open(self, _client: object, _data: object, sock: Any) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Neither a stall nor our own death may let the kernel deliver a scan late.
        patience_ms = int(self._settings.max_event_age_s * 900)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, patience_ms)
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
        if flags.is_disconnect_packet_from_server or str(reason) == "Keep alive timeout":
            self._farewell = f"{str(reason).lower()}."

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        self.messages.append(Message(message.topic, bytes(message.payload), bool(message.retain)))

    def _on_publish(
        self, _client: object, _data: object, mid: int, reason: ReasonCode, _told: object
    ) -> None:
        self.acks.append((mid, str(reason).lower() if reason.is_failure else None))

    def _on_subscribe(
        self, _client: object, _data: object, mid: int, reasons: list[ReasonCode], _told: object
    ) -> None:
        asked = zip(self.subscribing.pop(mid, []), reasons, strict=False)
        self.refused_filters += [topic for topic, reason in asked if reason.is_failure]


def _set_linger(sock: socket.socket, discard_on_close: bool) -> None:
    with suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", discard_on_close, 0))


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        # Python 3.13 made this the default, and it refuses most home-made authorities.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise BrokerError(
            f"a TLS file cannot be used ({error.strerror}). mqtt.ca_file, cert_file and key_file "
            "must be PEM, and the key must fit the certificate and have no passphrase."
        ) from error
    if not settings.tls_verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def _explain_failure(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return (
                f"its certificate is not trusted ({error.verify_message.rstrip('.')}). "
                "Check mqtt.ca_file and mqtt.host, and this machine's clock."
            )
        case ssl.SSLError() | ConnectionResetError():
            cause = getattr(error, "reason", None) or "connection reset"
            return f"TLS failed ({cause.lower()}). Check mqtt.port, mqtt.tls and mqtt.cert_file."
        case socket.gaierror() | ValueError():
            return "the host name is unknown. Check mqtt.host."
        case ConnectionRefusedError():
            return "connection refused. Start the broker, or check mqtt.host and mqtt.port."
    cause = getattr(error, "strerror", None) or "timed out"
    return f"{cause.lower()}. Check mqtt.host and the network."
