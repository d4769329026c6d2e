"""Cutting what reader mode prints into records and postcodes. No I/O."""

import re
from dataclasses import dataclass, replace

from gateway.readers.gis.frames import NOISE_PATIENCE_S, Item, Postcode
from gateway.readers.gis.structures import Structure
from gateway.readers.lines import LINE_PATIENCE_S
from gateway.readers.wire import Noise
from gateway.tags.model import Family, Sighting

MOST_HELD = 1024  # bytes; the longest record has under 300
_TELLING_POSTCODE = 3  # bytes; a shorter one can turn up in noise


@dataclass(frozen=True)
class Shape:
    """The device's settings that make a record."""

    structures: tuple[Structure, ...]
    prefix: bytes = b""
    suffix: bytes = b""
    termix: bytes = b""
    postcode: bytes = b""

    @property
    def longest(self) -> int:
        data = max(s.blocks * (s.characters + len(self.termix)) for s in self.structures)
        return len(self.prefix) + data + 2 + len(self.suffix)


class _Form:
    """The records of one structure."""

    def __init__(self, shape: Shape, structure: Structure, ended: bool) -> None:
        self.structure = structure
        self.head, self.tail = shape.prefix + structure.before, structure.after + shape.suffix
        # A head that could be data does not show where a record starts.
        self.anchored = any(byte not in structure.alphabet for byte in self.head) or (
            len(self.head) >= _TELLING_POSTCODE
        )
        self.widths = structure.widths(ended, ended and self.anchored)
        self.pattern = re.escape(self.head) + self._data(shape.termix) + re.escape(self.tail)

    def _data(self, termix: bytes) -> bytes:
        structure = self.structure
        character = b"[" + re.escape(structure.alphabet) + b"]"
        if not structure.is_shortened:
            block = b"|".join(character + b"{%d}" % width for width in self.widths)
        elif termix and structure.blocks > 1:
            block = character + b"{0,%d}" % structure.characters  # zeros can print as nothing
        else:  # one run, since trying every split into blocks takes seconds
            return b"(%s{1,%d})" % (character, structure.blocks * structure.characters)
        return re.escape(termix).join([b"(" + block + b")"] * structure.blocks)


class RecordDecoder:
    """A record ends at its suffix or type character, or else at a silence or a frame.

    After noise, a record counts only if its prefix, or its being a whole ISO 15693 UID, shows
    that its start was not lost.
    """

    def __init__(self, shape: Shape, reverse_uid: bool = False) -> None:
        self._shape = shape
        self._reverse_uid = reverse_uid
        self._ended = bool(shape.suffix) or all(
            s.after and s.after not in s.alphabet for s in shape.structures
        )
        self._forms = [_Form(shape, structure, self._ended) for structure in shape.structures]
        self._patterns = [re.compile(form.pattern + self._follower(form)) for form in self._forms]
        self._last_bytes = {form.tail[-1] for form in self._forms} if self._ended else set()
        self._alphabet = shape.termix + b"".join(
            form.head + form.structure.alphabet + form.tail for form in self._forms
        )
        # Whether the postcode can be told from a piece of a record as soon as it is whole.
        self._postcode_stands_out = bool(shape.postcode.translate(None, self._alphabet))
        # A record of any length would take in the postcode before it, and so name another tag.
        self._postcode_goes_first = any(s.is_shortened for s in shape.structures) and not any(
            form.head.startswith(shape.postcode) for form in self._forms
        )
        self._buffer = bytearray()
        self._tainted = False

    @property
    def patience(self) -> float | None:
        if not self._buffer and not self._tainted:
            return None
        text, postcode = bytes(self._buffer), self._shape.postcode
        if self._tainted or text == postcode or text.translate(None, self._alphabet + postcode):
            return NOISE_PATIENCE_S
        goes_on = self._ended or (self._postcode_stands_out and postcode.startswith(text))
        return LINE_PATIENCE_S if goes_on else NOISE_PATIENCE_S

    def feed(self, data: bytes) -> list[Item | Noise]:
        found: list[Item | Noise] = []
        for byte in data:
            self._buffer.append(byte)
            if self._ends_in_postcode():
                found += self._take_postcode()
            elif byte in self._last_bytes:
                found += self._take_record()
            if len(self._buffer) > MOST_HELD:
                del self._buffer[: MOST_HELD // 2]
                self._tainted = True
        return found

    def flush(self) -> list[Item | Noise]:
        text, tainted = self._take_buffer()
        return self._without_end(text, tainted)

    def taint(self) -> None:
        self._tainted = True

    def _follower(self, form: _Form) -> bytes:
        """What must come after a record, for it to be whole."""
        if self._ended:
            return rb"\Z"
        if not (form.structure.is_shortened or form.anchored):
            return b""
        starts = [other.head for other in self._forms if other.anchored]
        starts += [self._shape.postcode] if self._shape.postcode else []
        return b"(?=" + b"|".join([rb"\Z", *map(re.escape, starts)]) + b")"

    def _ends_in_postcode(self) -> bool:
        if self._postcode_stands_out:
            return self._buffer.endswith(self._shape.postcode)
        return self._postcode_goes_first and self._buffer == self._shape.postcode

    def _take_buffer(self) -> tuple[bytes, bool]:
        taken = bytes(self._buffer), self._tainted
        self._buffer.clear()
        self._tainted = False
        return taken

    def _take_postcode(self) -> list[Item | Noise]:
        text, tainted = self._take_buffer()
        postcode = self._shape.postcode
        found = self._without_end(text[: -len(postcode)], tainted)
        if (tainted or Noise() in found) and len(postcode) < _TELLING_POSTCODE:
            self._tainted = True
            return [Noise()]
        return [*found, Postcode()]

    def _take_record(self) -> list[Item | Noise]:
        text, postcode = bytes(self._buffer), self._shape.postcode
        matches = [
            (form, match)
            for form, pattern in zip(self._forms, self._patterns, strict=True)
            if (match := pattern.search(text))
        ]
        if not matches:
            return []
        start = min(match.start() for _, match in matches)
        if text.endswith(postcode) and len(text) - len(postcode) <= start:
            return self._take_postcode()
        if postcode.startswith(text):
            return []
        _, tainted = self._take_buffer()
        before = self._without_end(text[:start], tainted)
        clean = not (tainted or Noise() in before) or self._ends_a_record(text[:start])
        sighting = self._read([pair for pair in matches if pair[1].start() == start], clean)
        return [*before, sighting or Noise()]

    def _ends_a_record(self, junk: bytes) -> bool:
        suffix = self._shape.suffix
        inside = self._shape.termix + b"".join(s.alphabet for s in self._shape.structures)
        return bool(suffix.translate(None, inside)) and junk.endswith(suffix)

    def _without_end(self, text: bytes, tainted: bool) -> list[Item | Noise]:
        """Text in which no record's end was seen: postcodes, and records that have no end."""
        found: list[Item | Noise] = []
        postcode, at, damaged = self._shape.postcode, 0, tainted
        sure: list[Item | Noise] = []  # what stands even among noise
        while at < len(text):
            matches = [
                (form, match)
                for form, pattern in zip(self._forms, self._patterns, strict=True)
                if not self._ended and (match := pattern.match(text, at))
            ]
            end = max((match.end() for _, match in matches), default=at)
            matches = [pair for pair in matches if pair[1].end() == end]
            if postcode and text.startswith(postcode, at) and at + len(postcode) >= end:
                found.append(Postcode())
                at += len(postcode)
            elif sighting := self._read(matches, clean=True):
                found.append(sighting)
                if any(form.anchored for form, _ in matches):
                    sure.append(sighting)
                at = end
            else:
                damaged, at = True, at + 1
        return [Noise(), *sure] if damaged and text else found

    def _read(self, matches: list[tuple[_Form, re.Match[bytes]]], clean: bool) -> Sighting | None:
        """The sighting that these readings of one record give."""
        readings = []
        for form, match in matches:
            raw = match[0].removesuffix(self._shape.suffix).decode("latin-1")
            sighting = form.structure.sighting(b"".join(match.groups()), raw, self._reverse_uid)
            if sighting and sighting.uid and sighting.family is Family.ISO15693:
                return sighting
            if sighting and (clean or form.anchored):
                readings.append(sighting)
        if len({reading.family for reading in readings}) > 1:
            cut = [reading for reading in readings if reading.uid is None]
            return replace((cut or readings)[0], family=Family.UNKNOWN)
        return readings[0] if readings else None


class HeldText:
    """Keeps what the device prints while its settings are not yet known."""

    patience = None

    def __init__(self) -> None:
        self._stretches = [b""]  # between frames
        self._spoilt = False

    def feed(self, data: bytes) -> list[Item | Noise]:
        self._stretches[-1] = (self._stretches[-1] + data)[: MOST_HELD + 1]
        return []

    def flush(self) -> list[Item | Noise]:
        if self._stretches[-1]:
            self._stretches.append(b"")
        return []

    def taint(self) -> None:
        self._spoilt = True

    def forget_before_last_frame(self) -> None:
        """That may be old, or lack its start."""
        del self._stretches[:-1]
        self._spoilt = False

    def replay(self, decoder: RecordDecoder) -> list[Item | Noise]:
        found: list[Item | Noise] = []
        if self._spoilt or any(len(stretch) > MOST_HELD for stretch in self._stretches):
            decoder.taint()
            return found
        for stretch in self._stretches[:-1]:
            found += [*decoder.feed(stretch), *decoder.flush()]
        return found + decoder.feed(self._stretches[-1])
