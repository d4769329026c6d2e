"""Where a new message goes on a formatted tag, and whether it would destroy other data.

Nobody erases what lies behind a message, so most used tags hold the end of an older one there.
Such leftovers close with that message's terminator, and that tells them from raw data.
"""

from collections.abc import Sequence

from gateway.basics.errors import Code, CommandError
from gateway.tags.ndef import tlv
from gateway.tags.ndef.area import Area, Consent, is_blank
from gateway.tags.ndef.errors import BrokenMessage
from gateway.tags.ndef.framing import is_message

_BLANK = b"\x00\xff"
_TERMINATOR = bytes([tlv.TERMINATOR])
_LONGEST_BLOCK = 16  # some writers pad a message with zeros to a multiple of this


def choose_slot(area: Area, messages: Sequence[bytes], consent: Consent) -> tlv.Slot:
    """The place for one of `messages`. Raises `protected` where that takes more consent."""
    start = tlv.Slot(tlv.after_controls(area.read, area.span, area.has_controls))
    try:
        slot = tlv.find(area.read, area.span, area.has_controls)
    except BrokenMessage:
        consent.check_overwrite()
        return start
    if consent.overwrite and list(slot.room) == list(start.room):
        return slot
    message = slot.first_that_fits(messages)
    changes = {} if message is None else slot.lay_out(message)
    if slot.foreign:
        consent.check_overwrite()
        return start
    if _was_begun(area, slot, changes):
        return slot
    if not (is_message(area.read(slot.value)) if slot.value else _is_empty(area, slot)):
        consent.check_overwrite("a damaged message, or data that is not NDEF")
        return start
    if not consent.overwrite and (
        tlv.has_follower(area.read, slot) or _reaches_raw_data(area, slot, changes)
    ):
        consent.check_overwrite("other data behind its message")
    return slot


def _was_begun(area: Area, slot: tlv.Slot, changes: dict[int, int]) -> bool:
    """Whether this very write was interrupted before. It stores its last block first."""
    if slot.value or not changes or area.read(slot.room[:2]) != tlv.EMPTY[:2]:
        return False
    last_block = area.block_at(max(changes))
    ending = [at for at in changes if area.block_at(at) == last_block]
    wanted = bytes(changes[at] for at in ending)
    is_telling = last_block != area.block_at(slot.length_at) and not is_blank(wanted)
    return is_telling and area.read(ending) == wanted


def _is_empty(area: Area, slot: tlv.Slot) -> bool:
    """For a slot without a message. A bare 03 00 proves little: it is also the number 3."""
    if area.read(slot.room[: len(tlv.EMPTY)]) == tlv.EMPTY:
        return True
    content = area.read(slot.room)
    if not content.startswith(tlv.EMPTY[:2]):
        return not content.strip(_BLANK) or content.rstrip(_BLANK).endswith(_TERMINATOR)
    rest = content[2:]
    if not rest.strip(_BLANK):
        return not slot.behind_zeros
    # A write that was interrupted has cleared only the first byte of a short or a long length.
    holds_old_message = any(old and is_message(old) for old in (rest, rest[2:]))
    return holds_old_message or rest.rstrip(_BLANK).endswith(_TERMINATOR)


def _reaches_raw_data(area: Area, slot: tlv.Slot, changes: dict[int, int]) -> bool:
    """Whether `changes` replace something behind the old message that is not leftovers."""
    if not changes or not (after := slot.after()):
        return False
    is_terminated = area.read(after[:1]) == _TERMINATOR
    last_block = area.block_at(after[0] if is_terminated else (slot.value or slot.room[:2])[-1])
    behind = [at for at in after if area.block_at(at) > last_block]
    reached = [at for at in behind if at in changes]
    old = dict(zip(reached, area.read(reached), strict=True))
    lost = [at for at in reached if old[at] not in (*_BLANK, changes[at])]
    if not lost:
        return False
    try:
        end = _terminator_in(area, behind[behind.index(lost[-1]) :])
        if is_blank(area.read(behind[: _LONGEST_BLOCK if slot.value else area.block_size])):
            # Leftovers begin at once. Only an interrupted write leaves its last block far out.
            return end is None or area.block_at(end) != area.block_at(lost[0])
        # A message that filled the whole area had no room for a terminator.
        return end is None and any(map(is_blank, area.memory.get(area.blocks_at(behind)).values()))
    except CommandError as error:
        if error.code is not Code.AUTH_FAILED:
            raise
        return True  # the data runs on behind a password


def _terminator_in(area: Area, addresses: Sequence[int]) -> int | None:
    """The first terminator that blank memory follows. Reads little further than that."""
    for index, address in enumerate(addresses):
        if index % _LONGEST_BLOCK == 0:
            area.read(addresses[index : index + 2 * _LONGEST_BLOCK])  # in one exchange, not many
        following = addresses[index + 1 : index + 1 + _LONGEST_BLOCK]
        if area.read([address]) == _TERMINATOR and not area.read(following).strip(_BLANK):
            return address
    return None
