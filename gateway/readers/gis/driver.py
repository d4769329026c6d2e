"""A GiS TS-HRW, polled or in its reader mode."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from math import inf
from typing import ClassVar

from gateway.basics.errors import Code, CommandError, PortError, ReaderError
from gateway.ports.base import Port, Waker
from gateway.readers.driver import IDENTIFY, ISO15693, MEMORY, NDEF, Driver, Identity, Report
from gateway.readers.gis.antenna import Antenna
from gateway.readers.gis.channel import Channel
from gateway.readers.gis.devices import Device
from gateway.readers.gis.frames import Command, Status
from gateway.readers.gis.iso14443 import WAKE_B, GisApdu, GisTypeA, inventory_b
from gateway.readers.gis.iso15693 import GisIso15693
from gateway.readers.gis.pins import OUTPUTS, Pins
from gateway.readers.gis.reader_mode import PROGRAMMER_MODE, ReaderMode
from gateway.readers.gis.records import HeldText
from gateway.readers.gis.resting import Look
from gateway.readers.gis.settings import GisSettings
from gateway.tags.iso14443 import cards
from gateway.tags.iso15693 import tag as iso15693
from gateway.tags.model import Access, Family, Inventory, Sighting
from gateway.tags.tag import Tag

EMPTY_LOOKS = 3  # in a row, before a field counts as empty


class Gis(Driver[GisSettings]):
    Settings = GisSettings
    manufacturer = "GiS"
    operations: ClassVar = {
        Family.ISO15693: ISO15693,
        Family.ISO14443A: MEMORY | NDEF | {"read_value", "write_value", "change_value", "apdu"},
        Family.ISO14443B: IDENTIFY | {"apdu"},
    }
    bauds = (9600, 38400, 57600, 115200)

    device: Device

    def __init__(self, port: Port, settings: GisSettings) -> None:
        super().__init__(port, settings)
        self.channel = channel = Channel(port, settings.address, settings.baud)
        self.wire = channel.wire
        self.antenna = Antenna(channel)
        self.pins = Pins(channel, self.state, settings)
        self.iso15693 = GisIso15693(channel, settings.high_rate, settings.subcarriers)
        self.type_a = GisTypeA(channel, self.antenna, settings.reverse_keys)
        channel.before_request = self.pins.end_pulses
        self._offered: tuple[Family, ...] = ()
        self._families: tuple[Family, ...] = ()
        self._reader_mode: ReaderMode | None = None
        self._commanding = False
        # When polled: the count of noise at which the device was last known to be in its mode.
        self._noise_when_set_up: int | None = None

    def recognise(self) -> str:
        return Device.from_version(self.channel.version()).name

    def connect(self) -> Identity:
        self.channel.decoder.text = held = HeldText()
        self.device = device = Device.from_version(self.channel.version())
        held.forget_before_last_frame()
        self.pins.connect()
        mode = self._choose_mode()
        if device.has_programmer_mode:
            self._enter_programmer_mode()
            self.channel.decoder.text = None
            self._offered = self._find_families()
        serial = self.channel.run_if_known(Command.GET_SERIAL)
        self._families = self.settings.wanted(self._offered)
        operations = {family: self.operations[family] for family in self._families}
        listening = None
        if mode == "reader":
            look = self._look if device.has_programmer_mode else None
            self._reader_mode = ReaderMode(self.channel, self.settings, look, self._wake_tags, held)
            for family in self.settings.wanted(self._reader_mode.families):
                operations.setdefault(family, frozenset())
            listening = self._reader_mode.start()
        if not operations:
            raise ReaderError(f"this {device.name} reads none of the tags that `families` names")
        return Identity(
            mode,
            operations,
            model=device.name,
            firmware=str(device.firmware),
            serial=serial.hex().upper() if serial else None,
            outputs=self.pins.outputs,
            inputs=self.pins.inputs,
            natives=True,
            listening=listening,
        )

    def inventory(self) -> Inventory:
        self.need_programmer_mode()
        self.antenna.disturbed |= self._is_reading  # nobody knows how reader mode leaves a tag
        self.take_commands()
        found = Inventory()
        try:
            self.antenna.restore()
            if Family.ISO15693 in self._families:
                found.add(self.iso15693.inventory(self.settings.afi, quick=not self._commanding))
            if Family.ISO14443A in self._families:
                found.add(self.type_a.inventory())
            if Family.ISO14443B in self._families:
                found.add(inventory_b(self.channel))
        except ReaderError:
            self._noise_when_set_up = None
            raise
        return found

    def open_tag(self, sighting: Sighting, access: Access) -> Tag:
        if sighting.family is Family.ISO15693:
            return iso15693.open_tag(self.iso15693, sighting)
        type_a = self.type_a if sighting.family is Family.ISO14443A else None
        apdu_link = GisApdu(self.channel, self.antenna, self.settings.card_kbps, type_a)
        return cards.open_tag(type_a, sighting, access, apdu_link)

    def need_programmer_mode(self) -> None:
        if not self.device.has_programmer_mode:
            raise CommandError(Code.UNSUPPORTED, f"A {self.device.name} only reports tags.")

    def take_commands(self) -> None:
        """Puts the device into programmer mode, if it has one and may not be in it."""
        if self._reader_mode:
            self._reader_mode.suspend()
        elif self._noise_when_set_up != self.wire.noise:
            # Text or a failure may mean that it has restarted into reader mode.
            self._enter_programmer_mode()

    @contextmanager
    def commanding(self) -> Iterator[None]:
        """Reader mode is left only on the way to a tag, so that an output costs no record."""
        self._commanding = True
        try:
            yield
        finally:
            self._commanding = False
            if self._reader_mode:
                # A failure here is met again, and raised, by the next `tend`.
                with suppress(ReaderError, PortError):
                    self._reader_mode.resume()

    def listen(self, deadline: float, waker: Waker) -> list[Report]:
        assert self._reader_mode
        return self._reader_mode.listen(deadline, waker)

    def probe(self) -> None:
        assert self._reader_mode
        self._reader_mode.confirm_silence()

    def tend(self) -> float:
        self.pins.end_pulses()
        due = self._reader_mode.tend() if self._reader_mode else inf
        return min(due, self.pins.tend())

    def set_output(self, name: str, on: bool, pulse_s: float | None) -> None:
        self.pins.set(OUTPUTS[name], on, pulse_s)

    def release(self) -> None:
        self.pins.release()

    def _choose_mode(self) -> str:
        device = self.device
        mode = self.settings.mode or ("poll" if device.has_programmer_mode else "reader")
        if not (device.has_programmer_mode if mode == "poll" else device.has_reader_mode):
            raise ReaderError(f'a {device.name} has no mode "{mode}". Take out the setting `mode`')
        return mode

    def _enter_programmer_mode(self) -> None:
        if self.device.has_reader_mode:
            self.channel.run(Command.SET_MODE, PROGRAMMER_MODE)
        self._noise_when_set_up = self.wire.noise

    def _find_families(self) -> tuple[Family, ...]:
        """Not all firmware with Mifare has type B, and an unlisted device may have neither."""
        if not self.device.may_have_mifare:
            return (Family.ISO15693,)
        requests = {
            Family.ISO14443A: (Command.REQUEST_A, b""),
            Family.ISO14443B: (Command.REQUEST_B, WAKE_B),
        }
        return Family.ISO15693, *(
            family
            for family, request in requests.items()
            if self.channel.ask(*request).status is not Status.INVALID_COMMAND
        )

    @property
    def _is_reading(self) -> bool:
        return self.channel.decoder.text is not None

    def _wake_tags(self) -> None:
        """Before reader mode, which would miss a tag that is halted or quiet."""
        if not self._is_reading:
            self.antenna.disturbed |= bool(self.antenna.halted)
            self.antenna.restore()

    def _look(self, families: Collection[Family]) -> Look | None:
        if not set(families) <= set(self._offered):
            return None
        self._wake_tags()
        for attempt in range(EMPTY_LOOKS):
            if attempt == 1:  # not at once, since it gives a phone another UID
                self.antenna.reset()
            if Family.ISO14443A in families and self.type_a.any_card():
                return Look(occupied=True)
            found = self.iso15693.inventory(None) if Family.ISO15693 in families else Inventory()
            if found.tags or found.unsure:
                return Look(occupied=True, tags=() if found.unsure else tuple(found.tags))
        return Look(occupied=False)
