"""Plain facts about tags."""

from dataclasses import dataclass, field
from enum import StrEnum
from time import monotonic
from typing import Literal

from gateway.basics.text import dashed


class Family(StrEnum):
    ISO15693 = "iso15693"
    ISO14443A = "iso14443a"
    ISO14443B = "iso14443b"
    TAGIT = "tagit"
    PICOTAG = "picotag"
    TIRIS = "tiris"
    EM4100 = "em4100"
    EPC_GEN2 = "epc_gen2"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Sighting:
    """A tag as a reader saw it. It has a whole `uid`, or else a `text`."""

    family: Family
    uid: bytes | None = None
    text: str | None = None
    chip: str | None = None
    rssi: int | None = None
    dsfid: int | None = None
    decimal: str | None = None
    raw: str | None = None
    partial_uid: bool = False
    may_be_type_a: bool = False  # the family is unknown, and ISO 14443A is not ruled out
    # What the driver needs to address this tag later, such as its SAK.
    detail: object = field(default=None, compare=False)
    at: float = field(default_factory=monotonic, compare=False)

    @property
    def key(self) -> bytes | str:
        return self.uid or self.text or ""

    @property
    def plain_id(self) -> str:
        """The `tag_id` of a tag whose NDEF message names none."""
        return dashed(self.uid) if self.uid else self.text or ""

    @property
    def random_uid(self) -> bool:
        uid = self.uid or b""
        is_type_a = self.family is Family.ISO14443A or self.may_be_type_a
        return is_type_a and len(uid) == 4 and uid[0] == 0x08


@dataclass
class Inventory:
    """One look at the field. In an `unsure` family there may be more tags than were found."""

    tags: list[Sighting] = field(default_factory=list)
    unsure: set[Family] = field(default_factory=set)

    def add(self, other: "Inventory") -> None:
        self.tags += other.tags
        self.unsure |= other.unsure


@dataclass(frozen=True, slots=True)
class Block:
    data: bytes
    locked: bool | None = None  # None where the tag does not tell


@dataclass(frozen=True, slots=True)
class Key:
    """A MIFARE Classic key: its six bytes, or its slot in the reader's store."""

    type: Literal["a", "b"]
    secret: bytes | None = field(default=None, repr=False)
    slot: int | None = None


@dataclass(frozen=True, slots=True)
class Access:
    """What a request or the configuration gives for reaching a tag's memory."""

    keys: tuple[Key, ...] = ()  # to try in this order
    password: bytes | None = field(default=None, repr=False)
    bank: str | None = None


class NoAnswer(Exception):
    """The reader works, but heard no clear answer from the tag. A write may have worked."""


class Refused(Exception):
    """The tag answered with an error. `code` is the family's own, where there is one."""

    def __init__(self, code: int | None = None) -> None:
        super().__init__(code)
        self.code = code
