"""Brokers that refuse what is large, or that hang up while they start."""

import pytest

from tests.support.rig import code_of
from tests.support.waiting import wait_until


@pytest.mark.parametrize("limit", ["message_size_limit 3000", "max_packet_size 3000"])
@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_message_that_is_too_large_harms_nothing_else(rig, limit, protocol):
    rig.broker.stop()
    rig.broker.options = ("allow_anonymous true", limit)
    rig.broker.start()
    rig.mqtt = rig.observe()
    rig.config["mqtt"]["protocol"] = protocol
    reader = rig.add("puk")
    rig.start(wait=False)
    rig.process.wait_for_output("refused a message on homeassistant/device/rfid-hall-door/config")
    status = f"{rig.root}/status"
    wait_until(lambda: rig.mqtt.latest(status))
    wait_until(lambda: reader.latest("status") == rig.mqtt.latest(status).text == "online")
    losses = rig.log.count("lost the broker")
    reader.present()
    assert code_of(reader.command("read")) == "ok"
    rig.mqtt.publish("homeassistant/status", "online")
    reader.present()
    assert rig.log.count("lost the broker") == losses
    assert "another gateway" not in rig.log


def is_version_5(connect_packet):
    return b"MQTT\x05" in connect_packet


@pytest.mark.parametrize("times", [1, 2])
def test_auto_ends_on_mqtt_5_though_the_broker_hung_up_at_first(rig, times):
    link, refusals = rig.through_relay(), iter([True] * times)
    link.hangs_up_on = lambda data: is_version_5(data) and next(refusals, False)
    reader = rig.run("puk")
    rig.process.wait_for_output("mqtt=5")
    assert rig.log.count("mqtt=3.1.1") == times - 1
    reader.present()


def test_a_broker_that_always_hangs_up_on_mqtt_5_works(rig):
    rig.through_relay().hangs_up_on = is_version_5
    reader = rig.run("puk")
    reader.present()
    assert code_of(reader.command("read")) == "ok"
    assert "mqtt=3.1.1" in rig.log
