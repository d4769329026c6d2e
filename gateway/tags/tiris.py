"""TI's TIRIS tags, at 134 kHz. They have no UID: page 1 is their identity.

No request is addressed, so the identity is read again before each change and after each read.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial

from gateway.basics.errors import Code, CommandError
from gateway.tags.blocks import BlockTag, Layout
from gateway.tags.model import Block, Family, NoAnswer, Sighting

PAGE_SIZE = 8
IDENTITY_PAGE = 1
LAST_PAGE = 17


class Chip(StrEnum):
    READ_ONLY = "tiris-read-only"
    READ_WRITE = "tiris-read-write"
    MULTI_PAGE = "tiris-multi-page"


@dataclass(frozen=True, slots=True)
class Page:
    chip: Chip
    number: int
    data: bytes  # low byte first
    locked: bool


class Unreliable(NoAnswer):
    """A tag answered, but did not vouch for its answer."""


class TirisLink(ABC):
    """Every call reaches whichever tag is in the field, and raises NoAnswer."""

    @abstractmethod
    def read_identity(self) -> Page:
        """A charge-only read, which gives page 1."""

    @abstractmethod
    def write_only_page(self, data: bytes) -> None:
        """For a read/write tag. The other three are for a multi-page tag."""

    @abstractmethod
    def read_page(self, number: int) -> Page:
        """Past the end, a tag answers with its last page."""

    @abstractmethod
    def write_page(self, number: int, data: bytes) -> None: ...

    @abstractmethod
    def lock_page(self, number: int) -> None: ...


def sighting(identity: Page) -> Sighting:
    return Sighting(Family.TIRIS, identity.data[::-1], chip=identity.chip.value)


class TirisTag(BlockTag):
    def __init__(self, link: TirisLink, sighting: Sighting) -> None:
        super().__init__(sighting)
        self._link = link

    def find_layout(self) -> Layout:
        chip, last = self._identify(self.uid).chip, IDENTITY_PAGE
        if chip is Chip.MULTI_PAGE:
            last = self.ask(partial(self._link.read_page, LAST_PAGE)).number
        user = range(IDENTITY_PAGE + 1, last + 1)
        return Layout(chip.value, PAGE_SIZE, last, user, first_block=IDENTITY_PAGE)

    def read(self, block: int | None, count: int = 1) -> dict[int, Block]:
        if block is None and not self.layout.user:
            block, count = IDENTITY_PAGE, 1
        return super().read(block, count)

    def fetch(self, first: int, count: int) -> list[Block]:
        numbers = range(first, first + count)
        pages = [self.ask(partial(self._read_page, n)) for n in numbers if n != IDENTITY_PAGE]
        identity = self._identify(self.uid)
        if first == IDENTITY_PAGE:
            pages.insert(0, identity)
        return [Block(page.data, page.locked) for page in pages]

    def user_span(self, block: int, count: int) -> range:
        """The identity may be locked like any page; `check_writable` keeps writes off it."""
        return self.span(block, count)

    def check_writable(self, blocks: range) -> None:
        if IDENTITY_PAGE in blocks:
            raise CommandError(
                Code.PROTECTED,
                "Block 1 is this tag's identity, which only write_identity changes; "
                "nothing was written.",
            )
        super().check_writable(blocks)

    def store(self, block: int, data: bytes) -> None:
        self._identify(self.uid)
        self._link.write_page(block, data)

    def check_lockable(self, blocks: range) -> None:
        if self.layout.chip != Chip.MULTI_PAGE:
            raise self.unsupported("locked")

    def send_lock(self, block: int) -> None:
        self._identify(self.uid)
        self._link.lock_page(block)

    def write_identity(self, data: bytes) -> None:
        if len(data) != PAGE_SIZE:
            raise CommandError(
                Code.BAD_REQUEST,
                f"This tag's identity has {PAGE_SIZE} bytes, and data has {len(data)} bytes.",
            )
        identity = self._identify(self.uid)
        if identity.chip is Chip.READ_ONLY:
            raise self.unsupported("given another identity")
        if identity.locked:
            raise CommandError(Code.LOCKED, "The identity is locked; nothing was written.")
        write: Callable[[bytes], None] = self._link.write_only_page
        if identity.chip is Chip.MULTI_PAGE:
            write = partial(self._link.write_page, IDENTITY_PAGE)

        def is_made() -> bool:
            return self._identify(self.uid, data).data == data[::-1]

        if not (self.change(IDENTITY_PAGE, partial(write, data[::-1]), is_made) or is_made()):
            raise CommandError(Code.VERIFY_FAILED, "Reading back did not show the new identity.")

    def _identify(self, *uids: bytes) -> Page:
        identity = self.ask(self._link.read_identity)
        if identity.data[::-1] not in uids:
            outcome = "either may be changed" if self.touched else "nothing was changed"
            raise CommandError(Code.TAG_LOST, f"Another tag has taken this one's place; {outcome}.")
        return identity

    def _read_page(self, number: int) -> Page:
        page = self._link.read_page(number)
        if page.number != number:
            raise NoAnswer
        return page
