"""Gathered writes and read-ahead, which rest on private methods of paho."""

import os
import select
import socket
from contextlib import closing

import pytest

from gateway.mqtt.session import Session
from gateway.mqtt.settings import MqttSettings
from tests.support.waiting import wait_until


@pytest.fixture
def session(rig):
    opened = Session.open(MqttSettings(host="127.0.0.1", port=rig.broker.port), "under-test")
    yield opened
    opened.abort()


def pump_until(session, condition):
    def step():
        session.wait(0.05)
        session.send_gathered(go_on_gathering=True)
        return condition()

    wait_until(step)


def texts(rig):
    return [message.text for message in rig.mqtt.on("t")]


def test_what_was_gathered_leaves_only_when_sent_and_then_in_order(rig, session):
    session.gather()
    session.publish("t", "first")
    session.publish("t", "second", qos=0)
    rig.mqtt.publish("t", "from elsewhere")
    rig.mqtt.wait(lambda: texts(rig))
    session.send_gathered(go_on_gathering=False)
    session.publish("t", "third")
    rig.mqtt.wait(lambda: len(texts(rig)) == 4)
    assert texts(rig) == ["from elsewhere", "first", "second", "third"]


def test_more_than_the_buffer_and_the_socket_hold_arrives_whole(rig, session):
    payloads = [f"{number:04}" * 200_000 for number in range(15)]
    session.gather()
    mids = [session.publish("t", payload) for payload in payloads]
    pump_until(session, lambda: len(session.acks) == len(mids))
    assert session.acks == [(mid, None) for mid in mids]
    rig.mqtt.wait(lambda: len(texts(rig)) == len(payloads))
    assert texts(rig) == payloads


def test_a_packet_that_was_read_ahead_needs_no_further_bytes(rig, session):
    for name in "abc":
        rig.mqtt.publish(f"kept/{name}", name, retain=True)
    rig.mqtt.wait(lambda: rig.mqtt.on("kept/c"))
    session.subscribe([("kept/+", False)])
    with closing(socket.socket(fileno=os.dup(session.fileno()))) as peek:
        wait_until(lambda: select.select([peek], [], [], 1)[0] and kept_in(peek) == 3)
        session.pump()
        assert not select.select([peek], [], [], 0)[0]
    while session.needs_pump:
        session.pump()
    assert sorted(message.payload for message in session.messages) == [b"a", b"b", b"c"]


def kept_in(sock):
    return sock.recv(4096, socket.MSG_PEEK).count(b"kept/")
