"""TSL packets: 02 00, destination, command, options, length, parameters, and their sum."""

import re
from dataclasses import dataclass
from enum import IntEnum

from gateway.readers.wire import Noise

HEADER_SIZE, CHECKSUM_SIZE = 7, 2
FAILED = 0xFF  # the options of an error reply
PATIENCE_S = 0.6  # Bluetooth in power save can hold the rest of a packet for 500 ms

# A reply's header, of up to 1,023 parameter bytes, or as much of one as has arrived.
_HEADER = re.compile(
    rb"\x02\x00..[\x00\xff].[\x00-\x03]|\x02(?:\x00(?:.{0,2}|..[\x00\xff].?))?\Z", re.DOTALL
)


class Destination(IntEnum):
    READER = 0x01
    TAGIT = 0x02
    TIRIS = 0x03
    ISO15693 = 0x04
    PICOTAG = 0x05
    EM4102 = 0x06


class ReaderCommand(IntEnum):
    VERSION = 0x01
    SERIAL_NUMBER = 0x04
    CARRIER = 0x10
    CONFIGURE = 0xB0
    POWER_SAVE_ON = 0xB2
    POWER_SAVE_OFF = 0xB3
    WRITE_SERIAL_NUMBER = 0xF0
    RESET = 0xF1
    WRITE_FLASH = 0xF2
    ENTER_LOADER = 0xFF


class Error(IntEnum):
    TAG_ERROR = 0x01
    UNKNOWN_DESTINATION = 0x02
    UNKNOWN_COMMAND = 0x03
    INVALID_OPTIONS = 0x04
    INVALID_LENGTH = 0x05
    INVALID_CHECKSUM = 0x06
    NO_TAG = 0x07
    INVALID_PARAMETERS = 0x08
    WRITE_NOT_VERIFIED = 0x09
    SERIAL_NUMBER_NOT_WRITTEN = 0x20
    UNDEFINED = 0xFF


def describe(error: int) -> str:
    names = {code.value: code.name.lower().replace("_", " ") for code in Error}
    name = "loader error" if error >> 4 == 0xE else names.get(error, "unknown")
    return f"error {error:02X} ({name})"


@dataclass(frozen=True, slots=True)
class Packet:
    destination: int
    command: int
    options: int = 0
    parameters: bytes = b""

    @property
    def error(self) -> int | None:
        """Of a reply."""
        if self.options != FAILED:
            return None
        return self.parameters[0] if self.parameters else Error.UNDEFINED

    def encode(self) -> bytes:
        body = bytes([0x02, 0x00, self.destination, self.command, self.options])
        body += len(self.parameters).to_bytes(2, "little") + self.parameters
        return body + _checksum(body)


def _checksum(body: bytes) -> bytes:
    return (sum(body) & 0xFFFF).to_bytes(CHECKSUM_SIZE, "little")


class Splitter:
    """Cuts a stream into replies, damaged replies (Noise) and the bytes between them.

    A damaged reply is dropped whole, since the tag data in it can spell anything.
    """

    def __init__(self) -> None:
        self.unfinished = b""

    def feed(self, data: bytes) -> list[Packet | Noise | bytes]:
        found: list[Packet | Noise | bytes] = []
        stream, done = self.unfinished + data, 0
        while done < len(stream):
            header = _HEADER.search(stream, done)
            start = header.start() if header else len(stream)
            if start > done:
                found.append(stream[done:start])
                done = start
            body_end = start + HEADER_SIZE + int.from_bytes(stream[start + 5 : start + 7], "little")
            if body_end + CHECKSUM_SIZE > len(stream):
                break
            body, done = stream[start:body_end], body_end + CHECKSUM_SIZE
            intact = stream[body_end:done] == _checksum(body)
            packet = Packet(body[2], body[3], body[4], body[HEADER_SIZE:])
            found.append(packet if intact else Noise())
        self.unfinished = stream[done:]
        return found

    def flush(self) -> list[Noise]:
        unfinished, self.unfinished = self.unfinished, b""
        return [Noise()] if unfinished else []


class PacketDecoder:
    """Replies only: whatever lies between them is noise."""

    def __init__(self) -> None:
        self._splitter = Splitter()

    @property
    def patience(self) -> float | None:
        return PATIENCE_S if self._splitter.unfinished else None

    def feed(self, data: bytes) -> list[Packet | Noise]:
        return [Noise() if isinstance(item, bytes) else item for item in self._splitter.feed(data)]

    def flush(self) -> list[Noise]:
        return self._splitter.flush()
