"""What is sent when, with a clock that the test moves and a broker that it plays."""

from math import inf
from types import SimpleNamespace

import pytest

from gateway.mqtt.delivery import Delivery
from gateway.mqtt.freshness import Freshness
from gateway.mqtt.session import Acknowledgement
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import Topics
from tests.support.clock import ManualClock

EVENT, LATE = "rfid/hall/door/event", "rfid/hall/door/event/late"


class Bench:
    """A message's id is its place in `sent`, counted from 1."""

    window = 20

    def __init__(self):
        self.clock, self.sent = ManualClock(), []
        outbox = SimpleNamespace(load=list, keep=lambda _: None, forget=lambda _: None)
        self.delivery = Delivery(MqttSettings(), Topics("rfid", "hall"), outbox, self.clock)
        self.delivery.attach(self)

    def publish(self, topic, payload, **_):
        self.sent.append(topic)
        return len(self.sent)

    def event(self):
        self.delivery.add_event(f"e{len(self.sent)}", "door", "{}", self.clock.now(), None)

    def acknowledge(self, mid):
        self.delivery.acknowledge(Acknowledgement(mid))
        self.delivery.probe_answered()
        self.delivery.flush()

    def reconnect(self, hung_up=False):
        self.delivery.detach(hung_up)
        self.sent = []
        self.delivery.attach(self)


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize("add", [Delivery.add_result, Delivery.add_retained])
def test_one_missing_acknowledgement_stays_owed_though_later_ones_come(bench, add):
    began = bench.clock.now()
    add(bench.delivery, "ignored", "{}")
    for mid in range(2, 12):
        bench.clock.advance(1)
        add(bench.delivery, "taken", "{}")
        bench.acknowledge(mid)
    assert bench.delivery.waits_since == began
    bench.reconnect()
    assert bench.delivery.waits_since == bench.clock.now()


def test_on_a_slow_link_each_message_waits_only_from_its_turn(bench):
    for number in range(5):
        bench.delivery.add_retained(f"topic/{number}", "{}")
    for mid in range(1, 6):
        assert bench.delivery.waits_since == bench.clock.now()
        bench.clock.advance(9)
        bench.acknowledge(mid)
    assert bench.delivery.waits_since == inf


@pytest.mark.parametrize(("seconds", "days", "topic"), [(4, 1, EVENT), (5, -1, LATE)])
def test_an_events_age_and_not_the_wall_clock_says_whether_it_is_late(bench, seconds, days, topic):
    bench.delivery.detach()
    bench.event()
    bench.clock.advance(seconds)
    bench.clock.set_wall(bench.clock.wall() + days * 86400)
    bench.delivery.attach(bench)
    assert bench.sent == [topic]


@pytest.mark.parametrize("cause", ["new", "birth", "reconnect"])
def test_an_event_never_waits_for_bulk_state(bench, cause):
    for number in range(5000):
        bench.delivery.add_retained(f"sensor/{number}", "{}", bulk=True)
    if cause == "birth":
        for mid in range(1, 5001):
            bench.acknowledge(mid)
        bench.delivery.repeat_state()
    elif cause == "reconnect":
        bench.reconnect()
    bench.event()
    assert bench.sent[-1] == EVENT


def test_a_hang_up_blames_only_the_message_that_causes_it_again_alone(bench):
    for topic in ("first", "poison", "last"):
        bench.delivery.add_retained(topic, "{}")
    bench.reconnect(hung_up=True)
    assert bench.sent == ["first"]
    bench.acknowledge(1)
    assert bench.sent == ["first", "poison"]
    bench.reconnect(hung_up=True)
    bench.acknowledge(1)
    assert bench.sent == ["first", "last"]


def test_two_hang_ups_by_chance_do_not_shut_out_all_later_events(bench):
    bench.delivery.add_retained("innocent", "{}")
    bench.reconnect(hung_up=True)
    bench.reconnect(hung_up=True)
    bench.event()
    assert bench.sent == [EVENT]
    bench.delivery.retry_refused()
    bench.delivery.flush()
    assert bench.sent == [EVENT, "innocent"]


def test_a_request_counts_from_the_last_probe_that_was_answered():
    freshness = Freshness(subscribed_at=0)
    freshness.probed(2)
    assert (freshness.sent_after, freshness.probe_due(6)) == (0, inf)
    freshness.answered()
    assert (freshness.sent_after, freshness.probe_due(6)) == (2, 4)

    freshness.probed(50)
    freshness.note_request(50, max_age_s=6)  # an old one, and more may follow the answer
    freshness.answered()
    assert freshness.sent_after == 2
    freshness.probed(51)
    freshness.answered()
    assert freshness.sent_after == 51
