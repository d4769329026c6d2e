"""What Home Assistant makes of retained discovery messages, however they are split up."""

import json

from tests.release.pins import as_set

# Besides the topics. An entity id is made from the names of the entity and of its device.
PINNED_OPTIONS = (
    "name",
    "device_class",
    "state_class",
    "payload",
    "payload_on",
    "payload_off",
    "payload_press",
)
SHARED_OPTIONS = ("device", "availability", "state_topic", "command_topic", "qos")


def components_in(retained):
    """`retained` has the payloads by topic, in the device-based or the single-component form."""
    for topic, payload in retained.items():
        if not (topic.startswith("homeassistant/") and topic.endswith("/config") and payload):
            continue
        platform, config = topic.split("/")[1], json.loads(payload)
        if platform != "device":
            yield config | {"platform": platform}
            continue
        shared = {key: config[key] for key in SHARED_OPTIONS if key in config}
        # A component that has only its platform is being removed.
        yield from (shared | each for each in config["components"].values() if len(each) > 1)


def identity_of(component):
    if "unique_id" in component:
        return component["unique_id"]
    device = _identifiers(component["device"])[0]
    if component["platform"] == "tag":
        return f"{device}: tag scanner"
    return f"{device}: trigger {component['type']} {component['subtype']}"


def discovered(retained):
    devices, components = {}, {}
    for component in components_in(retained):
        device = component.get("device", {})
        for identifier in _identifiers(device):
            facts = {key: device[key] for key in ("name", "via_device") if key in device}
            devices[identifier] = devices.get(identifier, {}) | facts
        pins = {
            key: value
            for key, value in component.items()
            if key.endswith("topic") or key in PINNED_OPTIONS
        }
        if "event_types" in component:
            pins["event_types"] = as_set(component["event_types"])
        components[identity_of(component)] = pins | {
            "platform": component["platform"],
            "device": " ".join(_identifiers(device)),
            "qos": component.get("qos", 0),
            "available by": " ".join(each["topic"] for each in component.get("availability", ())),
        }
    return {"devices": devices, "components": components}


def _identifiers(device):
    identifiers = device.get("identifiers", [])
    return [identifiers] if isinstance(identifiers, str) else identifiers
