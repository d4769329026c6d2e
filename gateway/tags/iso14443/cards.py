"""Which kind of card a sighting is. This is all that a driver needs from this package."""

from dataclasses import dataclass

from gateway.tags.iso14443.apdu import ApduTag
from gateway.tags.iso14443.classic import ClassicTag
from gateway.tags.iso14443.link import ApduLink, ClassicLink, TypeALink
from gateway.tags.iso14443.type2 import Type2Tag
from gateway.tags.model import Access, Family, Sighting
from gateway.tags.tag import Tag

SAK_TYPE_2 = 0x00
SAK_TAKES_APDUS = 0x20  # a bit

_CLASSIC_BY_SAK = {
    0x09: "mifare-mini",
    **dict.fromkeys((0x08, 0x28, 0x88), "mifare-classic-1k"),
    **dict.fromkeys((0x18, 0x38), "mifare-classic-4k"),
}


@dataclass(frozen=True, slots=True)
class TypeA:
    """The `detail` of a type A sighting."""

    sak: int | None = None
    atqa: int | bytes | None = None


def sighting_a(
    uid: bytes, sak: int | None = None, atqa: int | bytes | None = None, rssi: int | None = None
) -> Sighting:
    """`uid` has UID0 first, and no cascade tags or check bytes. `sak` is the last level's."""
    chip = None if sak is None else _CLASSIC_BY_SAK.get(sak)
    return Sighting(Family.ISO14443A, uid, chip=chip, rssi=rssi, detail=TypeA(sak, atqa))


def sighting_b(pupi: bytes, rssi: int | None = None) -> Sighting:
    return Sighting(Family.ISO14443B, pupi, rssi=rssi)


def open_tag(
    link: TypeALink | None, sighting: Sighting, access: Access, apdu_link: ApduLink | None = None
) -> Tag:
    """Sends nothing."""
    sak = sighting.detail.sak if isinstance(sighting.detail, TypeA) else None
    tag = ApduTag(sighting)
    if link is not None and sighting.family is Family.ISO14443A:
        if sak == SAK_TYPE_2 or (sak is None and not sighting.random_uid):
            tag = Type2Tag(link, sighting, presumed=sak is None)
        elif sak in _CLASSIC_BY_SAK and isinstance(link, ClassicLink):
            tag = ClassicTag(link, sighting, access)
    if sak is None or sak & SAK_TAKES_APDUS:
        tag.apdu_link = apdu_link
    return tag
