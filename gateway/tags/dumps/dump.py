"""A whole tag's memory, and the gateway's own JSON form of it. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import to_hex
from gateway.basics.values import Fields, Hex, Natural, explain
from gateway.tags.model import Family

FORMAT, VERSION = "rfid-gateway-dump", 1
LARGEST_FILE = 512 * 1024
MOST_BLOCKS = 32768
LARGEST_BLOCK = 32


@dataclass(frozen=True)
class Dump:
    family: Family
    block_size: int
    blocks: list[bytes | None]  # None for one that is not known
    chip: str | None = None
    uid: bytes | None = None
    first_block: int = 0
    locked: list[int] | None = None  # None if the tag or the file does not tell

    def by_number(self) -> dict[int, bytes]:
        return {n: data for n, data in enumerate(self.blocks, self.first_block) if data is not None}

    def as_json(self, **more: object) -> dict[str, object]:
        """`more` is for people and other programs. A restore has no use for it."""
        fields = {
            "format": FORMAT,
            "version": VERSION,
            "family": self.family.value,
            "chip": self.chip,
            "uid": to_hex(self.uid) if self.uid else None,
            "block_size": self.block_size,
            "first_block": self.first_block,
            **more,
            "locked": self.locked,
            "blocks": [data and to_hex(data) for data in self.blocks],
        }
        return {name: value for name, value in fields.items() if value is not None}


class _File(Fields):
    model_config = ConfigDict(extra="ignore")

    format: Literal["rfid-gateway-dump"]
    version: Literal[1]
    family: Family
    chip: Annotated[str, Field(pattern=r"^[a-z0-9-]{1,40}$")] | None = None
    uid: Hex | None = None
    block_size: Annotated[Natural, Field(ge=1, le=LARGEST_BLOCK)]
    first_block: Annotated[Natural, Field(le=MOST_BLOCKS)] = 0
    locked: Annotated[list[Natural], Field(max_length=MOST_BLOCKS, fail_fast=True)] | None = None
    blocks: Annotated[list[Hex | None], Field(min_length=1, max_length=MOST_BLOCKS, fail_fast=True)]

    @model_validator(mode="after")
    def _whole_blocks(self) -> Self:
        for number, data in enumerate(self.blocks, self.first_block):
            if data is not None and len(data) != self.block_size:
                raise ValueError(f"block {number} must have {self.block_size} bytes")
        return self


def from_json(fields: Mapping[str, object]) -> Dump:
    version = fields.get("version")
    if isinstance(version, int) and version > VERSION:
        raise bad_dump("it is from a newer release. Upgrade the gateway")
    try:
        file = _File.model_validate(fields)
    except ValidationError as error:
        raise bad_dump(" ".join(islice(explain(error, _File, "field"), 3)).rstrip(".")) from None
    return Dump(
        file.family,
        file.block_size,
        file.blocks,
        file.chip,
        file.uid,
        file.first_block,
        file.locked,
    )


def bad_dump(cause: str) -> CommandError:
    """No cause quotes the file's memory, since that can hold keys."""
    return CommandError(Code.BAD_REQUEST, f"The dump cannot be used: {cause}.")
