"""From the bytes that a reader sent for one tag to the settings that may read them. No I/O."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from gateway.basics.text import dashed
from gateway.readers import lines
from gateway.readers.line.parsing import LineParser
from gateway.readers.line.settings import LineSettings
from gateway.readers.rdm6300 import frames
from gateway.tags.model import Sighting

DRIVERS = ("rdm6300", "line")

# Bytes that one kind of separator parts, or else a single word of hex digits.
_ID = re.compile(
    r"(?:(?<=[\s:=#\"])|^)"
    r"(?:(?:0x)?[0-9a-f]{1,2}( +|, *|:|-)(?:(?:0x)?[0-9a-f]{1,2}\1){2,}(?:0x)?[0-9a-f]{1,2}"
    r"|(?:0x)?[0-9a-f]{5,24})\b",
    re.IGNORECASE,
)
_NAMES_A_UID = re.compile(r"uid", re.IGNORECASE)
_NAMES_AN_ID = re.compile(r"id\b|card|tag|hex|dec|serial|code", re.IGNORECASE)
_MESSAGE = re.compile(
    r"\S+\s+\S+\s+\S|[.!:]$|\b(ready|init|boot|start|setup|version|firmware|scan|wait|hello)",
    re.IGNORECASE,
)


class Trust(Enum):
    """How sure it is that what was read is the tag's id."""

    CERTAIN = auto()  # a frame with a check byte, or a line that is an id and nothing else
    LIKELY = auto()  # the line calls it a UID
    POSSIBLE = auto()
    UNLIKELY = auto()  # it reads like a message for people


@dataclass(frozen=True)
class Guess:
    driver: str
    settings: Mapping[str, object]
    tag: str
    trust: Trust
    line: str = ""  # as it was printed
    model: str = ""


def guesses(heard: bytes, drivers: Sequence[str]) -> list[Guess]:
    """The best comes first."""
    found = [*_frames(heard)] if "rdm6300" in drivers else []
    if "line" in drivers:
        # Twelve digits on a line pass an EM-18's check now and then, by chance.
        if found and found[0].model == frames.Module.EM_18 and heard.strip().isdigit():
            found = [*_plain_ids(heard), *found]
        found += [*_plain_ids(heard), *_labelled_ids(heard), *_text(heard)]
    return found


def read(heard: bytes, settings: Mapping[str, object]) -> list[Sighting]:
    """What a `line` reader with these settings makes of the bytes."""
    parser = LineParser(LineSettings.model_validate({"driver": "line", "port": "-", **settings}))
    found = (lines.read_line(line, parser.parse) for line in _lines(heard))
    return [sighting for sighting in found if sighting]


def is_text(heard: bytes) -> bool:
    """Noise at a wrong baud rate holds a printable stretch now and then, but is not all text."""
    without_framing = re.sub(rb"[\x02-\x04\t\r\n\x1c-\x1f]", b"", heard)
    return without_framing.decode(errors="surrogateescape").isprintable()


def may_be_hex(guess: Guess) -> bool:
    """Whether a number that was read as decimal has as many digits as a UID has in hex."""
    is_decimal = guess.settings.get("format") == "decimal" and "dec" not in guess.line.lower()
    sizes = {size for sizes in lines.UID_SIZES.values() for size in sizes}
    return is_decimal and len(guess.tag) / 2 in sizes


def likely_format(guess: Guess, heard: bytes) -> str | None:
    """For such a number: "hex" or "decimal", where something hints at it."""
    is_parallax = heard.startswith(b"\n") and heard.endswith(b"\r")
    if is_parallax or "hex" in guess.line.lower():
        return "hex"
    if len(guess.tag) == 10 and int(guess.tag) > 0xFFFFFFFF:  # too large for a printed number
        return "hex"
    return "decimal" if guess.tag.startswith("00") else None


def _lines(heard: bytes) -> list[lines.Line]:
    decoder = lines.LineDecoder(keeps_separators=True)
    return [
        item for item in (*decoder.feed(heard), *decoder.flush()) if isinstance(item, lines.Line)
    ]


def _frames(heard: bytes) -> Iterator[Guess]:
    for checksum in frames.CHECKS:
        decoder = frames.Decoder(checksum)
        items = [*decoder.feed(heard), *decoder.flush()]
        if found := [item for item in items if isinstance(item, frames.Frame)]:
            frame = max(found, key=found.count)  # not a ghost that came between a fob's frames
            settings: dict[str, object] = {} if checksum == "xor" else {"checksum": checksum}
            if found.count(frame) == 1 or frame.module is not frames.Module.RDM6300:
                settings["repeats"] = False
            yield Guess("rdm6300", settings, dashed(frame.uid), Trust.CERTAIN, model=frame.module)


def _plain_ids(heard: bytes) -> Iterator[Guess]:
    as_hex = read(heard, {"format": "hex"})
    has_letters = any(not (tag.raw or "").strip().isdigit() for tag in as_hex)
    if not has_letters and is_text(heard) and (numbers := read(heard, {"format": "decimal"})):
        yield _guess({"format": "decimal"}, numbers[-1], Trust.CERTAIN)
    elif as_hex:
        yield _guess({"format": "hex"}, as_hex[-1], Trust.CERTAIN)


def _labelled_ids(heard: bytes) -> list[Guess]:
    """Ids inside longer lines, such as "Card UID: 04 A1 B2 C3"."""
    found: dict[str, Guess] = {}
    for line in _lines(heard):
        text = line.text.strip()
        for match in _ID.finditer(text):
            label, rest = text[: match.start()], text[match.end() :]
            if not _NAMES_AN_ID.search(label):
                continue
            pattern = _pattern(label, rest)
            settings = {"format": "decimal" if match[0].isdigit() else "hex", "pattern": pattern}
            tags = read(heard, settings)
            if len({tag.key for tag in tags}) == 1:  # A dump of memory has many such lines.
                is_uid = _NAMES_A_UID.search(label) and tags[0].uid
                trust = Trust.LIKELY if is_uid else Trust.POSSIBLE
                found.setdefault(pattern, _guess(settings, tags[0], trust))
    return sorted(found.values(), key=lambda guess: guess.trust.value)


def _pattern(label: str, rest: str) -> str:
    """Numbers before the id, and all that follows the next word, may differ from tag to tag."""

    def literal(text: str) -> str:
        return re.sub(r"[][\\.^$*+?{}|()]", r"\\\g<0>", text)

    start = re.sub(r"\b(?:0x)?[0-9A-Fa-f]*[0-9][0-9A-Fa-f]*\b", r"\\w+", literal(label.rstrip()))
    end = re.match(r"\W*[A-Za-z]*", rest)
    if not (rest and end):
        return rf"{start}\s*(.+)"
    return rf"{start}\s*(.+?){literal(end[0])}.*"


def _text(heard: bytes) -> Iterator[Guess]:
    """Only a single line: with several, each would be a scan."""
    tags = read(heard, {"format": "text"})
    if is_text(heard) and len({tag.key for tag in tags}) == 1:
        trust = Trust.UNLIKELY if _MESSAGE.search(tags[0].plain_id) else Trust.POSSIBLE
        yield _guess({"format": "text"}, tags[0], trust)


def _guess(settings: Mapping[str, object], tag: Sighting, trust: Trust) -> Guess:
    return Guess("line", settings, tag.plain_id, trust, (tag.raw or "").strip())
