"""The HF Bluetooth PUK: the common commands, a button, and power saving."""

from math import inf
from typing import Any

from gateway.sim.field import Field
from gateway.sim.readers.tsl import hf
from gateway.sim.readers.tsl.base import (
    BAD_OPTIONS,
    BAD_PARAMETERS,
    DONE,
    HF,
    OFF,
    Failure,
    Request,
    TslReader,
)
from gateway.sim.tags.iso15693 import Iso15693Tag
from gateway.sim.tags.picotag import PicoTag
from gateway.sim.tags.tagit import TagitTag
from gateway.sim.virtual_tag import VirtualTag

_READS_ISO15693, _READS_TAGIT, _READS_PICOTAG = 0x02, 0x04, 0x08
_STARTS_AWAKE, _AUTO_POWER_SAVE, _STOP_WHEN_READ = 0x20, 0x40, 0x80

_SNIFF_S = 0.5  # the longest delay of a link in power save
_LINK_ACTIVE_S = 0.2  # how long the link stays quick after data
_AUTO_AWAKE_S = 4.0
_RF_IDLE_S = 3.0


class Puk(TslReader):
    """Besides the options of `TslReader`, and all but the first guesses at what a PUK does:

    configuration  the two stored bytes, as hex; by default the button reads nothing
    cycle_s        how long one read cycle takes
    byte_order     of a line: "msb" or "lsb"
    separator      between the bytes of a line

    `configurations` counts how often the two bytes were stored. On a host, call the button with
    `host.call(reader.press)`.
    """

    families = ("iso15693", "tagit", "picotag")
    destinations = hf.DESTINATIONS

    def __init__(
        self,
        field: Field,
        *,
        configuration: str = "0120",
        cycle_s: float = 0.1,
        byte_order: str = "msb",
        separator: str = "",
        **options: Any,
    ) -> None:
        super().__init__(field, **options)
        if byte_order not in ("msb", "lsb"):
            raise ValueError(f'byte_order is {byte_order!r}; it must be "msb" or "lsb".')
        self.cycles, self.flags = bytes.fromhex(configuration)
        self.cycle_s = cycle_s
        self.byte_order = byte_order
        self.separator = separator
        self.configurations = 0
        self._cycles_left = 0.0
        self._cycle_at = 0.0
        self._heard_at = -inf
        self.restart()

    @property
    def reading(self) -> bool:
        """Whether the read cycles of a press are still running."""
        return self._cycles_left > 0

    def press(self) -> None:
        """Start the read cycles. The first one runs at once."""
        self._cycles_left = self.cycles or inf
        self._read_cycle()

    def cancel(self) -> None:
        """Hold the button for a second, which ends the read cycles."""
        self._cycles_left = 0

    def print_line(self, text: str) -> None:
        """Print any text, such as a barcode."""
        self.send(text.encode() + b"\r\n")

    def restart(self) -> None:
        super().restart()
        self._cycles_left = 0
        awake = "off" if self.flags & _STARTS_AWAKE else "on"
        self.power_save = "auto" if self.flags & _AUTO_POWER_SAVE else awake

    def receive(self, data: bytes) -> None:
        idle, self._heard_at = self.now - self._heard_at, max(self._heard_at, self.now)
        if idle > {"on": _LINK_ACTIVE_S, "auto": _AUTO_AWAKE_S, "off": inf}[self.power_save]:
            self.stall(_SNIFF_S)
            self._heard_at += _SNIFF_S
        if idle > _RF_IDLE_S:
            self.switch_carrier(OFF)
        super().receive(data)

    def tick(self, now: float) -> float | None:
        due = super().tick(now)
        if self.reading and now >= self._cycle_at:
            self._read_cycle()
        return min(self._cycle_at, due or inf) if self.reading else due

    def own_command(self, request: Request) -> bytes:
        match request.command:
            case 0x10:
                if request.options > HF:
                    raise Failure(BAD_OPTIONS)
                self.switch_carrier(request.options)
                return DONE
            case 0xB0:
                if len(request.parameters) != 2:
                    raise Failure(BAD_PARAMETERS)
                self.cycles, self.flags = request.parameters
                self.configurations += 1
                return b""
            case 0xB2 | 0xB3:
                self.power_save = "on" if request.command == 0xB2 else "off"
                return b""
        return super().own_command(request)

    def _read_cycle(self) -> None:
        self.switch_carrier(HF)
        self._cycles_left -= 1
        self._cycle_at = self.now + self.cycle_s
        for tag in self._awake_tags():
            uid = tag.uid if self.byte_order == "msb" else tag.uid[::-1]
            self.print_line(self.separator.join(f"{byte:02X}" for byte in uid))
            if self.flags & _STOP_WHEN_READ:
                self.cancel()

    def _awake_tags(self) -> list[VirtualTag]:
        tags: list[VirtualTag] = []
        if self.flags & _READS_ISO15693:
            tags += (
                t for t in self.field.poll(Iso15693Tag) if t.state != "quiet" and not t.privacy
            )
        if self.flags & _READS_TAGIT:
            tags += (t for t in self.field.poll(TagitTag) if not t.quiet)
        if self.flags & _READS_PICOTAG:
            tags += (t for t in self.field.poll(PicoTag) if t.state != "halted")
        return tags
