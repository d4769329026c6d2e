"""What a device number says about a device."""

from dataclasses import dataclass

TS_HRW390 = 405

_NAMES = {
    121: "TS-HW3x",
    122: "TS-HR3x",
    123: "TS-HRW3x",
    124: "TS-HR3x",
    125: "TS-HRW3x",
    135: "TS-HRW90",
    141: "TS-HW36",
    144: "TS-HR36",
    145: "TS-HRW36",
    155: "TS-HML134 BT",
    161: "TS-HW38",
    164: "TS-HR38",
    165: "TS-HRW38",
    195: "TS-HRW32",
    TS_HRW390: "TS-HRW390",
}
_WITH_MIFARE = (161, 164, 165, 195, TS_HRW390)
_FIRMWARE_DIGITS = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"


@dataclass(frozen=True, slots=True)
class Device:
    """The last digit of the number tells the modes, so an unlisted device works too."""

    number: int
    firmware: int

    @classmethod
    def from_version(cls, version: bytes) -> "Device":
        return cls(int(version[:3]), _FIRMWARE_DIGITS.index(version[3]))

    @property
    def name(self) -> str:
        return _NAMES.get(self.number, f"GiS device {self.number:03d}")

    @property
    def has_programmer_mode(self) -> bool:
        return self.number % 10 not in (2, 4)

    @property
    def has_reader_mode(self) -> bool:
        return self.number % 10 != 1

    @property
    def may_have_mifare(self) -> bool:
        return self.number in _WITH_MIFARE or self.number not in _NAMES
