"""The gateway's own device, which also holds the presence sensors of the named tags."""

import hashlib
import re
from collections.abc import Mapping

from gateway import __version__
from gateway.homeassistant.devices import (
    Component,
    Config,
    Devices,
    attributes,
    connected,
    counter,
    entity,
    last_error,
    needs,
    shows_flag,
    while_true,
)


def gateway_config(devices: Devices, sensors: Mapping[str, str]) -> Config:
    """`sensors` has the name of each presence sensor in this message, by its `sensor_key`."""
    topics = devices.topics
    components = {
        "connected": connected(topics.status),
        "last_error": last_error(topics.info, "list_error", "outbox_error", "last_error"),
        "late": counter("Late events", "mdi:clock-alert-outline", topics.info, "late"),
        "dropped": counter("Dropped events", "mdi:delete-alert-outline", topics.info, "dropped"),
    }
    return devices.config(None, _device(devices), components | _sensors(devices, sensors))


def sensor_page_config(devices: Devices, sensors: Mapping[str, str]) -> Config:
    """More sensors for the same device."""
    return devices.config(None, _device(devices), _sensors(devices, sensors))


def _device(devices: Devices) -> dict[str, str]:
    name = f"RFID gateway {devices.topics.gateway}"
    return {"name": name, "model": "rfid-gateway", "sw_version": __version__}


def _sensors(devices: Devices, sensors: Mapping[str, str]) -> dict[str, Component]:
    components = {}
    for key, name in sensors.items():
        state = devices.state(None, key)
        components[key] = (
            entity("binary_sensor", name, "mdi:tag", device_class="presence")
            | shows_flag(state, "present")
            | attributes(state, "{'reader': value_json.reader}")
            | needs(devices.topics.status, while_true(state, "value_json.present is not none"))
        )
    return components


def sensor_key(tag: str) -> str:
    """Made from the tag's key in `[tags]`, so that it outlives a change of name.

    It has two dashes, so that its unique_id is never that of a reader called "tag".
    """
    if re.fullmatch(r"[A-Za-z0-9]{1,128}", tag):
        return f"tag--{tag}"
    return f"tag--text-{hashlib.sha256(tag.encode(errors='replace')).hexdigest()[:24]}"
