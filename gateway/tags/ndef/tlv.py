"""The TLVs around a message: finding it, and laying out a new one. No I/O.

An address counts bytes in the memory that holds the TLVs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gateway.tags.ndef.errors import BrokenMessage

PADDING, LOCK_CONTROL, MEMORY_CONTROL, MESSAGE, PROPRIETARY, TERMINATOR = 0, 1, 2, 3, 0xFD, 0xFE
EMPTY = bytes([MESSAGE, 0, TERMINATOR])

_LONG = 0xFF  # as a length: two more bytes hold it
_LONGEST = 0xFFFE
_CONTROL_LENGTH = 3
_MOST_ALIGNMENT = 15  # padding bytes that start a TLV on the next block, of any chip
_LARGEST_TAG = 4096  # in bytes; no control TLV has reason to point further

Read = Callable[[Sequence[int]], bytes]


@dataclass(frozen=True)
class Slot:
    """Where the message's TLV is, or can go."""

    room: Sequence[int]  # from its type byte to the end of the area, less reserved bytes
    value: Sequence[int] = ()  # the message now in it
    foreign: bool = False  # the search for it met bytes that are no TLV of an NDEF tag
    behind_zeros: bool = False  # more padding precedes it than any alignment takes

    @property
    def capacity(self) -> int:
        """The longest message that fits. A full area needs no terminator."""
        room = len(self.room)
        return max(0, min(room - 2, _LONG - 1), min(room - 4, _LONGEST))

    @property
    def length_at(self) -> int:
        """While this one byte is 0 the message is empty, whichever form its length has."""
        return self.room[1]

    def first_that_fits(self, messages: Sequence[bytes]) -> bytes | None:
        if len(self.room) < 2:
            return None
        return next((message for message in messages if len(message) <= self.capacity), None)

    def lay_out(self, message: bytes) -> dict[int, int]:
        """Bytes by address, for a message within `capacity`."""
        size = len(message)
        length = bytes([size]) if size < _LONG else bytes([_LONG]) + size.to_bytes(2, "big")
        whole = bytes([MESSAGE]) + length + message + bytes([TERMINATOR])
        return dict(zip(self.room, whole, strict=False))

    def after(self) -> Sequence[int]:
        """The addresses that follow the message now in it."""
        return self.room[self.room.index(self.value[-1]) + 1 :] if self.value else self.room[2:]


def find(read: Read, area: range, has_controls: bool) -> Slot:
    """Reads no further than the length of the first message. Raises BrokenMessage."""
    free: Sequence[int] = area
    foreign = False
    while (rest := _skip_padding(read, free)) and (kind := read(rest[:1])[0]) != TERMINATOR:
        value, following = _split(read, rest)
        if kind == MESSAGE:
            return Slot(rest, value, foreign, len(free) - len(rest) > _MOST_ALIGNMENT)
        if has_controls and _is_control(kind, value):
            reserved = _reserved(kind, read(value))
            foreign |= not value[-1] < reserved.start < _LARGEST_TAG
            following = _without(following, reserved)
        else:
            foreign |= kind != PROPRIETARY
        free = following
    return Slot(free, foreign=foreign)


def after_controls(read: Read, area: range, has_controls: bool) -> Sequence[int]:
    """Where a message starts afresh: behind the leading control TLVs that can be true.

    The bytes that those reserve are left out.
    """
    free: Sequence[int] = area
    while has_controls:
        head = _skip_padding(read, free[: _MOST_ALIGNMENT + 1])
        rest = free[free.index(head[0]) :] if head else ()
        if len(rest) < 2 + _CONTROL_LENGTH:
            break
        kind = read(rest[:1])[0]
        if kind not in (LOCK_CONTROL, MEMORY_CONTROL) or read(rest[1:2])[0] != _CONTROL_LENGTH:
            break
        reserved = _reserved(kind, read(rest[2:5]))
        # Chips keep their lock bits behind user memory, and the area ends with that.
        lowest = area.stop if kind == LOCK_CONTROL else rest[4] + 1
        if not lowest <= reserved.start < _LARGEST_TAG:
            break
        free = _without(rest[5:], reserved)
    return free


def has_follower(read: Read, slot: Slot) -> bool:
    """Whether a proprietary TLV or a second message comes next."""
    if not slot.value:  # a torn write can leave a length of 03xx here
        return read(slot.after()[:1]) == bytes([PROPRIETARY])
    following = _skip_padding(read, slot.after()[: _MOST_ALIGNMENT + 1])
    return bool(following) and read(following[:1])[0] in (PROPRIETARY, MESSAGE)


def _is_control(kind: int, value: Sequence[int]) -> bool:
    return kind in (LOCK_CONTROL, MEMORY_CONTROL) and len(value) == _CONTROL_LENGTH


def _skip_padding(read: Read, rest: Sequence[int]) -> Sequence[int]:
    skipped = 0
    while rest:
        # Ever longer steps, so that an area of zeros does not cost an exchange a block.
        piece = read(rest[: skipped if skipped >= 4 else 1])
        zeros = len(piece) - len(piece.lstrip(bytes([PADDING])))
        rest, skipped = rest[zeros:], skipped + zeros
        if zeros < len(piece):
            break
    return rest


def _split(read: Read, rest: Sequence[int]) -> tuple[Sequence[int], Sequence[int]]:
    """The value of the TLV that `rest` starts with, and what follows it."""
    start, length = 2, int.from_bytes(read(rest[1:2]), "big")
    if length == _LONG:
        start, length = 4, int.from_bytes(read(rest[2:4]), "big")
    if start + length > len(rest):
        raise BrokenMessage("a length reaches past the end of its memory")
    return rest[start : start + length], rest[start + length :]


def _reserved(kind: int, value: bytes) -> range:
    position, size, shape = value
    first = ((position >> 4) << (shape & 0x0F)) + (position & 0x0F)
    size = size or 256
    return range(first, first + ((size + 7) // 8 if kind == LOCK_CONTROL else size))


def _without(addresses: Sequence[int], reserved: range) -> Sequence[int]:
    return [address for address in addresses if address not in reserved]
