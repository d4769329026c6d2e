"""The two drivers: what they share, and then what each model adds."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import ClassVar, Protocol, TypeVar

from gateway.basics.errors import ReaderError
from gateway.basics.text import printable
from gateway.ports.base import Port, Waker
from gateway.readers.driver import IDENTIFY, ISO15693, MEMORY, Driver, Identity, Report
from gateway.readers.tsl.button import ButtonChannel
from gateway.readers.tsl.channel import MARKER, Carrier, Channel
from gateway.readers.tsl.frames import Destination, Error, Packet, PacketDecoder, ReaderCommand
from gateway.readers.tsl.low_frequency import READ_EM4102, Em4102, Tiris
from gateway.readers.tsl.picotag import PicoTags
from gateway.readers.tsl.settings import Ppt8800Settings, PukSettings, TslSettings
from gateway.readers.tsl.slotted import Iso15693, Tagit
from gateway.readers.wire import Wire
from gateway.tags.model import Access, Family, Inventory, Sighting
from gateway.tags.tag import Tag

S = TypeVar("S", bound=TslSettings)

PUK, PPT8800 = "HF Bluetooth PUK", "PPT8800 Triband"

_HF_OPERATIONS = {
    Family.ISO15693: ISO15693,
    Family.TAGIT: MEMORY,
    Family.PICOTAG: MEMORY - {"lock"},
}


class FamilyLink(Protocol):
    def inventory(self) -> Inventory: ...

    def open_tag(self, sighting: Sighting) -> Tag: ...


class Tsl(Driver[S]):
    manufacturer = "Technology Solutions (UK)"
    model: ClassVar[str]

    def __init__(self, port: Port, settings: S, channel: Channel) -> None:
        super().__init__(port, settings)
        self.channel = channel
        self.wire = channel.wire
        self.families = settings.wanted(tuple(self.operations))
        self.iso15693 = Iso15693(channel, settings.afi, settings.subcarriers)
        self.tagit = Tagit(channel)
        self.picotags = PicoTags(channel)
        self.tiris = Tiris(channel)
        self.em4102 = Em4102(channel)
        # In the order of a poll, which ends on the carrier that reading an NDEF message needs.
        self._links: dict[Family, FamilyLink] = {
            Family.EM4100: self.em4102,
            Family.TIRIS: self.tiris,
            Family.PICOTAG: self.picotags,
            Family.TAGIT: self.tagit,
            Family.ISO15693: self.iso15693,
        }
        self._occupied: set[Family] = set()

    def recognise(self) -> str:
        self._firmware()
        self._check_model()
        return self.model

    def connect(self) -> Identity:
        firmware, serial = self._firmware(), self._serial()
        operations = {family: self.operations[family] for family in self.families}
        return Identity("poll", operations, self.model, firmware, serial, natives=True)

    def inventory(self) -> Inventory:
        if self.channel.tags_asleep:
            self.channel.wake_tags()
        found = Inventory()
        for family, link in self._links.items():
            if family in self.families:
                found.add(self._look(family, link))
        return found

    def open_tag(self, sighting: Sighting, access: Access) -> Tag:
        link = self._links.get(sighting.family)
        return link.open_tag(sighting) if link else Tag(sighting)

    def _look(self, family: Family, link: FamilyLink) -> Inventory:
        found = link.inventory()
        if family in self._occupied and not found.tags:
            self.channel.doubt_carrier()  # the tags may be there still, and the carrier gone
            found = link.inventory()
        self._occupied.discard(family)
        if found.tags:
            self._occupied.add(family)
        return found

    def _firmware(self) -> str:
        versions = self.channel.ask_reader(ReaderCommand.VERSION)
        if len(versions) == 3:
            raise ReaderError(
                "only the reader's loader is running. Restart it, or load its firmware again."
            )
        if len(versions) != 6:
            raise ReaderError("the reply to Read Version is not that of a TSL reader")
        return ".".join(map(str, versions[2::-1]))

    def _serial(self) -> str | None:
        reply = self.channel.exchange(Packet(Destination.READER, ReaderCommand.SERIAL_NUMBER))
        if reply.error is not None:
            return None
        text = reply.parameters[::-1].strip(b"\x00\xff ").decode("ascii", errors="replace")
        return printable(text) or None

    def _check_model(self) -> None:
        """The models give the same version reply, but only one knows 125 kHz tags."""
        reply = self.channel.exchange(Packet(Destination.EM4102, READ_EM4102))
        if reply.error in (Error.UNKNOWN_DESTINATION, Error.UNKNOWN_COMMAND):
            model, driver = PUK, "puk"
        elif reply.error in (None, Error.NO_TAG):
            model, driver = PPT8800, "ppt8800"
        else:
            raise ReaderError("the reader does not show which model it is")
        if model != self.model:
            raise ReaderError(f'this is TSL\'s {model}. Set driver = "{driver}".')


class Puk(Tsl[PukSettings]):
    Settings = PukSettings
    operations: ClassVar = _HF_OPERATIONS
    comes_and_goes = True
    always_bluetooth = True
    model = PUK

    def __init__(self, port: Port, settings: PukSettings) -> None:
        self._button = ButtonChannel(port, settings) if settings.mode == "button" else None
        channel = self._button or Channel(Wire(port, PacketDecoder(), marker=MARKER))
        super().__init__(port, settings, channel)

    def connect(self) -> Identity:
        identity = super().connect()
        if not self._button:
            return identity
        operations = dict(identity.operations)
        if Family.PICOTAG in operations:
            # A read cycle could select another tag between two requests, which name none.
            operations[Family.PICOTAG] = IDENTIFY
        listening = self._button.set_up()
        return replace(identity, mode="button", operations=operations, listening=listening)

    def listen(self, deadline: float, waker: Waker) -> list[Report]:
        if not self._button:
            return super().listen(deadline, waker)
        return self._button.listen(deadline, waker)

    def tend(self) -> float:
        return self._button.tend() if self._button else super().tend()

    @contextmanager
    def commanding(self) -> Iterator[None]:
        if not self._button:
            yield
            return
        self.channel.doubt_carrier()  # read cycles switch it too
        try:
            yield
        finally:
            if self.picotags.halted and self.wire.in_step:  # a press would not find them
                self.channel.wake_tags()
                self.picotags.halted.clear()
                self.channel.switch(Carrier.HF)


class Ppt8800(Tsl[Ppt8800Settings]):
    Settings = Ppt8800Settings
    operations: ClassVar = _HF_OPERATIONS | {
        Family.TIRIS: MEMORY | {"write_identity"},
        Family.EM4100: IDENTIFY,
    }
    model = PPT8800

    def __init__(self, port: Port, settings: Ppt8800Settings) -> None:
        wire = Wire(port, PacketDecoder(), marker=MARKER)
        super().__init__(port, settings, Channel(wire, settings.lf_tuning))

    def connect(self) -> Identity:
        identity = super().connect()
        self._check_model()
        return identity
