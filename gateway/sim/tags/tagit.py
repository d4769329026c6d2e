"""Tag-it HF, TI's chip from before ISO 15693, and what a reader hears from a field of them.

Readers frame these requests in different ways, so they are methods here and not bytes. A reader
simulator needs `poll` and `addressed`. The air times are estimates.
"""

from gateway.sim.field import Field
from gateway.sim.virtual_tag import VirtualTag, choose_uid

NO_SUCH_BLOCK, LOCKED, NOT_PROGRAMMED = 0x10, 0x12, 0x16
USER_LOCK, FACTORY_LOCK = 0b01, 0b10

REQUEST_S = 0.010
ANSWER_S = 0.003
EMPTY_SLOT_S = 0.0005
PROGRAMMING_S = 0.010


class TagitError(Exception):
    """The tag answers with this error code."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


class TagitTag(VirtualTag):
    """`uid` is the SID, high byte first. A block in `memory` is low byte first.

    A change returns False if the reader hears no answer. Besides `locked`, a test may add blocks
    to `factory_locked`.
    """

    manufacturer = 0x01
    version = 0x0005

    def __init__(self, uid: bytes | None = None) -> None:
        super().__init__("tagit-hf", "tagit", choose_uid(uid, b"\x00", 4), 4, 8)
        self.factory_locked: set[int] = set()
        self.quiet = False  # it ignores polls until it loses power

    def power_cycle(self) -> None:
        self.quiet = False

    def is_locked(self, number: int) -> bool:
        return number in self.locked or number in self.factory_locked

    def get_block(self, number: int) -> tuple[int, bytes]:
        """The two lock bits, and the data."""
        self._check_exists(number)
        bits = USER_LOCK * (number in self.locked) | FACTORY_LOCK * (number in self.factory_locked)
        return bits, self.block(number)

    def put_block(self, number: int, data: bytes, lock: bool = False) -> bool:
        self._check_open(number)
        if len(data) != self.block_size:
            raise TagitError(NOT_PROGRAMMED)

        def change() -> None:
            self.set_block(number, data)
            if lock:
                self.locked.add(number)

        return self.commit(change)

    def lock_block(self, number: int) -> bool:
        self._check_open(number)
        return self.lock(number)

    def _check_exists(self, number: int) -> None:
        if number >= self.block_count:
            raise TagitError(NO_SUCH_BLOCK)

    def _check_open(self, number: int) -> None:
        self._check_exists(number)
        if self.is_locked(number):
            raise TagitError(LOCKED)


CHIPS = {"tagit-hf": TagitTag}


def addressed(field: Field, uid: bytes | None) -> list[TagitTag]:
    """The tags that take up one request: all in reach, if it has no address."""
    meant = [tag for tag in field.reachable(TagitTag) if uid in (None, tag.uid)]
    return [tag for tag in meant if tag.begin_exchange()]


def poll(field: Field, mask: int = 0, mask_bits: int = 0) -> list[list[TagitTag]]:
    """The tags that answer in each of 16 slots, of those whose lowest bits are `mask`.

    Call `field.poll(TagitTag)` before the first round of an inventory.
    """
    slots: list[list[TagitTag]] = [[] for _ in range(16)]
    for tag in field.reachable(TagitTag):
        sid = int.from_bytes(tag.uid, "big")
        if not tag.quiet and not (sid ^ mask) & ((1 << mask_bits) - 1):
            slots[sid >> mask_bits & 0x0F].append(tag)
    return slots


def poll_seconds(slots: list[list[TagitTag]]) -> float:
    return REQUEST_S + sum(ANSWER_S if tags else EMPTY_SLOT_S for tags in slots)
