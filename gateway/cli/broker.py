"""A connection to the broker, for the commands that are clients of a gateway."""

import os
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Self

import click

from gateway.mqtt.errors import BrokerError
from gateway.mqtt.session import Message, Session
from gateway.mqtt.settings import MqttSettings

ACKNOWLEDGE_S = 10.0
QUIET_S = 0.5  # retained messages come at once, and nothing marks their end


class BrokerTrouble(click.ClickException):
    """Unless it is caught, it ends the command with status 1."""


class Client:
    """Its client id is its own, or the broker would throw the gateway out."""

    def __init__(self, settings: MqttSettings) -> None:
        self.address = settings.address
        try:
            self._session = Session.open(settings, f"rfid-cli-{os.urandom(6).hex()}")
        except BrokerError as error:
            raise BrokerTrouble(
                f"cannot connect to the broker at {self.address}: {error}"
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._session.disconnect()

    def subscribe(self, *filters: str) -> None:
        session = self._session
        session.subscribe((topic, False) for topic in filters)
        self._await(lambda: not session.subscribing)
        refused, session.refused_filters = session.refused_filters, []
        if refused:
            raise BrokerTrouble(
                f"the broker refused the subscription to {refused[0]}. Check its ACL."
            )

    def publish(self, topic: str, payload: str, retain: bool = False) -> None:
        """Returns once the broker has taken it."""
        session = self._session
        session.acks.clear()
        mid = session.publish(topic, payload, retain=retain)
        self._await(lambda: mid is None or bool(session.acks))
        if refusal := "too large" if mid is None else session.acks[0].refusal:
            raise BrokerTrouble(
                f"the broker refused a message on {topic}: {refusal}. Check its ACL and limits."
            )

    def receive(self, timeout: float) -> list[Message]:
        """Empty after the time-out, and sometimes earlier."""
        if not self._session.messages:
            self._wait(timeout)
        messages, self._session.messages = self._session.messages, []
        return messages

    def retained(self, *filters: str) -> dict[str, bytes]:
        """What the broker keeps under these filters, by topic."""
        self.subscribe(*filters)
        found: dict[str, bytes] = {}
        until = monotonic() + QUIET_S
        while True:  # it looks before it gives up, since a busy machine can oversleep
            if news := {m.topic: m.payload for m in self.receive(QUIET_S) if m.retained}:
                found |= news
                until = monotonic() + QUIET_S
            elif monotonic() >= until:
                return found

    def _await(self, is_done: Callable[[], bool]) -> None:
        deadline = monotonic() + ACKNOWLEDGE_S
        while not is_done():
            if monotonic() > deadline:
                raise BrokerTrouble(f"lost the broker at {self.address}: it does not answer.")
            self._wait(deadline - monotonic())

    def _wait(self, timeout: float) -> None:
        try:
            self._session.wait(timeout)
        except BrokerError as error:
            raise BrokerTrouble(f"lost the broker at {self.address}: {error}") from None
