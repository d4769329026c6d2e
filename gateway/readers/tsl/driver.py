"""The two drivers: what they share, and then what each model adds."""

from typing import ClassVar, Protocol, TypeVar

from gateway.basics.errors import ReaderError
from gateway.basics.text import printable
from gateway.ports.base import Port
from gateway.readers.driver import IDENTIFY, ISO15693, MEMORY, Driver, Identity
from gateway.readers.tsl.channel import MARKER, Channel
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
ONLY_LOADER = "only the reader's loader is running. Restart the reader, or load its firmware again."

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
        # In the order of a poll, which ends on the carrier that reading an NDEF message needs.
        self._links: dict[Family, FamilyLink] = {
            Family.EM4100: Em4102(channel),
            Family.TIRIS: Tiris(channel),
            Family.PICOTAG: self.picotags,
            Family.TAGIT: self.tagit,
            Family.ISO15693: self.iso15693,
        }
        self._occupied: set[Family] = set()

    def recognise(self) -> str:
        if self._firmware() is None:
            raise ReaderError(ONLY_LOADER)
        self._check_model()
        return self.model

    def connect(self) -> Identity:
        firmware = self._firmware()
        if firmware is None:
            raise ReaderError(ONLY_LOADER)
        return self._identity(firmware, self._serial())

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

    def _identity(self, firmware: str | None, serial: str | None) -> Identity:
        operations = {family: self.operations[family] for family in self.families}
        return Identity("poll", operations, self.model, firmware, serial, natives=True)

    def _firmware(self) -> str | None:
        """None if only the loader is running."""
        versions = self.channel.ask_reader(ReaderCommand.VERSION)
        if len(versions) not in (3, 6):
            raise ReaderError("the reply to Read Version is not that of a TSL reader")
        return ".".join(map(str, versions[2::-1])) if len(versions) == 6 else None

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
    model = PUK

    def __init__(self, port: Port, settings: PukSettings) -> None:
        super().__init__(port, settings, Channel(Wire(port, PacketDecoder(), marker=MARKER)))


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
