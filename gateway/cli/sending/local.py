"""Commands to the service on this machine, through its socket."""

from collections.abc import Mapping
from itertools import count
from math import inf
from time import monotonic
from typing import BinaryIO

import click

from gateway.cli.display import Payload
from gateway.cli.local import LocalClient, ServiceGone
from gateway.cli.sending.route import ANSWER_S, OUTCOME_UNKNOWN, cancelled, seconds_in
from gateway.cli.stopping import TURN_S, StopRequests
from gateway.core.calls import GATEWAY


class Local:
    """If this process ends, the service cancels what it has left waiting."""

    def __init__(self, client: LocalClient, stop: StopRequests) -> None:
        self._client = client
        self._stop = stop
        self._tickets = count(1)

    def ask(
        self,
        target: str,
        command: str,
        fields: Mapping[str, object],
        attachment: BinaryIO | None = None,
    ) -> Payload:
        if self._stop.count:
            return cancelled(command)
        try:
            ticket = self.send(target, command, fields, attachment.read() if attachment else None)
            return self._await(ticket, monotonic() + seconds_in(fields, "wait_s"))
        except ServiceGone:
            message = f"the gateway stopped before it answered. {OUTCOME_UNKNOWN}"
            raise click.ClickException(message) from None

    def send(
        self, target: str, command: str, fields: Mapping[str, object], data: bytes | None = None
    ) -> int:
        """Returns the ticket that its result will bear."""
        ticket = next(self._tickets)
        request = {"ticket": ticket, "target": target, "command": command, "fields": fields}
        request |= {} if data is None else {"attachment": len(data)}
        self._client.send(request | {"sent_at": monotonic()}, data or b"")
        return ticket

    def _await(self, ticket: int, quiet_until: float) -> Payload:
        has_cancelled, asked_at = False, inf
        while self._stop.count < 2 and monotonic() < asked_at + ANSWER_S:
            for message in self._client.receive(TURN_S):
                if message.get("ticket") == ticket:
                    result: Payload = message["result"]
                    return result
                quiet_until, asked_at = max(quiet_until, monotonic()), inf
            if self._stop.count and not has_cancelled:
                has_cancelled, quiet_until = True, monotonic()
                self._client.send({"withdraw": ticket})
            if asked_at == inf and monotonic() > quiet_until + ANSWER_S:
                asked_at = monotonic()
                self.send(GATEWAY, "status", {})  # to learn whether it is busy or hangs
        raise click.ClickException(f"the gateway does not answer. {OUTCOME_UNKNOWN} See its log.")
