"""The demo as a guest on somebody's broker: it displaces nothing, and leaves nothing behind."""

from time import monotonic

import click

from gateway.cli.broker import Client
from gateway.config.settings import Settings
from gateway.mqtt.topics import ONLINE, Topics

QUIET_S = 0.5  # retained messages come at once, and nothing marks their end


def refuse_if_running(settings: Settings) -> None:
    status = Topics(settings.mqtt.base_topic, settings.gateway.id).status
    with Client(settings.mqtt) as client:
        if _retained(client, status).get(status) == ONLINE.encode():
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
        found = _retained(client, f"{devices}/+/config", f"{topics.root}/#")
        # No name in a topic has a dash, so these are no other gateway's.
        for start in (f"{gateway}-", f"{gateway}/", f"{topics.root}/"):
            for topic in found:
                if topic.startswith(start):
                    client.publish(topic, "", retain=True)


def _retained(client: Client, *filters: str) -> dict[str, bytes]:
    client.subscribe(*filters)
    found: dict[str, bytes] = {}
    until = monotonic() + QUIET_S
    while True:  # it looks before it gives up, since a busy machine can oversleep
        if news := {m.topic: m.payload for m in client.receive(QUIET_S) if m.retained}:
            found |= news
            until = monotonic() + QUIET_S
        elif monotonic() >= until:
            return found
