"""Which tags the reader finds, and the type code that it gives each."""

from collections.abc import Iterator

from gateway.sim.field import Field
from gateway.sim.tags import iso14443a, iso15693
from gateway.sim.tags.gen2 import Gen2Tag
from gateway.sim.virtual_tag import VirtualTag

SEARCH_S = 0.001  # for an air interface whose search is not modelled, when it is empty
SINGULATE_S = 0.0025  # and for each tag of such an interface

_BY_CHIP = {
    "tagit-hf-i-plus": 0x0111,
    "tagit-hf-i-pro": 0x0112,
    "tagit-hf-i-standard": 0x0113,
    "lri2k": 0x0133,
    "em4034": 0x0141,
    "mb89r118": 0x0161,
    "desfire": 0x0214,
    "higgs-3": 0x8251,
}
_BY_FAMILY = {
    "iso15693": 0x0100,
    "iso14443a": 0x0200,
    "iso14443b": 0x0300,
    "tagit": 0x0901,
    "picotag": 0x0907,
    "epc_gen2": 0x8200,
}
_BY_SAK = {0x00: 0x0211, 0x08: 0x0212, 0x09: 0x0212, 0x18: 0x0213}


def type_of(tag: VirtualTag) -> int:
    """The reader is older than most chips, and takes them for their nearest ancestor."""
    if tag.chip.startswith("icode"):
        return 0x0121
    if isinstance(tag, iso14443a.Iso14443aTag) and tag.sak in _BY_SAK:
        return _BY_SAK[tag.sak]
    return _BY_CHIP.get(tag.chip, _BY_FAMILY[tag.family])


def covers(wanted: int, actual: int) -> bool:
    return wanted in (0, actual & 0xFF00, actual & 0xFFF0, actual)


def families_for(wanted: int, offered: tuple[str, ...]) -> list[str]:
    return [family for family in offered if wanted >> 8 in (0, _BY_FAMILY[family] >> 8)]


def answering(field: Field, families: list[str]) -> list[VirtualTag]:
    return [
        tag
        for tag in field.reachable(VirtualTag)
        if tag.family in families
        and not (isinstance(tag, Gen2Tag) and tag.killed)
        and not (isinstance(tag, iso15693.Iso15693Tag) and tag.privacy)
    ]


def search(
    field: Field, families: list[str], afi: int | None
) -> Iterator[tuple[VirtualTag | None, float]]:
    """Each tag, or None for a step that found none, with the air time that it took."""
    field.poll(VirtualTag)
    for family in families:
        tags = answering(field, [family])
        if family == "iso15693":
            yield from _vicinity(field, {tag.uid[::-1]: tag for tag in tags}, afi)
        elif family == "iso14443a":
            while (selection := iso14443a.activate(field)).tag:
                yield selection.tag, selection.seconds + iso14443a.halt(field).seconds
            yield None, selection.seconds
        else:
            yield from ((tag, SINGULATE_S) for tag in tags)
            yield None, SEARCH_S


def _vicinity(
    field: Field, tags: dict[bytes, VirtualTag], afi: int | None, mask: int = 0, bits: int = 0
) -> Iterator[tuple[VirtualTag | None, float]]:
    slots = iso15693.inventory(field, iso15693.inventory_request(16, mask, bits, afi))
    for heard in slots:
        yield (tags[heard.answer[2:]] if heard.answer else None), heard.seconds
    for slot, heard in enumerate(slots):
        if heard.collision and bits < 60:
            yield from _vicinity(field, tags, afi, slot << bits | mask, bits + 4)
