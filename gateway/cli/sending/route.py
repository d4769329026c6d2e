"""What `send` asks of the two ways to a reader."""

from collections.abc import Mapping
from typing import Protocol

from gateway.basics.errors import Code, CommandError
from gateway.cli.display import Payload
from gateway.station.results import build_result


class Route(Protocol):
    def ask(self, command: str, fields: Mapping[str, object]) -> Payload:
        """The result. A stop request cancels a command that waits, and a second one gives up."""


def cancelled(command: str) -> Payload:
    return build_result(command, error=CommandError(Code.CANCELLED, "It was not sent."))


def seconds_in(fields: Mapping[str, object], key: str) -> float:
    """0 for what is missing or wrong; the gateway says what is wrong with it."""
    try:
        seconds = float(str(fields.get(key, 0)))
    except ValueError:
        return 0.0
    return seconds if 0 < seconds <= 3600 else 0.0
