"""Ultralight, NTAG and MIFARE Classic, in the reader's selected state."""

from dataclasses import replace
from math import inf

from gateway.basics.secrecy import concealed
from gateway.readers.skyetek import tag_types
from gateway.readers.skyetek.codes import Command, Flag
from gateway.readers.skyetek.frames import Request
from gateway.readers.skyetek.settings import SkyeTekSettings
from gateway.readers.skyetek.target import Failed, Target
from gateway.readers.skyetek.type2 import MeasuredType2
from gateway.tags.iso14443 import cards
from gateway.tags.iso14443.classic_access import sector_of
from gateway.tags.iso14443.link import ClassicLink
from gateway.tags.iso14443.type2 import Type2Tag
from gateway.tags.iso14443.type2_chips import Chip
from gateway.tags.model import Access, Key, NoAnswer, Refused, Sighting
from gateway.tags.tag import Tag

_PAGE, _PAGES_PER_READ = 4, 4


def open_tag(
    target: Target,
    sighting: Sighting,
    access: Access,
    settings: SkyeTekSettings,
    measured: dict[bytes, Chip],
) -> Tag:
    link, address = CardLink(target, settings), target.address
    tag = cards.open_tag(link, replace(sighting, detail=address.card), access)
    tag.sighting = sighting  # native commands need the reader's own address
    if isinstance(tag, Type2Tag):
        return MeasuredType2(link, sighting, address.tag_type != tag_types.ULTRALIGHT, measured)
    return tag


class CardLink(ClassicLink):
    has_key_store = True

    def __init__(self, target: Target, settings: SkyeTekSettings) -> None:
        self._target = target
        self._settings = settings
        self._is_classic = target.address.tag_type in (tag_types.CLASSIC_1K, tag_types.CLASSIC_4K)
        self._uid = b""
        self._end = inf  # a page that could not be read; no read of several runs into it again

    def select(self, uid: bytes) -> None:
        self._uid = uid
        self._target.select(Flag.RF)

    def read(self, block: int) -> bytes:
        if self._is_classic:
            return self._read(block, 1, 16)
        if block >= self._end:
            data = self._read_first_page(block)
            self._end = inf
        else:
            try:
                data = self._read(block, int(min(_PAGES_PER_READ, self._end - block)), _PAGE)
            except (NoAnswer, Refused):
                data = self._read_last_pages(block)
        # A card goes on with page 0, which starts with its UID: that is how the end is known.
        return (data + self._uid[:_PAGE] * _PAGES_PER_READ)[: _PAGE * _PAGES_PER_READ]

    def write(self, block: int, data: bytes) -> None:
        self._send(Request(Command.WRITE_TAG_DATA, Flag.RF, address=block, count=1, data=data))

    def authenticate(self, uid: bytes, block: int, key: Key) -> None:
        settings = self._settings
        kind = settings.classic_key_types["ab".index(key.type)]
        data = bytes([kind]) + (bytes([key.slot or 0]) if key.secret is None else key.secret)
        address = block if settings.classic_address == "block" else sector_of(block)
        request = Request(Command.AUTHENTICATE_TAG, Flag.RF, address=address, data=data)
        with concealed():
            self._send(request, with_tid=False)

    def deselect(self) -> None:
        self._target.channel.release_field()

    def _read_last_pages(self, first: int) -> bytes:
        """The reader may refuse a read that runs past the end, where the card would wrap."""
        self.select(self._uid)
        data = self._read_first_page(first)
        for page in range(first + 1, first + _PAGES_PER_READ):
            try:
                data += self._read(page, 1, _PAGE)
            except (NoAnswer, Refused):
                self._end = page
                self.select(self._uid)
                break
        return data

    def _read_first_page(self, page: int) -> bytes:
        try:
            return self._read(page, 1, _PAGE)
        except NoAnswer:
            self._end = page
            raise Refused from None  # twice, by a card that could be selected in between

    def _read(self, first: int, count: int, size: int) -> bytes:
        data = self._send(Request(Command.READ_TAG_DATA, Flag.RF, address=first, count=count))
        if len(data) != count * size:
            raise NoAnswer
        return data

    def _send(self, request: Request, with_tid: bool = True) -> bytes:
        try:
            return self._target.send(request, with_tid=with_tid)
        except Failed:
            raise NoAnswer from None
        except Refused:
            raise Refused from None  # the code is the reader's, not the card's
