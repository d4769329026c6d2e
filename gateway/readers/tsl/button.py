"""A PUK in button mode: it reads when its button is pressed, and prints what it finds."""

import re
from collections.abc import Collection
from math import inf
from time import monotonic

from gateway.ports.base import Port, Waker
from gateway.readers import lines
from gateway.readers.driver import Listening, Report
from gateway.readers.tsl.button_frames import ButtonDecoder, Damage, Frame
from gateway.readers.tsl.channel import REPLY_S, VERSION, Channel, answers
from gateway.readers.tsl.frames import Packet, ReaderCommand
from gateway.readers.tsl.settings import PukSettings
from gateway.readers.wire import Marker, Wire
from gateway.tags import picotag, tagit
from gateway.tags.model import Family, Sighting

PROBE_S = 60.0  # more frequent probes would defeat the power saving
RETRY_S = 0.15  # under the 200 ms after which a link in power save dozes off
REPEAT_S = 1.0  # one read cycle, and the 500 ms for which power save can hold its line
NOISY_S = lines.LINE_PATIENCE_S + 0.5  # after damage, its printable rest may wait for a line
SHORTEST_BARCODE = 4

FAMILY_BITS = {Family.ISO15693: 0x02, Family.TAGIT: 0x04, Family.PICOTAG: 0x08}
_POWER_SAVE_BITS = {"on": 0x00, "off": 0x20, "auto": 0x40}
_STOP_ON_READ = 0x80
POWER_SAVE_COMMANDS = {"on": ReaderCommand.POWER_SAVE_ON, "off": ReaderCommand.POWER_SAVE_OFF}

_CHIPS = {Family.TAGIT: tagit.CHIP, Family.PICOTAG: picotag.CHIP}
_HEX_WITH_A_LETTER = re.compile(r"(?=.*[a-fx])(0x|[0-9a-f\s:-])+", re.IGNORECASE)
_ENDS_IN_A_UID = re.compile(r"(?![0-9]{16})[0-9a-f]{16}\Z", re.IGNORECASE)


def configuration(
    cycles: int, families: Collection[Family], stop_on_read: bool, power_save: str
) -> bytes:
    flags = sum(bit for family, bit in FAMILY_BITS.items() if family in families)
    return bytes([cycles, flags | _POWER_SAVE_BITS[power_save] | _STOP_ON_READ * stop_on_read])


def parse_line(raw: str, byte_order: str, families: Collection[Family]) -> Sighting | None:
    """A whole UID, or else a barcode. None for hex that is neither."""
    text = raw.strip()
    tag = lines.hex_sighting(text, byte_order, families, raw)
    if tag is None:
        is_barcode = len(text) >= SHORTEST_BARCODE and not _HEX_WITH_A_LETTER.fullmatch(text)
        return lines.text_sighting(text, raw) if is_barcode else None
    if tag.family is Family.TAGIT and (tag.uid or b"").startswith(b"\xe0"):
        return None  # the top half of an ISO 15693 UID
    return Sighting(tag.family, tag.uid, chip=tag.chip or _CHIPS.get(tag.family), raw=raw)


class ButtonChannel(Channel):
    """Tells lines from tag data that spells one, by where they stand among the replies.

    A line that comes during an exchange is held until that is over. After damage to what may
    be a reply, no line counts until the reply to a later request shows that it has ended.
    """

    def __init__(self, port: Port, settings: PukSettings) -> None:
        marker = Marker(VERSION.encode(), self._ends_doubt, REPLY_S)
        super().__init__(Wire(port, ButtonDecoder(), self._on_frame, marker))
        self._settings = settings
        self._families = settings.wanted(tuple(FAMILY_BITS))
        self._in_doubt = True  # what waits in a port that was just opened is of unknown age
        self._prints_bare_uids = False
        self._held: list[Sighting] | None = None
        self._sightings: list[Sighting] = []
        self._alive_at = self._damaged_at = -inf
        self._listened_s = 0.0
        self._last_printed: dict[bytes | str, float] = {}

    def set_up(self) -> Listening:
        """The two bytes cannot be read back, so they are stored on every connection."""
        settings = self._settings
        self.order(
            ReaderCommand.CONFIGURE,
            configuration(
                settings.cycles, self._families, settings.stop_on_read, settings.power_save
            ),
        )
        if settings.power_save in POWER_SAVE_COMMANDS:  # the stored bits count from power-up
            self.order(POWER_SAVE_COMMANDS[settings.power_save])
        # Silence may mean that the cycles were cancelled, so it is never a departure. Endless
        # cycles can outlast a connection, and then a tag that they report at once was there.
        endless = settings.cycles == 0 and not settings.stop_on_read
        return Listening(first_look_s=REPEAT_S * endless, resends=endless, retry_s=RETRY_S)

    def exchange(self, request: Packet) -> Packet:
        if self._in_doubt:
            self.wire.in_step = False
        self._held = []
        try:
            reply = super().exchange(request)
        finally:
            self._sightings += self._held
            self._held = None
        self._alive_at = monotonic()
        return reply

    def listen(self, deadline: float, waker: Waker) -> list[Report]:
        if not self._sightings:
            began = monotonic()
            self.wire.listen(deadline, waker)
            self._listened_s += max(min(monotonic(), deadline) - began, 0)
        sightings, self._sightings = self._sightings, []
        return [sighting for sighting in sightings if not self._is_repeat(sighting)]

    def tend(self) -> float:
        if self._in_doubt or not self.wire.in_step or monotonic() >= self._alive_at + PROBE_S:
            self.exchange(VERSION)
        return self._alive_at + PROBE_S

    def _ends_doubt(self, frame: Frame) -> bool:
        is_reply = answers(VERSION, frame)
        self._in_doubt &= not is_reply
        return is_reply

    def _on_frame(self, frame: Frame) -> None:
        if isinstance(frame, lines.Line):
            self._on_line(frame)
        elif isinstance(frame, Damage):
            self._on_damage(frame)

    def _on_damage(self, frame: Damage) -> None:
        self._damaged_at = monotonic()
        if self._held is not None or not self.wire.in_step:
            self._in_doubt = True
            if self._held:
                self._sightings += self._held if frame.header else []
                self._held.clear()

    def _on_line(self, line: lines.Line) -> None:
        sighting = None if self._in_doubt else lines.read_line(line, self._parse)
        if sighting is None or self._may_begin_with_noise(sighting):
            self.wire.noise += 1
            return
        self._prints_bare_uids |= sighting.uid is not None
        self._alive_at = sighting.at
        (self._sightings if self._held is None else self._held).append(sighting)

    def _may_begin_with_noise(self, sighting: Sighting) -> bool:
        if sighting.text is None:
            return False
        if sighting.at < self._damaged_at + NOISY_S:
            return True
        # Until a bare UID has come, the text may be a prefix that this PUK always prints.
        return self._prints_bare_uids and _ENDS_IN_A_UID.search(sighting.text) is not None

    def _parse(self, raw: str) -> Sighting | None:
        return parse_line(raw, self._settings.byte_order, self._families)

    def _is_repeat(self, sighting: Sighting) -> bool:
        """Each cycle prints a resting tag again. The pause that a command makes is no gap."""
        if self._settings.stop_on_read or self._settings.cycles == 1:
            return False
        since = self._listened_s - self._settings.fold_repeats_ms / 1000
        self._last_printed = {key: at for key, at in self._last_printed.items() if at > since}
        is_repeat = sighting.key in self._last_printed
        self._last_printed[sighting.key] = self._listened_s
        return is_repeat
