"""What goes to the broker next, and on which topic. It does no waiting of its own.

There are four queues, and an earlier one goes first: fresh events with the state that belongs to
them, results, state that there is a lot of, and late events.
"""

from collections import deque
from dataclasses import dataclass
from heapq import merge
from itertools import takewhile
from math import inf
from typing import NamedTuple

import structlog

from gateway.basics.clock import Clock
from gateway.mqtt.outbox import Entry, Outbox
from gateway.mqtt.refusals import Refusals
from gateway.mqtt.session import Acknowledgement, Session
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import Topics

log = structlog.get_logger()

MOST_RESULTS = 1000  # that wait for their turn, or for the broker
TRANSIT_SHARE = 0.1  # of max_event_age_s, left for the way to the broker


class Retained(NamedTuple):
    topic: str
    payload: str


class ResultMessage(NamedTuple):
    topic: str
    payload: str
    resent: bool = False


Item = Entry | Retained | ResultMessage


@dataclass
class Counters:
    events: int = 0
    late: int = 0
    dropped: int = 0


class Delivery:
    """An event goes to `event` at most once, and only while fresh. After that it is late."""

    def __init__(
        self, settings: MqttSettings, topics: Topics, outbox: Outbox, clock: Clock
    ) -> None:
        self.settings = settings
        self.counters = Counters()
        self.refusals = Refusals()
        self._topics = topics
        self._outbox = outbox
        self._clock = clock
        self._session: Session | None = None
        self._state: dict[str, str] = {}  # the payload of every retained topic
        self._bulk_topics: dict[str, None] = {}  # of those; a set that keeps its order
        self._urgent: deque[Entry | Retained] = deque()  # one queue: `online` precedes a scan
        self._results: deque[ResultMessage] = deque()
        self._late: deque[Entry] = deque(outbox.load())
        self._bulk: dict[str, None] = {}  # the bulk topics that have yet to be sent
        self._refused: deque[Entry] = deque()
        self._in_flight: dict[int, tuple[str, Item]] = {}
        self._on_trial: tuple[str, Item] | None = None  # a suspect, which is sent alone
        self._last_acknowledged: Item | None = None
        self._fresh_until: dict[int, float] = {}
        self._first_in_line_since = inf
        self.backlog = self._last_order = len(self._late)
        self._trim()

    @property
    def idle(self) -> bool:
        """Nothing is on its way but, perhaps, late events and bulk state."""
        return not (self._urgent or self._results or self._in_flight)

    @property
    def deadline(self) -> float:
        """When an event that is on its way to `event` stops being fresh."""
        return min(self._fresh_until.values(), default=inf)

    @property
    def waits_since(self) -> float:
        """Since when the oldest unanswered message has been the next to be acknowledged."""
        return self._first_in_line_since if self._in_flight else inf

    @property
    def wants_probe(self) -> bool:
        """A suspect has been acknowledged, and all else waits to see whether the broker stays."""
        return self._on_trial is not None and not self._in_flight

    @property
    def congested(self) -> bool:
        return bool(self._session and self._urgent)

    def add_event(
        self, event_id: str, reader: str, payload: str, at: float, scan: str | None
    ) -> None:
        self._last_order += 1
        entry = Entry(self._last_order, event_id, reader, payload, at, scan)
        self._urgent.append(entry)
        self.counters.events += 1
        self.backlog += 1
        self.flush()
        self._outbox.keep(entry)
        self._trim()

    def add_retained(self, topic: str, payload: str, bulk: bool | None = None) -> None:
        """An empty payload clears the topic.

        A `bulk` topic is one of many, and waits for all else. With None, this message is urgent
        and the topic stays of the kind that it was.
        """
        self._state[topic] = payload
        if bulk:
            self._bulk_topics[topic] = self._bulk[topic] = None
        elif self._session:
            self._urgent.append(Retained(topic, payload))
        if not payload:
            del self._state[topic]
        if not payload or bulk is False:
            self._bulk_topics.pop(topic, None)
        self.flush()

    def add_result(self, topic: str, payload: str) -> None:
        if self._session and len(self._results) >= MOST_RESULTS:
            # In a flood the acknowledgements are stuck behind the requests, so do not ask for one.
            if not self.refusals.forbids(topic, len(payload)):
                self._session.publish(topic, payload, qos=0)
        else:
            self._results.append(ResultMessage(topic, payload))
            self.flush()

    def holds(self, topic: str, payload: str) -> bool:
        return self._state.get(topic) == payload

    def attach(self, session: Session) -> None:
        self._session = session
        self.repeat_state()

    def repeat_state(self) -> None:
        """The gateway's own status goes last, so that all else is right when it says `online`."""
        self._bulk |= self._bulk_topics
        topics = [topic for topic in self._state if topic not in self._bulk_topics]
        topics.sort(key=lambda topic: topic == self._topics.status)
        queued = {item.topic for item in self._urgent if isinstance(item, Retained)}
        # The events of a first look precede `online`, and a scan follows it.
        ahead = len(list(takewhile(_is_no_scan, self._urgent)))
        self._urgent.rotate(-ahead)
        self._urgent.extendleft(self._retained(t) for t in reversed(topics) if t not in queued)
        self._urgent.rotate(ahead)
        self.flush()

    def detach(self, hung_up: bool = False) -> None:
        """`hung_up`: the broker ended the connection and gave no reason."""
        unanswered = list(self._in_flight.values())
        if hung_up and self._on_trial:
            topic, item = self._on_trial
            self.refusals.hung_up_on(item, topic, len(item.payload))
            if unanswered:
                self._keep_refused(unanswered.pop()[1])
        elif isinstance(last := self._last_acknowledged, Retained):
            unanswered.append((last.topic, last))  # it is sent again, and so is a suspect too
        self.refusals.disconnected()
        self._session = self._on_trial = self._last_acknowledged = None
        self._in_flight.clear()
        self._fresh_until.clear()
        self._urgent = deque(item for item in self._urgent if isinstance(item, Entry))
        entries = sorted(item for _, item in unanswered if isinstance(item, Entry))
        if entries:
            self._late = deque(merge(entries, self._late))
        # Once only, so that a result that is never acknowledged does not come for ever.
        results = [
            item._replace(resent=True)
            for _, item in unanswered
            if isinstance(item, ResultMessage) and not item.resent
        ]
        self._results.extendleft(reversed(results))
        if hung_up:
            retained = [item for _, item in unanswered if isinstance(item, Retained)]
            self.refusals.suspect([*entries, *results, *retained])

    def acknowledge(self, answer: Acknowledgement) -> None:
        if answer.mid not in self._in_flight:
            return
        if answer.mid == next(iter(self._in_flight)):
            self._first_in_line_since = self._clock.now()
        topic, item = self._in_flight.pop(answer.mid)
        was_fresh = self._fresh_until.pop(answer.mid, None) is not None
        if answer.refusal:
            self._on_trial = None
            self.refusals.refused(item, topic, answer.refusal, answer.code)
            self._keep_refused(item)
            return
        self._last_acknowledged = item
        self.refusals.acknowledged(len(item.payload))
        if isinstance(item, Entry):
            self._outbox.forget(item)
            self.backlog -= 1
            self.counters.late += not was_fresh

    def probe_answered(self) -> None:
        cleared = None
        if self._on_trial and self.wants_probe:
            cleared, self._on_trial = self._on_trial[1], None
        self.refusals.survived(cleared)

    def retry_refused(self) -> None:
        if self._refused:
            self._late = deque(merge(sorted(self._refused), self._late))
            self._refused.clear()
        self._bulk |= dict.fromkeys(self.refusals.retry() & self._state.keys())

    def flush(self, with_backlog: bool = True) -> None:
        self._age_out()
        if (session := self._session) is None:
            return
        while self._urgent:
            if not self._has_room(self._urgent[0], session.window):
                return
            item = self._urgent.popleft()
            if isinstance(item, Entry):
                self._send_fresh(session, item)
            else:
                self._send(session, item, item.topic)
            self._age_out()
        # The rest leave part of the window free, so that a fresh event never waits for them.
        spare = max(session.window * 3 // 4, 1)
        while self._results:
            if not self._has_room(self._results[0], spare):
                return
            result = self._results.popleft()
            self._send(session, result, result.topic)
        if with_backlog:
            self._send_backlog(session, spare)

    def _send_backlog(self, session: Session, spare: int) -> None:
        while self._bulk and self._has_room(state := self._retained(next(iter(self._bulk))), spare):
            del self._bulk[state.topic]
            self._send(session, state, state.topic)
        if not self._late:
            return
        # An unanswered fresh event may yet turn late, and would then be out of order.
        fresh = (self._in_flight[mid][1] for mid in self._fresh_until)
        oldest_fresh = min((e.order for e in fresh if isinstance(e, Entry)), default=inf)
        while self._late and self._late[0].order < oldest_fresh:
            if not self._has_room(self._late[0], spare):
                return
            entry = self._late.popleft()
            self._send(session, entry, self._topics.of(entry.reader, "event/late"))

    def _has_room(self, item: Item, window: int) -> bool:
        if self._on_trial:
            return False
        if self.refusals.is_suspect(item, len(item.payload)):
            return not self._in_flight
        return len(self._in_flight) < window

    def _retained(self, topic: str) -> Retained:
        return Retained(topic, self._state.get(topic, ""))

    def _age_out(self) -> None:
        oldest_fresh = self._clock.now() - self.settings.max_event_age_s * (1 - TRANSIT_SHARE)
        while self._urgent and isinstance(head := self._urgent[0], Entry):
            if head.at >= oldest_fresh:
                return
            self._late.append(head)
            self._urgent.popleft()

    def _send_fresh(self, session: Session, entry: Entry) -> None:
        scan_topic = self._topics.of(entry.reader, "scan")
        max_age = self.settings.max_event_age_s
        # TCP_USER_TIMEOUT bounds a scan that leaves at once. An older one goes ahead of its
        # event, so that the event's deadline covers it.
        scan_first = self._clock.now() - entry.at > max_age * TRANSIT_SHARE
        if entry.scan and scan_first:
            session.publish(scan_topic, entry.scan, qos=0)
        mid = self._send(session, entry, self._topics.of(entry.reader, "event"))
        if entry.scan and not scan_first:
            session.publish(scan_topic, entry.scan, qos=0)
        if mid is not None:
            self._fresh_until[mid] = entry.at + max_age

    def _send(self, session: Session, item: Item, topic: str) -> int | None:
        size, mid = len(item.payload), None
        if not self.refusals.forbids(topic, size):
            mid = session.publish(topic, item.payload, retain=isinstance(item, Retained))
        if mid is None:
            self.refusals.refused(item, topic, f"{size} bytes are too many for it")
            self._keep_refused(item)
            return None
        if not self._in_flight:
            self._first_in_line_since = self._clock.now()
            self._on_trial = (topic, item) if self.refusals.is_suspect(item, size) else None
        self._in_flight[mid] = topic, item
        return mid

    def _keep_refused(self, item: Item) -> None:
        if isinstance(item, Entry):
            self._refused.append(item)

    def _trim(self) -> None:
        capacity = self.settings.outbox_size
        while self.backlog - len(self._fresh_until) > capacity:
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
            log.error(f"the outbox is full at {capacity} events, so the oldest are dropped")


def _is_no_scan(item: Entry | Retained) -> bool:
    return isinstance(item, Entry) and item.scan is None
