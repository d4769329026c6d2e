"""The [homeassistant] settings."""

from gateway.basics.values import Fields, Flag
from gateway.mqtt.settings import TopicPrefix


class HomeAssistantSettings(Fields):
    enabled: Flag = True
    discovery_prefix: TopicPrefix = "homeassistant"
