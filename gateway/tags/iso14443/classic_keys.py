"""Finding the keys that open a MIFARE Classic card's sectors."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from gateway.basics.errors import Code, CommandError
from gateway.basics.secrecy import concealed
from gateway.tags.iso14443.classic_access import (
    FACTORY_KEY,
    MAD_KEY,
    NDEF_KEY,
    Allowed,
    trailer_of,
)
from gateway.tags.iso14443.link import ClassicLink
from gateway.tags.iso14443.selection import TypeATag
from gateway.tags.model import Access, Key, Refused, Sighting

T = TypeVar("T")

PUBLIC_KEYS = (
    Key("a", FACTORY_KEY),
    Key("a", NDEF_KEY),
    Key("a", MAD_KEY),
    Key("b", FACTORY_KEY),
    Key("b", NDEF_KEY),
)


class KeyedTag(TypeATag):
    """Remembers, for one command, which key fits which sector and which sector is open."""

    _link: ClassicLink

    def __init__(self, link: ClassicLink, sighting: Sighting, access: Access) -> None:
        super().__init__(link, sighting)
        self._keys = list(access.keys or PUBLIC_KEYS)
        self._fits: dict[tuple[int, Key], bool] = {}
        self._open: tuple[int, Key] | None = None

    def try_keys(self, *keys: Key) -> None:
        """From now on these keys are tried too, and before the others."""
        self._keys = list(dict.fromkeys([*keys, *self._keys]))

    def forget_selection(self) -> None:
        super().forget_selection()
        self._open = None

    def fitting(self, sector: int, types: Allowed) -> Iterator[Key]:
        """Keys of these types, each proven by authentication. A sector has one of each type."""
        found = set()
        for key in sorted(self._keys, key=lambda key: not self._fits.get((sector, key))):
            if key.type in types and key.type not in found and self.fits(sector, key):
                found.add(key.type)
                self.try_keys(key)  # the next sector probably has the same
                yield key

    def key_for(self, sector: int, types: Allowed, purpose: str) -> Key:
        for key in self.fitting(sector, types):
            return key
        raise self.no_key(sector, types, purpose)

    def no_key(self, sector: int, types: Allowed, purpose: str) -> CommandError:
        names = " or ".join(kind.upper() for kind in types)
        return CommandError(
            Code.AUTH_FAILED,
            f"{purpose} needs key {names} of sector {sector}, and no key that was tried will do. "
            "Give `key` and `key_type`, or set `keys_a` or `keys_b`.",
        )

    def fits(self, sector: int, key: Key) -> bool:
        if key.secret is None and not self._link.has_key_store:
            raise CommandError(Code.UNSUPPORTED, "This reader stores no keys; give `key` instead.")
        if (sector, key) not in self._fits:
            try:
                self.insist(lambda: self.enter(sector, key), tries=2)
            except Refused:
                self._fits[sector, key] = False
            else:
                self._fits[sector, key] = True
        return self._fits[sector, key]

    def forget_keys(self, sector: int) -> None:
        """After a change to the sector's trailer."""
        self._fits = {place: fits for place, fits in self._fits.items() if place[0] != sector}
        self.forget_selection()

    def enter(self, sector: int, key: Key) -> None:
        if self._open != (sector, key):
            with concealed():
                self._link.authenticate(self.uid, trailer_of(sector), key)
            self._open = (sector, key)

    def within(self, sector: int, key: Key, exchange: Callable[[], T]) -> Callable[[], T]:
        """The exchange, after opening its sector where that is not open."""

        def run() -> T:
            self.enter(sector, key)
            return exchange()

        return run
