"""Reading, writing and locking a tag's NDEF message, whatever kind of tag it is."""

from collections.abc import Sequence

from gateway.basics.errors import Code, CommandError
from gateway.tags.iso15693.tag import Iso15693Tag, MyDTag
from gateway.tags.ndef import tlv
from gateway.tags.ndef.area import Area, Consent, Mapping
from gateway.tags.ndef.errors import BrokenMessage
from gateway.tags.ndef.records import Record, decode, encode
from gateway.tags.ndef.type5 import Type5
from gateway.tags.tag import Tag

__all__ = ["BrokenMessage", "Consent", "make_read_only", "read_records", "write_records"]


def read_records(tag: Tag) -> list[Record]:
    """Nothing for a blank, unformatted or empty tag. Reads only what the message needs."""
    area = _mapping(tag).find_area()
    return [] if area is None else decode(area.read(_slot(area).value))


def write_records(tag: Tag, forms: Sequence[Sequence[Record]], consent: Consent) -> list[Record]:
    """Writes the first of `forms` that fits, reads it back, and returns its records."""
    mapping = _mapping(tag)
    area = _area_to_write(mapping, consent)
    if area is None:
        area = mapping.plan_format(consent)
        slot, formatted = tlv.Slot(area.span), False
    else:
        slot, formatted = _slot_to_write(area, consent), True
    message = _first_that_fits(forms, slot)
    changes = slot.lay_out(message)
    mapping.check_writable(area, area.blocks_at(changes))
    if not formatted:
        mapping.format(area)
    _replace(area, slot, changes)
    return decode(message)


def make_read_only(tag: Tag) -> list[int]:
    """Locks the tag for good, and returns the blocks that were read back as locked."""
    mapping = _mapping(tag)
    area = mapping.find_area()
    if area is not None:
        area = area.within_user_memory()
    if area is None or not decode(area.read(_slot(area).value)):
        raise CommandError(
            Code.BAD_REQUEST,
            "The tag holds no NDEF message, and would stay empty for ever; nothing was locked. "
            "Use write_ndef first.",
        )
    return mapping.make_read_only(area)


def _mapping(tag: Tag) -> Mapping:
    if isinstance(tag, Iso15693Tag) and not isinstance(tag, MyDTag):
        return Type5(tag)
    raise tag.unsupported("used for NDEF")


def _slot(area: Area) -> tlv.Slot:
    return tlv.find(area.read, area.span, area.has_controls)


def _area_to_write(mapping: Mapping, consent: Consent) -> Area | None:
    try:
        area = mapping.find_area()
    except BrokenMessage:
        consent.check_overwrite("data that is not NDEF")
        return None
    if area is not None and area.read_only:
        raise CommandError(Code.LOCKED, "The tag is marked read-only; nothing was written.")
    return area and area.within_user_memory()


def _slot_to_write(area: Area, consent: Consent) -> tlv.Slot:
    try:
        slot = _slot(area)
    except BrokenMessage:
        slot = tlv.Slot(tlv.after_controls(area.read, area.span, area.has_controls), foreign=True)
    if consent.overwrite:
        return slot
    if slot.foreign:
        consent.check_overwrite("data that is not NDEF")
    try:
        decode(area.read(slot.value))
    except BrokenMessage:
        consent.check_overwrite("a damaged message, or data that is not NDEF")
    if area.read(slot.after()[:1]) == bytes([tlv.PROPRIETARY]):
        consent.check_overwrite("other data behind its message")
    return slot


def _first_that_fits(forms: Sequence[Sequence[Record]], slot: tlv.Slot) -> bytes:
    messages = [encode(records) for records in forms]
    if len(slot.room) < 2:
        raise CommandError(Code.OUT_OF_RANGE, "The tag has no room for a message, of any size.")
    for message in messages:
        if len(message) <= slot.capacity:
            return message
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
        if area.read(slot.room[:2]) != tlv.EMPTY[:2]:
            memory.put({switch: area.patched(changes | {slot.length_at: 0})[switch]})
        memory.put(rest)
    memory.put(finished)
