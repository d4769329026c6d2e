"""Requests and their replies."""

import re
from collections.abc import Callable

from gateway.basics.errors import ReaderError, UnreadableReply
from gateway.ports.base import Port
from gateway.readers.gis.frames import Command, Frame, FrameDecoder, Item, Status, encode
from gateway.readers.wire import SETTLE_S, Marker, Wire
from gateway.tags.model import NoAnswer

REPLY_S = 1.0
NO_CLEAR_ANSWER = (Status.NO_TRANSPONDER, Status.COLLISION, Status.DAMAGED_ON_AIR)
# The manual gives both codes for a command that a device lacks.
LACKING = (Status.NO_TRANSPONDER, Status.INVALID_COMMAND)

_VERSION = re.compile(rb"[0-9]{3}[0-9A-Za-z]")
_CARRIES_TAG_MEMORY = (Command.ISO15693, Command.READ, Command.TRANSMIT, Command.CHAIN)
_BITS_PER_BYTE = 10


class Channel:
    """A reply does not name its command, so the version's reply marks the end of late ones."""

    def __init__(self, port: Port, address: int, baud: int) -> None:
        self.decoder = FrameDecoder(address)
        self.before_request: Callable[[], None] = lambda: None
        self.on_record: Callable[[Item], None] = lambda item: None
        self._address = address
        self._version: bytes | None = None
        # Beyond the reader's own time, the longest request and reply must cross the line.
        self._timeout = max(REPLY_S, 0.5 + 2 * 260 * _BITS_PER_BYTE / baud)
        marker = Marker(encode(address, Command.GET_VERSION), self._is_version, REPLY_S)
        self.wire: Wire[Item] = Wire(port, self.decoder, self._unprompted, marker)

    def version(self) -> bytes:
        self.before_request()
        reply = self.wire.request(
            encode(self._address, Command.GET_VERSION), self._is_version, REPLY_S
        )
        assert isinstance(reply, Frame)
        self._version = reply.data
        return reply.data

    def ask(self, command: int, data: bytes = b"", extra_s: float = 0.0) -> Frame:
        """The reply, whatever its status."""
        self.before_request()
        request = encode(self._address, command, data)
        reply = self.wire.request(request, self._is_reply, self._timeout + extra_s)
        assert isinstance(reply, Frame)
        if reply.after_noise and reply.blocks is None and command in _CARRIES_TAG_MEMORY:
            self.wire.in_step = False  # anyone can write what looks like a frame to a tag
            raise UnreadableReply
        return reply

    def run(self, command: int, data: bytes = b"", size: int | None = None) -> bytes:
        """The data of a positive reply."""
        return checked(command, self.ask(command, data), size)

    def run_if_known(self, command: int, data: bytes = b"") -> bytes | None:
        """None if this device lacks the command."""
        reply = self.ask(command, data)
        return None if reply.status in LACKING else checked(command, reply)

    def to_tag(self, command: int, data: bytes = b"", size: int | None = None) -> bytes:
        """As `run`, but what went wrong on the air is NoAnswer."""
        reply = self.ask(command, data)
        if reply.status in NO_CLEAR_ANSWER:
            raise NoAnswer
        answer = checked(command, reply)
        if size not in (None, len(answer)):
            raise NoAnswer
        return answer

    def send_blindly(self, command: int, data: bytes) -> None:
        """For what is safe to repeat, and must reach even a reader that we do not hear."""
        self.wire.in_step = False
        self.wire.send(encode(self._address, command, data))
        self.wire.settle(SETTLE_S)  # a reader that is busy may miss the next request

    def _is_version(self, item: Item) -> bool:
        if not isinstance(item, Frame) or item.status is not Status.OK:
            return False
        return item.data == self._version if self._version else bool(_VERSION.fullmatch(item.data))

    def _is_reply(self, item: Item) -> bool:
        """A version here answers a marker that was given up."""
        return isinstance(item, Frame) and item.data != self._version

    def _unprompted(self, item: Item) -> None:
        if not isinstance(item, Frame):
            self.on_record(item)


def checked(command: int, reply: Frame, size: int | None = None) -> bytes:
    if reply.status is not Status.OK:
        cause = reply.status.name.lower().replace("_", " ")
        raise ReaderError(f"command {command:02X} was refused with {reply.status:02X} ({cause})")
    if reply.blocks is not None or size not in (None, len(reply.data)):
        raise ReaderError(f"the reply to command {command:02X} has the wrong length")
    return reply.data
