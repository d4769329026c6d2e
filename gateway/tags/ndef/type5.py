"""NFC Forum Type 5: ISO 15693 with a capability container (CC) at the start of block 0."""

from gateway.basics.errors import Code, CommandError
from gateway.tags.iso15693.tag import Iso15693Tag
from gateway.tags.ndef import tlv
from gateway.tags.ndef.area import Area, Consent, Mapping, Memory
from gateway.tags.ndef.errors import BrokenMessage

_MAGIC, _MAGIC_OF_LARGE_TAGS = 0xE1, 0xE2
_VERSION_1, _VERSION_2, _NO_WRITING = 0x40, 0x80, 0x03
_READS_MULTIPLE, _OVERFLOWS, _NEEDS_OPTION_FLAG = 0x01, 0x04, 0x10
_SHORT_CC, _LONG_CC, _SIZE_UNIT = 4, 8, 8
_ACCESS_AT, _LONG_SIZE_AT = 1, (6, 7)


class Type5(Mapping):
    def __init__(self, tag: Iso15693Tag) -> None:
        self._tag = tag
        self.memory = Memory(tag)

    def find_area(self) -> Area | None:
        chip = self._tag.chip
        if chip.block_size and chip.has_read_multiple:
            self.memory.get([0, 1])  # the message's length comes in the same exchange
        size = len(self.memory.block(0))
        blocks = range(self._tag.most_blocks)
        everything = Area(self.memory, blocks, size, range(len(blocks) * size))
        magic, access, units, features = everything.read(range(_SHORT_CC))
        if magic not in (_MAGIC, _MAGIC_OF_LARGE_TAGS):
            return None
        if access >= _VERSION_2:
            raise BrokenMessage("its capability container is of an unknown version")
        start = _SHORT_CC if units else _LONG_CC
        units = units or int.from_bytes(everything.read(_LONG_SIZE_AT), "big")
        if not units:
            raise BrokenMessage("its capability container gives no size")
        # Some count the CC into the size. Their area ends with user memory, which a write heeds.
        span = everything.span[start : start + units * _SIZE_UNIT]
        if units == 0xFF and features & _OVERFLOWS and self._tag.chip.needs_extension:
            span = everything.span[start : len(self._tag.layout.user) * size]
        return Area(self.memory, everything.blocks, size, span)

    def is_read_only(self, area: Area) -> bool:
        return bool(area.read([_ACCESS_AT])[0] & _NO_WRITING)

    def plan_format(self, consent: Consent) -> Area:
        layout = self._tag.layout
        if 0 not in layout.user:
            raise self._tag.unsupported("given an NDEF message")
        end = min(_SHORT_CC + self._units() * _SIZE_UNIT, len(layout.user) * layout.block_size)
        area = Area(self.memory, layout.user, layout.block_size, range(_SHORT_CC, end))
        ours = area.patched(self._formatted())
        self.memory.check_writable(ours)
        if not self.memory.holds_only(ours):
            consent.check_overwrite()
        return area

    def format(self, area: Area) -> None:
        for number, data in reversed(area.patched(self._formatted()).items()):  # the CC last
            self.memory.put({number: data})

    def make_read_only(self, area: Area) -> list[int]:
        blocks = range(area.block_at(area.span[-1]) + 1)
        self._tag.check_lockable(blocks)
        locked = self._tag.locked_among(blocks)
        if locked is None:
            raise self._tag.unsupported("locked, since it does not show its locks,")
        if len(blocks) > 1 and not self._tag.knows_lockable():
            self._tag.lock(1, len(blocks) - 1)  # a chip that refuses is not left marked read-only
        if area.block_at(_ACCESS_AT) not in locked:
            self.memory.put(area.patched({_ACCESS_AT: area.read([_ACCESS_AT])[0] | _NO_WRITING}))
        return self._tag.lock(0, len(blocks)).blocks

    def _units(self) -> int:
        """Counts the CC in, as NXP does, and rounds down, to declare no counter block."""
        layout = self._tag.layout
        if units := min(0xFF, len(layout.user) * layout.block_size // _SIZE_UNIT):
            return units
        raise CommandError(Code.UNSUPPORTED, "This tag is too small for NDEF.")

    def _formatted(self) -> dict[int, int]:
        chip = self._tag.chip
        reads_freely = chip.name and chip.has_read_multiple and not chip.read_group
        features = _READS_MULTIPLE if reads_freely else 0
        features |= _NEEDS_OPTION_FLAG if self._tag.option else 0
        container = bytes([_MAGIC, _VERSION_1, self._units(), features])
        return dict(enumerate(container + tlv.EMPTY + bytes(1)))
