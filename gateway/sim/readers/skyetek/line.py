"""Cutting the host's bytes into requests, and framing the responses."""

from gateway.sim.readers.skyetek import protocol as stp
from gateway.sim.readers.skyetek.protocol import Failure, checksum

SILENCE_S = 0.005  # ends a binary request

_STX, _CR = b"\x02", b"\r"
_REPORT = 64
_NEXT_REPORT_S = 1.0  # how long a full report waits for the one that continues it
_CUT_REPORT_S = 0.1
_MOST_HELD = 4096


class Line:
    """A response is framed as the last request was."""

    def __init__(self, hid: bool) -> None:
        self.hid = hid
        self.is_ascii = False
        self.with_crc = True
        self.complete_at: float | None = None  # of the binary request that is coming in
        self._held = b""
        self._reports = b""
        self._heard_at = 0.0

    def feed(self, data: bytes, now: float) -> list[bytes]:
        """The ASCII requests that these bytes complete, each with its leading CR."""
        if self.hid:
            data = self._unpack(data, now)
        held, found = self._held + data, []
        while held and not held.startswith(_STX):
            if not held.startswith(_CR):
                held = held[1:]
            elif (end := held.find(_CR, 1)) > 0:
                found.append(held[:end])
                held = held[end + 1 :]
            else:
                break
        self._held = held[:_MOST_HELD]
        if data and held.startswith(_STX):
            unfinished = len(held) < 3 + int.from_bytes(held[1:3], "big")
            goes_on = self.hid and unfinished and len(held) % (_REPORT - 1) == 0
            self.complete_at = now + (_NEXT_REPORT_S if goes_on else SILENCE_S)
        return found

    def take_binary(self, now: float) -> bytes | None:
        """All that came before the line fell silent, be it half a request or two."""
        if self.complete_at is None or now < self.complete_at:
            return None
        held, self._held, self.complete_at = self._held, b"", None
        return held

    def open(self, raw: bytes) -> bytes:
        """A request's fields, without length and CRC."""
        self.is_ascii = raw.startswith(_CR)
        self.with_crc = not self.is_ascii
        if self.is_ascii:
            try:
                covered = message = bytes.fromhex(raw[1:].decode("ascii"))
            except ValueError:
                raise Failure(stp.BAD_ASCII) from None
            if not message:
                raise Failure(stp.BAD_COMMAND)
        else:
            covered, message = raw[1:], raw[3:]
            if len(message) != int.from_bytes(raw[1:3], "big"):
                raise Failure(stp.BAD_LENGTH)
        if len(message) < 4:
            raise Failure(stp.BAD_LENGTH)
        if not message[1] & stp.CRC:
            if self.is_ascii:
                return message
            raise Failure(stp.BAD_FLAGS)
        self.with_crc = True
        if checksum(covered[:-2]) != covered[-2:]:
            raise Failure(stp.BAD_CRC)
        return message[:-2]

    def frame(self, fields: bytes) -> bytes:
        if self.is_ascii:
            fields += checksum(fields) if self.with_crc else b""
            return self.pack(b"\n" + fields.hex().upper().encode() + b"\r\n")
        fields = (len(fields) + 2).to_bytes(2, "big") + fields
        return self.pack(_STX + fields + checksum(fields))

    def pack(self, data: bytes) -> bytes:
        if not self.hid:
            return data
        pieces = (data[at : at + _REPORT - 1] for at in range(0, len(data), _REPORT - 1))
        # The padding is not cleared, and here it even looks like a frame.
        return b"".join((bytes([len(piece)]) + piece * _REPORT)[:_REPORT] for piece in pieces)

    def _unpack(self, data: bytes, now: float) -> bytes:
        """The host writes to hidraw a report number, then the report."""
        if now - self._heard_at > _CUT_REPORT_S:
            self._reports = b""  # USB delivers a report whole or not at all
        self._reports, self._heard_at = self._reports + data, now
        stream = b""
        while len(self._reports) > _REPORT:
            report, self._reports = self._reports[: _REPORT + 1], self._reports[_REPORT + 1 :]
            if report[0] == 0:
                stream += report[2 : 2 + report[1]]
        return stream
