"""Requests to bytes and bytes to replies, in binary and in ASCII framing. No I/O."""

import re
from binascii import crc_hqx
from dataclasses import dataclass, field

from gateway.readers.skyetek.codes import FAILED, Command, Flag
from gateway.readers.wire import Noise

STX = 0x02
ANY_READER = b"\xff\xff\xff\xff"
MOST_TID_BYTES = 16
MOST_DATA_BYTES = 1024

_SHORTEST = 4  # a code and a CRC
_LONGEST = _SHORTEST + 4 + 2 + 2 + MOST_DATA_BYTES  # with reader id, tag type and data length
_PATIENCE_S = 0.2  # a frame that pauses for this long was cut
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_LINE_END = re.compile(rb"[\r\n]")
_HEX = re.compile(rb"(?:[0-9A-Fa-f]{2}){4,}")


def crc(data: bytes) -> bytes:
    """CRC-16/KERMIT, high byte first. It is the mirror image of the library's CRC."""
    return crc_hqx(data.translate(_MIRRORED), 0).to_bytes(2, "little").translate(_MIRRORED)


@dataclass(frozen=True, slots=True)
class Request:
    """A field that is None is left out, and so is its flag."""

    command: int
    flags: Flag = Flag.NONE
    tag_type: int | None = None
    tid: bytes | None = None
    afi: int | None = None
    session: int | None = None
    address: int | None = None
    count: int | None = None
    data: bytes | None = field(default=None, repr=False)
    verbatim: bytes = field(default=b"", repr=False)  # fields that a user has laid out

    def body(self, reader_id: bytes | None = None) -> bytes:
        flags, fields = (self.flags | Flag.CRC).value, b""
        if reader_id is not None:
            flags |= Flag.RID.value
            fields += reader_id
        fields += _word(self.tag_type)
        if self.tid is not None:
            flags |= Flag.TID.value
            fields += bytes([len(self.tid)]) + self.tid
        if self.afi is not None:
            flags |= Flag.AFI.value
            fields += bytes([self.afi])
        if self.session is not None:
            flags |= Flag.SESSION.value
            fields += bytes([self.session])
        fields += _word(self.address) + _word(self.count)
        if self.data is not None:
            flags |= Flag.DATA.value
            fields += _word(len(self.data)) + self.data
        return _word(flags) + _word(self.command) + fields + self.verbatim


def encode_binary(body: bytes) -> bytes:
    covered = _word(len(body) + 2) + body
    return bytes([STX]) + covered + crc(covered)


def encode_ascii(body: bytes) -> bytes:
    return b"\r" + (body + crc(body)).hex().upper().encode() + b"\r"


@dataclass(frozen=True, slots=True)
class Frame:
    """A response with a good CRC. `rest` is all between the code and the CRC."""

    code: int
    rest: bytes = b""


@dataclass(frozen=True, slots=True)
class Reply:
    code: int
    data: bytes = b""
    tag_type: int | None = None


def parse(frame: Frame, reader_id: bytes | None = None) -> Reply | None:
    """None for another reader's frame, or one of no known shape.

    Which responses carry the reader id is not documented, so the lengths decide.
    """
    code, rest = frame.code, frame.rest
    if reader_id is not None and rest.startswith(reader_id):
        return _shape(code, rest[4:])
    reply = _shape(code, rest)
    if reply is None and reader_id == ANY_READER and len(rest) >= 4:
        return _shape(code, rest[4:])
    if reply is None and reader_id is None and code & FAILED:
        return Reply(code)
    return reply


def _shape(code: int, rest: bytes) -> Reply | None:
    if not rest:
        return Reply(code)
    if _is_counted(rest):
        return Reply(code, rest[2:])
    if code == Command.SELECT_TAG and (len(rest) == 2 or _is_counted(rest[2:])):
        return Reply(code, rest[4:], int.from_bytes(rest[:2]))
    return None


def _is_counted(data: bytes) -> bool:
    return int.from_bytes(data[:2]) == len(data) - 2


def _word(value: int | None) -> bytes:
    return b"" if value is None else value.to_bytes(2)


class BinaryDecoder:
    def __init__(self) -> None:
        self._held = b""
        self._in_noise = False

    @property
    def patience(self) -> float | None:
        return _PATIENCE_S if self._held else None

    def feed(self, data: bytes) -> list[Frame | Noise]:
        return self._scan(self._held + data, more_to_come=True)

    def flush(self) -> list[Frame | Noise]:
        found = self._scan(self._held, more_to_come=False)
        self._in_noise = False
        return found

    def _scan(self, data: bytes, more_to_come: bool) -> list[Frame | Noise]:
        found: list[Frame | Noise] = []
        at = 0
        while at < len(data):
            if data[at] == STX:
                length = int.from_bytes(data[at + 1 : at + 3])
                end = at + 3 + length
                possible = len(data) < at + 3 or _SHORTEST <= length <= _LONGEST
                if possible and end > len(data):
                    if more_to_come:
                        break
                elif possible and crc(data[at + 1 : end - 2]) == data[end - 2 : end]:
                    code = int.from_bytes(data[at + 3 : at + 5])
                    found.append(Frame(code, data[at + 5 : end - 2]))
                    at, self._in_noise = end, False
                    continue
            if not self._in_noise:
                found.append(Noise())
            at, self._in_noise = at + 1, True
        self._held = data[at:]
        return found


class AsciiDecoder:
    def __init__(self) -> None:
        self._held = b""

    @property
    def patience(self) -> float | None:
        return _PATIENCE_S if self._held else None

    def feed(self, data: bytes) -> list[Frame | Noise]:
        *lines, rest = _LINE_END.split(self._held + data)
        self._held = rest[: 2 * _LONGEST + 1]  # too long already, whatever follows
        return [self._read(line) for line in lines if line]

    def flush(self) -> list[Frame | Noise]:
        held, self._held = self._held, b""
        return [Noise()] if held else []

    @staticmethod
    def _read(line: bytes) -> Frame | Noise:
        if len(line) > 2 * _LONGEST or not _HEX.fullmatch(line):
            return Noise()
        data = bytes.fromhex(line.decode())
        if crc(data[:-2]) != data[-2:]:
            return Noise()
        return Frame(int.from_bytes(data[:2]), data[2:-2])
