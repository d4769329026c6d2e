"""Commands to a running gateway, through the broker."""

import os
from collections.abc import Mapping
from math import inf
from time import monotonic

import click

from gateway.basics.text import to_json
from gateway.cli import display
from gateway.cli.broker import BrokerTrouble, Client
from gateway.cli.display import Payload
from gateway.cli.sending.route import ANSWER_S, OUTCOME_UNKNOWN, cancelled, seconds_in
from gateway.cli.stopping import TURN_S, StopRequests
from gateway.mqtt.topics import ONLINE, Topics

STATUS_S = 2.0  # the status is retained, so it comes at once or not at all
LAST_WORDS_S = 1.0  # results of a gateway that stops can follow its `offline`
LONGEST_COMMAND_S = 300.0


class Remote:
    def __init__(self, client: Client, topics: Topics, stop: StopRequests) -> None:
        self._client = client
        self._topics = topics
        self._target = ""
        self._stop = stop
        self._status: str | None = None
        self._offline_since = inf
        self._results: dict[tuple[str, str], Payload] = {}
        self._heard_at = -inf
        client.subscribe(topics.status)
        self._check_running()

    def ask(self, target: str, command: str, fields: Mapping[str, object]) -> Payload:
        request = {"id": _new_id(), **fields}
        if self._stop.count:
            return cancelled(command)
        if target != self._target:
            self._target = target
            self._client.subscribe(self._topics.of(target, "result"))
        self._client.publish(self._topics.command(self._target, command), to_json(request))
        try:
            result = self._await(command, request)
        except BrokerTrouble as trouble:
            raise click.ClickException(
                f"{trouble.message} {OUTCOME_UNKNOWN} "
                "If it still waits, the cancel command ends it."
            ) from None
        return result if "id" in fields else {k: v for k, v in result.items() if k != "id"}

    def _check_running(self) -> None:
        deadline = monotonic() + STATUS_S
        while self._status is None and monotonic() < deadline:
            self._listen()
        if self._status == ONLINE:
            self._offline_since = inf
            return
        gateway, cure = self._topics.gateway, "Start it, or use send --direct."
        if self._status:
            raise click.ClickException(f'the gateway "{gateway}" is not running. {cure}')
        raise click.ClickException(
            f'the gateway "{gateway}" is not running, or not on the broker at '
            f"{self._client.address}. {cure} Check gateway.id and the broker's ACL too."
        )

    def _await(self, command: str, request: Mapping[str, object]) -> Payload:
        key, due = (command, str(request["id"])), monotonic() + seconds_in(request, "wait_s")
        has_cancelled, knocked_at = False, -inf
        while key not in self._results:
            self._listen()
            now = monotonic()
            if self._stop.count and not has_cancelled:
                has_cancelled, due = True, now
                self._cancel(request["id"])
            silent = self._heard_at < knocked_at < now - ANSWER_S
            if key in self._results:
                break
            if now > self._offline_since + LAST_WORDS_S:
                self._cancel(request["id"])  # in case it had only lost the broker
                raise click.ClickException(
                    f"the gateway stopped before it answered. {OUTCOME_UNKNOWN}"
                )
            if silent or self._stop.count > 1 or now > due + LONGEST_COMMAND_S:
                self._cancel(request["id"])  # in case it wakes up
                raise click.ClickException(
                    f"the gateway does not answer. {OUTCOME_UNKNOWN} "
                    "See its log, and the broker's ACL."
                )
            if now > max(due, self._heard_at) + ANSWER_S and knocked_at <= self._heard_at:
                knocked_at = now
                self._cancel(_new_id())  # it needs no permission, and changes nothing
        return self._results.pop(key)

    def _cancel(self, target: object) -> None:
        topic = self._topics.command(self._target, "cancel")
        self._client.publish(topic, to_json({"id": _new_id(), "target": target}))

    def _listen(self) -> None:
        for message in self._client.receive(TURN_S):
            if message.topic == self._topics.status:
                self._status = message.payload.decode(errors="replace")
                if self._status != ONLINE:  # one that comes back has forgotten the request
                    self._offline_since = min(self._offline_since, monotonic())
            elif not message.retained:
                result, self._heard_at = display.as_object(message.payload), monotonic()
                self._results[str(result.get("command")), str(result.get("id"))] = result


def _new_id() -> str:
    return f"send-{os.urandom(6).hex()}"
