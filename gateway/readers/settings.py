"""The settings that every reader has. A driver's subclass adds its own."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gateway.basics.permissions import Permission
from gateway.basics.text import slug
from gateway.basics.values import (
    AS_LIST,
    AS_WORD,
    Fields,
    Flag,
    Integer,
    Natural,
    SecretHex,
    Text,
)
from gateway.ports.opening import check_address
from gateway.tags.model import Access, Family, Key

Baud = Annotated[Integer, Field(ge=50, le=4_000_000)]
Milliseconds = Annotated[Natural, Field(le=60_000)]
ByteOrder = Annotated[Literal["msb", "lsb"], AS_WORD]
Subcarriers = Annotated[Integer, Field(ge=1, le=2)]  # of an ISO 15693 answer
ClassicKey = Annotated[SecretHex, Field(min_length=6, max_length=6)]
Families = Annotated[tuple[Annotated[Family, AS_WORD], ...], Field(min_length=1), AS_LIST]
ReaderNames = Annotated[
    tuple[Annotated[Text, AfterValidator(slug)], ...], Field(min_length=1), AS_LIST
]


class ReaderSettings(Fields):
    """A subclass narrows `mode`, and gives `baud` its reader's default."""

    driver: Annotated[str, AS_WORD]
    port: Annotated[Text, AfterValidator(check_address)]
    mode: str | None = None
    baud: Baud = 9600
    name: Text | None = None
    allow: Annotated[tuple[Annotated[Permission, AS_WORD], ...], AS_LIST] = (
        Permission.READ,
        Permission.WRITE,
    )
    families: Families | None = None
    scan: Annotated[Literal["auto", "all", "named", "none"], AS_WORD] = "auto"
    ndef: Flag = True
    poll_interval_ms: Milliseconds = 50
    depart_after_ms: Milliseconds = 300
    depart_after_polls: Annotated[Integer, Field(ge=1, le=1000)] = 3
    fold_repeats_ms: Milliseconds = 1000
    dtr: Flag = True
    rts: Flag = True
    settle_ms: Annotated[Natural, Field(le=10_000)] = 0

    def wanted(self, offered: tuple[Family, ...]) -> tuple[Family, ...]:
        """Those of a device's families that `families` leaves switched on."""
        return tuple(f for f in offered if self.families is None or f in self.families)

    def access(self) -> Access:
        return Access()


class ClassicSettings(ReaderSettings):
    """For a reader that can authenticate to MIFARE Classic."""

    keys_a: Annotated[tuple[ClassicKey, ...], AS_LIST] = ()
    keys_b: Annotated[tuple[ClassicKey, ...], AS_LIST] = ()

    def access(self) -> Access:
        return Access(
            (*(Key("a", key) for key in self.keys_a), *(Key("b", key) for key in self.keys_b))
        )
