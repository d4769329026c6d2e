"""The stream of a PUK in button mode, where lines of text and binary replies take turns."""

import re
from dataclasses import dataclass

from gateway.readers.lines import NOISE_PATIENCE_S, Line, LineDecoder
from gateway.readers.tsl.frames import PATIENCE_S, Packet, Splitter
from gateway.readers.wire import Noise

# Any text may be a barcode, so only a whole CR LF ends a line: noise seldom spells that.
_NO_TEXT = re.compile(rb"[^\x20-\x7e\t\r\n]|\r(?!\n|\Z)|(?<!\r)\n")


@dataclass(frozen=True, slots=True)
class Damage:
    """Bytes that may be a broken reply. Without its `header`, text before them may be so too."""

    header: bool


Frame = Packet | Line | Damage


class ButtonDecoder:
    """After damage it gives no line until a silence, since tag data can spell one."""

    def __init__(self) -> None:
        self._splitter = Splitter()
        self._lines: LineDecoder | None = LineDecoder()
        self._half_end = b""  # a CR whose LF is yet to come

    @property
    def patience(self) -> float | None:
        if self._splitter.unfinished or self._half_end:
            return PATIENCE_S
        return self._lines.patience if self._lines else NOISE_PATIENCE_S

    def feed(self, data: bytes) -> list[Frame | Noise]:
        found: list[Frame | Noise] = []
        for item in self._splitter.feed(data):
            if isinstance(item, Packet):
                found.append(item)
            elif isinstance(item, Noise):
                found += self._damage(header=True)
            elif self._lines:
                text, *rest = _NO_TEXT.split(self._half_end + item, maxsplit=1)
                self._half_end = b"\r" if text.endswith(b"\r") else b""
                found += self._lines.feed(text.removesuffix(b"\r"))
                if rest:
                    found += self._damage(header=False)
        return found

    def flush(self) -> list[Frame | Noise]:
        cut = bool(self._splitter.flush())
        found = self._damage(header=cut) if cut or self._half_end else []
        self._lines = self._lines or LineDecoder()
        return [*found, *self._lines.flush()]

    def _damage(self, header: bool) -> list[Frame | Noise]:
        self._lines, self._half_end = None, b""
        return [Noise(), Damage(header)]
