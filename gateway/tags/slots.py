"""Finding every tag by 16-slot polls with ever longer masks, as ISO 15693 and Tag-it do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum

from gateway.tags.model import Family, Inventory, Sighting

# A collision that no mask resolves is noise, a cloned UID, or a reader that ignores masks.
MOST_DEAD_ENDS = 2
MOST_ROUNDS = 4000


class Slot(Enum):
    EMPTY = "empty"
    COLLISION = "collision"  # or a damaged answer


@dataclass(frozen=True, slots=True)
class Mask:
    """The lowest `bits` bits of a UID."""

    bits: int = 0
    value: int = 0

    def encode(self) -> bytes:
        """The length in bits, then the value, low byte first."""
        return bytes([self.bits]) + self.value.to_bytes((self.bits + 7) // 8, "little")

    def within(self, slot: int) -> "Mask":
        return Mask(self.bits + 4, self.value | slot << self.bits)

    def matches(self, uid: bytes) -> bool:
        return int.from_bytes(uid, "big") % (1 << self.bits) == self.value


def find_all(
    poll: Callable[[Mask], Sequence[Sighting | Slot]], family: Family, uid_bits: int
) -> Inventory:
    """`poll` gives the 16 slots for a mask."""
    found: dict[bytes | str, Sighting] = {}
    masks, dead_ends = [Mask()], 0
    for _ in range(MOST_ROUNDS):
        if not masks or dead_ends >= MOST_DEAD_ENDS:
            break
        mask = masks.pop()
        slots = poll(mask)
        tags = [slot for slot in slots if isinstance(slot, Sighting)]
        found.update((tag.key, tag) for tag in tags)
        deeper = [mask.within(n) for n, slot in enumerate(slots) if slot is Slot.COLLISION]
        if not all(mask.matches(tag.uid or b"") for tag in tags):
            dead_ends = MOST_DEAD_ENDS
        elif deeper and mask.bits + 4 >= uid_bits:
            dead_ends += 1
        else:
            masks += deeper
    return Inventory(list(found.values()), {family} if masks or dead_ends else set())
