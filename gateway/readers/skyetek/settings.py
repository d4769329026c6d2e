"""The settings of a SkyeTek reader."""

from typing import Annotated, Literal

from pydantic import Field

from gateway.basics.values import AS_LIST, AS_WORD, Byte, Hex, Integer, Number
from gateway.readers.settings import Baud, ByteOrder, ClassicSettings

PowerDbm = Annotated[Number, Field(ge=5, le=30)]
_Wait = Annotated[Integer, Field(ge=100, le=10_000)]
_Password = Annotated[Literal["access", "kill"], AS_WORD]


class SkyeTekSettings(ClassicSettings):
    mode: Annotated[Literal["poll", "loop"], AS_WORD] = "poll"
    baud: Baud = 38400
    framing: Annotated[Literal["binary", "ascii"], AS_WORD] = "binary"
    reader_id: Annotated[Hex, Field(min_length=4, max_length=4)] | None = None
    power_dbm: PowerDbm | None = None
    afi: Byte | None = None
    reply_timeout_ms: _Wait = 1000
    loop_restart_ms: _Wait = 400
    # The rest cover what no source settles.
    iso14443a_byte_order: ByteOrder = "msb"
    classic_address: Annotated[Literal["block", "sector"], AS_WORD] = "block"
    classic_key_types: Annotated[Hex, Field(min_length=2, max_length=2)] = b"\x60\x61"
    swap_password_words: Annotated[tuple[_Password, ...], AS_LIST] = ("access",)
