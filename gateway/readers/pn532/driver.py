"""The NXP PN532 on its UART: ISO 14443A cards, polled."""

from contextlib import suppress
from dataclasses import replace
from math import inf
from time import monotonic
from typing import Annotated, ClassVar, Literal

from gateway.basics.errors import ReaderError
from gateway.basics.values import AS_WORD
from gateway.ports.base import Port
from gateway.readers.driver import MEMORY, NDEF, Driver, Identity
from gateway.readers.pn532.chip import Chip
from gateway.readers.pn532.frames import Command, Target
from gateway.readers.pn532.links import CardApduLink, CardLink
from gateway.readers.settings import Baud, ClassicSettings
from gateway.tags.iso14443 import cards
from gateway.tags.model import Access, Family, Inventory, Sighting
from gateway.tags.tag import Tag

MODEL = "PN532"
CARDS_PER_ROUND = 2  # the chip's limit
MOST_ROUNDS = 4
REFRESH_S = 1.0  # how long a radio that has stopped can pass for an empty field

_IC = 0x32


class Pn532Settings(ClassicSettings):
    mode: Annotated[Literal["poll"], AS_WORD] = "poll"
    baud: Baud = 115200


class Pn532(Driver[Pn532Settings]):
    Settings = Pn532Settings
    manufacturer = "NXP"
    operations: ClassVar = {
        Family.ISO14443A: MEMORY | NDEF | {"read_value", "write_value", "change_value", "apdu"}
    }

    def __init__(self, port: Port, settings: Pn532Settings) -> None:
        super().__init__(port, settings)
        self._chip = Chip(port)
        self.wire = self._chip.wire
        self._refresh_at = 0.0
        self._last_random: Sighting | None = None

    def recognise(self) -> str:
        _firmware(self._chip.firmware())
        return MODEL

    def connect(self) -> Identity:
        firmware = _firmware(self._chip.call(Command.GET_FIRMWARE_VERSION))
        self._refresh_at = monotonic() + REFRESH_S
        families = self.settings.wanted(tuple(self.operations))
        return Identity("poll", {f: self.operations[f] for f in families}, MODEL, firmware)

    def inventory(self) -> Inventory:
        self._chip.reset_cards()
        found = self._chip.list_cards(CARDS_PER_ROUND)
        if not found and monotonic() >= self._refresh_at:
            self._chip.refresh()
            self._refresh_at = monotonic() + REFRESH_S
            found = self._chip.list_cards(CARDS_PER_ROUND)
        if found:
            self._refresh_at = 0.0  # an empty field next time is checked before it is believed
        if len(found) == 1:
            self._chip.fresh = found[0]
        by_uid = {target.uid: target for target in found}
        complete = len(found) < CARDS_PER_ROUND or self._list_the_rest(by_uid)
        tags = [cards.sighting_a(t.uid, t.sak, t.atqa) for t in by_uid.values()]
        return Inventory(
            self._with_steady_random_uid(tags), set() if complete else {*self.operations}
        )

    def open_tag(self, sighting: Sighting, access: Access) -> Tag:
        return cards.open_tag(CardLink(self._chip), sighting, access, CardApduLink(self._chip))

    def tend(self) -> float:
        """Cards lose power between two polls, for longer than they would just before one."""
        self._chip.rest()
        return inf

    def release(self) -> None:
        with suppress(ReaderError):
            self._chip.rest(always=True)

    def _list_the_rest(self, by_uid: dict[bytes, Target]) -> bool:
        """Halts the cards that were found, and looks for more. False if there may be others."""
        for _ in range(MOST_ROUNDS - 1):
            self._chip.halt_cards()
            found = self._chip.list_cards(CARDS_PER_ROUND)
            by_uid.update((target.uid, target) for target in found)
            if len(found) < CARDS_PER_ROUND:
                return True
        return False

    def _with_steady_random_uid(self, tags: list[Sighting]) -> list[Sighting]:
        """A phone may draw a new UID each time the field comes on. It keeps its first."""
        random = [tag for tag in tags if tag.random_uid]
        if len(random) > 1:
            self._last_random = None
        if len(random) != 1:
            return tags
        (now,), last = random, self._last_random
        gap_s = max(self.settings.depart_after_ms, 2 * self.settings.poll_interval_ms) / 1000
        steady = replace(now, uid=last.uid) if last and now.at - last.at < gap_s else now
        self._last_random = steady
        return [steady if tag is now else tag for tag in tags]


def _firmware(answer: bytes) -> str:
    if len(answer) != 4 or answer[0] != _IC:
        raise ReaderError("the device answers, but is no PN532")
    return f"{answer[1]}.{answer[2]}"
