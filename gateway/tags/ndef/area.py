"""The memory that holds a tag's TLVs, and what each kind of tag must tell about it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from gateway.basics.errors import Code, CommandError
from gateway.tags.blocks import BlockTag, runs
from gateway.tags.ndef.errors import BrokenMessage


def is_blank(data: bytes) -> bool:
    """Chips are delivered filled with 00 or with FF."""
    return set(data) in ({0}, {0xFF})


class Memory:
    """A tag's blocks, each fetched at most once."""

    def __init__(self, tag: BlockTag) -> None:
        self.tag = tag
        self._known: dict[int, bytes] = {}

    def get(self, numbers: Iterable[int]) -> dict[int, bytes]:
        wanted = sorted(set(numbers))
        for run in runs(number for number in wanted if number not in self._known):
            for number, block in zip(run, self.tag.fetch(run.start, len(run)), strict=True):
                self._known[number] = block.data
        return {number: self._known[number] for number in wanted}

    def block(self, number: int) -> bytes:
        return self.get([number])[number]

    def holds_only(self, ours: dict[int, bytes]) -> bool:
        """Whether user memory is blank, but for these blocks, which a torn format can leave."""
        found = self.get(self.tag.layout.user)
        return all(is_blank(data) or data == ours.get(n) for n, data in found.items())

    def check_writable(self, numbers: Iterable[int]) -> None:
        for run in runs(numbers):
            self.tag.check_writable(run)

    def put(self, contents: dict[int, bytes]) -> None:
        """Writes the blocks that differ, in this order, and reads them back."""
        old = self.get(contents)
        if changes := {number: data for number, data in contents.items() if data != old[number]}:
            self.tag.put(changes)
            self._known.update(changes)


@dataclass(frozen=True)
class Area:
    """Addresses count bytes through `blocks`, laid end to end. The TLVs are in `span`."""

    memory: Memory
    blocks: Sequence[int]
    block_size: int
    span: range
    has_controls: bool = False

    def block_at(self, address: int) -> int:
        return self.blocks[address // self.block_size]

    def blocks_at(self, addresses: Iterable[int]) -> list[int]:
        return sorted({self.block_at(address) for address in addresses})

    def read(self, addresses: Sequence[int]) -> bytes:
        needed = self.blocks_at(addresses)
        try:
            found = self.memory.get(needed)
        except CommandError:
            # Only now is it worth asking how large the tag really is.
            if all(number in self.memory.tag.layout.user for number in needed):
                raise
            raise BrokenMessage("a length reaches past the end of its memory") from None
        return bytes(found[self.block_at(at)][at % self.block_size] for at in addresses)

    def patched(self, changes: dict[int, int]) -> dict[int, bytes]:
        """The blocks that these bytes, given by address, fall in, as they would then be."""
        blocks = {n: bytearray(old) for n, old in self.memory.get(self.blocks_at(changes)).items()}
        for address, byte in changes.items():
            blocks[self.block_at(address)][address % self.block_size] = byte
        return {number: bytes(data) for number, data in blocks.items()}

    def within_user_memory(self) -> "Area":
        """Cut off at the first block that is not user memory, whatever the tag claims."""
        user = self.memory.tag.layout.user
        end = next((at for at in self.span if self.block_at(at) not in user), self.span.stop)
        return replace(self, span=range(self.span.start, end))


@dataclass(frozen=True)
class Consent:
    """What a request allows beyond replacing one message with another."""

    overwrite: bool = False
    lock_permitted: bool = False
    uid_given: bool = False

    def check_overwrite(self, found: str = "data that is not NDEF") -> None:
        if not self.overwrite:
            raise CommandError(
                Code.PROTECTED,
                f"The tag holds {found}; nothing was written. Set overwrite to true to replace it.",
            )

    def check_lasting(self, change: str) -> None:
        cures = [] if self.lock_permitted else ['add "lock" to the reader\'s allow setting']
        cures += [] if self.uid_given else ["give the tag's uid in the request"]
        if cures:
            raise CommandError(
                Code.NOT_ALLOWED,
                f"The tag is not formatted for NDEF, and formatting {change}; nothing was written. "
                f"To format it, {' and '.join(cures)}, or format it with a phone.",
            )


class Mapping(ABC):
    """How one kind of tag holds NDEF."""

    memory: Memory
    lasting_format: str | None = None  # what formatting does that a later write cannot undo

    @abstractmethod
    def find_area(self) -> Area | None:
        """As the tag declares it, in the fewest exchanges. None if it is not formatted."""

    def prove_unformatted(self) -> None:
        """Raises if lost answers could be why `find_area` found nothing."""
        return

    def whole(self, area: Area) -> Area:
        """All that a new message may use."""
        return area.within_user_memory()

    @abstractmethod
    def is_read_only(self, area: Area) -> bool:
        """What the tag declares, whether or not its locks back that."""

    @abstractmethod
    def plan_format(self, consent: Consent) -> Area:
        """The area that `format` will make. Raises if it may not, and changes nothing."""

    @abstractmethod
    def format(self, area: Area) -> None:
        """Leaves an empty message. Torn, it leaves a tag that can still be formatted."""

    @abstractmethod
    def make_read_only(self, area: Area) -> list[int]:
        """Checks, locks and reads back. Returns the locked blocks."""
