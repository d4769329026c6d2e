"""The ids and topics of this gateway's devices, and the parts that their configs share.

Every subscription and command keeps Home Assistant's default of QoS 0, so that nobody queues a
scan or a relay command for later.
"""

from collections.abc import Mapping
from typing import Any

from gateway import __version__
from gateway.mqtt.topics import OFFLINE, ONLINE, Topics

Component = dict[str, Any]
Config = dict[str, Any]

LONGEST_STATE = 255  # Home Assistant shows a longer one as unknown
NOT_ENTITIES = ("tag", "device_automation")


class Devices:
    """`reader` is None for the gateway's own device."""

    def __init__(self, prefix: str, topics: Topics) -> None:
        self.topics = topics
        self.birth = f"{prefix}/status"
        self.any_config = f"{prefix}/device/+/config"
        self.states = f"{topics.root}/homeassistant/"
        self._prefix = prefix

    def id(self, reader: str | None) -> str:
        return "-".join(filter(None, ("rfid", self.topics.gateway, reader)))

    def topic(self, reader: str | None) -> str:
        return f"{self._prefix}/device/{self.id(reader)}/config"

    def sensor_page(self, number: int) -> str:
        """A further config topic of the gateway's device. No reader's name has a dash."""
        return self.topic(f"tags-{number}")

    def is_sensor_page(self, config_topic: str) -> bool:
        return config_topic.split("/")[-2].startswith(self.id("tags-"))

    def has_our_prefix(self, config_topic: str) -> bool:
        return config_topic.startswith(f"{self._prefix}/device/")

    def state(self, reader: str | None, key: str) -> str:
        """For what only an entity needs. The id's dash keeps it apart from any reader's topics."""
        return f"{self.states}{self.id(reader)}/{key}"

    def has_our_id(self, config_topic: str) -> bool:
        """Names hold no dash, so no other gateway's id begins as ours do."""
        return f"{config_topic.split('/')[-2]}-".startswith(f"{self.id(None)}-")

    def config(
        self, reader: str | None, device: Mapping[str, object], components: Mapping[str, Component]
    ) -> Config:
        device_id = self.id(reader)
        return {
            "device": {"identifiers": [device_id]} | {k: v for k, v in device.items() if v},
            "origin": {"name": "rfid-gateway", "sw_version": __version__},
            "components": {
                key: component | {"unique_id": f"{device_id}-{key}"}
                if is_entity(component)
                else component
                for key, component in components.items()
            },
        }


def is_entity(component: Component) -> bool:
    return component["platform"] not in NOT_ENTITIES


def is_config(value: object) -> bool:
    """Whether what came from the broker or the disk has the shape that we publish."""
    return (
        isinstance(value, dict)
        and isinstance(value.get("device"), dict)
        and isinstance(value.get("origin"), dict)
        and isinstance(components := value.get("components"), dict)
        and all(
            isinstance(component, dict) and isinstance(component.get("platform"), str)
            for component in components.values()
        )
    )


def from_json(expression: str) -> str:
    """A template that also takes the empty payload that clears a topic, without a warning."""
    return f"{{% if value_json is defined %}}{{{{ {expression} }}}}{{% endif %}}"


def entity(platform: str, name: str, icon: str | None = None, **options: object) -> Component:
    return {"platform": platform, "name": name, **({"icon": icon} if icon else {}), **options}


def shows(topic: str, expression: str) -> Component:
    return {"state_topic": topic, "value_template": from_json(expression)}


def shows_flag(topic: str, key: str) -> Component:
    return shows(topic, f"{{true: 'ON', false: 'OFF'}}.get(value_json.get('{key}'), 'None')")


def attributes(topic: str, expression: str = "value_json") -> Component:
    template = f"{{{{ (({expression}) if value_json is defined else {{}}) | to_json }}}}"
    return {"json_attributes_topic": topic, "json_attributes_template": template}


def while_true(topic: str, condition: str) -> dict[str, str]:
    template = from_json(f"'{ONLINE}' if {condition} else '{OFFLINE}'")
    return {"topic": topic, "value_template": template}


def needs(*conditions: str | dict[str, str]) -> Component:
    """Each is a status topic, or a `while_true`."""
    listed = [{"topic": each} if isinstance(each, str) else each for each in conditions]
    return {"availability": listed, "availability_mode": "all"}


def connected(status_topic: str) -> Component:
    return entity(
        "binary_sensor",
        "Connected",
        device_class="connectivity",
        entity_category="diagnostic",
        state_topic=status_topic,
        payload_on=ONLINE,
        payload_off=OFFLINE,
    )


def last_error(info_topic: str, *keys: str) -> Component:
    """Shows the first of these keys that is there."""
    error = " or ".join([*(f"value_json.get('{key}')" for key in keys), "'No error'"])
    sensor = entity(
        "sensor", "Last error", "mdi:alert-circle-outline", entity_category="diagnostic"
    )
    return sensor | shows(info_topic, f"({error})[:{LONGEST_STATE}]")


def device_trigger(event_topic: str, event_type: str, subtype: str) -> Component:
    return {
        "platform": "device_automation",
        "automation_type": "trigger",
        "type": event_type,
        "subtype": subtype,
        "topic": event_topic,
        "value_template": "{{ '' if value_json.get('silent') else value_json.event_type }}",
        "payload": event_type,
    }


def counter(name: str, icon: str, info_topic: str, key: str) -> Component:
    options = {"entity_category": "diagnostic", "state_class": "total_increasing"}
    return entity("sensor", name, icon, **options) | shows(info_topic, f"value_json.health.{key}")
