"""Keeping a type A card selected, and telling its refusal from its absence."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from gateway.basics.errors import ReaderError
from gateway.tags.blocks import BlockTag
from gateway.tags.iso14443.apdu import ApduTag
from gateway.tags.iso14443.link import TypeALink
from gateway.tags.model import NoAnswer, Refused, Sighting
from gateway.tags.tag import TRIES

T = TypeVar("T")


class TypeATag(BlockTag, ApduTag):
    """A card with blocks. It is selected on first use, and again after each failure."""

    def __init__(self, link: TypeALink, sighting: Sighting) -> None:
        super().__init__(sighting)
        self._link = link
        self._selected = False
        self._used = False

    def select(self) -> None:
        if not self._selected:
            self._used = True
            self.ask(self._select)
            self._selected = True

    def forget_selection(self) -> None:
        """The next exchange starts from a freshly selected card."""
        self._selected = False

    def send(self, exchange: Callable[[], T]) -> T:
        """Runs an exchange once."""
        self.select()
        try:
            return exchange()
        except (NoAnswer, Refused, ReaderError):
            self.forget_selection()
            raise

    def insist(self, exchange: Callable[[], T], tries: int = TRIES) -> T:
        """Runs an exchange that is safe to repeat. Raises Refused only for a card that is there.

        Many refusals look like silence, so a card that can be selected and stays silent
        has refused.
        """
        reader_failed = False
        while tries > 0:
            self.select()
            try:
                return self.send(exchange)
            except Refused:
                tries -= 2  # stronger than silence, though a damaged request is refused too
            except NoAnswer:
                tries -= 1
            except ReaderError:
                if reader_failed:
                    raise
                reader_failed = True
        self.select()
        raise Refused

    def read_16(self, block: int) -> bytes:
        data = self._link.read(block)
        if len(data) != 16:
            raise NoAnswer
        return data

    def close(self) -> None:
        super().close()
        if self._used:
            self._used = False
            self.forget_selection()
            with suppress(NoAnswer, Refused, ReaderError):
                self._link.deselect()

    def _select(self) -> None:
        try:
            self._link.select(self.uid)
        except Refused:
            raise NoAnswer from None
