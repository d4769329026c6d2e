"""Slows down wrong passwords, in a way that a stranger cannot use to lock the owner out.

Each client has a count of its own. A client is an address, or a browser that has logged in before
and proves it with a cookie. So the owner's browser is not slowed even if it shares a proxy's
address with someone who guesses.
"""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from gateway.basics.clock import Clock
from gateway.basics.tasks import in_thread
from gateway.web.errors import Refusal

T = TypeVar("T")

FREE_TRIES = 3
LONGEST_WAIT_S = 60.0
FORGET_S = 3600.0
MOST_CLIENTS = 1000
MOST_WAITING = 8  # strangers in the queue for the one hash that runs at a time


class Client(NamedTuple):
    name: str
    is_known: bool = False


@dataclass
class _Failures:
    count: int = 0
    at: float = 0.0

    @property
    def wait_s(self) -> float:
        if self.count < FREE_TRIES:
            return 0
        return min(2.0 ** min(self.count - FREE_TRIES, 10), LONGEST_WAIT_S)


class LoginThrottle:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._failures: dict[Client, _Failures] = {}
        self._waiting: set[Client] = set()
        self._hashing = asyncio.Lock()

    async def attempt(self, client: Client, is_right: Callable[[], bool]) -> bool:
        """Runs `is_right` on a thread. Raises Refusal if this client has to wait first."""
        failures = self._failures.get(client, _Failures())
        if self._clock.now() - failures.at > FORGET_S:
            failures = _Failures()
        if (left := failures.at + failures.wait_s - self._clock.now()) > 0:
            raise _slow_down("Too many wrong passwords.", left)
        if client in self._waiting or (len(self._waiting) >= MOST_WAITING and not client.is_known):
            raise _slow_down("Other logins are being checked.", 1)
        self._waiting.add(client)
        try:
            right = await self.run_hash(is_right)
        finally:
            self._waiting.remove(client)
        self._failures.pop(client, None)
        if not right:
            self._failures[client] = _Failures(failures.count + 1, self._clock.now())
            if len(self._failures) > MOST_CLIENTS:
                del self._failures[next(iter(self._failures))]
        return right

    async def run_hash(self, work: Callable[[], T]) -> T:
        """One at a time, since each takes a core and a process."""
        async with self._hashing:
            return await in_thread(work)


def _slow_down(cause: str, wait_s: float) -> Refusal:
    seconds = math.ceil(wait_s)
    return Refusal(429, "slow_down", f"{cause} Try again in {seconds} s.", retry_after_s=seconds)
