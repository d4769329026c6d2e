"""Keeps a connection to the broker up, and publishes and subscribes for those who use it."""

import asyncio
import hashlib
import random
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from math import inf
from pathlib import Path
from typing import NamedTuple

import structlog
from paho.mqtt.client import topic_matches_sub

from gateway.basics.clock import Clock
from gateway.basics.tasks import Timer, in_thread, spawn
from gateway.mqtt.connection import Connection
from gateway.mqtt.delivery import Delivery
from gateway.mqtt.errors import BrokerError
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.session import Message, Session, speaks_version_5
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import OFFLINE, ONLINE, Topics

log = structlog.get_logger()

FIRST_RETRY_S, LONGEST_RETRY_S = 0.2, 2.0
SOON_S, LONGEST_SOON_S = 0.05, 1.0  # how long `retain_soon` gathers changes
SOON_EACH_S = 0.01  # for each topic of the last round, so that state never crowds out events
FAREWELL_S = 2.0  # how long a stop waits for the broker's acknowledgements
REFUSED_RETRY_S = 300.0
SHORT_SESSION_S, SHORT_SESSIONS = 5.0, 3  # this many in a row look like a clash of client ids
ASK_FOR_5_AFTER_S = (5.0, 60.0, 3600.0)  # for a broker that hung up on MQTT 5
_NEEDS_NO_RECONNECT = {"allow", "max_event_age_s", "outbox_size"}


class Subscription(NamedTuple):
    owner: object
    topic_filter: str
    handler: Callable[[Message], None]
    for_requests: bool


class Link:
    """Publishing never blocks, and works while the broker is away."""

    def __init__(
        self, settings: MqttSettings, topics: Topics, outbox: Outbox, clock: Clock
    ) -> None:
        self.complaint: str | None = None  # why it is not connected
        self.on_connection: Callable[[], None] = lambda: None  # called when one begins or ends
        self.connection: Connection | None = None
        self._topics = topics
        self._clock = clock
        self._delivery = Delivery(settings, topics, outbox, clock)
        self._subscriptions: list[Subscription] = []
        self._soon: dict[str, Callable[[], str]] = {}
        self._soon_timer, self._soon_not_before = Timer(self._publish_soon), -inf
        self._retry_timer = Timer(self._retry_refused)
        self._task: asyncio.Task[None] | None = None
        self._reconnects = self._short_sessions = 0

    @property
    def settings(self) -> MqttSettings:
        return self._delivery.settings

    def health(self) -> dict[str, int]:
        counts = {"outbox": self._delivery.backlog, "reconnects": self._reconnects}
        return asdict(self._delivery.counters) | counts

    def start(self) -> None:
        self.retain(self._topics.status, ONLINE)
        self._retry_timer.start(REFUSED_RETRY_S)
        self._task = spawn(self._stay_connected())

    async def stop(self) -> None:
        """Says `offline`, and waits a bounded time for the broker to take all that is fresh."""
        connection = self.connection
        if self._task:
            self._task.cancel()
        self.publish_state_now()
        self.retain(self._topics.status, OFFLINE)
        if connection:
            connection.leave()
            await asyncio.wait([connection.ended], timeout=FAREWELL_S)
            connection.end(BrokerError("it did not answer."))
        self._set_connection(None)

    async def reconfigure(self, settings: MqttSettings) -> None:
        changed = {key for key, value in settings if value != getattr(self.settings, key)}
        if changed <= _NEEDS_NO_RECONNECT:
            self._delivery.settings = settings
            if self.connection:
                self.connection.session.limit_stalls(settings.max_event_age_s)
            self._retry_refused()  # a reload is how a person says that the ACL is mended
            return
        await self.stop()
        self._delivery.settings, self.complaint = settings, None
        self._delivery.refusals.forget_sizes()
        self._retry_refused()
        self.start()

    def subscribe(
        self,
        owner: object,
        topic_filter: str,
        handler: Callable[[Message], None],
        for_requests: bool = False,
    ) -> None:
        """Unless it is for requests, a message's `retained` means that the broker replayed it."""
        self._subscriptions.append(Subscription(owner, topic_filter, handler, for_requests))
        if self.connection:
            self.connection.session.subscribe([(topic_filter, for_requests)])
            self._plan()

    def unsubscribe(self, owner: object) -> None:
        """The broker goes on sending these until the next connection, and they are ignored."""
        self._subscriptions = [each for each in self._subscriptions if each.owner is not owner]

    def event(self, event_id: str, reader: str, payload: str, at: float, scan: str | None) -> None:
        self._delivery.add_event(event_id, reader, payload, at, scan)
        self._plan()

    def result(self, topic: str, payload: str) -> None:
        self._delivery.add_result(topic, payload)
        self._plan()

    def retain(
        self, topic: str, payload: str, again: bool = False, bulk: bool | None = None
    ) -> None:
        """Published if it differs, and after every reconnect. An empty payload clears the topic.

        `bulk` marks one of many topics, which must not hold up events.
        """
        self._soon.pop(topic, None)
        if again or not self._delivery.holds(topic, payload):
            self._delivery.add_retained(topic, payload, bulk)
            self._plan()

    def holds(self, topic: str, payload: str) -> bool:
        """Whether this is that retained topic's latest payload."""
        return self._delivery.holds(topic, payload)

    def retain_soon(self, topic: str, render: Callable[[], str]) -> None:
        """For state that can change with every event: only its latest value is rendered."""
        if not self._soon:
            self._soon_timer.start(max(SOON_S, self._soon_not_before - self._clock.now()))
        self._soon[topic] = render

    def publish_state_now(self, again: bool = False) -> None:
        """What `retain_soon` holds; with `again`, every retained topic."""
        self._soon_timer.cancel()
        for topic, render in list(self._soon.items()):
            self.retain(topic, render())
        if again:
            self._delivery.repeat_state()
            self._plan()

    def _publish_soon(self) -> None:
        if self._delivery.congested:
            self._soon_timer.start(SOON_S)
            return
        pause = min(len(self._soon) * SOON_EACH_S, LONGEST_SOON_S)
        self._soon_not_before = self._clock.now() + pause
        self.publish_state_now()

    def _retry_refused(self) -> None:
        self._retry_timer.start(REFUSED_RETRY_S)
        self._delivery.retry_refused()
        self._delivery.flush()
        self._plan()

    def _plan(self) -> None:
        if self.connection:
            self.connection.plan()

    async def _stay_connected(self) -> None:
        pause = FIRST_RETRY_S
        while True:
            began = self._clock.now()
            try:
                if await self._connect_and_serve():
                    continue
            except Exception:
                log.exception("a bug in the MQTT link; it starts again")
            if self._clock.now() - began > SHORT_SESSION_S:
                pause = FIRST_RETRY_S
            await asyncio.sleep(pause * random.uniform(0.75, 1.25))
            pause = min(pause * 2, LONGEST_RETRY_S)

    async def _connect_and_serve(self) -> bool:
        """True to connect again at once, because what ended the connection will not recur."""
        address, refusals = self.settings.address, self._delivery.refusals
        try:
            session = await self._open()
        except BrokerError as error:
            self._short_sessions = 0
            refusals.forget_sizes()
            self._complain(f"cannot connect to the broker at {address}: {error}")
            return False
        log.info(f"connected to the broker at {address}", mqtt=session.protocol)
        began, refused_before, self.complaint = self._clock.now(), refusals.count, None
        trouble = await self._serve(session)
        self._set_connection(None)
        if trouble is None:
            return True
        self._reconnects += 1
        self._complain(f"lost the broker at {address}: {trouble}")
        if refusals.count > refused_before:
            self._short_sessions = 0
            return True
        self._note_session_length(self._clock.now() - began)
        return False

    async def _open(self) -> Session:
        """Looking up the host, TCP and TLS all block, so a thread does them."""
        own_id = self.settings.client_id or client_id(self._topics)
        opening = in_thread(Session.open, self.settings, own_id, (self._topics.status, OFFLINE))
        try:
            return await asyncio.shield(opening)
        except asyncio.CancelledError:
            opening.add_done_callback(_discard)
            raise

    async def _serve(self, session: Session) -> BrokerError | None:
        self.publish_state_now()
        connection = Connection(session, self._delivery, self._clock, self._dispatch)
        session.subscribe((each.topic_filter, each.for_requests) for each in self._subscriptions)
        self._set_connection(connection)
        self._delivery.attach(session)
        connection.plan()
        for delay in ASK_FOR_5_AFTER_S if session.may_speak_5 else ():
            await asyncio.wait([connection.ended], timeout=delay)
            if not connection.ended.done() and await in_thread(speaks_version_5, self.settings):
                connection.leave()
                break
        return await asyncio.shield(connection.ended)

    def _set_connection(self, connection: Connection | None) -> None:
        self.connection = connection
        self.on_connection()

    def _dispatch(self, message: Message) -> None:
        for subscription in self._subscriptions:
            if topic_matches_sub(subscription.topic_filter, message.topic):
                try:
                    subscription.handler(message)
                except Exception:
                    log.exception("a bug in handling a message", topic=subscription.topic_filter)

    def _note_session_length(self, seconds: float) -> None:
        self._short_sessions = self._short_sessions + 1 if seconds < SHORT_SESSION_S else 0
        if self._short_sessions != SHORT_SESSIONS:
            return
        cause = f'has the id "{self._topics.gateway}". Give each its own gateway.id.'
        if self.settings.client_id:
            cause = "has the same mqtt.client_id. Give each its own."
        log.error(f"the broker keeps closing the connection: another gateway probably {cause}")

    def _complain(self, complaint: str) -> None:
        if complaint != self.complaint:
            log.warning(complaint)
        self.complaint = complaint


def _discard(opening: asyncio.Future[Session]) -> None:
    """Ends a session that nobody wants any more, in the polite way that sends no will."""
    if not opening.exception():
        opening.result().disconnect()


def client_id(topics: Topics) -> str:
    """The same after a restart, and another on another machine."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += Path("/etc/machine-id").read_text(errors="replace")
    digest = hashlib.sha256(f"{machine} {topics.root}".encode(errors="replace")).hexdigest()
    return f"rfid-{topics.gateway}-{digest[:8]}"
