"""Modules for 125 kHz fobs, which only talk."""

from time import monotonic
from typing import Annotated, ClassVar, Literal

import structlog

from gateway.basics.values import AS_WORD, Flag
from gateway.ports.base import Port, Waker
from gateway.readers.driver import Driver, Identity, Listening, Report
from gateway.readers.rdm6300.frames import Decoder, Frame, Module
from gateway.readers.rdm6300.repeats import RepeatFilter
from gateway.readers.settings import ReaderSettings
from gateway.readers.wire import Wire
from gateway.tags.ids import printed_number
from gateway.tags.model import Family, Sighting

log = structlog.get_logger()

REPEAT_S = 0.065
FIRST_LOOK_S = 0.3  # a module that was just plugged in needs a few periods for a resting fob
SECOND_FRAME_S = 0.1  # how much longer it takes for that fob to be heard twice


class Rdm6300Settings(ReaderSettings):
    mode: Annotated[Literal["listen"], AS_WORD] = "listen"
    repeats: Flag = True
    checksum: Annotated[Literal["xor", "sum"], AS_WORD] = "xor"


class Rdm6300(Driver[Rdm6300Settings]):
    Settings = Rdm6300Settings
    operations: ClassVar = {Family.EM4100: frozenset[str]()}

    def __init__(self, port: Port, settings: Rdm6300Settings) -> None:
        super().__init__(port, settings)
        self.wire = Wire(port, Decoder(settings.checksum), self._on_frame)
        self._repeats = RepeatFilter(settings.depart_after_ms / 1000)
        self._reports: list[Report] = []
        self._has_advised = False

    def connect(self) -> Identity:
        repeats = self.settings.repeats
        return Identity(
            "listen",
            self.operations,
            "RDM6300" if repeats else "ID-12LA or ID-20",
            listening=Listening(
                REPEAT_S if repeats else None,
                one_at_a_time=True,
                first_look_s=FIRST_LOOK_S + SECOND_FRAME_S if repeats else FIRST_LOOK_S,
            ),
        )

    def listen(self, deadline: float, waker: Waker) -> list[Report]:
        self.wire.listen(min(deadline, self._repeats.next_expiry), waker)
        if ghosts := self._repeats.expire(monotonic()):
            self.wire.noise += ghosts
            self._advise(
                "an id came only once, so it is taken for radio noise and is no scan. If that was "
                "a fob, this module does not repeat its frames: set repeats = false."
            )
        reports, self._reports = self._reports, []
        return reports

    def _on_frame(self, frame: Frame) -> None:
        if self.settings.repeats:
            if frame.module is Module.ID_12LA:
                self._advise(
                    "this looks like an ID-12LA or ID-20, which sends a fob only once, so that "
                    "a resting fob seems to depart. Set repeats = false."
                )
            elif not self._repeats.is_fob(frame.uid, self.wire.heard_at):
                return
        self._reports.append(Sighting(Family.EM4100, frame.uid, decimal=printed_number(frame.uid)))

    def _advise(self, advice: str) -> None:
        if not self._has_advised:
            self._has_advised = True
            log.warning(advice)
