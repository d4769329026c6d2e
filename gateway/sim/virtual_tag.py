"""What every virtual tag has: an identity, memory, and ways to misbehave."""

import itertools
from collections.abc import Callable

_serials = itertools.count(1)
_ODD_SCATTER = 0x9E3779B97F4A7C15_F39CC0605CEDC835
_CASCADE_TAG = 0x88


def choose_uid(uid: bytes | None, prefix: bytes, length: int, *other_lengths: int) -> bytes:
    """Check the length of a given UID, or make a fresh one of `length` that starts with `prefix`.

    Fresh UIDs differ within a process and are the same from run to run.
    """
    if uid is None:
        size = length - len(prefix)
        serials = ((n * _ODD_SCATTER % (1 << 8 * size)).to_bytes(size, "big") for n in _serials)
        # ISO 14443A bars its cascade tag from places in a UID, and readers rely on that.
        return prefix + next(serial for serial in serials if _CASCADE_TAG not in serial)
    lengths = sorted((length, *other_lengths))
    if len(uid) not in lengths:
        wanted = " or ".join(map(str, lengths))
        raise ValueError(f"UID {uid.hex().upper()} has {len(uid)} bytes; this chip needs {wanted}.")
    return uid


class VirtualTag:
    """A tag of any family.

    `uid` is in the order in which the gateway publishes it. `memory` starts at block 0, and a test
    may change it and `locked` directly. `writes` counts the writes and locks that were stored.

    Misbehaviour, set by a test at any time:

    lose_write_answers     a write or lock works, but its answer is lost
    ignore_writes          a write or lock is acknowledged, and nothing is stored
    leave_after_exchanges  N more non-inventory exchanges complete, then the tag leaves the field;
                           with 0 it leaves as the next one begins
    leave_after_writes     the same, counting writes and locks
    miss_exchanges         the next N non-inventory requests go unheard, as at the field's edge
    flicker                the tag is out of reach from every second poll until the next one

    A family gets all of these by calling `begin_exchange` for each non-inventory request that is
    meant for the tag, and by changing the tag only through `store`, `lock` and `commit`.
    """

    def __init__(
        self, chip: str, family: str, uid: bytes, block_size: int = 0, block_count: int = 0
    ) -> None:
        self.chip = chip
        self.family = family
        self.uid = uid
        self.block_size = block_size
        self.block_count = block_count
        self.memory = bytearray(block_size * block_count)
        self.locked: set[int] = set()
        self.writes = 0
        self.lose_write_answers = False
        self.ignore_writes = False
        self.leave_after_exchanges: int | None = None
        self.leave_after_writes: int | None = None
        self.miss_exchanges = 0
        self.flicker = False
        # The field keeps these three.
        self.faded = False
        self.entries = 0
        self.on_leave: Callable[[VirtualTag], None] | None = None

    def __repr__(self) -> str:
        return f"<{self.chip} {self.uid.hex().upper()}>"

    def block(self, number: int) -> bytes:
        """What a block holds, whether or not a reader could see it."""
        return bytes(self.memory[self._span(number)])

    def set_block(self, number: int, data: bytes) -> None:
        """Put data in a block, past every lock and uncounted."""
        if len(data) != self.block_size:
            raise ValueError(f"A block of {self.chip} is {self.block_size} bytes, not {len(data)}.")
        self.memory[self._span(number)] = data

    def is_locked(self, number: int) -> bool:
        return number in self.locked

    def power_cycle(self) -> None:
        """Forget what a chip forgets without power. Families with states override this."""

    def enter_field(self) -> None:
        """Called by the field each time the tag is put into it."""
        self.entries += 1
        self.faded = False
        self.power_cycle()

    def begin_exchange(self) -> bool:
        """Count one non-inventory exchange. False: the tag is out of reach and stays silent."""
        if self.miss_exchanges:
            self.miss_exchanges -= 1
            return False
        left = self.leave_after_exchanges
        self.leave_after_exchanges = self._count_down(left)
        return left != 0

    def commit(self, change: Callable[[], object]) -> bool:
        """Make a lasting change, misbehaviour permitting. False: the reader hears no answer."""
        left = self.leave_after_writes
        self.leave_after_writes = self._count_down(left)
        if left == 0:
            return False
        if not self.ignore_writes:
            change()
            self.writes += 1
        return not self.lose_write_answers

    def store(self, number: int, data: bytes) -> bool:
        """`commit` new content for a block. The caller has checked range and lock."""
        return self.commit(lambda: self.set_block(number, data))

    def lock(self, number: int) -> bool:
        """`commit` the lock of a block."""
        return self.commit(lambda: self.locked.add(number))

    def _count_down(self, left: int | None) -> int | None:
        if left is None:
            return None
        if left > 1:
            return left - 1
        if self.on_leave:
            self.on_leave(self)
        return None

    def _span(self, number: int) -> slice:
        if not 0 <= number < self.block_count:
            raise IndexError(f"{self.chip} has no block {number}.")
        return slice(number * self.block_size, (number + 1) * self.block_size)
