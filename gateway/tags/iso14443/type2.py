"""Reading, writing and locking Ultralight and NTAG (NFC Type 2) through any reader."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property, partial

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.text import name_blocks
from gateway.tags.blocks import Layout, refuse_locked
from gateway.tags.iso14443 import type2_chips as chips
from gateway.tags.iso14443.link import TypeALink
from gateway.tags.iso14443.selection import TypeATag
from gateway.tags.iso14443.type2_chips import (
    CC_PAGE,
    FIRST_DYNAMIC_PAGE,
    LOCK_PAGE,
    PAGE_SIZE,
    SECTOR_PAGES,
)
from gateway.tags.iso14443.type2_locks import Guards
from gateway.tags.model import Block, NoAnswer, Refused, Sighting
from gateway.tags.tag import Locking

PAGES_PER_READ = 4
# Fewer are not worth a try that a chip may refuse; the most fit a reader's short frame.
FAST_READ_PAGES = range(10, 49)


class Type2Tag(TypeATag):
    """`presumed`: the reader does not tell the SAK, so this may be another kind of card."""

    def __init__(self, link: TypeALink, sighting: Sighting, presumed: bool = False) -> None:
        super().__init__(link, sighting)
        self._presumed = presumed
        self._sector: int | None = 0  # None: not known
        self._has_turned = False
        self._reads_fast = True

    @cached_property
    def chip(self) -> chips.Chip:
        version = None
        with suppress(Refused):
            version = self.insist(self._link.version, tries=2)
        if version and (chip := chips.by_version(version)):
            return chip
        if self._read_page(0) is None:
            raise self.unsupported("read") if self._presumed else _needs_password([0])
        chip = chips.by_reading(self._read_page)
        return chips.stranger(chip, version) if version else chip

    def find_layout(self) -> Layout:
        return Layout(self.chip.name, PAGE_SIZE, self.chip.pages, self.chip.user)

    def info(self) -> dict[str, object]:
        try:
            return super().info()
        except CommandError as error:
            if error.code is not Code.UNSUPPORTED:
                raise
            return {"chip": self.sighting.chip}

    def fetch(self, first: int, count: int) -> list[Block]:
        """It tells no locks, and so needs no chip type."""
        pages: list[bytes] = []
        while len(pages) < count:
            page = first + len(pages)
            found = self._read_fast(page, count - len(pages)) or self._read_from(page)
            if not found:
                raise self._unreadable(page)
            pages += found
        return [Block(data) for data in pages[:count]]

    def read(self, block: int | None, count: int = 1) -> dict[int, Block]:
        found = super().read(block, count)
        guards = self._guards(found)
        return {
            page: Block(
                bytes(PAGE_SIZE) if page in self.chip.secret else content.data, guards.locked(page)
            )
            for page, content in found.items()
        }

    def locked_among(self, blocks: range) -> list[int] | None:
        guards = self._guards(blocks)
        if any(guards.locked(page) is None for page in blocks):
            return None
        return [page for page in blocks if guards.locked(page)]

    def check_writable(self, blocks: range) -> None:
        guards = self._guards(blocks, password=True)
        refuse_locked([page for page in blocks if guards.locked(page)])
        self._check_unguarded(blocks, guards)
        if suspect := [page for page in blocks if page in self.chip.suspect]:
            raise CommandError(
                Code.PROTECTED,
                f"This chip's type is not certain, so {name_blocks(suspect)} may be locks or "
                "configuration; nothing was changed.",
            )

    def store(self, block: int, data: bytes) -> None:
        self.send(lambda: self._link.write(self._turn_to(block), data))

    def write_cc(self, cc: bytes) -> None:
        """Writes the capability container, whose bits can never be cleared, and reads it back."""
        if len(cc) != PAGE_SIZE:
            raise CommandError(Code.BAD_REQUEST, "A capability container has 4 bytes.")
        old = self.fetch(CC_PAGE, 1)[0].data
        if old == cc:
            return
        if any(was & ~new for was, new in zip(old, cc, strict=True)):
            raise CommandError(
                Code.PROTECTED,
                f"Block {CC_PAGE} holds one-time bits that cannot be cleared; nothing was written.",
            )
        self.check_writable(range(CC_PAGE, CC_PAGE + 1))
        self.put({CC_PAGE: cc})

    def lock(self, block: int, count: int) -> Locking:
        return self._lock(self.user_span(block, count))

    def check_lockable(self, blocks: range) -> None:
        self._plan_lock(blocks)

    def check_lock_all(self) -> None:
        """Raises what `lock_all` would, and changes nothing."""
        self.check_lockable(range(CC_PAGE, self.chip.user_end))

    def lock_all(self) -> Locking:
        """Locks the capability container and all user memory."""
        return self._lock(range(CC_PAGE, self.chip.user_end))

    def forget_selection(self) -> None:
        super().forget_selection()
        if self._has_turned:
            self._sector = None  # a chip may or may not keep its sector until it loses power

    def close(self) -> None:
        if self._sector != 0:  # the next command takes sector 0 for granted
            with suppress(CommandError, Refused, ReaderError):
                self.insist(lambda: self._turn_to(0))
        super().close()

    def _lock(self, pages: range) -> Locking:
        for lock_page, data in self._plan_lock(pages).items():
            static = lock_page == LOCK_PAGE
            covered = [page for page in pages if (page < FIRST_DYNAMIC_PAGE) == static]
            is_made = partial(self._are_locked, covered)
            send = partial(self.store, lock_page, data)
            if not (self.change(lock_page, send, is_made) or is_made()):
                raise CommandError(
                    Code.VERIFY_FAILED, f"Reading back {name_blocks(covered)} did not show a lock."
                )
            self.written += [page for page in covered if page not in self.written]
        return Locking(list(pages))

    def _plan_lock(self, pages: range) -> dict[int, bytes]:
        guards = self._guards(pages, password=True)
        writes = guards.plan(pages)
        self._check_unguarded(sorted(writes), guards)
        return writes

    def _are_locked(self, pages: list[int]) -> bool:
        self.forget_selection()  # the first Ultralight applies new locks only when woken again
        guards = self._guards(pages)
        return all(guards.locked(page) for page in pages)

    def _guards(self, pages: Collection[int], password: bool = False) -> Guards:
        """Reads only those lock and configuration pages that bear on `pages`."""
        chip, found = self.chip, {}
        if min(pages) < FIRST_DYNAMIC_PAGE:
            found[LOCK_PAGE] = self.fetch(LOCK_PAGE, 1)[0].data
        dynamic = max(pages) >= FIRST_DYNAMIC_PAGE
        if (dynamic and (chip.lock_page or chip.auth0)) or (password and chip.auth0):
            found.update(enumerate(self._read_from(chip.user_end), chip.user_end))
        return Guards(chip, found)

    def _check_unguarded(self, pages: Sequence[int], guards: Guards) -> None:
        if guarded := [page for page in pages if page >= guards.first_guarded]:
            raise _needs_password(guarded)
        # Where AUTH0 is hidden, the password guards reading too.
        hidden = self.chip.auth0 and self.chip.auth0[0] not in guards.pages
        if pages and (hidden or pages[-1] >= SECTOR_PAGES):
            self.fetch(pages[-1], 1)

    def _unreadable(self, page: int) -> CommandError:
        self.span(page, 1)
        if page >= SECTOR_PAGES and not self._has_turned:
            return self.unsupported(f"reached beyond block {SECTOR_PAGES - 1}")
        if self.chip.name and not self.chip.auth0:
            return self.lost()  # it has no password, so it is at the edge of the field
        return _needs_password([page])

    def _read_fast(self, page: int, count: int) -> list[bytes]:
        """Nothing after any failure: READ then finds out why."""
        count = min(count, FAST_READ_PAGES[-1], SECTOR_PAGES - page)
        if not self._reads_fast or count not in FAST_READ_PAGES or self._sector != 0:
            return []
        with suppress(NoAnswer, Refused, ReaderError):
            data = self.send(lambda: self._link.fast_read(page, count))
            if data and len(data) == count * PAGE_SIZE:
                return [data[at : at + PAGE_SIZE] for at in range(0, len(data), PAGE_SIZE)]
        self._reads_fast = False
        return []

    def _read_page(self, page: int) -> bytes | None:
        return next(iter(self._read_from(page)), None)

    def _read_from(self, page: int) -> list[bytes]:
        """The pages of one READ that are surely those asked for. None of them if refused."""
        if page >= chips.MOST_PAGES:
            return []
        try:
            data = self.insist(lambda: self.read_16(self._turn_to(page)))
        except Refused:
            return []
        pages = [data[:PAGE_SIZE]]
        for offset in range(1, min(PAGES_PER_READ, SECTOR_PAGES - page % SECTOR_PAGES)):
            content = data[offset * PAGE_SIZE : (offset + 1) * PAGE_SIZE]
            if self._is_page_0(content):
                break  # READ goes on at page 0 after the last page that it may show
            pages.append(content)
        return pages

    def _is_page_0(self, data: bytes) -> bool:
        return data[:3] == self.uid[:3]

    def _turn_to(self, page: int) -> int:
        """Selects the page's sector, and returns its number there."""
        sector, number = divmod(page, SECTOR_PAGES)
        # After a select that failed, the tag may have turned, or the reader may have no such thing.
        may_be_there = sector == 0 and self._sector is None and not self._has_turned
        if may_be_there and self._is_page_0(self.read_16(0)):
            self._sector = 0
        if sector != self._sector:
            self._sector = None
            self._link.select_sector(sector)
            self._has_turned = True
            # The tag agrees by silence, so only the UID, in sector 0 alone, shows that it heard.
            if self._is_page_0(self.read_16(0)) != (sector == 0):
                raise NoAnswer
            self._sector = sector
        return number


def _needs_password(pages: Sequence[int]) -> CommandError:
    return CommandError(
        Code.AUTH_FAILED, f"A password guards {name_blocks(pages)}, and the gateway sends none."
    )
