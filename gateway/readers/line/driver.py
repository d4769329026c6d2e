"""Any reader that prints one id a line."""

from time import monotonic
from typing import ClassVar

import structlog

from gateway.ports.base import Port, Waker
from gateway.readers import lines
from gateway.readers.driver import Driver, Identity, Listening, Report
from gateway.readers.line.parsing import LineParser
from gateway.readers.line.settings import LineSettings
from gateway.readers.wire import Wire
from gateway.tags.model import Family

log = structlog.get_logger()

PAUSE_S = 0.25  # inside a line; what follows may be the next scan, after a line that was cut


class LineReader(Driver[LineSettings]):
    Settings = LineSettings
    operations: ClassVar = {family: frozenset[str]() for family in Family}

    def __init__(self, port: Port, settings: LineSettings) -> None:
        super().__init__(port, settings)
        self._parser = LineParser(settings)
        self._decoder = self._parser.make_decoder(mid_line=True)
        self.wire = Wire(port, self._decoder, self._on_line)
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
        if sighting := lines.read_line(line, self._parser.parse):
            self._reports.append(sighting)
            return
        self.wire.noise += 1
        if not line.after_noise and (advice := self._parser.advice(line.text)):
            log.warning(advice)
