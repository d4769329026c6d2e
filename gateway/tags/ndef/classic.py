"""NDEF on MIFARE Classic: TLVs run through the sectors that the directory (MAD) gives to NDEF."""

from collections.abc import Iterable
from typing import NamedTuple

from gateway.tags.iso14443.classic import ClassicTag
from gateway.tags.iso14443.classic_access import (
    BLOCK_SIZE,
    FACTORY_KEY,
    MAD_KEY,
    NDEF_KEY,
    blocks_of,
    sector_of,
)
from gateway.tags.model import Key
from gateway.tags.ndef import mad, tlv
from gateway.tags.ndef.area import Area, Consent, Mapping, Memory
from gateway.tags.ndef.errors import BrokenMessage

_FOR_MAD, _FOR_NDEF = Key("a", MAD_KEY), Key("a", NDEF_KEY)

# Access bits.
_FACTORY = bytes.fromhex("FF0780")
_KEY_B_WRITES = bytes.fromhex("787788")
_EITHER_KEY_WRITES = bytes.fromhex("7F0788")
_READ_ONLY = bytes.fromhex("078F0F")

# The general-purpose byte (GPB) of sector 0, and of an NDEF sector.
_HAS_MAD, _MANY_APPLICATIONS, _MAD_VERSION = 0x80, 0x40, 0x03
_NDEF_VERSION_1, _NO_WRITING = 0x40, 0x03


class _Trailer(NamedTuple):
    """The arguments of `write_trailer`. Key B stays as it is."""

    sector: int
    key_a: bytes
    access: bytes
    gpb: int
    key_b: None = None


class Classic(Mapping):
    lasting_format = "rewrites key A and the access bits of every sector"

    def __init__(self, tag: ClassicTag) -> None:
        self._tag = tag
        self.memory = Memory(tag)
        self._possible_parts = [
            part for part in (mad.FIRST, mad.SECOND) if part.sector < tag.sectors
        ]

    def find_area(self) -> Area | None:
        if not self._tag.fits(mad.FIRST.sector, _FOR_MAD):
            return None
        try:
            area = self._listed_in([mad.FIRST])
        except BrokenMessage:
            if self._tag.trailer(mad.FIRST.sector).gpb & _HAS_MAD:
                raise
            return None  # cards without a directory use this key too
        if mad.SECOND in self._possible_parts and not _holds_all_of_a_message(area):
            area = self.whole(area)
        return area if area.blocks else None

    def prove_unformatted(self) -> None:
        """A card meets a wrong key with silence, so only another key A shows that it heard."""
        self._tag.try_keys(_FOR_MAD, Key("a", FACTORY_KEY))
        self._tag.key_for(mad.FIRST.sector, ("a",), "Looking for an NDEF message")

    def whole(self, area: Area) -> Area:
        return self._listed_in(self._parts())

    def is_read_only(self, area: Area) -> bool:
        return bool(self._tag.trailer(sector_of(area.blocks[0])).gpb & _NO_WRITING)

    def plan_format(self, consent: Consent) -> Area:
        self._tag.try_keys(_FOR_NDEF, _FOR_MAD)  # for the sectors that a torn format has done
        area = self._area(trailer.sector for trailer in self._ndef_trailers())
        ours = _empty(area)
        for part in self._possible_parts:
            ours |= self._directory(part)
        trailers = [*self._ndef_trailers(), *map(self._mad_trailer, self._possible_parts)]
        if not self.memory.holds_only(ours):
            consent.check_overwrite()
        if not all(map(self._is_unclaimed, trailers)):
            consent.check_overwrite("sectors with keys or access bits of their own")
        self.memory.check_writable(n for n, data in ours.items() if data != self.memory.block(n))
        for trailer in trailers:
            self._tag.check_trailer(*trailer)
        return area

    def format(self, area: Area) -> None:
        """Sector 0 comes last: until its key changes, the card counts as unformatted."""
        self.memory.put(_empty(area))
        for trailer in self._ndef_trailers():
            self._tag.write_trailer(*trailer)
        for part in reversed(self._possible_parts):
            self.memory.put(self._directory(part))
            self._tag.write_trailer(*self._mad_trailer(part))

    def make_read_only(self, area: Area) -> list[int]:
        """The directory too, or it could be made to point at another message."""
        tag = self._tag
        trailers = [
            _Trailer(sector, NDEF_KEY, _READ_ONLY, tag.trailer(sector).gpb | _NO_WRITING)
            for sector in sorted(set(map(sector_of, area.blocks)))
        ] + [
            _Trailer(part.sector, MAD_KEY, _READ_ONLY, tag.trailer(part.sector).gpb)
            for part in self._parts()
        ]
        to_seal = [trailer for trailer in trailers if not self._is_sealed(trailer.sector)]
        for trailer in to_seal:
            tag.check_trailer(*trailer)
        for trailer in to_seal:
            tag.write_trailer(*trailer)
            tag.written += _data_blocks([trailer.sector])
        return sorted(_data_blocks(trailer.sector for trailer in trailers))

    def _parts(self) -> list[mad.Part]:
        if mad.SECOND not in self._possible_parts:
            return [mad.FIRST]
        version = self._tag.trailer(mad.FIRST.sector).gpb & _MAD_VERSION
        return [mad.FIRST, mad.SECOND] if version == 2 else [mad.FIRST]

    def _listed_in(self, parts: Iterable[mad.Part]) -> Area:
        sectors = []
        for part in parts:
            self._tag.try_keys(_FOR_MAD)
            sectors += part.ndef_sectors(b"".join(self.memory.get(part.blocks).values()))
        self._tag.try_keys(_FOR_NDEF)
        return self._area(sector for sector in sectors if sector < self._tag.sectors)

    def _area(self, sectors: Iterable[int]) -> Area:
        blocks = _data_blocks(sectors)
        return Area(self.memory, blocks, BLOCK_SIZE, range(len(blocks) * BLOCK_SIZE))

    def _ndef_trailers(self) -> list[_Trailer]:
        return [
            _Trailer(sector, NDEF_KEY, _EITHER_KEY_WRITES, _NDEF_VERSION_1)
            for part in self._possible_parts
            for sector in part.describes
            if sector < self._tag.sectors
        ]

    def _mad_trailer(self, part: mad.Part) -> _Trailer:
        gpb = _HAS_MAD | _MANY_APPLICATIONS | len(self._possible_parts)
        return _Trailer(part.sector, MAD_KEY, _KEY_B_WRITES, gpb if part is mad.FIRST else 0)

    def _directory(self, part: mad.Part) -> dict[int, bytes]:
        data = part.all_ndef(self._tag.sectors)
        return {n: data[i * BLOCK_SIZE : (i + 1) * BLOCK_SIZE] for i, n in enumerate(part.blocks)}

    def _is_unclaimed(self, ours: _Trailer) -> bool:
        """The sector is as the factory left it, or as formatting leaves it."""
        key = {_FACTORY: FACTORY_KEY, ours.access: ours.key_a}.get(
            self._tag.trailer(ours.sector).access
        )
        return key is not None and self._tag.fits(ours.sector, Key("a", key))

    def _is_sealed(self, sector: int) -> bool:
        return all(map(self._tag.trailer(sector).bits.locked_for_good, _data_blocks([sector])))


def _data_blocks(sectors: Iterable[int]) -> list[int]:
    """Block 0 is the maker's."""
    return [block for sector in sectors for block in blocks_of(sector)[:-1] if block]


def _empty(area: Area) -> dict[int, bytes]:
    return {area.blocks[0]: tlv.EMPTY.ljust(BLOCK_SIZE, b"\x00")}


def _holds_all_of_a_message(area: Area) -> bool:
    try:
        slot = tlv.find(area.read, area.span, area.has_controls)
    except BrokenMessage:
        return False
    return area.read(slot.room[:1]) == bytes([tlv.MESSAGE])
