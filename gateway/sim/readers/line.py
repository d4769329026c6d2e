"""A reader that prints one id a line and takes no commands."""

from typing import Any

from gateway.sim.field import Field
from gateway.sim.reader import SimReader
from gateway.sim.virtual_tag import VirtualTag


class Line(SimReader):
    """Prints a tag's UID once, when it enters the field.

    ending      what ends a line: CR LF by default
    format      "hex" (upper case) or "decimal" (at least 10 digits)
    byte_order  "msb" (as the gateway publishes a UID) or "lsb"
    separator   between the bytes of hex
    prefix      before the id
    suffix      after the id; it may hold more lines
    digits      the least for each byte of hex: 2, or 1 as Arduino's `print(byte, HEX)` gives
    banner      what it prints when it has restarted, as an Arduino does when its port is opened
    boot_s      how long that restart takes
    """

    families = ("iso15693", "iso14443a", "iso14443b", "em4100")

    def __init__(
        self,
        field: Field,
        *,
        ending: str | bytes = "\r\n",
        format: str = "hex",
        byte_order: str = "msb",
        separator: str = "",
        prefix: str = "",
        suffix: str = "",
        digits: int = 2,
        banner: str = "",
        boot_s: float = 0.0,
        **options: Any,
    ) -> None:
        super().__init__(field, **options)
        if format not in ("hex", "decimal"):
            raise ValueError(f'format is {format!r}; it must be "hex" or "decimal".')
        if byte_order not in ("msb", "lsb"):
            raise ValueError(f'byte_order is {byte_order!r}; it must be "msb" or "lsb".')
        self.ending = ending.encode() if isinstance(ending, str) else ending
        self.format = format
        self.byte_order = byte_order
        self.separator = separator
        self.prefix = prefix
        self.suffix = suffix
        self.digits = digits
        self.banner = banner
        self.boot_s = boot_s
        self._seen: set[VirtualTag] = set()
        # Not in `tick`: a tag may be gone again before the host's thread wakes.
        field.watch(self._print_arrivals)
        self._print_arrivals()

    def receive(self, data: bytes) -> None:
        """It has no receiver."""

    def reboot(self) -> None:
        super().reboot()
        if self.banner:
            self.stall(self.boot_s)
            self.print_line(self.banner)

    def print_line(self, text: str) -> None:
        """Print any text, such as a barcode. On a host: `host.call(lambda: r.print_line(text))`."""
        self.send(text.encode() + self.ending)

    def _print_arrivals(self) -> None:
        tags = self.field.tags
        for tag in tags:
            if tag not in self._seen:
                self.print_line(self.prefix + self._spell(tag.uid) + self.suffix)
        self._seen = set(tags)

    def _spell(self, uid: bytes) -> str:
        if self.byte_order == "lsb":
            uid = uid[::-1]
        if self.format == "decimal":
            return f"{int.from_bytes(uid, 'big'):010d}"
        return self.separator.join(f"{byte:0{self.digits}X}" for byte in uid)
