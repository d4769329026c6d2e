"""Inside's PicoTag: blocks of 8 bytes on whichever tag is selected, and no lock command."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from gateway.tags.blocks import BlockTag, Layout
from gateway.tags.model import Block, Family, Sighting

T = TypeVar("T")

CHIP = "picotag"
BLOCK_SIZE = 8
# The smallest chip's size. It may take a higher number for one of its first blocks, which can
# hold the serial number, one-way fuses and keys.
BLOCK_COUNT = 32
FIRST_USER_BLOCK = 5


class PicoTagLink(ABC):
    """Every call raises NoAnswer if no tag answers it. A tag has no error codes."""

    @abstractmethod
    def select(self, uid: bytes) -> None:
        """Makes this tag the one that the other calls reach, even if it was halted."""

    @abstractmethod
    def read_block(self, block: int) -> bytes: ...

    @abstractmethod
    def write_block(self, block: int, data: bytes) -> None: ...


def sighting(uid: bytes) -> Sighting:
    """`uid` is the serial number, high byte first."""
    return Sighting(Family.PICOTAG, uid, chip=CHIP)


class PicoTag(BlockTag):
    def __init__(self, link: PicoTagLink, sighting: Sighting) -> None:
        super().__init__(sighting)
        self._link = link
        self._selected = False

    def find_layout(self) -> Layout:
        return Layout(CHIP, BLOCK_SIZE, BLOCK_COUNT, range(FIRST_USER_BLOCK, BLOCK_COUNT))

    def info(self) -> dict[str, object]:
        self.ask(partial(self._link.select, self.uid))  # the layout does not show that it is there
        return super().info()

    def fetch(self, first: int, count: int) -> list[Block]:
        reads = (partial(self._link.read_block, n) for n in range(first, first + count))
        return [Block(self.ask(partial(self._while_selected, read))) for read in reads]

    def locked_among(self, blocks: range) -> list[int] | None:
        return None

    def check_writable(self, blocks: range) -> None:
        self.ask(partial(self._while_selected, lambda: None))

    def store(self, block: int, data: bytes) -> None:
        self._while_selected(partial(self._link.write_block, block, data))

    def check_lockable(self, blocks: range) -> None:
        raise self.unsupported("locked")

    def _while_selected(self, exchange: Callable[[], T]) -> T:
        """After any failure the tag may have lost power, and with it the selection."""
        selected, self._selected = self._selected, False
        if not selected:
            self._link.select(self.uid)
        answer = exchange()
        self._selected = True
        return answer
