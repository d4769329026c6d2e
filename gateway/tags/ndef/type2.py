"""NFC Forum Type 2: Ultralight and NTAG, with a one-time capability container (CC) in page 3."""

from gateway.basics.errors import Code, CommandError
from gateway.tags.iso14443.type2 import PAGES_PER_READ, Type2Tag
from gateway.tags.iso14443.type2_chips import (
    CC_PAGE,
    FIRST_USER_PAGE,
    MOST_PAGES,
    NDEF_MAGIC,
    PAGE_SIZE,
)
from gateway.tags.ndef import tlv
from gateway.tags.ndef.area import Area, Consent, Mapping, Memory
from gateway.tags.ndef.errors import BrokenMessage

_VERSION_1, _NO_WRITING, _SIZE_UNIT = 0x10, 0x0F, 8
_EMPTY = {FIRST_USER_PAGE: tlv.EMPTY.ljust(PAGE_SIZE, b"\x00")}
# The factory declares less than these have, and that is what phones expect.
_FACTORY_UNITS = {"ntag215": 0x3E, "ntag216": 0x6D, "ntag-i2c-2k": 0xEA}


class Type2(Mapping):
    lasting_format = "sets one-time bits in its capability container"

    def __init__(self, tag: Type2Tag) -> None:
        self._tag = tag
        self.memory = Memory(tag)

    def find_area(self) -> Area | None:
        first_read = self.memory.get(range(CC_PAGE, CC_PAGE + PAGES_PER_READ))
        magic, version, units, _ = first_read[CC_PAGE]
        if magic != NDEF_MAGIC:
            return None
        if version & 0xF0 != _VERSION_1:
            raise BrokenMessage("its capability container is of an unknown version")
        if not units:
            raise BrokenMessage("its capability container gives no size")
        return self._area(units)

    def is_read_only(self, area: Area) -> bool:
        return bool(self.memory.block(CC_PAGE)[3] & _NO_WRITING)

    def plan_format(self, consent: Consent) -> Area:
        chip = self._tag.chip
        if chip.name is None or chip.suspect:
            raise CommandError(
                Code.UNSUPPORTED,
                "The size of this chip is not certain, and formatting would fix it for ever; "
                "nothing was written. Format it with a phone.",
            )
        units = _FACTORY_UNITS.get(chip.name, len(chip.user) * PAGE_SIZE // _SIZE_UNIT)
        area, old = self._area(units), self.memory.block(CC_PAGE)
        if any(was & ~new for was, new in zip(old, _container(area), strict=True)):
            raise CommandError(
                Code.PROTECTED,
                f"Block {CC_PAGE} holds one-time bits that cannot be cleared, so this tag can "
                "never hold NDEF; nothing was written.",
            )
        self.memory.check_writable([CC_PAGE, *_EMPTY])
        if any(old) or not self.memory.holds_only(_EMPTY):
            consent.check_overwrite()
        return area

    def format(self, area: Area) -> None:
        self.memory.put(_EMPTY)
        self._tag.write_cc(_container(area))

    def make_read_only(self, area: Area) -> list[int]:
        self._tag.check_lock_all()
        if not self._tag.locked_among(range(CC_PAGE, CC_PAGE + 1)):
            old = self.memory.block(CC_PAGE)
            self._tag.write_cc(old[:3] + bytes([old[3] | _NO_WRITING]))
        return self._tag.lock_all().blocks

    def _area(self, units: int) -> Area:
        start = FIRST_USER_PAGE * PAGE_SIZE
        span = range(start, start + units * _SIZE_UNIT)
        return Area(self.memory, range(MOST_PAGES), PAGE_SIZE, span, has_controls=True)


def _container(area: Area) -> bytes:
    return bytes([NDEF_MAGIC, _VERSION_1, len(area.span) // _SIZE_UNIT, 0])
