"""What a Type 2 tag's lock bits say, and which to set. No I/O."""

from collections.abc import Collection
from dataclasses import dataclass

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import name_blocks
from gateway.tags.iso14443.type2_chips import (
    CC_PAGE,
    FIRST_DYNAMIC_PAGE,
    LOCK_PAGE,
    Chip,
)

# The three lowest static bits freeze the lock bits of these pages.
STATIC_FREEZES = (range(3, 4), range(4, 10), range(10, 16))
CONFIG_LOCK = 0x40


@dataclass(frozen=True)
class Guards:
    """The pages that guard a tag's memory, as far as they were read."""

    chip: Chip
    pages: dict[int, bytes]

    @property
    def first_guarded(self) -> int:
        """The first page that needs a password to be written, if the tag shows it."""
        if self.chip.auth0 and (page := self.pages.get(self.chip.auth0[0])):
            return page[self.chip.auth0[1]]
        return self.chip.pages

    def locked(self, page: int) -> bool | None:
        chip = self.chip
        if page < CC_PAGE:
            return page < LOCK_PAGE  # the UID
        if page < FIRST_DYNAMIC_PAGE:
            return bool(self._static >> page & 1)
        if page not in chip.user:
            return self._config_locked(page)
        if chip.lock_page not in self.pages:
            return None
        if chip.grouping_in_doubt:
            every_bit = (2 << self._bit(chip.user_end - 1)) - 1
            return {0: False, every_bit: True}.get(self._dynamic & every_bit)
        return bool(self._dynamic >> self._bit(page) & 1)

    def plan(self, asked: Collection[int]) -> dict[int, bytes]:
        """The lock pages to write so that exactly these pages become locked, or a refusal."""
        wanted = [page for page in asked if not self.locked(page)]
        writes = {}
        if static := [page for page in wanted if page < FIRST_DYNAMIC_PAGE]:
            writes[LOCK_PAGE] = self._plan_static(static)
        if dynamic := [page for page in wanted if page >= FIRST_DYNAMIC_PAGE]:
            writes |= self._plan_dynamic(dynamic)
        return writes

    def _plan_static(self, pages: list[int]) -> bytes:
        frozen = [run for bit, run in enumerate(STATIC_FREEZES) if self._static >> bit & 1]
        _refuse_frozen([page for page in pages if any(page in run for run in frozen)])
        bits = self._static | sum(1 << page for page in pages)
        return self.pages[LOCK_PAGE][:2] + bits.to_bytes(2, "little")

    def _plan_dynamic(self, pages: list[int]) -> dict[int, bytes]:
        chip = self.chip
        if chip.lock_page is None:
            raise _protected(
                f"It is not known how this chip locks {name_blocks(pages)}, "
                "so a lock could catch other blocks"
            )
        if chip.lock_page not in self.pages:
            raise CommandError(
                Code.AUTH_FAILED, "A password guards this tag's lock bits; nothing was locked."
            )
        old = self.pages[chip.lock_page]
        if chip.grouping_in_doubt and len(pages) < len(chip.dynamic):
            raise _protected(
                f"How this chip groups its locks is in doubt, so {name_blocks(chip.dynamic)} "
                "can only be locked all together"
            )
        if chip.grouping_in_doubt and self.locked(pages[0]) is None:
            raise _protected("This tag is partly locked, and how it groups its locks is in doubt")
        _refuse_frozen([page for page in pages if old[2] >> self._bit(page) // 2 & 1])
        bits = {self._bit(page) for page in pages}
        group = [page for page in chip.dynamic if self._bit(page) in bits]
        if caught := [page for page in group if page not in pages]:
            raise _protected(
                f"This chip locks in groups, so this would also lock {name_blocks(caught)}. "
                f"Ask for all of {name_blocks(group)}"
            )
        new = self._dynamic | sum(1 << bit for bit in bits)
        return {chip.lock_page: new.to_bytes(2, "little") + bytes([old[2], 0])}

    @property
    def _static(self) -> int:
        return int.from_bytes(self.pages[LOCK_PAGE][2:], "little")

    @property
    def _dynamic(self) -> int:
        return int.from_bytes(self.pages[self.chip.lock_page or 0][:2], "little")

    def _bit(self, page: int) -> int:
        return (page - FIRST_DYNAMIC_PAGE) // self.chip.pages_per_bit

    def _config_locked(self, page: int) -> bool:
        if self.chip.auth0 is None or self.chip.hidden:
            return False
        config = self.chip.auth0[0]
        access = self.pages.get(config + 1, b"\0")[0]
        return page in (config, config + 1) and bool(access & CONFIG_LOCK)


def _refuse_frozen(pages: list[int]) -> None:
    if pages:
        raise _protected(f"The lock bits of {name_blocks(pages)} are frozen in the open state")


def _protected(cause: str) -> CommandError:
    return CommandError(Code.PROTECTED, f"{cause}; nothing was locked.")
