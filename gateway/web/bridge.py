"""The way from the web server's loop to the hub's. Each side only posts to the other."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, BinaryIO, TypeVar

from gateway.basics.clock import Standstills
from gateway.basics.errors import Code, CommandError
from gateway.basics.tasks import Timer, post
from gateway.core.calls import GATEWAY, Call, Sender
from gateway.core.hub import Hub
from gateway.core.results import Result

T = TypeVar("T")

HTTP = Sender("http")
MOST_IN_FLIGHT = 128
# For this long after a standstill, a request may be one that waited in the socket meanwhile.
CATCHING_UP_S = 2.0


class Bridge:
    """It is made and used on the web server's loop."""

    def __init__(self, hub: Hub, hub_loop: asyncio.AbstractEventLoop) -> None:
        self.clock = hub.clock
        self._hub = hub
        self._hub_loop = hub_loop
        self._loop = asyncio.get_running_loop()
        self._in_flight = 0
        # This loop can stand still while the hub's runs, as when it waits for the disk.
        self._standstills = Standstills(hub.clock, hub.standstills.period_s)
        self._beat_timer = Timer(self._beat)
        self._beat()

    def sent_after(self) -> float:
        """The earliest moment at which a request that is read only now can have been sent."""
        now = self.clock.now()
        latest = self._hub.standstills.latest(), self._standstills.latest()
        recent = [began for began, ended in latest if began < ended > now - CATCHING_UP_S]
        return min(recent, default=now)

    def stood_still_since(self, moment: float) -> float:
        return max(each.length_since(moment) for each in (self._hub.standstills, self._standstills))

    async def ask(self, question: Callable[[Hub], T]) -> T:
        """Runs `question` on the hub's loop. Its answer must share no changing state."""
        answer: asyncio.Future[T] = self._begin()

        def run() -> None:
            try:
                post(self._loop, self._end, answer, question(self._hub))
            except Exception as error:
                post(self._loop, self._end, answer, error)

        post(self._hub_loop, run)
        return await answer

    async def command(
        self,
        target: str,
        name: str,
        fields: dict[str, object],
        sent_after: float,
        attachment: BinaryIO | None = None,
        until: Callable[[], Awaitable[object]] | None = None,
    ) -> Result:
        """Once `until` returns, the command is withdrawn if it still waits for a tag."""
        answer: asyncio.Future[Result] = self._begin()

        def reply(result: Result) -> None:
            post(self._loop, self._end, answer, result)

        def withdraw(_: object) -> None:
            if not answer.done() or answer.cancelled():
                post(self._hub_loop, lambda: call.withdraw())  # the hub sets it at the submit

        call = Call(target, name, fields, HTTP, reply, sent_after, attachment)
        post(self._hub_loop, self._hub.commands.submit, call)
        if not until:
            return await answer
        watcher = asyncio.ensure_future(until())
        watcher.add_done_callback(withdraw)
        try:
            return await answer
        finally:
            watcher.cancel()

    async def outcome(self, name: str, fields: Mapping[str, object]) -> Result:
        """Runs one of the gateway's own commands for a route, and raises its error."""
        result = await self.command(GATEWAY, name, dict(fields), self.clock.now())
        if error := result.get("error"):
            raise CommandError(error["code"], error["message"])
        return result

    def _begin(self) -> asyncio.Future[Any]:
        if self._in_flight >= MOST_IN_FLIGHT:
            raise CommandError(Code.BUSY, f"{MOST_IN_FLIGHT} requests are pending; try again.")
        self._in_flight += 1
        return self._loop.create_future()

    def _end(self, answer: asyncio.Future[Any], outcome: object) -> None:
        self._in_flight -= 1
        if answer.cancelled():
            return
        if isinstance(outcome, Exception):
            answer.set_exception(outcome)
        else:
            answer.set_result(outcome)

    def _beat(self) -> None:
        self._standstills.beat()
        self._standstills.period_s = self._hub.standstills.period_s
        self._beat_timer.start(self._standstills.period_s)
