"""Requests as hex digits, and replies as the lines and brackets that the firmware prints."""

import re
from dataclasses import dataclass
from enum import IntEnum

from gateway.readers.wire import Noise


class Command(IntEnum):
    ENABLE = 0x03
    MULTI_READER = 0x0C
    DIRECT_MODE = 0x0F
    WRITE_REGISTERS = 0x10
    WRITE_CONTINUOUS = 0x11
    READ_REGISTERS = 0x12
    READ_CONTINUOUS = 0x13
    INVENTORY = 0x14
    DIRECT_COMMAND = 0x15
    WRITE_RAW = 0x16
    REQUEST = 0x18
    SID_POLL = 0x34
    REQA = 0xA0
    SELECT = 0xA2
    REQB = 0xB0
    WUPB = 0xB1
    AGC = 0xF0
    RECEIVER_INPUT = 0xF1
    VERSION = 0xFE
    PING = 0xFF


START, TRAILER = b"01", b"0000"
MOST_PARAMETERS = 40  # bytes; it bounds what ERASE must take back


def encode(command: int, parameters: bytes = b"") -> bytes:
    body = bytes([8 + len(parameters), 0x00, 0x03, 0x04, command]) + parameters
    return START + body.hex().upper().encode() + TRAILER


LONGEST_FRAME = len(encode(0, bytes(MOST_PARAMETERS)))


def _backspaces(digits: int) -> bytes:
    """Each is echoed as three characters, and the firmware loses what comes meanwhile."""
    return b"\b" * (3 * digits + 6)


# The firmware never gives up on a cut frame. Any digit or line feed would complete it and run it,
# perhaps as a write; backspaces take back all of it except the start. They are only for a firmware
# that echoes. The one of 2013, which does not, hangs on any byte between two frames.
ERASE = _backspaces(LONGEST_FRAME)
PING = encode(Command.PING)
PING_TAIL = PING.removeprefix(START)
# A ping from any state. If a start was left over, the new one is taken for digits and erased too.
FRESH_PING = ERASE + START + _backspaces(len(START)) + PING_TAIL


@dataclass(frozen=True, slots=True)
class Line:
    """A line end, with the text since the last line end or group."""

    text: str


@dataclass(frozen=True, slots=True)
class Group:
    """What was heard from the tags: `[...]`, or `(...)` for a step on the way to a type A UID."""

    data: bytes = b""
    collision: bool = False  # or a damaged answer
    signal: int | None = None  # the chip's RSSI register
    final: bool = True

    @property
    def silence(self) -> bool:
        return not (self.data or self.collision)

    @property
    def rssi(self) -> int | None:
        """The level of the main receiver, 0 to 7."""
        return None if self.signal is None else self.signal & 0x07


Token = Line | Group

_CONTENT = rb"(z|(?:[0-9A-Fa-f]{2})*)"
_TOKEN_END = re.compile(rb"\n|\]|\(" + _CONTENT + rb"\)")
_BRACKET = re.compile(_CONTENT + rb"(?:,([0-9A-Fa-f]{2})?)?\]")
_NOT_TEXT = re.compile(rb"[^\x08\r\n -Z\\^-~]")
_FIRMWARE_REMARK = b"Mode"  # some modules print a bracket of text with this word
_LONGEST_TOKEN = 2048
_PATIENCE_S = 2.0


class Decoder:
    """Debug builds print text that looks like hex between groups, so only groups are data."""

    def __init__(self) -> None:
        self.unfinished = b""

    @property
    def patience(self) -> float | None:
        return _PATIENCE_S if self.unfinished else None

    @property
    def in_group(self) -> bool:
        return b"[" in self.unfinished or b"(" in self.unfinished

    def feed(self, data: bytes) -> list[Token | Noise]:
        buffer, at = self.unfinished + data, 0
        found: list[Token | Noise] = []
        while True:
            if end := _TOKEN_END.search(buffer, at, at + _LONGEST_TOKEN):
                found += _read(buffer[at : end.start()], end)
                at = end.end()
            elif len(buffer) - at >= _LONGEST_TOKEN:
                found.append(Noise())
                at += _LONGEST_TOKEN
            else:
                self.unfinished = buffer[at:]
                return found

    def flush(self) -> list[Noise]:
        text, self.unfinished = self.unfinished, b""
        return _noise_in(text)


def _read(text: bytes, end: re.Match[bytes]) -> list[Token | Noise]:
    if end[0] == b"\n":
        return [*_noise_in(text), Line(text.decode("ascii", "replace").strip())]
    if end[0] != b"]":
        return [*_noise_in(text), _group(end[1], None, final=False)]
    text, opened, content = text.rpartition(b"[")
    if opened and (bracket := _BRACKET.fullmatch(content + b"]")):
        return [*_noise_in(text), _group(bracket[1], bracket[2], final=True)]
    return [] if opened and _FIRMWARE_REMARK in content else [Noise()]


def _noise_in(text: bytes) -> list[Noise]:
    return [Noise()] if _NOT_TEXT.search(text) else []


def _group(content: bytes, signal: bytes | None, final: bool) -> Group:
    collision = content == b"z"
    data = b"" if collision else bytes.fromhex(content.decode())
    return Group(data, collision, int(signal, 16) if signal else None, final)
