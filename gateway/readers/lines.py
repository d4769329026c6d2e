"""Readers that print ids as text: cutting the stream into lines, and a line into a sighting."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from gateway.basics.text import is_spelt_like_dashed_uid, parse_hex
from gateway.readers.wire import Noise
from gateway.tags.ids import printed_number
from gateway.tags.iso15693 import chips
from gateway.tags.model import Family, Sighting

LONGEST_LINE = 255  # bytes; Home Assistant holds no longer state
LINE_PATIENCE_S = 1.0  # Bluetooth in power save can hold the rest of a line for 500 ms
NOISE_PATIENCE_S = 0.05  # the silence after which noise is over

UID_SIZES = {
    Family.ISO15693: (8,),
    Family.ISO14443A: (4, 7, 10),
    Family.ISO14443B: (4,),
    Family.TAGIT: (4,),
    Family.PICOTAG: (8,),
    Family.TIRIS: (8,),
    Family.EM4100: (5,),
    Family.EPC_GEN2: (12,),
}

_STX, _ETX = b"\x02", b"\x03"  # many readers wrap their lines in these
_ENDS = re.compile(rb"([\r\n\x03])")
# GS parts the fields of a GS1 barcode, and ISO/IEC 15434 adds EOT, FS, RS and US. Unicode has a
# symbol for each control character.
_SEPARATOR_SYMBOLS = {code: 0x2400 + code for code in b"\x04\x1c\x1d\x1e\x1f"}


class Line(NamedTuple):
    text: str
    after_noise: bool = False  # its start may be lost
    head: str = ""  # text without a line end that came some time before, and may be its start
    tail: str = ""  # its end, if that came after a pause, and so may be a line of its own


class LineDecoder:
    """Lines that end in CR, LF, both, or ETX.

    An ETX inside a line may be a damaged character. So it ends a line only if that began with STX,
    or if silence follows. `mid_line`: the stream may start inside a line. `keeps_separators`: the
    control characters that part a barcode's fields are text, and become visible symbols.
    """

    def __init__(self, mid_line: bool = False, keeps_separators: bool = False) -> None:
        self._symbols = _SEPARATOR_SYMBOLS if keeps_separators else {}
        self._buffer = b""
        self._broken = mid_line
        self._head = ""
        self._paused_at = 0  # a place in the buffer

    @property
    def has_grown_since_pause(self) -> bool:
        return len(self._buffer) > self._paused_at

    def note_pause(self) -> None:
        self._paused_at = len(self._buffer)

    @property
    def patience(self) -> float | None:
        text, damaged = self._readable_end(self._buffer)
        if self._broken or damaged or (text and self._buffer.endswith(_ETX)):
            return NOISE_PATIENCE_S
        return LINE_PATIENCE_S if text else None

    def feed(self, data: bytes) -> list[Line | Noise]:
        found: list[Line | Noise] = []
        *pieces, rest = _ENDS.split(data)
        for piece, end in zip(pieces[::2], pieces[1::2], strict=True):
            self._hold(piece)
            if end != _ETX:
                found += self._finish(self._buffer)
            elif _STX in self._buffer:
                found += self._finish_framed()
            elif self._buffer:
                self._hold(end)
        self._hold(rest)
        return found

    def flush(self) -> list[Line | Noise]:
        if self._buffer.endswith(_ETX) and len(self._buffer) <= LONGEST_LINE:
            ended = self._buffer.split(_ETX)[:-1]
            if not any(self._readable_end(line)[1] for line in ended):
                return [item for line in ended for item in self._finish(line)]
        text, damaged = self._readable_end(self._buffer)
        self._head = "" if damaged or self._broken else (self._head + text)[-LONGEST_LINE:]
        self._buffer, self._broken, self._paused_at = b"", False, 0
        return [Noise()] if text or damaged else []

    def _hold(self, data: bytes) -> None:
        # One byte more than the longest line is enough to know that it was too long.
        self._buffer = (self._buffer + data)[-LONGEST_LINE - 1 :]

    def _finish_framed(self) -> list[Line | Noise]:
        start = self._buffer.rindex(_STX)
        if start > 1 or len(self._buffer) > LONGEST_LINE:
            return self._finish(self._buffer)
        # The STX shows that the line is whole. One byte before it is the last line's check byte.
        self._broken, self._head = False, ""
        self._paused_at = max(self._paused_at - start, 0)
        return self._finish(self._buffer[start:])

    def _finish(self, line: bytes) -> list[Line | Noise]:
        text, damaged = self._readable_end(line)
        tail = self._readable_end(line[self._paused_at :])[0] if self._paused_at else ""
        broken, head = self._broken, self._head
        self._buffer, self._broken, self._head, self._paused_at = b"", False, "", 0
        if len(line) > LONGEST_LINE:
            return [Noise()]
        found: list[Line | Noise] = [Noise()] if damaged else []
        if text.strip():
            found.append(Line(text, damaged or broken, head, tail))
        return found

    def _readable_end(self, line: bytes) -> tuple[str, bool]:
        """The text after the last byte that is no text, and whether there was such a byte."""
        text = line.strip(_STX + _ETX).decode(errors="surrogateescape")
        if text.isprintable():
            return text, False
        if any(character.isalnum() for character in text):  # separators alone are no barcode
            text = text.translate(self._symbols)
        start = len(text)
        while start and (text[start - 1].isprintable() or text[start - 1] == "\t"):
            start -= 1
        return text[start:], start > 0


def read_line(line: Line, parse: Callable[[str], Sighting | None]) -> Sighting | None:
    """None for noise, for what may be only the end of an id, and for what may be parts of two."""
    sighting = parse(line.text)
    if line.tail and (later := parse(line.tail)) and sighting and later.key != sighting.key:
        return None
    if sighting is None or sighting.family is Family.ISO15693:  # its shape shows that it is whole
        return sighting
    if line.after_noise or (line.head and parse(line.head + line.text)):
        return None
    return sighting


def hex_sighting(
    text: str, byte_order: str, families: Collection[Family], raw: str
) -> Sighting | None:
    """The tag that this hex names, if it is a whole UID of one of these families."""
    try:
        return uid_sighting(parse_hex(text), byte_order, families, raw)
    except ValueError:
        return None


def uid_sighting(
    printed: bytes, byte_order: str, families: Collection[Family], raw: str
) -> Sighting | None:
    uid = printed[::-1] if byte_order == "lsb" else printed
    if len(uid) == 8 and Family.ISO15693 in families:
        # E0 at just one end is the top of the UID, whatever the setting says.
        for candidate in (uid, uid[::-1]):
            if candidate[0] == 0xE0:
                return chips.sighting(candidate, raw=raw)
    fitting = [
        family
        for family in families
        if len(uid) in UID_SIZES.get(family, ()) and family is not Family.ISO15693
    ]
    if not fitting or not any(uid):
        return None
    if fitting == [Family.EM4100]:
        return Sighting(Family.EM4100, uid, decimal=printed_number(uid), raw=raw)
    return Sighting(fitting[0] if len(fitting) == 1 else Family.UNKNOWN, uid, raw=raw)


def decimal_sighting(
    text: str, raw: str, family: Family = Family.UNKNOWN, partial_uid: bool = False
) -> Sighting | None:
    if not (text.isascii() and text.isdigit() and text.strip("0")):
        return None
    return Sighting(family, text=text, decimal=text, raw=raw, partial_uid=partial_uid)


def text_sighting(
    text: str, raw: str, family: Family = Family.UNKNOWN, partial_uid: bool = False
) -> Sighting | None:
    """Anyone can print or write text, so it may not pass for another tag's UID."""
    text = text.strip()
    if not text or not text.isprintable() or is_spelt_like_dashed_uid(text):
        return None
    return Sighting(family, text=text, raw=raw, partial_uid=partial_uid)
