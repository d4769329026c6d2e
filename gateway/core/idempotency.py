"""Requests with an `idempotency_key`: the same request runs once, however often it is sent."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field

from gateway.basics.clock import Clock
from gateway.basics.errors import Code, CommandError
from gateway.core.calls import Call
from gateway.core.results import Result
from gateway.station.command import Request

MOST_REMEMBERED = 10_000
REMEMBER_S = 600.0
_NOT_COMPARED = {"id", "idempotency_key", "wait_s"}  # a retry may change these

Key = tuple[str, str]  # the reader, and the request's key


@dataclass
class Attempt:
    """The first request with a key."""

    fingerprint: bytes
    repeats: list[Call] = field(default_factory=list)  # those that wait for its result
    withdraw: Callable[[Call], None] = field(default=lambda _: None)  # for each of their senders
    result: Result | None = None
    finished_at: float = 0.0


class Idempotency:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._pending: dict[Key, Attempt] = {}
        self._succeeded: dict[Key, Attempt] = {}  # the oldest first

    def find(self, key: Key, fingerprint: bytes) -> Attempt | None:
        self._forget_old()
        attempt = self._pending.get(key) or self._succeeded.get(key)
        if attempt and attempt.fingerprint != fingerprint:
            raise CommandError(
                Code.BAD_REQUEST,
                "idempotency_key: a different request has this key already, so this one did not "
                "run. Give each request a key of its own.",
            )
        return attempt

    def begin(self, key: Key, fingerprint: bytes) -> Attempt:
        self._pending[key] = Attempt(fingerprint)
        return self._pending[key]

    def finish(self, key: Key, result: Result) -> None:
        """A key whose request failed is free again."""
        attempt = self._pending.pop(key)
        if result["status"] == "ok":
            self._succeeded[key] = Attempt(
                attempt.fingerprint, result=result, finished_at=self._clock.now()
            )

    def _forget_old(self) -> None:
        oldest_kept = self._clock.now() - REMEMBER_S
        while self._succeeded:
            key, attempt = next(iter(self._succeeded.items()))
            if attempt.finished_at >= oldest_kept and len(self._succeeded) <= MOST_REMEMBERED:
                return
            del self._succeeded[key]


def key_of(call: Call, request: Request) -> Key | None:
    key = request.idempotency_key
    return None if key in (None, "") else (call.target, str(key))


def fingerprint_of(name: str, request: Request, more: object = None) -> bytes:
    """Made from the validated fields, so that two spellings of one request are the same."""
    fields = {key: value for key, value in request if key not in _NOT_COMPARED}
    text = json.dumps([name, fields, more], default=_comparable, sort_keys=True)
    return hashlib.sha256(text.encode()).digest()


def _comparable(value: object) -> object:
    # Not the model's own dump, which masks keys and APDUs.
    if isinstance(value, bytes):
        return value.hex()
    return vars(value) if hasattr(value, "model_fields_set") else str(value)
