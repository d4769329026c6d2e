"""A SkyeTek module: polled, or running its own loop."""

from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from math import inf
from time import monotonic
from typing import ClassVar

from gateway.basics.errors import ReaderError
from gateway.basics.text import printable, to_hex
from gateway.ports.base import Port, Waker
from gateway.readers.driver import (
    IDENTIFY,
    ISO15693,
    MEMORY,
    NDEF,
    Driver,
    Identity,
    Listening,
    Report,
)
from gateway.readers.skyetek import iso14443, iso15693, parameters, tag_types
from gateway.readers.skyetek.channel import Channel
from gateway.readers.skyetek.codes import describe
from gateway.readers.skyetek.desfire import DesfireTag
from gateway.readers.skyetek.frames import ANY_READER
from gateway.readers.skyetek.gen2 import UhfLink
from gateway.readers.skyetek.parameters import PARAMETERS, Parameter
from gateway.readers.skyetek.picotag import PicoLink
from gateway.readers.skyetek.scanning import Loop, Scanner
from gateway.readers.skyetek.settings import SkyeTekSettings
from gateway.readers.skyetek.tagit import TagitHfLink
from gateway.readers.skyetek.target import Target
from gateway.tags.gen2 import Gen2Tag
from gateway.tags.iso14443.type2_chips import Chip
from gateway.tags.model import Access, Family, Inventory, Sighting
from gateway.tags.picotag import PicoTag
from gateway.tags.tag import Tag
from gateway.tags.tagit import TagitTag

_HF = {
    Family.ISO15693: ISO15693,
    Family.ISO14443A: MEMORY | NDEF | {"read_value", "write_value", "change_value"},
    Family.ISO14443B: IDENTIFY,
    Family.TAGIT: MEMORY,
    Family.PICOTAG: MEMORY - {"lock"},
    Family.UNKNOWN: IDENTIFY,
}
_UHF = {Family.EPC_GEN2: MEMORY | {"write_identity"}, Family.UNKNOWN: IDENTIFY}
# By the second byte of the product code.
_PRODUCTS = {
    0x02: ("M2", _HF),
    0x2A: ("M2A", _HF),
    0x04: ("M4", _HF),
    0x10: ("Gemini", _HF),
    0x07: ("M7", _UHF),
    0x09: ("M9", _UHF),
    0x0A: ("M10", _UHF),
}


class SkyeTek(Driver[SkyeTekSettings]):
    Settings = SkyeTekSettings
    manufacturer = "SkyeTek"
    operations: ClassVar = _HF | _UHF
    bauds = (9600, 19200, 57600, 115200)

    def __init__(self, port: Port, settings: SkyeTekSettings) -> None:
        super().__init__(port, settings)
        self.channel = Channel(port, settings)
        self.wire = self.channel.wire
        # Power and antenna, which decide what tags are seen. A reboot undoes them and shows in
        # no reply, so they are sent before every search.
        self.set_up: dict[Parameter, bytes] = {}
        self._measured: dict[bytes, Chip] = {}
        self._scanner = Scanner(self.channel, settings, settings.wanted(tuple(self.operations)))
        self._loop: Loop | None = None
        self._latest = Inventory()
        self._first_poll = False
        self._uhf = UhfLink(self.channel, settings.swap_password_words)

    def recognise(self) -> str:
        return self._identify()[0]

    def connect(self) -> Identity:
        settings = self.settings
        model, offered = self._identify()
        families = settings.wanted(tuple(offered))
        if not families:
            raise ReaderError(
                f"the {model} reads none of the families that are set; it has {', '.join(offered)}"
            )
        firmware = self.channel.parameter(PARAMETERS["firmware_version"])
        serial = self.channel.parameter(PARAMETERS["serial_number"])
        if settings.power_dbm is not None:
            self._set_power(settings.power_dbm)
        self._scanner = Scanner(self.channel, settings, families)
        self._first_poll, listening = settings.mode == "poll", None
        if settings.mode == "loop":
            repeat_s = settings.loop_restart_ms / 1000
            listening = Listening(repeat_s=repeat_s, first_look_s=repeat_s)
            self._loop = Loop(self.channel, self._scanner, repeat_s)
            self._loop.first_round()
            self._loop.start()
        return Identity(
            settings.mode,
            {family: offered[family] for family in families},
            model,
            firmware=to_hex(firmware) if firmware else None,
            serial=to_hex(serial) if serial else None,
            natives=True,
            listening=listening,
        )

    def inventory(self) -> Inventory:
        self._restore_set_up()
        look = self._scanner.first_look if self._first_poll else self._scanner.inventory
        self._latest = found = look()
        self._first_poll = False
        self._forget_chips({tag.key for tag in found.tags})
        if self._loop:
            self._loop.note(found)
        return found

    def open_tag(self, sighting: Sighting, access: Access) -> Tag:
        target = self.target(sighting)
        address = target.address
        if sighting.family is Family.ISO15693:
            return iso15693.open_tag(target, sighting)
        if sighting.family is Family.EPC_GEN2:
            self._uhf.tag_type = address.tag_type
            epcs = [tag.uid or b"" for tag in self._latest.tags if tag.family is Family.EPC_GEN2]
            return Gen2Tag(self._uhf, sighting, access, epcs)
        if sighting.family is Family.TAGIT:
            return TagitTag(TagitHfLink(target), sighting)
        if address.tag_type in tag_types.PLAIN_PICOTAGS:
            return PicoTag(PicoLink(target), sighting)
        if address.tag_type == tag_types.DESFIRE:
            return DesfireTag(target, sighting)
        if address.tag_type in tag_types.WITH_BLOCKS:
            return iso14443.open_tag(target, sighting, access, self.settings, self._measured)
        return Tag(sighting)

    def target(self, sighting: Sighting) -> Target:
        assert isinstance(sighting.detail, tag_types.Address)
        return Target(self.channel, sighting.detail)

    def listen(self, deadline: float, waker: Waker) -> list[Report]:
        if self._loop is None:
            return super().listen(deadline, waker)
        self.wire.listen(0 if self._loop.has_reports else deadline, waker)
        return [*self._loop.take_reports()]

    def probe(self) -> None:
        if self._loop:
            self.tend()
            self._loop.await_report()

    def tend(self) -> float:
        loop = self._loop
        if loop is None:
            return inf
        self.wire.listen(0)  # reports that are waiting show that the round goes on
        if monotonic() >= loop.restart_at():
            if loop.running:
                loop.stop()
                if loop.lacks_tags:
                    self.inventory()  # unlike a round, it has an end
            self._forget_chips(loop.named)
            self._restore_set_up()
            loop.start()
        return loop.restart_at()

    @contextmanager
    def commanding(self) -> Iterator[None]:
        """The next `tend` resumes the loop."""
        self._stop_loop()
        yield

    def release(self) -> None:
        self._stop_loop()
        self.channel.release_field()

    def _identify(self) -> tuple[str, Mapping[Family, frozenset[str]]]:
        channel = self.channel
        heard_at = self.wire.heard_at
        try:
            channel.end_loop()
        except ReaderError:
            # An earlier process may have left half a request, or a loop in the other framing.
            if self.wire.heard_at == heard_at:
                raise
            channel.end_loop()
        if self.settings.reader_id is None:
            reader_id = channel.parameter(PARAMETERS["reader_id"])
            channel.address(None if reader_id == ANY_READER else reader_id)
        product = channel.demand(PARAMETERS["product_code"].read())
        if product[1] in _PRODUCTS:
            name, offered = _PRODUCTS[product[1]]
            return f"SkyeModule {name}", offered
        told = channel.parameter(PARAMETERS["reader_name"]) or b""
        name = printable(told.partition(b"\0")[0].decode("ascii", "replace").strip())
        return name or f"SkyeTek product {to_hex(product)}", self.operations

    def _forget_chips(self, still_there: Container[bytes | str]) -> None:
        for uid in [uid for uid in self._measured if uid not in still_there]:
            del self._measured[uid]

    def _set_power(self, dbm: float) -> None:
        value = parameters.power_value(dbm)
        reply = self.channel.ask(request := parameters.POWER.write(value))
        if reply.code != request.command:
            raise ReaderError(
                f"the reader refuses power_dbm = {dbm:g}: {describe(reply.code)}. "
                "Change or remove that setting"
            )
        self.set_up[parameters.POWER] = value

    def _stop_loop(self) -> None:
        if self._loop and self._loop.running:
            self._loop.stop()

    def _restore_set_up(self) -> None:
        for parameter, value in self.set_up.items():
            self.channel.demand(parameter.write(value))
