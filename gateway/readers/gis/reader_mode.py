"""Listening to a device in reader mode, keeping it there, and taking it out for a command."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from math import inf
from time import monotonic

import structlog

from gateway.basics.errors import ReaderError
from gateway.ports.base import Waker
from gateway.readers.driver import Gone, Listening, Report
from gateway.readers.gis import stored
from gateway.readers.gis.channel import Channel
from gateway.readers.gis.frames import NOISE_PATIENCE_S, Command, Item
from gateway.readers.gis.records import HeldText, RecordDecoder, Shape
from gateway.readers.gis.resting import SCAN_S, Look, Resting
from gateway.readers.gis.settings import GisSettings
from gateway.readers.gis.stored import Sending
from gateway.readers.gis.structures import with_whole_uids
from gateway.readers.wire import Noise
from gateway.tags.model import Family, Sighting

log = structlog.get_logger()

PROGRAMMER_MODE, READER_MODE = b"\x00", b"\x01"
PROBE_S = 1.0
FIRST_LOOK_S = 1.0  # for the resend of a tag that was there before us
RETRY_S = 0.5  # for a command that waits for a tag of a type that is not reported
_LATE_CYCLES = 1.25

# Gives None for families that the device cannot be asked about.
Looker = Callable[[Collection[Family]], Look | None]

_told_of_cut_uids: set[tuple[str, int]] = set()


class ReaderMode:
    """Made in programmer mode. `look` is None for a device that has no such mode."""

    def __init__(
        self,
        channel: Channel,
        settings: GisSettings,
        look: Looker | None,
        wake_tags: Callable[[], None],
        held: HeldText,
    ) -> None:
        self._channel = channel
        self._settings = settings
        self._looker = look
        self._wake_tags = wake_tags
        self._programming = look is not None
        self._reports: list[Report] = []
        self._first_reports = True
        self._failed = False
        self._record_overdue_at = inf
        self._lapse_until = -inf  # until then, a postcode may be for the time in programmer mode

        found = channel.run(Command.GET_STRUCTURES)
        structures = self._configure(found) if settings.configure else found
        self._shape = shape = stored.read_shape(channel, structures)
        self._timing = stored.read_timing(channel)
        self._tell_of_cut_uids(shape)
        self.families = tuple(dict.fromkeys(s.family for s in shape.structures))
        self._repeat_s = self._repeat_period()
        self._resting = Resting(bool(shape.postcode), self._timing.away_s)
        self._records = RecordDecoder(shape, settings.reverse_uid)
        self._asserted_at = self._record_at = monotonic()
        self._request_due = -inf if self._timing.sending is Sending.ON_REQUEST else inf

        if structures != found:
            held.taint()
        channel.on_record = self._take
        channel.decoder.text = None if self._programming else self._records
        for item in held.replay(self._records):
            self._take(item)

    def start(self) -> Listening:
        look = self._look()
        named = False
        if look and look.occupied and self._repeat_s is None:
            self._resting.looked(look, monotonic())
            named = self._name_resting_tag(look)
        if self._programming:
            self._tell_mode()
        else:
            self._resting.switching()
            self._channel.run_if_known(Command.SET_MODE, READER_MODE)
            self._resting.switched(monotonic())
        is_empty = look is not None and not look.occupied
        first_look_s = FIRST_LOOK_S if self._repeat_s is None else self._repeat_s + SCAN_S
        return Listening(
            repeat_s=self._repeat_s,
            one_at_a_time=True,
            tells_removal=bool(self._shape.postcode),
            first_look_s=0.0 if is_empty or named else first_look_s,
            resends=not is_empty,
            hides_resting_tag=self._repeat_s is None and not is_empty and not named,
            retry_s=RETRY_S,
        )

    def listen(self, deadline: float, waker: Waker) -> list[Report]:
        began = monotonic()
        if self._first_reports:  # what came while connecting belongs to the first look
            self._first_reports = False
            self._reports = [replace(report, at=began) for report in self._reports]
        decoder = self._channel.decoder
        if decoder.patience is None:
            deadline = min(deadline, self._resting.postcode_due)
        self._channel.wire.listen(-inf if self._reports else deadline, waker)
        if decoder.patience is None:
            self._reports += self._resting.caught_up(began)
        reports, self._reports = self._reports, []
        return reports

    def tend(self) -> float:
        if self._programming or self._failed or monotonic() >= self._probe_due():
            self._probe()
        if monotonic() >= self._request_due:
            self._request()
        return min(self._probe_due(), self._request_due)

    def confirm_silence(self) -> None:
        """Gives a device that has restarted the chance to show that its tag is still there."""
        self._probe(doubt_mode=True)
        if self._request_due < inf:
            self._request()
        began = monotonic()
        while self._record_at < began and monotonic() < began + SCAN_S:
            self._channel.before_request()  # a pulse may end meanwhile
            self._channel.wire.listen(min(began + SCAN_S, monotonic() + NOISE_PATIENCE_S))

    def suspend(self) -> None:
        """Into programmer mode, where no text is taken for a record."""
        if self._looker and self._channel.decoder.text:
            self._programming = True  # even if only the reply is lost
            self._channel.run(Command.SET_MODE, PROGRAMMER_MODE)
            self._channel.decoder.text = None

    def resume(self) -> None:
        if not self._programming:
            return
        if self._resting.occupied and not self._channel.decoder.text:
            with suppress(ReaderError):  # it matters more that the device reads again
                if look := self._look():
                    self._reports += self._resting.looked(look, monotonic())
        self._tell_mode()

    def _probe(self, doubt_mode: bool = False) -> None:
        """Nothing shows the device's mode, so a probe sets it where that can do no harm."""
        doubt_mode |= self._failed or self._resting.decided_at < inf
        self._failed, self._record_overdue_at = True, inf
        if self._programming:
            self.resume()
        elif not self._looker or not (self._settings.reassert or doubt_mode):
            self._channel.version()
        elif self._resting.occupied and self._can_look:
            self.suspend()
            self.resume()
        elif doubt_mode or monotonic() >= self._assertion_due():
            self._tell_mode()
        else:
            self._channel.version()
        self._failed = False

    def _probe_due(self) -> float:
        due = min(
            self._channel.wire.heard_at + PROBE_S, self._assertion_due(), self._record_overdue_at
        )
        return min(due, max(self._resting.decided_at, self._asserted_at + SCAN_S))

    def _assertion_due(self) -> float:
        if not self._looker or not self._settings.reassert:
            return inf
        if self._resting.occupied and not self._can_look:
            return inf  # it might forget the tag, and nothing else would tell that it has left
        # Never within a cycle, in case it restarts the device's timer.
        period = max(PROBE_S, _LATE_CYCLES * (self._repeat_s or 0))
        return max(self._asserted_at, self._record_at) + period

    def _tell_mode(self) -> None:
        wire = self._channel.wire
        self._wake_tags()  # if this fails, the field may be off, and reader mode would be blind
        self._channel.before_request()
        if not wire.in_step:
            wire.resynchronise()  # a late reply can hold a tag's memory, which is no record
        self._channel.decoder.text = self._records
        self._resting.switching()
        if self._programming:
            self._lapse_until = inf
        try:
            self._channel.run(Command.SET_MODE, READER_MODE)
        finally:
            self._asserted_at = monotonic()
        # Only now: after a failure the device may yet switch, at any time.
        self._lapse_until = min(self._lapse_until, self._asserted_at + SCAN_S)
        self._resting.switched(self._asserted_at)
        self._programming = False

    def _request(self) -> None:
        self._channel.wire.send(self._timing.request)
        self._request_due = monotonic() + (self._repeat_s or 0)

    def _take(self, item: Item | Noise) -> None:
        if isinstance(item, Noise):
            return
        on_change = self._repeat_s is None
        if not isinstance(item, Sighting):
            if on_change:
                self._reports += self._resting.postcode(monotonic())
            elif monotonic() >= self._lapse_until:  # otherwise silence will tell
                self._reports.append(Gone())
                self._record_overdue_at = inf
            return
        self._record_at = monotonic()
        if self._timing.sending is Sending.CYCLIC and self._timing.cycle_s > SCAN_S:
            # A probe at the departure alone could miss a mute spell that ended between two cycles.
            self._record_overdue_at = self._record_at + _LATE_CYCLES * self._timing.cycle_s
        reports = self._resting.heard(item) if on_change else [item]
        self._reports += [report for report in reports if self._is_wanted(report)]

    def _is_wanted(self, report: Report) -> bool:
        if isinstance(report, Gone) or report.family is Family.UNKNOWN:
            return True
        return bool(self._settings.wanted((report.family,)))

    @property
    def _can_look(self) -> bool:
        return self._looker is not None and Family.UNKNOWN not in self.families

    def _look(self) -> Look | None:
        return self._looker(self.families) if self._looker and self._can_look else None

    def _name_resting_tag(self, look: Look) -> bool:
        """Reports the one tag that rests there, if its record is sure to name it the same way."""
        structures = [s for s in self._shape.structures if s.family is Family.ISO15693]
        if len(look.tags) != 1 or not all(structure.gives_whole_uid for structure in structures):
            return False
        if not any(isinstance(r, Sighting) and r.uid == look.tags[0].uid for r in self._reports):
            self._take(look.tags[0])
        return True

    def _repeat_period(self) -> float | None:
        if self._timing.sending is Sending.ON_CHANGE:
            return None
        if self._timing.sending is Sending.CYCLIC:
            return self._timing.cycle_s
        # Answers that have no end must be parted by a silence.
        answer_s = self._shape.longest * 10 / self._settings.baud + 2 * NOISE_PATIENCE_S
        return max(self._settings.poll_interval_ms / 1000, answer_s)

    def _configure(self, structures: bytes) -> bytes:
        wanted = with_whole_uids(structures)
        if wanted == structures:
            return structures
        self._channel.run(Command.SET_STRUCTURES, wanted)
        log.info("stored settings for whole UIDs in the device")
        return self._channel.run(Command.GET_STRUCTURES)

    def _tell_of_cut_uids(self, shape: Shape) -> None:
        reader = self._settings.port, self._settings.address
        if any(s.cuts_uid for s in shape.structures) and reader not in _told_of_cut_uids:
            _told_of_cut_uids.add(reader)
            log.warning(
                "the device sends only part of each UID, so events have no uid. Set "
                "configure = true to store settings for whole UIDs in it."
            )
