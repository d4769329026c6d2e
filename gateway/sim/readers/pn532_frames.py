"""The PN532's frames, from the chip's side."""

from enum import Enum

_START = b"\x00\xff"
_LONGEST = 265  # the frame identifier and its data

ACK_FRAME = bytes.fromhex("00 00 FF 00 FF 00")
SYNTAX_ERROR_FRAME = bytes.fromhex("00 00 FF 01 FF 7F 81 00")


class Signal(Enum):
    ACK = b"\x00\xff"
    NACK = b"\xff\x00"


def encode(body: bytes) -> bytes:
    """A normal or extended frame around `body`, which starts with the frame identifier."""
    size = len(body).to_bytes(1 if len(body) < 256 else 2, "big")
    extended = b"\xff\xff" if len(size) == 2 else b""
    return b"\x00" + _START + extended + _summed(size) + _summed(body) + b"\x00"


def take_frame(buffer: bytearray) -> bytes | Signal | None:
    """Remove the next good frame from `buffer` and return its body. Bad ones vanish silently."""
    while (start := buffer.find(_START)) >= 0:
        del buffer[:start]
        marker = bytes(buffer[2:4])
        if marker in (Signal.ACK.value, Signal.NACK.value):
            del buffer[:4]
            return Signal(marker)
        size_at, body_at = (4, 7) if marker == b"\xff\xff" else (2, 4)
        if len(buffer) < body_at:
            return None
        size = int.from_bytes(buffer[size_at : body_at - 1], "big")
        if sum(buffer[size_at:body_at]) % 256 or not 0 < size <= _LONGEST:
            del buffer[:2]
            continue
        end = body_at + size + 1
        if len(buffer) < end:
            return None
        body = bytes(buffer[body_at:end])
        del buffer[:end]
        if sum(body) % 256 == 0:
            return body[:-1]
    del buffer[:-1]  # the last byte may be half of a start code
    return None


def is_unfinished(buffer: bytearray) -> bool:
    return buffer.startswith(_START)


def _summed(data: bytes) -> bytes:
    return data + bytes([-sum(data) % 256])
