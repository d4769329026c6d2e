"""From a printed line to a sighting, by a reader's settings. No I/O."""

import re
from contextlib import suppress
from dataclasses import replace

from gateway.basics.text import parse_hex, split_hex_bytes, to_hex
from gateway.readers import lines
from gateway.readers.line.settings import LineSettings
from gateway.tags.model import Family, Sighting

SHORTEST_UNPATTERNED = 4  # characters; a shorter line is more likely noise than an id

_SEPARATOR = re.compile(r"[\s,:-]+")
# One number without its first zero. Up to five digits are too few for the bytes of a UID.
_NUMBER_WITH_0X = re.compile(r"0[xX]([1-9a-fA-F](?:[0-9a-fA-F]{2})*)")
_SHORT_NUMBER = re.compile(r"([1-9a-fA-F](?:[0-9a-fA-F]{2}){0,2})")
_LONG_HEX = re.compile(r"[0-9a-fA-F]{6,24}")


class LineParser:
    def __init__(self, settings: LineSettings) -> None:
        self._settings = settings
        self._families = settings.wanted(tuple(Family))
        self._pattern = re.compile(settings.pattern) if settings.pattern else None

    def make_decoder(self, mid_line: bool) -> lines.LineDecoder:
        may_be_barcode = self._settings.format == "text" or self._pattern is not None
        return lines.LineDecoder(mid_line, keeps_separators=may_be_barcode)

    def parse(self, raw: str) -> Sighting | None:
        text = self._id_in(raw)
        if self._settings.format == "hex":
            return self._parse_hex(text, raw)
        family = self._families[0] if len(self._families) == 1 else Family.UNKNOWN
        if self._settings.format == "decimal":
            return lines.decimal_sighting(text, raw, family)
        return lines.text_sighting(text, raw, family)

    def advice(self, raw: str) -> str | None:
        """Why a line that looks like an id is none, if the settings or the sketch may be why."""
        text = self._id_in(raw)
        if not _LONG_HEX.fullmatch(text) or not text.strip("0") or self.parse(raw):
            return None
        if self._settings.format == "decimal":
            return 'a line has hex digits, so it is no scan. Try format = "hex".'
        return (
            f"a line has {len(text)} hex digits, which fits no UID here, so it is no scan. If the "
            "reader leaves out leading zeros, there is no telling where they belong: make it "
            'print two digits a byte or a space between bytes, or set format = "text".'
        )

    def _id_in(self, raw: str) -> str:
        text = raw.strip()
        if not self._pattern:
            return text if len(text) >= SHORTEST_UNPATTERNED else ""
        # A pattern may have been copied from the line with its indentation.
        match = self._pattern.fullmatch(text) or self._pattern.fullmatch(raw)
        return ((match and match[self._pattern.groups]) or "").strip()

    def _parse_hex(self, text: str, raw: str) -> Sighting | None:
        printed = self._bytes_in(text)
        sighting = lines.uid_sighting(printed, self._settings.byte_order, self._families, raw)
        if sighting is None:
            # The user's pattern asks for this hex, though no UID has its length.
            is_partial = self._pattern and any(printed)
            return (
                lines.text_sighting(to_hex(printed), raw, partial_uid=True) if is_partial else None
            )
        if self._settings.families is None and sighting.family is not Family.ISO15693:
            # A length alone does not tell the family, and so not the printed number either.
            sighting = replace(sighting, family=Family.UNKNOWN, decimal=None)
        if sighting.family is Family.UNKNOWN and Family.ISO14443A in self._families:
            sighting = replace(sighting, may_be_type_a=True)
        return sighting

    def _bytes_in(self, text: str) -> bytes:
        """With the zeros that a sketch has left out. Empty if their places are not certain."""
        with suppress(ValueError):
            return parse_hex(text)
        if number := _NUMBER_WITH_0X.fullmatch(text) or _SHORT_NUMBER.fullmatch(text):
            return bytes.fromhex("0" + number[1])
        groups = split_hex_bytes(text) or []
        single_digits = sum(len(group) == 1 for group in groups)
        if single_digits and any(len(group) == 2 and group[0] == "0" for group in groups):
            return b""  # This reader does print zeros, so a digit was lost on the line.
        if not self._pattern and "x" not in text.lower():
            # Nothing says that this is an id, and it may be a date, a count or measurements.
            separators = set(_SEPARATOR.findall(text))
            if len(separators) > 1 or "," in text or single_digits == len(groups):
                return b""
        return bytes(int(group, 16) for group in groups)
