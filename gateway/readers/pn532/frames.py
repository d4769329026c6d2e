"""The PN532's frames, and its list of targets. No I/O."""

from dataclasses import dataclass
from enum import IntEnum
from math import ceil

from gateway.basics.errors import ReaderError
from gateway.readers.wire import Noise

ABORT = bytes.fromhex("00 00 FF 00 FF 00")  # an ACK from the host ends the running command
WAKE_S = 0.004  # twice the longest time that the chip's clock takes to start
PATIENCE_S = 0.25  # the longest gap inside a frame

_START = b"\x00\xff"
_ACK, _EXTENDED = b"\x00\xff", b"\xff\xff"  # in the place of the length and its check
_TO_CHIP, _FROM_CHIP, _SYNTAX_ERROR = 0xD4, 0xD5, b"\x7f"
_BITS_PER_BYTE = 10
_LONGEST_BODY = 265
_SAK_HAS_ATS = 0x20


class Command(IntEnum):
    GET_FIRMWARE_VERSION = 0x02
    READ_REGISTER = 0x06
    WRITE_REGISTER = 0x08
    SET_PARAMETERS = 0x12
    SAM_CONFIGURATION = 0x14
    RF_CONFIGURATION = 0x32
    IN_DATA_EXCHANGE = 0x40
    IN_COMMUNICATE_THRU = 0x42
    IN_DESELECT = 0x44
    IN_LIST_PASSIVE_TARGET = 0x4A
    IN_SELECT = 0x54


@dataclass(frozen=True, slots=True)
class Answer:
    command: int | None  # None for the syntax error frame
    data: bytes = b""


@dataclass(frozen=True, slots=True)
class Target:
    number: int
    atqa: int
    sak: int
    uid: bytes
    ats: bytes = b""


def wake_up(baud: int) -> bytes:
    """The edges of 55 wake the chip, which loses what it is sent until its clock runs.

    Zeros fill that time. A pause would not do, since an adapter or a network can close it up.
    """
    return b"\x55\x55" + bytes(ceil(WAKE_S * baud / _BITS_PER_BYTE))


def encode(command: Command, data: bytes = b"") -> bytes:
    """A normal frame, so `data` has at most 253 bytes."""
    body = bytes([_TO_CHIP, command]) + data
    length = bytes([len(body), -len(body) & 0xFF])
    return b"\x00" + _START + length + body + bytes([-sum(body) & 0xFF, 0])


class Decoder:
    """Gives answers. ACK frames are dropped: the answer that follows says more."""

    def __init__(self) -> None:
        self._buffer = b""

    @property
    def patience(self) -> float | None:
        return PATIENCE_S if self._buffer.startswith(_START) else None

    def feed(self, data: bytes) -> list[Answer | Noise]:
        self._buffer += data
        return self._drain(final=False)

    def flush(self) -> list[Answer | Noise]:
        found = self._drain(final=True)
        self._buffer = b""
        return found

    def _drain(self, final: bool) -> list[Answer | Noise]:
        found: list[Answer | Noise] = []
        while True:
            skipped, start, rest = self._buffer.partition(_START)
            if any(skipped):  # zeros are padding
                found.append(Noise())
            if not start:
                self._buffer = b"\x00" if skipped.endswith(b"\x00") else b""
                return found
            taken = _take(rest)
            if taken is None and not final:
                self._buffer = start + rest
                return found
            item, size = taken or (Noise(), 0)
            self._buffer = rest[size:]
            if item:
                found.append(item)


def _take(rest: bytes) -> tuple[Answer | Noise | None, int] | None:
    """What follows a start code, and its size. None if more must come."""
    if rest.startswith(_ACK):
        return None, len(_ACK)
    first, head = (2, 5) if rest.startswith(_EXTENDED) else (0, 2)
    if len(rest) < head:
        return None
    length = int.from_bytes(rest[first : head - 1], "big")
    if sum(rest[first:head]) & 0xFF or not 0 < length <= _LONGEST_BODY:
        return Noise(), 0
    end = head + length + 1
    if len(rest) < end:
        return None
    body = rest[head : end - 1]
    if sum(rest[head:end]) & 0xFF:
        return Noise(), 0
    if body == _SYNTAX_ERROR:
        return Answer(None), end
    if length < 2 or body[0] != _FROM_CHIP:
        return Noise(), end
    return Answer(body[1] - 1, body[2:]), end


def targets(data: bytes) -> list[Target]:
    """The type A cards in an answer to InListPassiveTarget.

    An ATS follows a card only if the chip asked for one, so the reading that fits is taken.
    """
    for with_ats in (False, True):
        if (found := _targets(data, with_ats)) is not None:
            return found
    raise ReaderError("unreadable list of cards")


def _targets(data: bytes, with_ats: bool) -> list[Target] | None:
    if not data:
        return None
    found, at = [], 1
    for number in range(1, data[0] + 1):
        head = data[at : at + 5]
        if len(head) < 5 or head[0] != number or head[4] not in (4, 7, 10):
            return None
        uid, ats = data[at + 5 : at + 5 + head[4]], b""
        at += 5 + head[4]
        if with_ats and head[3] & _SAK_HAS_ATS and at < len(data):
            ats = data[at : at + data[at]]
            at += data[at]
        found.append(Target(number, int.from_bytes(head[1:3], "big"), head[3], uid, ats))
    return found if at == len(data) else None
