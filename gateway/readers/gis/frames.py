"""G200 frames: STX, address, command or status, length, data, and the XOR of all but STX."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import reduce
from operator import xor
from typing import Protocol

from gateway.readers.wire import Noise
from gateway.tags.model import Sighting

STX = 0x02
MOST_DATA = 254
FRAME_PATIENCE_S = 0.5  # an inventory's reply may come slot by slot, and over Bluetooth
NOISE_PATIENCE_S = 0.05  # the silence after which noise is over

_HEADER = 4
_MARK = 0xFF  # stands for the length of a frame of blocks, and ends those
_MOST_BLOCKS, _LONGEST_BLOCK = 16, 32


class Command(IntEnum):
    READ_EEPROM = 0x05
    WRITE_EEPROM = 0x06
    READ_REGISTER = 0x07
    WRITE_REGISTER = 0x08
    ISO15693 = 0x20
    SET_AIR_PROTOCOL = 0x21
    SET_RF_PARAMETERS = 0x22
    GET_RF_PARAMETERS = 0x23
    REQUEST_A = 0x30
    SELECT = 0x31
    HALT = 0x32
    AUTHENTICATE = 0x33
    READ = 0x34
    WRITE = 0x35
    GET_VALUE = 0x36
    SET_VALUE = 0x37
    CHANGE_VALUE = 0x38
    STORE_KEY = 0x39
    SELECT_SECTOR = 0x3A
    REQUEST_B = 0x3B
    ATTRIB = 0x3C
    SET_PROLOGUE = 0x40
    RATS = 0x41
    PPS = 0x42
    TRANSMIT = 0x45
    CHAIN = 0x46
    STORE_RECORD_KEY = 0x80
    SET_STRUCTURES = 0x81
    SET_PREFIX = 0x82
    SET_SUFFIX = 0x83
    SET_TERMIX = 0x84
    SET_POSTCODE = 0x85
    SET_SENDING = 0x86
    GET_STRUCTURES = 0x89
    GET_PREFIX = 0x8A
    GET_SUFFIX = 0x8B
    GET_TERMIX = 0x8C
    GET_POSTCODE = 0x8D
    GET_SENDING = 0x8E
    GET_VERSION = 0xF0
    SET_BAUD = 0xF2
    SET_MODE = 0xF4
    SET_FIELD = 0xF5
    SET_IO = 0xF6
    READ_IO = 0xF7
    GET_SERIAL = 0xF8
    SET_CONFIG = 0xF9
    GET_CONFIG = 0xFA
    SET_DEFAULTS = 0xFB
    SET_USB_MODE = 0xFF


class Status(IntEnum):
    OK = 0x00
    BAD_LENGTH = 0x14
    NO_TRANSPONDER = 0x15
    BAD_CHECK_BYTE = 0x16
    COLLISION = 0x17
    INVALID_COMMAND = 0x18
    DAMAGED_ON_AIR = 0x19
    MORE = 0x20


_STATUSES = frozenset(Status)


@dataclass(frozen=True, slots=True)
class Frame:
    """A reply. An inventory's has `blocks` instead of `data`."""

    status: Status
    data: bytes = b""
    blocks: tuple[bytes, ...] | None = None
    # So much noise came just before it that it could be the inside of a damaged frame.
    after_noise: bool = field(default=False, compare=False)


@dataclass(frozen=True, slots=True)
class Postcode:
    """What the device prints in reader mode when its tag has left."""


Item = Frame | Sighting | Postcode


def encode(address: int, command: int, data: bytes = b"") -> bytes:
    body = bytes([address, command, len(data)]) + data
    return bytes([STX]) + body + bytes([reduce(xor, body)])


class TextDecoder(Protocol):
    """Takes the bytes between frames."""

    @property
    def patience(self) -> float | None: ...

    def feed(self, data: bytes) -> Sequence[Item | Noise]: ...

    def flush(self) -> Sequence[Item | Noise]:
        """A silence or a frame has come, and so no record goes on."""

    def taint(self) -> None:
        """What follows may be the rest of a damaged frame."""


class FrameDecoder:
    """The replies of one address. Other bytes go to `text`, or are noise while there is none."""

    def __init__(self, address: int, text: TextDecoder | None = None) -> None:
        self.text = text
        self._address = address
        self._buffer = b""
        self._junk = 0

    @property
    def patience(self) -> float | None:
        if self._buffer:
            # Where records can follow, a cut frame must not go on swallowing them.
            return 2 * NOISE_PATIENCE_S if self.text else FRAME_PATIENCE_S
        if self._junk:
            return NOISE_PATIENCE_S
        return self.text.patience if self.text else None

    def feed(self, data: bytes) -> list[Item | Noise]:
        buffer, found = self._buffer + data, list[Item | Noise]()
        while buffer:
            if not self._could_be_frame(buffer):
                end = buffer.find(STX, 1)
                end = len(buffer) if end < 0 else end
                found += self._between(buffer[:end])
            else:
                end, blocks = _measure(buffer)
                if end > len(buffer):
                    break
                found += self._finish(buffer[:end], blocks)
            buffer = buffer[end:]
        self._buffer = buffer
        return found

    def flush(self) -> list[Item | Noise]:
        buffer, self._buffer = self._buffer, b""
        found = [] if len(buffer) != 1 else list(self._between(buffer))  # STX can end a record
        found += self.text.flush() if self.text else []
        self._junk = 0
        return [*found, Noise()] if len(buffer) > 1 else found

    def _could_be_frame(self, buffer: bytes) -> bool:
        start = bytes([STX, self._address])
        return start.startswith(buffer[:2]) and (len(buffer) < 3 or buffer[2] in _STATUSES)

    def _between(self, data: bytes) -> Sequence[Item | Noise]:
        if self.text:
            return self.text.feed(data)
        begins, self._junk = not self._junk, self._junk + len(data)
        return [Noise()] if begins else []

    def _finish(self, raw: bytes, blocks: tuple[bytes, ...] | None) -> list[Item | Noise]:
        found = list(self.text.flush()) if self.text else []
        has_blocks = raw[3] == _MARK
        if reduce(xor, raw[1:]) or (has_blocks and blocks is None):
            if self.text:
                self.text.taint()
            else:
                self._junk += len(raw)
            return [*found, Noise()]
        after_noise, self._junk = self._junk >= _HEADER, 0
        data = b"" if has_blocks else raw[_HEADER:-1]
        return [*found, Frame(Status(raw[2]), data, blocks, after_noise)]


def _measure(buffer: bytes) -> tuple[int, tuple[bytes, ...] | None]:
    """Where the frame ends at the earliest, and its blocks if it has proper ones."""
    if len(buffer) < _HEADER:
        return _HEADER + 1, None
    if buffer[3] != _MARK:
        return _HEADER + buffer[3] + 1, None
    at, blocks = _HEADER, list[bytes]()
    while at < len(buffer):  # by lengths, since a UID can hold the mark
        length = buffer[at]
        if length == _MARK:
            return at + 2, tuple(blocks)
        if not 0 < length <= _LONGEST_BLOCK or len(blocks) == _MOST_BLOCKS:
            break
        blocks.append(buffer[at + 1 : at + 1 + length])
        at += 1 + length
    return at + 1, None
