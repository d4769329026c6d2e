"""Tag-it HF, TI's chip from before ISO 15693. (Tag-it HF-I is ISO 15693.)"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from gateway.basics.errors import Code, CommandError
from gateway.tags.blocks import BlockTag, Layout
from gateway.tags.model import Block, Family, NoAnswer, Refused, Sighting

CHIP = "tagit-hf"
UID_BITS = 32
NO_SUCH_BLOCK, LOCKED = 0x10, 0x12  # the tag's error codes


@dataclass(frozen=True, slots=True)
class Version:
    """What a tag says of itself. The counts are true ones, not minus one."""

    block_count: int
    block_size: int
    manufacturer: int | None = None
    version: int | None = None


class TagitLink(ABC):
    """Every call is addressed to `uid` (high byte first), and raises NoAnswer or Refused.

    A block's bytes are low byte first, so a reader that shows the bits as they are on the air
    must turn them round.
    """

    @abstractmethod
    def version(self, uid: bytes) -> Version: ...

    @abstractmethod
    def get_block(self, uid: bytes, block: int) -> Block:
        """It is locked if either of its lock bits, the user's or the factory's, is set."""

    @abstractmethod
    def put_block(self, uid: bytes, block: int, data: bytes) -> None: ...

    @abstractmethod
    def lock_block(self, uid: bytes, block: int) -> None: ...


def sighting(uid: bytes) -> Sighting:
    """`uid` is the tag's 4-byte address, high byte first."""
    return Sighting(Family.TAGIT, uid, chip=CHIP)


class TagitTag(BlockTag):
    def __init__(self, link: TagitLink, sighting: Sighting) -> None:
        super().__init__(sighting)
        self._link = link

    @cached_property
    def version(self) -> Version:
        try:
            return self.ask(self._ask_version)
        except Refused:
            raise CommandError(Code.UNSUPPORTED, "This tag does not tell its size.") from None

    def find_layout(self) -> Layout:
        told = self.version
        return Layout(CHIP, told.block_size, told.block_count, range(told.block_count))

    def info(self) -> dict[str, object]:
        told = self.version
        return super().info() | {"manufacturer": told.manufacturer, "version": told.version}

    def fetch(self, first: int, count: int) -> list[Block]:
        return [self._fetch_one(number) for number in range(first, first + count)]

    def store(self, block: int, data: bytes) -> None:
        self._link.put_block(self.uid, block, data)

    def send_lock(self, block: int) -> None:
        self._link.lock_block(self.uid, block)

    def refusal(self, block: int, refused: Refused) -> CommandError:
        if refused.code == LOCKED:
            return CommandError(Code.LOCKED, f"Block {block} is locked.")
        return super().refusal(block, refused)

    def _ask_version(self) -> Version:
        told = self._link.version(self.uid)
        if not (0 < told.block_count <= 256 and told.block_size > 0):
            raise NoAnswer
        return told

    def _fetch_one(self, number: int) -> Block:
        size = self.layout.block_size

        def get() -> Block:
            block = self._link.get_block(self.uid, number)
            if len(block.data) != size:
                raise NoAnswer
            return block

        try:
            return self.ask(get)
        except Refused as refused:
            if refused.code == NO_SUCH_BLOCK:
                raise CommandError(Code.OUT_OF_RANGE, f"This tag has no block {number}.") from None
            raise CommandError(
                Code.AUTH_FAILED, f"The tag refuses to show block {number}."
            ) from None
