"""What goes to the broker next, and on which topic. The caller holds a lock."""

from collections import deque
from dataclasses import dataclass
from heapq import merge
from itertools import takewhile
from math import inf
from time import monotonic
from typing import NamedTuple

import structlog

from gateway.mqtt.outbox import Entry, Outbox
from gateway.mqtt.session import KEEPALIVE_S, Session
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import Topics

log = structlog.get_logger()

MOST_RESULTS = 1000  # that wait for their turn, or for the broker
TRANSIT_SHARE = 0.1  # of max_event_age_s, left for the way to the broker


class Retained(NamedTuple):
    topic: str
    payload: str


class Reply(NamedTuple):
    topic: str
    payload: str
    resent: bool = False


@dataclass
class Counters:
    events: int = 0
    late: int = 0
    dropped: int = 0


class Delivery:
    """An event goes to `event` at most once, and only while fresh. After that it is late."""

    def __init__(self, settings: MqttSettings, topics: Topics, outbox: Outbox) -> None:
        self.counters = Counters()
        self._max_age = settings.max_event_age_s
        self.patience_s = max(KEEPALIVE_S, self._max_age)
        self._capacity = settings.outbox_size
        self._topics = topics
        self._outbox = outbox
        self._session: Session | None = None
        self._state: dict[str, str] = {}
        self._urgent: deque[Entry | Retained] = deque()  # one queue: `online` precedes a scan
        self._replies: deque[Reply] = deque()
        self._late: deque[Entry] = deque(outbox.load())
        self._refused: deque[Entry] = deque()
        # Mosquitto 2.0 hangs up after each refusal, so a barred topic is left alone for a while.
        self.barred: set[str] = set()
        self.one_at_a_time = False  # until all that is urgent has been sent
        self._in_flight: dict[int, tuple[str, Entry | Retained | Reply]] = {}
        self._fresh_until: dict[int, float] = {}
        self._first_in_line_since = inf
        self.backlog = self.next_order = len(self._late)
        self._trim()

    @property
    def idle(self) -> bool:
        """Nothing is on its way but, perhaps, late events."""
        return not (self._urgent or self._replies or self._in_flight)

    @property
    def deadline(self) -> float:
        """When an event that is on its way to `event` stops being fresh."""
        return min(self._fresh_until.values(), default=inf)

    @property
    def jammed(self) -> bool:
        """The oldest message has had its turn for too long, and would hold its place for ever."""
        return bool(self._in_flight) and monotonic() - self._first_in_line_since > self.patience_s

    @property
    def congested(self) -> bool:
        return bool(self._session and self._urgent)

    @property
    def held_back(self) -> bool:
        """Something waits for room in the window."""
        return bool(self._urgent or self._replies or self._late)

    def add_event(self, entry: Entry) -> None:
        self._urgent.append(entry)
        self._outbox.keep(entry)
        self.counters.events += 1
        self.backlog += 1
        self.flush()
        self._trim()

    def add_retained(self, topic: str, payload: str) -> None:
        """An empty payload clears the topic."""
        if payload:
            self._state[topic] = payload
        else:
            self._state.pop(topic, None)
        if self._session:
            self._urgent.append(Retained(topic, payload))
            self.flush()

    def add_reply(self, topic: str, payload: str) -> None:
        if self._session and len(self._replies) >= MOST_RESULTS:
            # A flood: acknowledgements are stuck behind it, so these cannot wait for theirs.
            self._session.publish(topic, payload, qos=0)
        else:
            self._replies.append(Reply(topic, payload))
            self.flush()

    def holds(self, topic: str, payload: str) -> bool:
        return self._state.get(topic) == payload

    def attach(self, session: Session) -> None:
        self._session = session
        self.repeat_state()

    def repeat_state(self) -> None:
        """The gateway's own status goes last, so that all else is right when it says `online`."""
        topics = sorted(self._state, key=lambda topic: topic == self._topics.status)
        queued = {item.topic for item in self._urgent if isinstance(item, Retained)}
        # The events of a first look precede `online`, and a scan follows it.
        ahead = len(list(takewhile(_is_no_scan, self._urgent)))
        self._urgent.rotate(-ahead)
        self._urgent.extendleft(
            Retained(topic, self._state[topic]) for topic in reversed(topics) if topic not in queued
        )
        self._urgent.rotate(ahead)
        self.flush()

    def detach(self) -> None:
        unanswered = [item for _, item in self._in_flight.values()]
        self._session = None
        self._in_flight.clear()
        self._fresh_until.clear()
        self._urgent = deque(item for item in self._urgent if isinstance(item, Entry))
        entries = sorted(item for item in unanswered if isinstance(item, Entry))
        if entries:
            self._late = deque(merge(entries, self._late))
        # Once only, in case it is the reply that makes the broker hang up.
        replies = [item for item in unanswered if isinstance(item, Reply) and not item.resent]
        self._replies.extendleft(reply._replace(resent=True) for reply in reversed(replies))

    def acknowledge(self, mid: int, refusal: str | None) -> None:
        if mid == next(iter(self._in_flight), None):
            self._first_in_line_since = monotonic()
        topic, item = self._in_flight.pop(mid, ("", None))
        was_fresh = self._fresh_until.pop(mid, None) is not None
        if item and refusal:
            self._on_refusal(item, topic, refusal)
        elif isinstance(item, Entry):
            self._outbox.forget(item)
            self.backlog -= 1
            self.counters.late += not was_fresh

    def retry_refused(self) -> None:
        if self._refused:
            self._late = deque(merge(sorted(self._refused), self._late))
            self._refused.clear()
        barred, self.barred = self.barred, set()
        for topic in barred & self._state.keys():
            self.add_retained(topic, self._state[topic])

    def flush(self, with_late: bool = False) -> None:
        """Only the link's own thread works off the backlog."""
        session = self._session
        self._age_out()
        if session is None:
            return
        self.one_at_a_time &= bool(self._urgent)
        window = 1 if self.one_at_a_time else session.window
        while self._urgent and len(self._in_flight) < window:
            item = self._urgent.popleft()
            if isinstance(item, Entry):
                self._send_fresh(session, item)
            else:
                self._send(session, item, item.topic, retain=True)
            self._age_out()
        # The rest leave part of the window free, so that a fresh event never waits for them.
        spare = max(window * 3 // 4, 1)
        while self._replies and len(self._in_flight) < spare:
            reply = self._replies.popleft()
            self._send(session, reply, reply.topic)
        if with_late and self._late:
            self._send_late(session, spare)

    def _send_late(self, session: Session, spare: int) -> None:
        # An unanswered fresh event may yet turn late, and would then be out of order.
        oldest_fresh = min((self._order_of(mid) for mid in self._fresh_until), default=inf)
        while self._late and len(self._in_flight) < spare and self._late[0].order < oldest_fresh:
            entry = self._late.popleft()
            self._send(session, entry, self._topics.of(entry.reader, "event/late"))

    def _order_of(self, mid: int) -> float:
        _, item = self._in_flight[mid]
        return item.order if isinstance(item, Entry) else inf

    def _age_out(self) -> None:
        oldest_fresh = monotonic() - self._max_age * (1 - TRANSIT_SHARE)
        while self._urgent and isinstance(head := self._urgent[0], Entry):
            if head.at >= oldest_fresh:
                return
            self._late.append(head)
            self._urgent.popleft()

    def _send_fresh(self, session: Session, entry: Entry) -> None:
        scan_topic = self._topics.of(entry.reader, "scan")
        # TCP_USER_TIMEOUT bounds a scan that leaves at once. An older one goes ahead of its
        # event, so that the event's deadline covers it.
        scan_first = monotonic() - entry.at > self._max_age * TRANSIT_SHARE
        if entry.scan and scan_first:
            session.publish(scan_topic, entry.scan, qos=0)
        mid = self._send(session, entry, self._topics.of(entry.reader, "event"))
        if entry.scan and not scan_first:
            session.publish(scan_topic, entry.scan, qos=0)
        if mid is not None:
            self._fresh_until[mid] = entry.at + self._max_age

    def _send(
        self, session: Session, item: Entry | Retained | Reply, topic: str, retain: bool = False
    ) -> int | None:
        mid = None if topic in self.barred else session.publish(topic, item.payload, retain=retain)
        if mid is None:
            self._on_refusal(item, topic, "too large")
            return None
        if not self._in_flight:
            self._first_in_line_since = monotonic()
        self._in_flight[mid] = topic, item
        return mid

    def _on_refusal(self, item: Entry | Retained | Reply, topic: str, why: str) -> None:
        if isinstance(item, Entry):
            self._refused.append(item)
        if topic not in self.barred:
            log.error(f"the broker refused a message on {topic}: {why}. Check its ACL and limits.")
        if why == "not authorized":
            self.barred.add(topic)

    def _trim(self) -> None:
        while self.backlog - len(self._fresh_until) > self._capacity:
            queue = self._refused or self._late
            if queue:
                entry = queue.popleft()
            elif not self._session and isinstance(head := self._urgent[0], Entry):
                entry = head
                self._urgent.popleft()
            else:
                return
            self._outbox.forget(entry)
            self.backlog -= 1
            self.counters.dropped += 1
            log.error(f"the outbox is full at {self._capacity} events, so the oldest are dropped")


def _is_no_scan(item: Entry | Retained) -> bool:
    return isinstance(item, Entry) and item.scan is None
