"""Reading, writing and locking a tag's NDEF message, whatever kind of tag it is."""

from collections.abc import Sequence
from typing import TypeGuard

from gateway.basics.errors import Code, CommandError
from gateway.tags.iso14443.apdu import ApduTag
from gateway.tags.iso14443.classic import ClassicTag
from gateway.tags.iso14443.type2 import Type2Tag
from gateway.tags.iso15693.tag import Iso15693Tag, MyDTag
from gateway.tags.ndef import tlv
from gateway.tags.ndef.area import Area, Consent, Mapping
from gateway.tags.ndef.classic import Classic
from gateway.tags.ndef.errors import BrokenMessage
from gateway.tags.ndef.overwriting import choose_slot
from gateway.tags.ndef.records import Record, decode, encode
from gateway.tags.ndef.type2 import Type2
from gateway.tags.ndef.type4 import Type4
from gateway.tags.ndef.type5 import Type5
from gateway.tags.tag import Tag

__all__ = [
    "BrokenMessage",
    "Consent",
    "is_type4",
    "make_read_only",
    "read_records",
    "write_records",
]


def read_records(tag: Tag, prove_empty: bool = True) -> list[Record]:
    """Nothing for a blank, unformatted or empty tag. Reads only what the message needs.

    Without `prove_empty` it is quicker, but a card that missed a request can pass for unformatted.
    """
    if is_type4(tag):
        return decode(Type4(tag).read())
    mapping = _mapping(tag)
    area = mapping.find_area()
    if area is None:
        if prove_empty:
            mapping.prove_unformatted()
        return []
    try:
        slot = _slot(area)
    except BrokenMessage:
        slot = _slot(area.within_user_memory())  # padding may have run on to a declared end
    return decode(area.read(slot.value))


def write_records(tag: Tag, forms: Sequence[Sequence[Record]], consent: Consent) -> list[Record]:
    """Writes the first of `forms` that fits, reads it back, and returns its records."""
    messages = [encode(records) for records in forms]
    if is_type4(tag):
        return decode(Type4(tag).write(messages, consent))
    mapping = _mapping(tag)
    area = _area_to_write(mapping, consent)
    if area is None:
        area = mapping.plan_format(consent)
        slot, formatted = tlv.Slot(area.span), False
    else:
        slot, formatted = choose_slot(area, messages, consent), True
    message = _first_that_fits(messages, slot)
    changes = slot.lay_out(message)
    area.memory.check_writable(area.blocks_at(changes))
    if not formatted:
        if mapping.lasting_format:
            consent.check_lasting(mapping.lasting_format)
        mapping.format(area)
    _replace(area, slot, changes)
    return decode(message)


def make_read_only(tag: Tag) -> list[int]:
    """Locks the tag for good, and returns the blocks that were read back as locked."""
    if is_type4(tag):
        raise CommandError(
            Code.UNSUPPORTED, "A Type 4 tag has no lock bits, so the gateway cannot lock it."
        )
    mapping = _mapping(tag)
    area = mapping.find_area()
    if area is not None:
        area = mapping.whole(area)
    if area is None or not decode(area.read(_slot(area).value)):
        raise CommandError(
            Code.BAD_REQUEST,
            "The tag holds no NDEF message, and would stay empty for ever; nothing was locked. "
            "Use write_ndef first.",
        )
    return mapping.make_read_only(area)


def is_type4(tag: Tag) -> TypeGuard[ApduTag]:
    """A card that has blocks as well as APDUs keeps its message in the blocks."""
    return type(tag) is ApduTag and tag.apdu_link is not None


def _mapping(tag: Tag) -> Mapping:
    if isinstance(tag, Iso15693Tag) and not isinstance(tag, MyDTag):
        return Type5(tag)
    if isinstance(tag, Type2Tag):
        return Type2(tag)
    if isinstance(tag, ClassicTag):
        return Classic(tag)
    raise tag.unsupported("used for NDEF")


def _slot(area: Area) -> tlv.Slot:
    return tlv.find(area.read, area.span, area.has_controls)


def _area_to_write(mapping: Mapping, consent: Consent) -> Area | None:
    try:
        area = mapping.find_area()
        if area is None:
            return None
        if mapping.is_read_only(area):
            raise CommandError(Code.LOCKED, "The tag is marked read-only; nothing was written.")
        return mapping.whole(area)
    except BrokenMessage:
        consent.check_overwrite()
        return None


def _first_that_fits(messages: Sequence[bytes], slot: tlv.Slot) -> bytes:
    if (message := slot.first_that_fits(messages)) is not None:
        return message
    if len(slot.room) < 2:
        raise CommandError(Code.OUT_OF_RANGE, "The tag has no room for a message, of any size.")
    raise CommandError(
        Code.OUT_OF_RANGE,
        f"The message takes {min(map(len, messages))} bytes, and this tag has room for "
        f"{slot.capacity}; nothing was written.",
    )


def _replace(area: Area, slot: tlv.Slot, changes: dict[int, int]) -> None:
    """Empties the message, writes the rest, and sets the length: each read back before the next.

    So wherever the tag is pulled away, it holds the old message, an empty one or the new one.
    """
    memory, switch = area.memory, area.block_at(slot.length_at)
    rest = area.patched(changes)
    finished = {switch: rest.pop(switch)}
    if rest != memory.get(rest):
        _empty(area, slot)
        # The terminator goes first, so that what a torn write leaves is known for leftovers.
        last = max(rest)
        memory.put({last: rest[last]} | rest)
    memory.put(finished)


def _empty(area: Area, slot: tlv.Slot) -> None:
    type_at, length_at = slot.room[:2]
    steps = [{type_at: tlv.MESSAGE, length_at: 0}]
    if (
        area.block_at(type_at) != area.block_at(length_at)
        and area.read([type_at])[0] != tlv.MESSAGE
    ):
        # Two writes cannot be one, so a terminator hides whatever lies behind until both are made.
        steps = [{type_at: tlv.TERMINATOR}, {length_at: 0}, {type_at: tlv.MESSAGE}]
    for step in steps:
        area.memory.put(area.patched(step))
