"""The frames of 125 kHz modules: STX, ten hex digits of id, two of check, ETX. No I/O."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import xor

from gateway.readers.wire import Noise

PATIENCE_S = 0.25  # the longest gap inside a frame

CHECKS: dict[str, Callable[[bytes], int]] = {
    "xor": lambda uid: reduce(xor, uid),
    "sum": lambda uid: sum(uid) & 0xFF,
}

_FRAME = re.compile(rb"\x02([0-9A-Fa-f]{12})(\r\n)?\x03")
_UNFINISHED = re.compile(rb"\x02[^\x02\x03]{0,14}\Z")


@dataclass(frozen=True, slots=True)
class Frame:
    uid: bytes
    has_line_end: bool  # as from an ID-12LA or ID-20


class Decoder:
    def __init__(self, checksum: str = "xor") -> None:
        self._check = CHECKS[checksum]
        self._buffer = b""

    @property
    def patience(self) -> float | None:
        return PATIENCE_S if self._buffer else None

    def feed(self, data: bytes) -> list[Frame | Noise]:
        stream, at = self._buffer + data, 0
        found: list[Frame | Noise] = []
        for match in _FRAME.finditer(stream):
            if match.start() > at:
                found.append(Noise())
            at = match.end()
            content = bytes.fromhex(match[1].decode())
            uid = content[:-1]
            # An id of zeros passes either check, and is no fob.
            is_id = any(uid) and self._check(uid) == content[-1]
            found.append(Frame(uid, bool(match[2])) if is_id else Noise())
        unfinished = _UNFINISHED.search(stream, at)
        self._buffer = unfinished[0] if unfinished else b""
        if len(stream) - at > len(self._buffer):
            found.append(Noise())
        return found

    def flush(self) -> list[Frame | Noise]:
        unfinished, self._buffer = self._buffer, b""
        return [Noise()] if unfinished else []
