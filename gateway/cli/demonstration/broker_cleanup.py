"""On somebody else's broker, the demo displaces no gateway and leaves no topic behind."""

import click

from gateway.cli.broker import Client
from gateway.config.settings import Settings
from gateway.mqtt.topics import ONLINE, Topics


def refuse_if_running(settings: Settings) -> None:
    status = Topics(settings.mqtt.base_topic, settings.gateway.id).status
    with Client(settings.mqtt) as client:
        if client.retained(status).get(status) == ONLINE.encode():
            raise click.ClickException(
                f"a gateway with the id {settings.gateway.id} is online on this broker already. "
                f"Stop it, or, if there is none, clear the retained topic {status}."
            )


def clear_topics(settings: Settings) -> None:
    """Discovery goes first, which makes Home Assistant remove the devices."""
    topics = Topics(settings.mqtt.base_topic, settings.gateway.id)
    devices = f"{settings.homeassistant.discovery_prefix}/device"
    gateway = f"{devices}/rfid-{topics.gateway}"
    with Client(settings.mqtt) as client:
        found = client.retained(f"{devices}/+/config", f"{topics.root}/#")
        # No name in a topic has a dash, so these are no other gateway's.
        for start in (f"{gateway}-", f"{gateway}/", f"{topics.root}/"):
            for topic in found:
                if topic.startswith(start):
                    client.publish(topic, "", retain=True)
