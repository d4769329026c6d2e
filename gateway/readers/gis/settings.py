"""The settings of a GiS reader."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gateway.basics.values import AS_WORD, Byte, Flag, Integer, Natural
from gateway.readers.settings import Baud, ClassicSettings, Subcarriers

CARD_SPEEDS = (106, 212, 424, 848)  # kbit/s


def _check_speed(speed: int) -> int:
    if speed not in CARD_SPEEDS:
        raise ValueError("must be 106, 212, 424 or 848")
    return speed


class GisSettings(ClassicSettings):
    mode: Annotated[Literal["poll", "reader"], AS_WORD] | None = None
    baud: Baud = 19200
    address: Byte = 1
    inputs: Annotated[Natural, Field(le=8)] = 0
    afi: Byte | None = None
    high_rate: Flag = False
    subcarriers: Subcarriers = 2
    card_kbps: Annotated[Integer, AfterValidator(_check_speed)] = 106
    reverse_keys: Flag | None = None  # given either way, it says that the order was tried
    configure: Flag = False
    reassert: Flag = True
    reverse_uid: Flag = False
