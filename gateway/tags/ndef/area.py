"""The memory that holds a tag's TLVs, and what each kind of tag must tell about it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from gateway.basics.errors import Code, CommandError
from gateway.tags.blocks import BlockTag, runs
from gateway.tags.ndef.errors import BrokenMessage


class Memory:
    """A tag's blocks, each fetched at most once."""

    def __init__(self, tag: BlockTag, blocks_a_read: int = 1) -> None:
        self.tag = tag
        self._blocks_a_read = blocks_a_read
        self._known: dict[int, bytes] = {}

    def get(self, numbers: Iterable[int]) -> dict[int, bytes]:
        wanted = sorted(set(numbers))
        for run in runs(number for number in wanted if number not in self._known):
            # The blocks that come free with the last read are kept too.
            count = len(run) + -len(run) % self._blocks_a_read
            for number, block in enumerate(self.tag.fetch(run.start, count), run.start):
                self._known[number] = block.data
        return {number: self._known[number] for number in wanted}

    def block(self, number: int) -> bytes:
        return self.get([number])[number]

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
    read_only: bool = False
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

    def check_overwrite(self, found: str) -> None:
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

    @abstractmethod
    def find_area(self) -> Area | None:
        """As the tag declares it, in the fewest exchanges. None if it is not formatted."""

    @abstractmethod
    def plan_format(self, consent: Consent) -> Area:
        """The area that `format` will make. Raises if it may not, and changes nothing."""

    @abstractmethod
    def format(self, area: Area) -> None:
        """Leaves an empty message. Torn, it leaves a tag that can still be formatted."""

    @abstractmethod
    def make_read_only(self, area: Area) -> list[int]:
        """Checks, locks and reads back. Returns the locked blocks."""

    def check_writable(self, area: Area, blocks: Sequence[int]) -> None:
        for run in runs(blocks):
            self.memory.tag.check_writable(run)


def is_blank(data: bytes) -> bool:
    """Chips are delivered filled with 00 or with FF."""
    return not data.strip(b"\x00") or not data.strip(b"\xff")
