"""TI's TIRIS tags, at 134 kHz. They take no address, and only their first page names them."""

from functools import partial
from typing import NamedTuple

from gateway.sim.virtual_tag import VirtualTag, choose_uid

READ_ONLY, READ_WRITE, MULTI_PAGE = 0, 1, 2
UNLOCKED, PROGRAMMED, LOCKED = 0, 1, 2

# Estimates of air time: a charge burst and the answer, and for a change the data and programming.
READ_S = 0.070
CHANGE_S = 0.300


class Answer(NamedTuple):
    page: int
    status: int
    data: bytes


class TirisTag(VirtualTag):
    """Blocks are pages, which count from 1 and are low byte first. `uid` follows page 1.

    A test may set `unreliable`: a multi-page tag gives page number 0 in that many answers.
    """

    def __init__(self, chip: str, kind: int, pages: int, uid: bytes | None = None) -> None:
        super().__init__(chip, "tiris", choose_uid(uid, b"\x00\x00", 8), 8, pages + 1)
        self.kind = kind
        self.pages = pages
        self.unreliable = 0
        self.set_block(1, self.uid[::-1])

    def set_block(self, number: int, data: bytes) -> None:
        super().set_block(number, data)
        if number == 1:
            self.uid = data[::-1]

    def read(self, page: int = 1) -> Answer:
        page = self._nearest(page)
        return self._answer(page, LOCKED if self.is_locked(page) else UNLOCKED)

    def write(self, page: int, data: bytes) -> Answer | None:
        page = self._nearest(page)
        if self.kind == READ_ONLY or self.is_locked(page):
            return self.read(page)
        return self._answer(page, PROGRAMMED) if self.store(page, data) else None

    def lock_page(self, page: int) -> Answer | None:
        page = self._nearest(page)
        return self._answer(page, LOCKED) if self.is_locked(page) or self.lock(page) else None

    def _nearest(self, page: int) -> int:
        return max(1, min(page, self.pages))

    def _answer(self, page: int, status: int) -> Answer:
        doubtful, self.unreliable = self.unreliable > 0, max(0, self.unreliable - 1)
        return Answer(0 if doubtful else page, status, self.block(page))


CHIPS = {
    chip: partial(TirisTag, chip, kind, pages)
    for chip, kind, pages in (
        ("tiris-read-only", READ_ONLY, 1),
        ("tiris-read-write", READ_WRITE, 1),
        ("tiris-multi-page", MULTI_PAGE, 17),
    )
}
