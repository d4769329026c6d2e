"""Any reader that prints one id a line."""

import re
from dataclasses import replace
from time import monotonic
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator

from gateway.basics.text import parse_hex
from gateway.basics.values import AS_WORD
from gateway.ports.base import Port, Waker
from gateway.readers import lines
from gateway.readers.driver import Driver, Identity, Listening, Report
from gateway.readers.settings import ByteOrder, ReaderSettings
from gateway.readers.wire import Wire
from gateway.tags.model import Family, Sighting

SHORTEST_UNPATTERNED = 4  # characters; a shorter line is more likely noise than an id
PAUSE_S = 0.25  # inside a line; what follows may be the next scan, after a line that was cut


def _check_pattern(pattern: str) -> str:
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}") from None
    if groups > 1:
        raise ValueError("may have one group, for the id; write other groups as (?:...)")
    return pattern


class LineSettings(ReaderSettings):
    mode: Annotated[Literal["listen"], AS_WORD] = "listen"
    format: Annotated[Literal["hex", "decimal", "text"], AS_WORD] = "hex"
    byte_order: ByteOrder = "msb"
    pattern: Annotated[str, AfterValidator(_check_pattern)] | None = None


class LineReader(Driver[LineSettings]):
    Settings = LineSettings
    operations: ClassVar = {family: frozenset[str]() for family in Family}

    def __init__(self, port: Port, settings: LineSettings) -> None:
        super().__init__(port, settings)
        self._decoder = lines.LineDecoder(mid_line=True)
        self.wire = Wire(port, self._decoder, self._on_line)
        self._families = settings.wanted(tuple(Family))
        self._pattern = re.compile(settings.pattern) if settings.pattern else None
        self._reports: list[Report] = []

    def connect(self) -> Identity:
        # The first look lasts until the decoder knows that it did not start inside a line.
        listening = Listening(first_look_s=lines.NOISE_PATIENCE_S + 0.01, resends=False)
        families = self.settings.families or (Family.UNKNOWN,)
        return Identity("listen", dict.fromkeys(families, frozenset()), listening=listening)

    def listen(self, deadline: float, waker: Waker) -> list[Report]:
        if self._decoder.has_grown_since_pause:
            deadline = min(deadline, self.wire.heard_at + PAUSE_S)
        self.wire.listen(deadline, waker)
        if monotonic() >= self.wire.heard_at + PAUSE_S:
            self._decoder.note_pause()
        reports, self._reports = self._reports, []
        return reports

    def _on_line(self, line: lines.Line) -> None:
        if sighting := lines.read_line(line, self._parse):
            self._reports.append(sighting)
        else:
            self.wire.noise += 1

    def _parse(self, raw: str) -> Sighting | None:
        text = raw.strip()
        if self._pattern:
            match = self._pattern.fullmatch(text)
            text = (match and match[self._pattern.groups]) or ""
        elif len(text) < SHORTEST_UNPATTERNED:
            return None
        if self.settings.format == "hex":
            return self._parse_hex(text, raw)
        family = self._families[0] if len(self._families) == 1 else Family.UNKNOWN
        if self.settings.format == "decimal":
            return lines.decimal_sighting(text, raw, family)
        return lines.text_sighting(text, raw, family)

    def _parse_hex(self, text: str, raw: str) -> Sighting | None:
        sighting = lines.hex_sighting(text, self.settings.byte_order, self._families, raw)
        if sighting is None:
            return self._partial(text, raw) if self._pattern else None
        if self.settings.families is None and sighting.family is not Family.ISO15693:
            # A length alone does not tell the family, and so not the printed number either.
            return replace(sighting, family=Family.UNKNOWN, decimal=None)
        return sighting

    def _partial(self, text: str, raw: str) -> Sighting | None:
        """Hex that the user's pattern asks for, though no UID has its length."""
        try:
            printed = parse_hex(text)
        except ValueError:
            return None
        if not any(printed):
            return None
        return lines.text_sighting(printed.hex().upper(), raw, partial_uid=True)
