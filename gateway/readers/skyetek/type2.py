"""Ultralight and NTAG on a reader that cannot ask a chip for its version."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from gateway.basics.errors import Code, CommandError
from gateway.tags.iso14443.link import TypeALink
from gateway.tags.iso14443.type2 import Type2Tag
from gateway.tags.iso14443.type2_chips import FIRST_DYNAMIC_PAGE, PAGE_SIZE, Chip
from gateway.tags.model import Block, Sighting

_ANY_CHIP = Chip(None, FIRST_DYNAMIC_PAGE, FIRST_DYNAMIC_PAGE)  # all are alike in these pages


class MeasuredType2(Type2Tag):
    """The chip is told from its size, and finding that takes some twenty exchanges.

    So a plain read or write goes by `measured`: the chips of tags that have stayed in the field
    since. A clone can have the UID of another chip, so what cannot be undone measures afresh.
    """

    def __init__(
        self, link: TypeALink, sighting: Sighting, presumed: bool, measured: dict[bytes, Chip]
    ) -> None:
        super().__init__(link, sighting, presumed)
        self._measured = measured

    @cached_property
    def chip(self) -> Chip:
        self._measured.pop(self.uid, None)
        chip = super().chip
        if chip.name and not chip.suspect:
            self._measured[self.uid] = chip
        return chip

    def read(self, block: int | None, count: int = 1) -> dict[int, Block]:
        chip = self._measured.get(self.uid)
        if block is not None:
            chip = chip or _ANY_CHIP
        if chip and (block is None or block + count <= chip.readable):
            try:
                with self._taken_for(chip):
                    return super().read(block, count)
            except CommandError as error:
                if error.code is not Code.AUTH_FAILED:  # a refusal's cause depends on the chip
                    raise
        return super().read(block, count)

    def write(self, block: int, data: bytes) -> None:
        chip = self._measured.get(self.uid)
        fits = chip and block + len(data) // PAGE_SIZE <= chip.user_end
        # A chip that has that last page has no less user memory.
        if chip and fits and self._read_page(chip.readable - 1) is not None:
            with self._taken_for(chip):
                return super().write(block, data)
        return super().write(block, data)

    @contextmanager
    def _taken_for(self, chip: Chip) -> Iterator[None]:
        if "chip" in vars(self):  # measured during this command
            yield
            return
        self.chip = chip
        try:
            yield
        finally:
            del self.chip
            vars(self).pop("layout", None)
