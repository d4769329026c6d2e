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
from gateway.readers.pn532.links import CardApduLink, CardLink, is_phone
from gateway.readers.settings import Baud, ClassicSettings
from gateway.tags.iso14443 import cards
from gateway.tags.model import Access, Family, Inventory, Sighting
from gateway.tags.tag import Tag

MODEL = "PN532"
CARDS_PER_ROUND = 2  # the chip's limit
MOST_ROUNDS = 9
REFRESH_S = 1.0  # how long a radio that has stopped can pass for an empty field
SAME_PHONE_S = 0.3  # too short to swap one phone for another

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
        self._chip = Chip(port, settings.baud)
        self.wire = self._chip.wire
        self._refresh_at = 0.0
        self._phone: Sighting | None = None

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
        unsure = set() if complete else {Family.ISO14443A}
        return Inventory(self._sightings(list(by_uid.values())), unsure)

    def open_tag(self, sighting: Sighting, access: Access) -> Tag:
        phone_until = sighting.at + SAME_PHONE_S if sighting == self._phone else -inf
        apdu_link = CardApduLink(self._chip, phone_until)
        return cards.open_tag(CardLink(self._chip), sighting, access, apdu_link)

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
            known = len(by_uid)
            self._chip.halt_cards()
            found = self._chip.list_cards(CARDS_PER_ROUND)
            by_uid.update((target.uid, target) for target in found)
            if len(found) < CARDS_PER_ROUND:
                return True
            if len(by_uid) == known:  # they do not stay halted
                break
        return False

    def _sightings(self, targets: list[Target]) -> list[Sighting]:
        """A phone may draw a new UID each time the field comes on. It keeps its first."""
        tags = [cards.sighting_a(target.uid, target.sak, target.atqa) for target in targets]
        phones = [index for index, target in enumerate(targets) if is_phone(target)]
        if len(phones) > 1:
            self._phone = None
        elif phones:
            now, last = tags[phones[0]], self._phone
            if last and now.at - last.at < SAME_PHONE_S:
                now = replace(now, uid=last.uid)
            tags[phones[0]] = self._phone = now
        return tags


def _firmware(answer: bytes) -> str:
    if len(answer) != 4 or answer[0] != _IC:
        raise ReaderError("the device answers, but is no PN532")
    return f"{answer[1]}.{answer[2]}"
