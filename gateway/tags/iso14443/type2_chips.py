"""Which Type 2 chip a tag is, and where that chip keeps its locks and its password."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

PAGE_SIZE = 4
LOCK_PAGE = 2
CC_PAGE = 3
FIRST_USER_PAGE = 4
FIRST_DYNAMIC_PAGE = 16  # the pages below have a lock bit each
SECTOR_PAGES = 256
MOST_PAGES = 4 * SECTOR_PAGES
NDEF_MAGIC = 0xE1
_MOST_UNBROKEN_BYTES = 512  # a chip with 1024 or more may keep its configuration in their midst

ReadPage = Callable[[int], bytes | None]  # None: the tag is there, and refuses


@dataclass(frozen=True, slots=True)
class Chip:
    name: str | None
    pages: int
    user_end: int  # the page after user memory
    lock_page: int | None = None  # holds the dynamic lock bits
    pages_per_bit: int = 0  # for each of those bits
    auth0: tuple[int, int] | None = None  # the page and byte that name the first guarded page
    secret: range = range(0)  # pages that hold a password or a key
    hidden: int = 0  # this many pages at the end can never be read
    grouping_in_doubt: bool = False  # then the dynamic bits are set all together or not at all
    # User pages by the word of the CC alone. Anyone can write a CC, so they may be configuration.
    suspect: range = range(0)

    @property
    def user(self) -> range:
        return range(FIRST_USER_PAGE, self.user_end)

    @property
    def dynamic(self) -> range:
        return range(FIRST_DYNAMIC_PAGE, self.user_end)

    @property
    def readable(self) -> int:
        return self.pages - self.hidden


def _with_password(name: str, pages: int, pages_per_bit: int) -> Chip:
    """These end with their dynamic locks, if any, two configuration pages, password and PACK."""
    config = pages - 4
    lock_page = config - 1 if pages_per_bit else None
    secret = range(config + 2, pages)
    return Chip(name, pages, lock_page or config, lock_page, pages_per_bit, (config, 3), secret)


ULTRALIGHT = Chip("ultralight", 16, 16)
ULTRALIGHT_EV1_11 = _with_password("ultralight-ev1-11", 20, 0)
ULTRALIGHT_EV1_21 = _with_password("ultralight-ev1-21", 41, 2)
# Sources differ on how these two spread their 24 pages over the 8 bits of their first lock byte.
ULTRALIGHT_C = Chip(
    "ultralight-c", 48, 40, 40, 3, (42, 0), range(44, 48), 4, grouping_in_doubt=True
)
NTAG203 = Chip("ntag203", 42, 40, 40, 3, grouping_in_doubt=True)
NTAG213 = _with_password("ntag213", 45, 2)
NTAG215 = _with_password("ntag215", 135, 16)
NTAG216 = _with_password("ntag216", 231, 16)
# Its configuration lies beyond a gap after the lock page, and is left out.
NTAG_I2C_2K = Chip("ntag-i2c-2k", 481, 480, 480, 32, grouping_in_doubt=True)

# By product type, version and size. Clones have another vendor, so that is left out.
_BY_VERSION: dict[tuple[int, ...], Chip] = {
    (0x03, 0x01, 0x00, 0x0B): ULTRALIGHT_EV1_11,
    (0x03, 0x01, 0x00, 0x0E): ULTRALIGHT_EV1_21,
    (0x04, 0x01, 0x00, 0x0F): NTAG213,
    (0x04, 0x01, 0x00, 0x11): NTAG215,
    (0x04, 0x01, 0x00, 0x13): NTAG216,
    (0x04, 0x02, 0x01, 0x15): NTAG_I2C_2K,
}
_BY_READABLE = {
    chip.readable: chip for chip in (ULTRALIGHT, ULTRALIGHT_C, NTAG203, *_BY_VERSION.values())
}
_BY_FACTORY_CC = {0x12: NTAG213, 0x3E: NTAG215, 0x6D: NTAG216}


def by_version(version: bytes) -> Chip | None:
    return _BY_VERSION.get((version[2], *version[4:7])) if len(version) == 8 else None


def by_reading(read: ReadPage) -> Chip:
    """The chip, from where its readable pages end. Page 0 must be readable.

    A password can end them early. Then the chip's own AUTH0, or else its CC, gives it away.
    """
    count = _count_readable(read)
    cc = read(CC_PAGE) or bytes(PAGE_SIZE)
    size = cc[2] if cc[0] == NDEF_MAGIC else 0
    claimed_end = FIRST_USER_PAGE + size * 8 // PAGE_SIZE
    for chip in _BY_VERSION.values():
        if chip.auth0 and chip.auth0[0] < count < chip.pages and claimed_end <= chip.user_end:
            page = read(chip.auth0[0])
            if page and page[chip.auth0[1]] == count:
                return chip
    alike, claimed = _BY_READABLE.get(count), _BY_FACTORY_CC.get(size)
    if claimed and count < claimed.pages and not (alike and claimed_end <= alike.user_end):
        # Anyone can write a CC, so nothing that cannot be undone may rest on it.
        return replace(
            claimed,
            lock_page=claimed.lock_page if count <= claimed.user_end else None,
            suspect=range(alike.user_end if alike else FIRST_DYNAMIC_PAGE, claimed.pages),
        )
    if alike:
        return alike
    # Some chips with several sectors keep their configuration inside what the CC covers.
    trusted = size and claimed_end <= min(count, SECTOR_PAGES)
    user_end = claimed_end if trusted else FIRST_DYNAMIC_PAGE
    suspect = range(FIRST_DYNAMIC_PAGE, user_end)
    return Chip(None, max(count, FIRST_DYNAMIC_PAGE), user_end, suspect=suspect)


def stranger(chip: Chip, version: bytes) -> Chip:
    """A chip whose version is not a known one. Its locks may differ from those of `chip`.

    The version gives the size of user memory, rounded down to a power of two.
    """
    size = min(1 << (version[6] >> 1), _MOST_UNBROKEN_BYTES) if len(version) == 8 else 0
    sure_end = max(chip.suspect.start, FIRST_USER_PAGE + size // PAGE_SIZE)
    return replace(chip, name=None, lock_page=None, suspect=range(sure_end, chip.suspect.stop))


def _count_readable(read: ReadPage) -> int:
    """Goes up through the known sizes, since a refusal costs more than an answer."""
    low = 1
    for size in sorted({*_BY_READABLE, *range(SECTOR_PAGES, MOST_PAGES, SECTOR_PAGES)}):
        if read(size) is None:
            break
        low = size + 1
    else:
        size = MOST_PAGES
    if low == size or read(size - 1) is not None:
        return size
    return bisect_left(range(size - 1), True, lo=low, key=lambda page: read(page) is None)
