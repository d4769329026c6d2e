"""A door's device: its decisions and alarms, its lines, and a button that opens it."""

from gateway.basics.text import to_json
from gateway.core.calls import GATEWAY
from gateway.core.doors import DoorView
from gateway.homeassistant.devices import (
    Component,
    Config,
    Devices,
    device_trigger,
    entity,
    needs,
    shows,
    shows_flag,
    while_true,
)
from gateway.mqtt.topics import door_level

_ALWAYS = ("granted", "denied", "opened")
_WITH_A_CONTACT = ("held_open", "forced_open")


def door_id(key: str) -> str:
    """What stands in the place of a reader's name in the device's ids.

    It has two dashes, so that no unique_id is that of a reader called "door".
    """
    return f"door--{key}"


def door_config(devices: Devices, key: str, door: DoorView, may_open: bool) -> Config:
    topics = devices.topics
    events, state = (topics.of(door_level(key), leaf) for leaf in ("event", "state"))
    kinds = [*_ALWAYS, *(_WITH_A_CONTACT if door.has_contact else ())]

    def while_known(field: str) -> Component:
        return needs(topics.status, while_true(state, f"'{field}' in value_json"))

    def line(name: str, device_class: str, field: str) -> Component:
        sensor = entity("binary_sensor", name, device_class=device_class)
        return sensor | shows_flag(state, field) | while_known(field)

    components = {kind: device_trigger(events, kind, "door") for kind in kinds}
    components["event"] = (
        entity("event", "Access", "mdi:door", event_types=kinds)
        | shows(events, f"value if value_json.event_type in {kinds} else ''")
        | needs(topics.status)
    )
    if door.has_contact:
        components["contact"] = line("Contact", "door", "open")
    if door.has_strike:
        components["strike"] = line("Strike", "lock", "unlocked")
    if door.has_strike and may_open:
        components["open"] = (
            entity("button", "Open", "mdi:door-open", payload_press=to_json({"door": key}))
            | {"command_topic": topics.command(GATEWAY, "door_open")}
            | while_known("unlocked")
        )
    device = {"name": door.name, "model": "Door", "via_device": devices.id(None)}
    return devices.config(door_id(key), device, components)
