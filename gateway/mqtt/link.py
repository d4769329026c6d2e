"""The one class that owns MQTT: it keeps a connection up, and publishes for everyone."""

import hashlib
import random
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from math import inf
from pathlib import Path
from time import monotonic

import structlog
from paho.mqtt.client import topic_matches_sub

from gateway.mqtt.delivery import TRANSIT_SHARE, Delivery
from gateway.mqtt.outbox import Entry, Outbox
from gateway.mqtt.rush import BATCH_S, Rush
from gateway.mqtt.session import BrokerError, Message, Session
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import OFFLINE, ONLINE, Topics
from gateway.mqtt.turn import Turn
from gateway.ports.base import Waker

log = structlog.get_logger()

FIRST_RETRY_S, LONGEST_RETRY_S = 0.2, 2.0
SOON_S, LONGEST_SOON_S = 0.05, 1.0  # how long `retain_soon` gathers changes
SOON_EACH_S = 0.01  # for each topic of the last round, so that state never crowds out events
LONGEST_WAIT_S = 2.0  # between looks at the keep-alive
FAREWELL_S = 2.0  # how long a stop waits for the broker's acknowledgements
REFUSED_RETRY_S = 300.0
SHORT_SESSION_S, SHORT_SESSIONS = 5.0, 3  # this many in a row look like a clash of client ids


class Link:
    """Publishing is for any thread, and never blocks. Handlers run on the link's thread."""

    def __init__(self, settings: MqttSettings, topics: Topics, outbox: Outbox) -> None:
        self.thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self.progress_at = monotonic()
        self._settings = settings
        self._topics = topics
        self._turn = Turn()
        self._rush = Rush()
        self._waker = Waker()
        self._delivery = Delivery(settings, topics, outbox)
        self._session: Session | None = None
        self._handlers: list[tuple[str, bool, Callable[[Message], None]]] = []
        self._soon: dict[str, Callable[[], str]] = {}
        self._soon_at = self._stop_at = inf
        self._soon_not_before = -inf
        self._retry_refused_at = monotonic() + REFUSED_RETRY_S
        self._reconnects = self._short_sessions = 0
        self._complaint: str | None = None
        self.retain(topics.status, ONLINE)

    @property
    def connected(self) -> bool:
        return self._session is not None

    def health(self) -> dict[str, int]:
        with self._turn:
            delivery = self._delivery
            return asdict(delivery.counters) | {
                "outbox": delivery.backlog,
                "reconnects": self._reconnects,
            }

    def subscribe(
        self, topic_filter: str, handler: Callable[[Message], None], live_retain_flag: bool = False
    ) -> None:
        """Before the thread starts. Without the flag, `retained` means a replay."""
        self._handlers.append((topic_filter, live_retain_flag, handler))

    def event(self, event_id: str, reader: str, payload: str, at: float, scan: str | None) -> None:
        self._rush.note_event()
        self._do_or_leave(partial(self._add_event, event_id, reader, payload, at, scan))

    def reply(self, topic: str, payload: str) -> None:
        with self._turn:
            self._delivery.add_reply(topic, payload)
            self._wake_if_needed()

    def retain(self, topic: str, payload: str, again: bool = False) -> None:
        """Published now if it differs, and after every reconnect. Empty clears the topic."""
        with self._turn:
            self._soon.pop(topic, None)
            if again or not self._delivery.holds(topic, payload):
                self._delivery.add_retained(topic, payload)
                self._wake_if_needed()

    def retain_soon(self, topic: str, render: Callable[[], str]) -> None:
        """For state that can change with every event: only its latest value is rendered."""
        self._do_or_leave(partial(self._add_soon, topic, render))

    def publish_state_now(self, again: bool = False) -> None:
        """What `retain_soon` holds; with `again`, every retained topic."""
        with self._turn:
            self._soon_at = inf
            for topic, render in list(self._soon.items()):
                self.retain(topic, render())
            if again:
                self._delivery.repeat_state()
                self._wake_if_needed()

    def stop(self) -> None:
        """Says `offline`, and waits a bounded time for the broker to take all that is fresh."""
        self.publish_state_now()
        self.retain(self._topics.status, OFFLINE)
        self._stop_at = monotonic() + FAREWELL_S
        self._waker.wake()
        self.thread.join(FAREWELL_S + 0.5 if self.connected else 0.1)

    def _do_or_leave(self, work: Callable[[], None]) -> None:
        """In a rush the link's thread does it, since queueing for the lock costs more than that."""
        self._turn.leave(work)
        if not self._rush.is_on:  # asked afterwards: that thread takes a turn once it ends a rush
            with self._turn:
                self._wake_if_needed()

    def _add_event(
        self, event_id: str, reader: str, payload: str, at: float, scan: str | None
    ) -> None:
        order = self._delivery.next_order = self._delivery.next_order + 1
        self._delivery.add_event(Entry(order, event_id, reader, payload, at, scan))

    def _add_soon(self, topic: str, render: Callable[[], str]) -> None:
        self._soon[topic] = render
        if self._soon_at == inf:
            self._soon_at = max(monotonic() + SOON_S, self._soon_not_before)
            # An acknowledgement that is on its way will wake the thread anyway.
            if self._delivery.idle:
                self._waker.wake()

    def _wake_if_needed(self) -> None:
        session = self._session
        if session and (session.needs_pump or session.wanted_events & select.POLLOUT):
            self._waker.wake()

    def _run(self) -> None:
        pause = FIRST_RETRY_S
        while self._stop_at == inf:
            self.progress_at = began = monotonic()
            try:
                if self._connect_and_serve():
                    continue
            except Exception:
                log.exception("a bug in the MQTT link; it starts again")
            if monotonic() - began > SHORT_SESSION_S:
                pause = FIRST_RETRY_S
            resume_at = monotonic() + pause * random.uniform(0.75, 1.25)
            while self._stop_at == inf and monotonic() < resume_at:
                self._waker.wait(resume_at - monotonic())
            pause = min(pause * 2, LONGEST_RETRY_S)

    def _connect_and_serve(self) -> bool:
        """True if the broker hung up over a message that will not be sent again."""
        address, will = self._settings.address, (self._topics.status, OFFLINE)
        try:
            session = Session.open(self._settings, client_id(self._topics), will)
        except BrokerError as error:
            self._short_sessions = 0
            self._complain(f"cannot connect to the broker at {address}: {error}")
            return False
        log.info(f"connected to the broker at {address}", mqtt="5" if session.version5 else "3.1.1")
        began, barred, self._complaint = monotonic(), len(self._delivery.barred), None
        try:
            with self._turn:
                self.publish_state_now()
                session.subscribe((topic, flag) for topic, flag, _ in self._handlers)
                self._session = session
                # A broker that hangs up over a message says which only if it was the last one.
                self._delivery.one_at_a_time = self._short_sessions > 0
                self._delivery.attach(session)
            self._serve(session)
        except BrokerError as error:
            self._reconnects += 1
            self._complain(f"lost the broker at {address}: {error}")
            if len(self._delivery.barred) > barred:
                self._short_sessions = 1
                return True
            self._note_session_length(monotonic() - began)
        finally:
            self._rush.end()
            with self._turn:
                self._session = None
                self._delivery.detach()
                session.abort()
        return False

    def _serve(self, session: Session) -> None:
        delivery = self._delivery
        longest_wait = min(LONGEST_WAIT_S, self._settings.max_event_age_s / 2)
        while True:
            self._rush.update()
            with self._turn:
                self._send_gathered(session)
                self.progress_at = now = monotonic()
                if self._stop_at < inf and delivery.idle:
                    session.disconnect()
                    return
                if now >= self._stop_at:
                    return
                soon_at = inf if delivery.congested else self._soon_at
                until = min(now + longest_wait, delivery.deadline, soon_at, self._stop_at)
                waits, fd, events = not session.needs_pump, session.fileno(), session.wanted_events
            if self._rush.is_on:
                until = min(until, now + BATCH_S)
                if waits and not delivery.held_back:
                    self._waker.wait(until - now)  # an acknowledgement would cut the batch short
            ready = self._waker.wait(until - monotonic(), fd, events) if waits else True
            with self._turn:
                self._exchange(session, bool(ready))
            self._handle_news(session)

    def _exchange(self, session: Session, broker_is_talking: bool) -> None:
        delivery = self._delivery
        session.gather()
        try:
            session.pump()
        finally:
            while session.acks:
                delivery.acknowledge(*session.acks.pop(0))
        now = monotonic()
        # While the broker is talking, the acknowledgement may be the next thing read.
        if now >= delivery.deadline and not broker_is_talking:
            raise BrokerError("it did not acknowledge an event while that was fresh.")
        if not broker_is_talking and delivery.jammed:
            raise BrokerError(f"it did not acknowledge a message for {delivery.patience_s:g} s.")
        if now >= self._retry_refused_at:
            self._retry_refused_at = now + REFUSED_RETRY_S
            delivery.retry_refused()
        delivery.flush(with_late=self._stop_at == inf)
        if now >= self._soon_at and not delivery.congested:
            self._soon_not_before = now + min(len(self._soon) * SOON_EACH_S, LONGEST_SOON_S)
            self.publish_state_now()
        self._send_gathered(session)

    def _send_gathered(self, session: Session) -> None:
        stood_still = session.gathered_for > self._settings.max_event_age_s * TRANSIT_SHARE
        if stood_still and monotonic() >= self._delivery.deadline:
            raise BrokerError("an event grew old before it could be sent.")
        session.send_gathered(go_on_gathering=self._rush.is_on)

    def _handle_news(self, session: Session) -> None:
        while session.refused_filters:
            topic = session.refused_filters.pop()
            log.error(f"the broker refused the subscription to {topic}. Check its ACL.")
        messages, session.messages = session.messages, []
        for message in messages:
            for topic_filter, _, handler in self._handlers:
                if topic_matches_sub(topic_filter, message.topic):
                    try:
                        handler(message)
                    except Exception:
                        log.exception("a bug in handling a message", topic_filter=topic_filter)

    def _note_session_length(self, seconds: float) -> None:
        self._short_sessions = self._short_sessions + 1 if seconds < SHORT_SESSION_S else 0
        if self._short_sessions == SHORT_SESSIONS:
            log.error(
                "the broker keeps closing the connection: another gateway probably has the id "
                f'"{self._topics.gateway}". Give each its own gateway.id.'
            )

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning(complaint)
        self._complaint = complaint


def client_id(topics: Topics) -> str:
    """The same after a restart, and another on another machine."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += Path("/etc/machine-id").read_text(errors="replace")
    digest = hashlib.sha256(f"{machine} {topics.root}".encode(errors="replace")).hexdigest()
    return f"rfid-{topics.gateway}-{digest[:8]}"
