"""What a command asks of each way to a gateway."""

from collections.abc import Callable, Mapping
from typing import Protocol

from gateway.basics.errors import Code, CommandError
from gateway.cli.display import Payload
from gateway.core.results import build_result

ANSWER_S = 5.0  # after this much silence, the gateway is asked whether it is there
OUTCOME_UNKNOWN = "It is not known whether the command ran."

Ask = Callable[[str, Mapping[str, object]], Payload]  # `Route.ask`, for one reader


class Route(Protocol):
    def ask(self, target: str, command: str, fields: Mapping[str, object]) -> Payload:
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
