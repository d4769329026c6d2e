"""One request on its way from a sender to its result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import BinaryIO

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Right
from gateway.core.results import Reply
from gateway.station.command import Command

GATEWAY = "gateway"  # stands in the place of a reader's name, for the gateway's own commands


@dataclass(frozen=True)
class Sender:
    """The way by which a request came in, and which of the gateway's commands that way may use.

    A reader's commands depend on its `allow` alone, whoever sends them.
    """

    via: str
    rights: frozenset[Right] | None = None  # None means every command, as for the owner
    rights_setting: str = ""  # the setting that grants more
    has_the_port: bool = False  # no service runs, and the sender opened the reader itself

    def require(self, right: Right | None) -> None:
        """A command that names no right is for the owner alone."""
        if self.rights is None or right in self.rights:
            return
        cure = f'Add "{right}" to {self.rights_setting} to allow this.'
        if right is None:
            cure = "No setting allows this here. Use the command line on the gateway's machine."
        raise CommandError(Code.NOT_ALLOWED, cure)


@dataclass(eq=False)
class Call:
    target: str  # a reader's name, or GATEWAY
    name: str
    fields: dict[str, object]
    sender: Sender
    reply: Reply  # called exactly once, on the loop
    sent_after: float  # the earliest moment at which it can have been sent, by the monotonic clock
    attachment: BinaryIO | None = None  # a file that is too large for a request's fields
    command: Command | None = None  # its row, once a reader has been given it
    # Cancels it if it still waits for a tag. For when its sender has gone away.
    withdraw: Callable[[], None] = field(default=lambda: None)
