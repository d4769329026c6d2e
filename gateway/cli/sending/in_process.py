"""Commands to a hub that runs in this process, for when the service does not."""

import asyncio
from collections.abc import Callable, Mapping
from typing import BinaryIO

import click

from gateway.cli.display import Payload
from gateway.cli.sending.route import OUTCOME_UNKNOWN, cancelled
from gateway.cli.stopping import StopRequests
from gateway.core.calls import Call, Sender
from gateway.core.hub import Hub
from gateway.core.results import Result

LOOK_EVERY_S = 0.005


class InProcess:
    """The hub's loop runs only while a command does."""

    def __init__(self, runner: asyncio.Runner, hub: Hub, stop: StopRequests) -> None:
        self._runner = runner
        self._hub = hub
        self._stop = stop

    def ask(
        self,
        target: str,
        command: str,
        fields: Mapping[str, object],
        attachment: BinaryIO | None = None,
    ) -> Payload:
        if self._stop.count:
            return cancelled(command)
        results: list[Result] = []
        sender, now = Sender("cli", has_the_port=True), self._hub.clock.now()
        call = Call(target, command, dict(fields), sender, results.append, now, attachment)
        self._runner.run(self._await(call, results))
        if not results:
            raise click.ClickException(f"interrupted. {OUTCOME_UNKNOWN}")
        return results[0]

    async def _await(self, call: Call, results: list[Result]) -> None:
        self._hub.commands.submit(call)
        await until(lambda: results or self._stop.count)
        if not results:
            call.withdraw()
            await until(lambda: results or self._stop.count > 1)


async def until(condition: Callable[[], object]) -> None:
    """It polls, since a signal handler changes some of the conditions."""
    while not condition():
        await asyncio.sleep(LOOK_EVERY_S)
