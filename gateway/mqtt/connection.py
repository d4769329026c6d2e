"""One session with the broker, driven by the loop: its socket, its deadlines and its probes."""

import asyncio
from collections.abc import Callable
from math import inf
from time import thread_time

import structlog

from gateway.basics.clock import Clock
from gateway.basics.tasks import SLICE_S, Timer
from gateway.mqtt.delivery import Delivery
from gateway.mqtt.errors import BrokerError, HungUp
from gateway.mqtt.freshness import Freshness
from gateway.mqtt.session import KEEPALIVE_S, Message, Session

log = structlog.get_logger()

LONGEST_WAIT_S = 2.0  # between looks at the keep-alive


class Connection:
    """`ended` gets None after a polite end, or else the error."""

    def __init__(
        self,
        session: Session,
        delivery: Delivery,
        clock: Clock,
        on_message: Callable[[Message], None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[BrokerError | None] = self._loop.create_future()
        self.session = session
        self.freshness = Freshness(clock.now())
        self._delivery = delivery
        self._clock = clock
        self._on_message = on_message
        self._fd = session.fileno()
        self._waits_to_write = self._leaving = False
        self._timer = Timer(self._exchange)
        # paho closes the socket itself when it fails, and the loop must let go of it first.
        session.before_close = self._unwatch
        self._loop.add_reader(self._fd, self._exchange)

    def leave(self) -> None:
        """Disconnects as soon as the broker has acknowledged all that is fresh."""
        self._leaving = True
        self._timer.start(0)

    def end(self, error: BrokerError | None) -> None:
        if self.ended.done():
            return
        self._unwatch()
        self._timer.cancel()
        self._delivery.detach(hung_up=self._is_about_a_message(error))
        if error:
            self.session.abort()
        else:
            self.session.disconnect()
        self.ended.set_result(error)

    def plan(self) -> None:
        """Arranges to be called back when there is work. Call it after publishing."""
        if self.ended.done():
            return
        if self.session.needs_pump:
            self._timer.start(0)
            return
        if self.session.wants_to_write != self._waits_to_write:
            self._waits_to_write = not self._waits_to_write
            if self._waits_to_write:
                self._loop.add_writer(self._fd, self._exchange)
            else:
                self._loop.remove_writer(self._fd)
        max_age = self._delivery.settings.max_event_age_s
        due = min(self._delivery.deadline, self.freshness.probe_due(max_age))
        self._timer.start(min(due - self._clock.now(), LONGEST_WAIT_S))

    def _is_about_a_message(self, error: BrokerError | None) -> bool:
        """A broker hangs up on a message at once. After a long silence, the link was at fault."""
        was_prompt = self._unanswered_for() < self._delivery.settings.max_event_age_s / 2
        return isinstance(error, HungUp) and was_prompt

    def _exchange(self) -> None:
        try:
            if self.session.wants_to_write and self._clock.now() >= self._delivery.deadline:
                raise BrokerError("an event grew old before it could be sent.")
            if not self._read_all():
                self._check_deadlines()
            self._probe()
            self._delivery.flush(with_backlog=not self._leaving)
        except BrokerError as error:
            self.end(error)
        except Exception:
            log.exception("a bug in the MQTT link; it connects again")
            self.end(BrokerError("a bug in the gateway."))
        if self._leaving and self._delivery.idle:
            self.end(None)
        self.plan()

    def _read_all(self) -> bool:
        """Reads for one slice of time. True if more is waiting, perhaps an acknowledgement."""
        session, slice_ends = self.session, thread_time() + SLICE_S
        while True:
            try:
                session.pump()
            finally:
                self._take_news()
            if not session.is_readable():
                return False
            if thread_time() >= slice_ends:
                return True

    def _take_news(self) -> None:
        session = self.session
        while session.acks:
            self._delivery.acknowledge(session.acks.pop(0))
        while session.refused_filters:
            topic = session.refused_filters.pop()
            log.error(f"the broker refused the subscription to {topic}. Check its ACL.")
        while session.messages:
            self._on_message(session.messages.pop(0))
        # Last, since one pump can bring old requests and then the probe's answer.
        if self.freshness.probe_sent_at is not None and not session.is_probing:
            self.freshness.answered()
            self._delivery.probe_answered()

    def _check_deadlines(self) -> None:
        now, delivery = self._clock.now(), self._delivery
        if now >= delivery.deadline:
            raise BrokerError("it did not acknowledge an event while that was fresh.")
        # A message that is never acknowledged would hold its place in the window for ever.
        patience = max(KEEPALIVE_S, delivery.settings.max_event_age_s)
        if self._unanswered_for() > patience:
            raise BrokerError(f"it did not acknowledge a message for {patience:g} s.")

    def _unanswered_for(self) -> float:
        asked_at = min(self._delivery.waits_since, self.freshness.probe_sent_at or inf)
        return self._clock.now() - asked_at

    def _probe(self) -> None:
        now = self._clock.now()
        is_due = now >= self.freshness.probe_due(self._delivery.settings.max_event_age_s)
        if is_due or (self._delivery.wants_probe and not self.session.is_probing):
            self.freshness.probed(now)
            self.session.probe()

    def _unwatch(self) -> None:
        if self._fd >= 0:
            self._loop.remove_reader(self._fd)
            self._loop.remove_writer(self._fd)
            self._fd = -1
