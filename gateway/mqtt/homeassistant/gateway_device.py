"""The gateway's own device, which also holds the presence sensors of the named tags."""

import hashlib
import re
from collections.abc import Mapping

from gateway import __version__
from gateway.mqtt.homeassistant.devices import (
    Config,
    Devices,
    attributes,
    connected,
    counter,
    entity,
    needs,
    shows_flag,
    while_true,
)


def gateway_config(devices: Devices, names: Mapping[str, str]) -> Config:
    topics = devices.topics
    components = {
        "connected": connected(topics.status),
        "late": counter("Late events", "mdi:clock-alert-outline", topics.info, "late"),
        "dropped": counter("Dropped events", "mdi:delete-alert-outline", topics.info, "dropped"),
    }
    for tag, name in names.items():
        state = devices.state(None, sensor_key(tag))
        components[sensor_key(tag)] = (
            entity("binary_sensor", name, "mdi:tag", device_class="presence")
            | shows_flag(state, "present")
            | attributes(state, "{'reader': value_json.reader}")
            | needs(topics.status, while_true(state, "value_json.present is not none"))
        )
    device = {
        "name": f"RFID gateway {topics.gateway}",
        "model": "rfid-gateway",
        "sw_version": __version__,
    }
    return devices.config(None, device, components)


def sensor_key(tag: str) -> str:
    """Made from the tag's key in `[tags]`, so that it outlives a change of name.

    It has two dashes, so that its unique_id is never that of a reader called "tag".
    """
    if re.fullmatch(r"[A-Za-z0-9]{1,128}", tag):
        return f"tag--{tag}"
    return f"tag--text-{hashlib.sha256(tag.encode(errors='replace')).hexdigest()[:24]}"
