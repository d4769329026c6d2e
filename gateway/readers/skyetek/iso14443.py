"""Ultralight, NTAG and MIFARE Classic, in the reader's selected state."""

from gateway.basics.secrecy import concealed
from gateway.readers.skyetek import tag_types
from gateway.readers.skyetek.codes import Command, Flag
from gateway.readers.skyetek.frames import Request
from gateway.readers.skyetek.settings import SkyeTekSettings
from gateway.readers.skyetek.target import Failed, Target
from gateway.tags.iso14443.classic_access import sector_of
from gateway.tags.iso14443.link import ClassicLink
from gateway.tags.model import Key, NoAnswer, Refused

_PAGE, _PAGES_PER_READ = 4, 4


class CardLink(ClassicLink):
    has_key_store = True

    def __init__(self, target: Target, settings: SkyeTekSettings) -> None:
        self._target = target
        self._settings = settings
        self._is_classic = target.address.tag_type in (tag_types.CLASSIC_1K, tag_types.CLASSIC_4K)
        self._uid = b""

    def select(self, uid: bytes) -> None:
        self._uid = uid
        self._target.select(Flag.RF)

    def read(self, block: int) -> bytes:
        if self._is_classic:
            return self._read(block, 1, 16)
        try:
            return self._read(block, _PAGES_PER_READ, _PAGE)
        except (NoAnswer, Refused):
            return self._read_last_pages(block)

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
        try:
            data = self._read(first, 1, _PAGE)
        except NoAnswer:
            raise Refused from None  # twice, by a card that could be selected in between
        try:
            for page in range(first + 1, first + _PAGES_PER_READ):
                data += self._read(page, 1, _PAGE)
        except (NoAnswer, Refused):
            self.select(self._uid)
        # A card goes on with page 0, which starts with its UID: that is how the end is known.
        return (data + self._uid[:_PAGE] * _PAGES_PER_READ)[: _PAGE * _PAGES_PER_READ]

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
