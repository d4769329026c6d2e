"""The settings of the two models."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gateway.basics.values import AS_WORD, Byte, Flag, Natural
from gateway.readers.settings import Baud, ByteOrder, ReaderSettings, Subcarriers

PowerSave = Annotated[Literal["auto", "on", "off"], AS_WORD]
LfTuning = Annotated[Natural, Field(le=15)]


class TslSettings(ReaderSettings):
    baud: Baud = 57600
    afi: Byte | None = None
    subcarriers: Subcarriers = 2


class PukSettings(TslSettings):
    mode: Annotated[Literal["poll", "button"], AS_WORD] = "poll"
    cycles: Byte = 15
    stop_on_read: Flag = True
    power_save: PowerSave = "auto"
    byte_order: ByteOrder = "msb"

    @model_validator(mode="after")
    def _check_afi(self) -> Self:
        if self.afi is not None and self.mode == "button":
            raise ValueError('afi needs mode = "poll", since a press reads tags of every AFI')
        return self


class Ppt8800Settings(TslSettings):
    mode: Annotated[Literal["poll"], AS_WORD] = "poll"
    lf_tuning: LfTuning = 8
