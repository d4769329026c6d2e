"""The settings of a reader that prints lines."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from gateway.basics.values import AS_WORD
from gateway.readers.settings import ByteOrder, ReaderSettings


def _check_pattern(pattern: str) -> str:
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}") from None
    if groups > 1:
        raise ValueError("may have one group, for the id; write other groups as (?:...)")
    return pattern


class LineSettings(ReaderSettings):
    mode: Annotated[Literal["listen"], AS_WORD] = "listen"
    format: Annotated[Literal["hex", "decimal", "text"], AS_WORD] = "hex"
    byte_order: ByteOrder = "msb"
    pattern: Annotated[str, AfterValidator(_check_pattern)] | None = None
