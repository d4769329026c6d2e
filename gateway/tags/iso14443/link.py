"""What a reader must offer for ISO 14443 cards.

Unlike ISO 15693, requests carry no address: they go to the one selected card. Every call
raises NoAnswer for silence, or Refused for a refusal; a reader that cannot tell the two apart
raises NoAnswer. After either, the card is deaf until it is selected again.
"""

from abc import ABC, abstractmethod

from gateway.tags.model import Key, NoAnswer


class TypeALink(ABC):
    """Enough for Ultralight and NTAG."""

    @abstractmethod
    def select(self, uid: bytes) -> None:
        """Wakes and selects exactly this card, whatever state it and the others are in."""

    @abstractmethod
    def read(self, block: int) -> bytes:
        """READ: one Classic block, or four pages. Always 16 bytes."""

    @abstractmethod
    def write(self, block: int, data: bytes) -> None:
        """WRITE: a page of 4 bytes, or a Classic block of 16."""

    def version(self) -> bytes | None:
        """The 8 bytes of GET_VERSION, or None at once if this reader cannot send it."""
        return None

    def fast_read(self, first: int, count: int) -> bytes | None:
        """The pages of one FAST_READ, or None at once if this reader cannot send it."""
        return None

    def select_sector(self, sector: int) -> None:
        """SECTOR_SELECT, for pages above 255."""
        raise NoAnswer

    def deselect(self) -> None:
        """Leaves the field as the next poll expects it."""
        return


class ClassicLink(TypeALink):
    """A reader with the MIFARE Classic cipher."""

    has_key_store = False
    # False where a key that authenticates may be the card's key with its bytes reversed.
    key_order_confirmed = True

    @abstractmethod
    def authenticate(self, uid: bytes, block: int, key: Key) -> None:
        """Opens the sector of `block` on the selected card."""


class ValueLink(ClassicLink):
    """A reader that can have the card itself change a value block."""

    @abstractmethod
    def change_value(self, block: int, amount: int) -> None:
        """Adds `amount`, which may be negative, and transfers the result. Never repeats."""


class ApduLink(ABC):
    """ISO 14443-4, on a card of type A or B."""

    @abstractmethod
    def activate(self, uid: bytes) -> bytes:
        """Selects exactly this card and starts the protocol. Returns its ATS, if it has one."""

    @abstractmethod
    def exchange(self, apdu: bytes) -> bytes:
        """The whole answer, with chaining resolved. Never repeats."""

    @abstractmethod
    def deactivate(self) -> None:
        """Leaves the field as the next poll expects it."""
