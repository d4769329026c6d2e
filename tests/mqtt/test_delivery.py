"""When a broker that is slow to acknowledge counts as jammed."""

from itertools import count
from types import SimpleNamespace

import pytest

from gateway.mqtt.delivery import Delivery
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import Topics


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr("gateway.mqtt.delivery.monotonic", lambda: clock.now)
    return clock


def connect(delivery):
    """Messages get the ids 1, 2, 3 and so on."""
    ids = count(1)
    delivery.attach(SimpleNamespace(window=20, publish=lambda *_, **__: next(ids)))
    return delivery


def connected(folder, **settings):
    outbox = Outbox(folder / "outbox.sqlite3")
    return connect(Delivery(MqttSettings(**settings), Topics("rfid", "hall"), outbox))


@pytest.mark.parametrize("add", [Delivery.add_reply, Delivery.add_retained])
def test_one_missing_acknowledgement_is_a_jam_though_later_ones_come(tmp_path, clock, add):
    delivery = connected(tmp_path)
    add(delivery, "ignored", "{}")
    for second in range(1, 12):
        assert not delivery.jammed
        clock.now = second
        add(delivery, "taken", "{}")
        delivery.acknowledge(1 + second, None)
    assert delivery.jammed

    delivery.detach()
    assert not connect(delivery).jammed


def test_a_slow_link_that_makes_progress_is_no_jam(tmp_path, clock):
    delivery = connected(tmp_path)
    for number in range(5):
        delivery.add_retained(f"topic/{number}", "{}")
    for mid in range(1, 6):
        clock.now += 9
        assert not delivery.jammed
        delivery.acknowledge(mid, None)
    clock.now += 3600
    assert not delivery.jammed
    delivery.add_reply("result", "{}")
    assert not delivery.jammed


def test_the_broker_has_as_long_as_an_event_may_take(tmp_path, clock):
    delivery = connected(tmp_path, max_event_age_s=60)
    delivery.add_reply("result", "{}")
    clock.now = 60
    assert not delivery.jammed
    clock.now = 61
    assert delivery.jammed
