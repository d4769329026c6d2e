"""Chooses the way to a running gateway."""

from contextlib import ExitStack
from pathlib import Path

from gateway.cli.broker import Client
from gateway.cli.local import find_service
from gateway.cli.sending.local import Local
from gateway.cli.sending.remote import Remote
from gateway.cli.stopping import StopRequests
from gateway.config.settings import Settings
from gateway.mqtt.topics import Topics


def open_route(settings: Settings, config_path: Path, cleanup: ExitStack) -> Local | Remote:
    """The socket if the service runs on this machine, and otherwise the broker."""
    if local := find_service(settings, config_path):
        return Local(cleanup.enter_context(local), StopRequests())
    client = cleanup.enter_context(Client(settings.mqtt))
    return Remote(client, Topics(settings.mqtt.base_topic, settings.gateway.id), StopRequests())
