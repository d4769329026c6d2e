"""The TM-001, polled for one family after another."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, ClassVar, Literal

from gateway.basics.errors import ReaderError
from gateway.basics.values import AS_WORD, Byte
from gateway.ports.base import Port
from gateway.readers.driver import IDENTIFY, ISO15693, MEMORY, NDEF, Driver, Identity
from gateway.readers.settings import Baud, ByteOrder, ReaderSettings
from gateway.readers.tm001 import replies, tagit
from gateway.readers.tm001.channel import Channel, UnknownCommand
from gateway.readers.tm001.finder import Finder
from gateway.readers.tm001.frames import Command
from gateway.readers.tm001.greeting import PortHistory
from gateway.readers.tm001.iso15693 import Iso15693Finder
from gateway.readers.tm001.radio import Protocol, Radio
from gateway.readers.tm001.type_a import TypeAFinder
from gateway.readers.tm001.type_b import TypeBFinder
from gateway.tags.iso14443 import cards
from gateway.tags.iso15693 import tag as iso15693
from gateway.tags.model import Access, Family, Inventory, Sighting
from gateway.tags.tag import Tag
from gateway.tags.tagit import TagitTag

UNNAMED_MODEL = "TM-001"  # its manual shows a ping answered by the echo alone

_histories: defaultdict[str, PortHistory] = defaultdict(PortHistory)  # by port


class Tm001Settings(ReaderSettings):
    mode: Annotated[Literal["poll"], AS_WORD] = "poll"
    baud: Baud = 115200
    afi: Byte | None = None
    tagit_byte_order: ByteOrder = "lsb"


class Tm001(Driver[Tm001Settings]):
    Settings = Tm001Settings
    # In the order of a poll. Type A is last, so that a new card is still selected for its NDEF.
    operations: ClassVar = {
        Family.ISO15693: ISO15693,
        Family.TAGIT: MEMORY,
        Family.ISO14443B: IDENTIFY,
        Family.ISO14443A: MEMORY | NDEF,
    }

    def __init__(self, port: Port, settings: Tm001Settings) -> None:
        super().__init__(port, settings)
        self.channel = Channel(port)
        self.wire = self.channel.wire
        self.radio = Radio(self.channel)
        self._iso15693 = Iso15693Finder(self.radio, settings.afi)
        self._tagit = tagit.TagitFinder(self.radio)
        self._type_a = TypeAFinder(self.radio)
        self.iso15693_link = self._iso15693.link
        self._finders: list[Finder] = []
        self._commanding = False

    def recognise(self) -> str:
        """An echo alone could be any loopback, so the firmware must show a register too."""
        self._greet()
        if name := self.channel.dialect.name:
            return name
        self.channel.ask(Command.READ_REGISTERS, b"\x00", replies.registers(1))
        return UNNAMED_MODEL

    def connect(self) -> Identity:
        self._greet()
        firmware = self._ask_firmware()
        self.radio.tune(Protocol.ISO15693)
        families = self.settings.wanted(tuple(self.operations))
        self._finders = [
            finder
            for finder in (self._iso15693, self._tagit, TypeBFinder(self.radio), self._type_a)
            if finder.family in families and (finder is not self._tagit or self._tagit.is_offered())
        ]
        if not self._finders:
            raise ReaderError('this firmware reads none of the tags in "families"; add another')
        operations = {finder.family: self.operations[finder.family] for finder in self._finders}
        model = self.channel.dialect.name or UNNAMED_MODEL
        return Identity("poll", operations, model, firmware, natives=True)

    def inventory(self) -> Inventory:
        found = Inventory()
        for finder in self._finders:
            found.add(finder.poll(thorough=self._commanding))
        return found

    def open_tag(self, sighting: Sighting, access: Access) -> Tag:
        if sighting.family is Family.ISO15693:
            return iso15693.open_tag(self.iso15693_link, sighting)
        if sighting.family is Family.TAGIT:
            link = tagit.Link(self.radio, turn_round=self.settings.tagit_byte_order == "lsb")
            return TagitTag(link, sighting)
        return cards.open_tag(self._type_a.link, sighting, access)

    @contextmanager
    def commanding(self) -> Iterator[None]:
        self._commanding = True
        try:
            yield
        finally:
            self._commanding = False

    def _greet(self) -> None:
        history = _histories[self.settings.port]
        self.channel.greet(history.next_ping(self.over_bluetooth(self.settings.port)))
        history.answered(self.channel.dialect.echo)

    def _ask_firmware(self) -> str | None:
        """The command is not in the TM-001's manual, so only TI's own firmware is asked."""
        if not (self.channel.dialect.name or "").startswith("TRF7960"):
            return None
        try:
            told = self.channel.ask(Command.VERSION, b"", replies.acknowledgement).banner
        except UnknownCommand:
            return None
        return told and told.removeprefix("Firmware Version ")
