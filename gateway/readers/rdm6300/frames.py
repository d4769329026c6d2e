"""The frames of 125 kHz modules. Each holds the five bytes of an id and a check byte. No I/O.

    RDM6300         STX, ten hex digits of id, two of check, ETX
    its look-alikes the same, with the check as one raw byte, which may equal STX or ETX
    ID-12LA, ID-20  as the RDM6300, with CR LF before ETX
    7941E           STX, length 0A, card type 02, five raw bytes, XOR from the length on, ETX
    EM-18           the twelve hex digits alone

Only silence shows where an EM-18's frame starts and ends. Its check cannot show that, because an
XOR also holds for the end of one frame followed by the start of its repeat.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import reduce
from operator import xor

from gateway.readers.wire import Noise

PATIENCE_S = 0.25  # the longest gap inside a frame
SILENCE_S = 0.03  # ends a frame that has no ETX, and a stretch of noise

CHECKS: dict[str, Callable[[bytes], int]] = {
    "xor": lambda uid: reduce(xor, uid),
    "sum": lambda uid: sum(uid) & 0xFF,
}

_STX = b"\x02"
_7941E_HEADER = b"\x0a\x02"
_FRAME = re.compile(
    rb"\x02(?:(?P<id>[0-9A-Fa-f]{10})(?:(?P<check>[0-9A-Fa-f]{2})(?P<end>\r\n)?|(?P<raw>.))"
    rb"|\x0a\x02(?P<binary>.{6}))\x03",
    re.DOTALL,
)
_UNFINISHED = re.compile(
    rb"\x02(?:[0-9A-Fa-f]{0,12}|[0-9A-Fa-f]{12}\r\n?|[0-9A-Fa-f]{10}.|\x0a(?:\x02.{0,6})?)",
    re.DOTALL,
)
_BARE_FRAME = re.compile(rb"([0-9A-Fa-f]{12})\r?\n?")
_BARE_FRAMES = re.compile(rb"(?:%s)+" % _BARE_FRAME.pattern)
_BARE_SO_FAR = re.compile(rb"[0-9A-Fa-f\r\n]{1,280}")  # twenty frames, if they waited in the port


class Module(StrEnum):
    """The kind of module that sends such a frame."""

    RDM6300 = "RDM6300"
    ID_12LA = "ID-12LA or ID-20"
    EM_18 = "EM-18"
    GWIOT_7941E = "7941E"


@dataclass(frozen=True, slots=True)
class Frame:
    uid: bytes
    module: Module


class Decoder:
    def __init__(self, checksum: str = "xor") -> None:
        self._check = CHECKS[checksum]
        self._buffer = b""
        self._in_noise = False

    @property
    def patience(self) -> float | None:
        if self._buffer:
            return SILENCE_S if _BARE_FRAMES.fullmatch(self._buffer) else PATIENCE_S
        return SILENCE_S if self._in_noise else None

    def feed(self, data: bytes) -> list[Frame | Noise]:
        stream, at = self._buffer + data, 0
        found: list[Frame | Noise] = []
        while at < len(stream) and not self._may_become_a_frame(stream, at):
            match = _FRAME.match(stream, at)
            if match and (frame := self._checked(match)):
                found.append(frame)
                at, self._in_noise = match.end(), False
                continue
            if not self._in_noise:
                found.append(Noise())
            next_start = stream.find(_STX, at + 1)
            at, self._in_noise = len(stream) if next_start < 0 else next_start, True
        self._buffer = stream[at:]
        return found

    def flush(self) -> list[Frame | Noise]:
        rest, self._buffer, self._in_noise = self._buffer, b"", False
        if not _BARE_FRAMES.fullmatch(rest):
            return [Noise()] if rest else []
        contents = (bytes.fromhex(digits.decode()) for digits in _BARE_FRAME.findall(rest))
        return [self._frame(each[:-1], each[-1], Module.EM_18) or Noise() for each in contents]

    def _may_become_a_frame(self, stream: bytes, at: int) -> bool:
        if _UNFINISHED.fullmatch(stream, at):
            return True
        return not self._in_noise and _BARE_SO_FAR.fullmatch(stream, at) is not None

    def _checked(self, match: re.Match[bytes]) -> Frame | None:
        if content := match["binary"]:
            is_id = any(content[:-1]) and not reduce(xor, _7941E_HEADER + content)
            return Frame(content[:-1], Module.GWIOT_7941E) if is_id else None
        check = int(match["check"], 16) if match["check"] else match["raw"][0]
        module = Module.ID_12LA if match["end"] else Module.RDM6300
        return self._frame(bytes.fromhex(match["id"].decode()), check, module)

    def _frame(self, uid: bytes, check: int, module: Module) -> Frame | None:
        # An id of zeros passes either check, and is no fob.
        return Frame(uid, module) if any(uid) and self._check(uid) == check else None
