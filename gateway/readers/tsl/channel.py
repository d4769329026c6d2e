"""Requests and replies, with the carrier that each kind of tag needs switched on."""

from enum import IntEnum
from math import inf
from time import monotonic
from typing import Any

from gateway.basics.errors import ReaderError
from gateway.readers.tsl.frames import Destination, Error, Packet, ReaderCommand, describe
from gateway.readers.wire import Marker, Wire
from gateway.tags.model import NoAnswer, Refused

REPLY_S = 1.2  # a PUK in power save answers up to 500 ms late
# A reader that has restarted, or been left alone, may have dropped its carrier without a word.
CARRIER_TRUSTED_S = 1.0

VERSION = Packet(Destination.READER, ReaderCommand.VERSION)
_GARBLED = (Error.INVALID_LENGTH, Error.INVALID_CHECKSUM)


class Carrier(IntEnum):
    OFF = 0x00
    HF = 0x01
    LF = 0x02


# A TIRIS tag answers in the pause after a burst, which the reader times by itself.
_CARRIERS = {Destination.TIRIS: Carrier.OFF, Destination.EM4102: Carrier.LF}


def answers(request: Packet, frame: object) -> bool:
    return (
        isinstance(frame, Packet)
        and frame.destination == request.destination
        and frame.command == request.command
    )


MARKER: Marker[Any] = Marker(VERSION.encode(), lambda frame: answers(VERSION, frame), REPLY_S)


class Channel:
    def __init__(self, wire: Wire[Any], lf_tuning: int = 0) -> None:
        self.wire = wire
        self.lf_tuning = lf_tuning
        self.tags_asleep = True  # some may be quiet or halted, and not by a poll that knows them
        self._carrier: Carrier | None = None
        self._carrier_known_at = -inf

    def exchange(self, request: Packet) -> Packet:
        """The reply, which may be an error reply."""

        def is_reply(frame: object) -> bool:
            # The reader may have misheard the very bytes that it echoes.
            garbled = isinstance(frame, Packet) and frame.error in _GARBLED
            return garbled or answers(request, frame)

        reply: Packet = self.wire.request(request.encode(), is_reply, REPLY_S)
        if reply.error in _GARBLED:
            self.wire.in_step = False  # the rest of the request can draw more replies
        return reply

    def ask_reader(self, command: int, parameters: bytes = b"", options: int = 0) -> bytes:
        reply = self.exchange(Packet(Destination.READER, command, options, parameters))
        if reply.error is not None:
            raise _refusal(reply.error)
        return reply.parameters

    def order(self, command: int, parameters: bytes = b"", options: int = 0) -> None:
        """For a command whose reply is empty, or a status that is 0 for success."""
        if any(self.ask_reader(command, parameters, options)):
            raise ReaderError(f"the reader failed to carry out its command {command:02X}")

    def ask_tag(
        self, destination: Destination, command: int, parameters: bytes = b"", options: int = 0
    ) -> bytes:
        """Raises NoAnswer or Refused for what the tag did."""
        carrier = _CARRIERS.get(destination, Carrier.HF)
        if carrier is not self._carrier or monotonic() > self._carrier_known_at + CARRIER_TRUSTED_S:
            self.switch(carrier)
        reply = self.exchange(Packet(destination, command, options, parameters))
        match reply.error:
            case None:
                return reply.parameters
            case Error.TAG_ERROR:
                raise Refused(reply.parameters[1] if len(reply.parameters) > 1 else None)
            case Error.NO_TAG | Error.WRITE_NOT_VERIFIED:
                raise NoAnswer
            case error:
                raise _refusal(error)

    def switch(self, carrier: Carrier) -> None:
        self._carrier = None
        tuning = bytes([self.lf_tuning]) if carrier is Carrier.LF else b""
        self.order(ReaderCommand.CARRIER, tuning, carrier)
        self._carrier, self._carrier_known_at = carrier, monotonic()
        if carrier is not Carrier.HF:
            self.tags_asleep = False

    def doubt_carrier(self) -> None:
        self._carrier = None

    def wake_tags(self) -> None:
        """Tags forget their state without power. The next request to one brings it back."""
        self.switch(Carrier.OFF)


def _refusal(error: int) -> ReaderError:
    return ReaderError(f"the reader answers {describe(error)}")
