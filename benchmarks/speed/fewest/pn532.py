"""The fewest exchanges with an NTAG213 on a PN532."""

from math import ceil

from benchmarks.speed.fewest.plan import Exchange, Plan
from benchmarks.speed.tags import MESSAGE_TLV
from gateway.sim.readers.pn532_frames import encode

_PAGE_SIZE = 4
_STATIC_LOCKS, _CC, _DYNAMIC_LOCKS, _LAST_SETTING = 2, 3, 40, 42
_PAGES_PER_READ = 4


class Pn532(Plan):
    driver = "pn532"
    chip = "ntag213"
    family = "iso14443a"
    user_blocks = range(4, _DYNAMIC_LOCKS)

    def set_up(self) -> list[Exchange]:
        awake = Exchange(b"\x55\x55" + bytes(3) + _command("14 01").request)
        return [awake, _command("32 05 FF 01 01")]  # a poll tries twice, and not for ever

    def poll(self, finds_tag: bool) -> list[Exchange]:
        return [_command("4A 02 00", self.tag.uid if finds_tag else b"\xd5\x4b\x00")]

    def poll_again(self) -> list[Exchange]:
        """Looking for a second card halts the first, which then needs the field cycled."""
        return [_command("32 01 00"), *self.poll(finds_tag=True)]

    def read_ndef(self) -> list[Exchange]:
        head = _command(f"40 01 30 {_CC:02x}", self._pages(_CC, _CC + _PAGES_PER_READ - 1))
        last = _CC + ceil(len(MESSAGE_TLV) / _PAGE_SIZE)
        rest = [self._fast_read(_CC + _PAGES_PER_READ, last)] if self.sample.has_message else []
        return [head, *rest]

    def read_all(self) -> list[Exchange]:
        return [*self._identify(), self._fast_read(_STATIC_LOCKS, _DYNAMIC_LOCKS)]

    def write_all(self, data: bytes) -> list[Exchange]:
        pages = (data[at : at + _PAGE_SIZE] for at in range(0, len(data), _PAGE_SIZE))
        first, last = self.user_blocks[0], self.user_blocks[-1]
        return [
            *self._identify(),
            self._fast_read(_STATIC_LOCKS, _STATIC_LOCKS),
            self._fast_read(_DYNAMIC_LOCKS, _LAST_SETTING),
            *(_command(f"40 01 A2 {n:02x} {page.hex()}") for n, page in enumerate(pages, first)),
            _command(f"40 01 3A {first:02x} {last:02x}", data),
        ]

    def _identify(self) -> list[Exchange]:
        """Selects the card, and asks for its version: only that tells where user memory ends."""
        return [_command("54 01"), _command("42 60", bytes.fromhex("0004040201000F03"))]

    def _fast_read(self, first: int, last: int) -> Exchange:
        return _command(f"40 01 3A {first:02x} {last:02x}", self._pages(first, last))

    def _pages(self, first: int, last: int) -> bytes:
        return bytes(self.tag.memory[first * _PAGE_SIZE : (last + 1) * _PAGE_SIZE])


def _command(body: str, shows: bytes = b"") -> Exchange:
    return Exchange(encode(bytes.fromhex(f"D4 {body}")), shows)
