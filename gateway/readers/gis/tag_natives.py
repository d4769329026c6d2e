"""The manual's commands to a tag that the gateway's own commands do not use."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, TypeVar

from pydantic import Field

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.values import Byte, Fields, Integer
from gateway.readers.gis.driver import Gis
from gateway.readers.gis.frames import Command
from gateway.readers.iso15693_natives import iso15693_natives
from gateway.readers.native import Native, Outcome, TagNative
from gateway.tags.iso14443.classic import ClassicTag
from gateway.tags.iso14443.classic_access import sector_of
from gateway.tags.iso15693.link import Command as Request
from gateway.tags.iso15693.tag import Iso15693Tag
from gateway.tags.model import NoAnswer, Refused

T = TypeVar("T")

MOST_WRITTEN = 240  # bytes of data in one request
_CONTROL, _WRITE = (Permission.CONTROL,), (Permission.WRITE,)


class GetValue(Fields):
    block: Byte


class SetValue(GetValue):
    value: Annotated[Integer, Field(ge=-(2**31), lt=2**31)]


def stay_quiet(gis: Gis, tag: Iso15693Tag, arguments: Fields) -> None:
    gis.antenna.disturbed = True
    with suppress(NoAnswer, Refused):  # a tag never answers this
        gis.iso15693.request(Request.STAY_QUIET, tag.uid)


def _in_sector(tag: ClassicTag, block: int, exchange: Callable[[], T]) -> T | None:
    """The exchange, which is safe to repeat, with each key that fits. None if all are refused."""
    sector = sector_of(block)
    tag.key_for(sector, ("a", "b"), f"Reaching block {block}")
    for key in tag.fitting(sector, ("a", "b")):
        with suppress(Refused):
            return tag.insist(tag.within(sector, key, exchange))
    return None


def get_value(gis: Gis, tag: ClassicTag, arguments: GetValue) -> Outcome:
    block = tag.user_span(arguments.block, 1).start
    ask = partial(gis.channel.to_tag, Command.GET_VALUE, bytes([block]), 4)
    value = _in_sector(tag, block, ask)
    if value is None:
        raise CommandError(Code.BAD_REQUEST, f"Block {block} is no value block that can be read.")
    return {"value": int.from_bytes(value, "little", signed=True)}


def set_value(gis: Gis, tag: ClassicTag, arguments: SetValue) -> Outcome:
    blocks = tag.user_span(arguments.block, 1)
    tag.check_writable(blocks)
    block, tag.touched = blocks.start, True
    data = bytes([block]) + arguments.value.to_bytes(4, "little", signed=True)
    _in_sector(tag, block, partial(gis.channel.to_tag, Command.SET_VALUE, data))
    with suppress(CommandError):
        if tag.read_value(block) == arguments.value:
            tag.written.append(block)
            return {"verified": True}
    raise CommandError(Code.VERIFY_FAILED, f"Reading back block {block} did not show the value.")


TAG_NATIVES: dict[str, Native] = {
    "stay_quiet": TagNative(
        "Makes a tag ignore inventories, until the next poll.",
        _CONTROL,
        stay_quiet,
        kind=Iso15693Tag,
    ),
    **iso15693_natives(lambda gis: gis.iso15693, MOST_WRITTEN),
    "get_value": TagNative(
        "Has the reader decode a value block.",
        (Permission.READ,),
        get_value,
        GetValue,
        kind=ClassicTag,
    ),
    "set_value": TagNative(
        "Has the reader encode a value block.", _WRITE, set_value, SetValue, kind=ClassicTag
    ),
}
