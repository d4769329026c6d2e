"""ISO 15693 through the reader's tag commands. The reader chooses the option flag itself."""

from contextlib import suppress
from dataclasses import replace

from gateway.readers.skyetek.codes import Command, Flag, Status
from gateway.readers.skyetek.frames import Request
from gateway.readers.skyetek.target import Target, Unsupported
from gateway.tags.iso15693 import chips
from gateway.tags.iso15693.link import (
    Iso15693Link,
    Register,
    SystemInfo,
    TagError,
    parse_system_info,
)
from gateway.tags.iso15693.tag import MOST_BLOCKS, Iso15693Tag
from gateway.tags.model import Block, NoAnswer, Refused, Sighting
from gateway.tags.tag import Tag

_READ = {Register.AFI: Command.READ_AFI, Register.DSFID: Command.READ_DSFID}
_WRITE = {Register.AFI: Command.WRITE_AFI, Register.DSFID: Command.WRITE_DSFID}
_TAG_ERRORS: dict[int | None, int] = {
    Status.TAG_BLOCKS_LOCKED: TagError.LOCKED,
    Status.INVALID_ADDRESS: TagError.NO_SUCH_BLOCK,
}
_LARGEST_BLOCK = 32


def open_tag(target: Target, sighting: Sighting) -> Tag:
    if chips.by_uid(sighting.uid or b"") is chips.MY_D:
        return Tag(sighting)  # which of its pages the reader counts as blocks is not known
    return VicinityTag(VicinityLink(target), sighting)


class VicinityLink(Iso15693Link):
    def __init__(self, target: Target) -> None:
        self._target = target

    def system_info(self, uid: bytes) -> SystemInfo:
        told = self._optional(Request(Command.GET_TAG_INFO))
        if len(told) < 6:
            raise NoAnswer
        # The tag's own answer follows the reader's three numbers, in a form that is not given.
        if (at := told.find(uid[::-1], 7)) > 0:
            with suppress(NoAnswer):
                return parse_system_info(told[at - 1 :], uid)
        count, size = int.from_bytes(told[2:4]) + 1, int.from_bytes(told[4:6])
        if not 0 < size <= _LARGEST_BLOCK:
            raise Refused
        dsfid, afi = self._register_if_any(Register.DSFID), self._register_if_any(Register.AFI)
        return SystemInfo(dsfid, afi, min(count, MOST_BLOCKS), size)

    def read_block(self, uid: bytes, block: int, status: bool = True) -> Block:
        data = self._query(Request(Command.READ_TAG_DATA, address=block, count=1))
        if not 0 < len(data) <= _LARGEST_BLOCK:
            raise NoAnswer
        return Block(data)

    def read_blocks(
        self, uid: bytes, first: int, count: int, size: int, status: bool = True
    ) -> list[Block]:
        data = self._target.send(Request(Command.READ_TAG_DATA, address=first, count=count))
        if not 0 < len(data) <= count * size or len(data) % size:
            raise NoAnswer
        return [Block(data[at : at + size]) for at in range(0, len(data), size)]

    def lock_status(self, uid: bytes, first: int, count: int) -> list[bool]:
        return [
            bool(self._byte(Request(Command.GET_LOCK_STATUS, address=block, count=1)))
            for block in range(first, first + count)
        ]

    def write_block(self, uid: bytes, block: int, data: bytes, option: bool) -> None:
        self._change(Request(Command.WRITE_TAG_DATA, address=block, count=1, data=data))

    def lock_block(self, uid: bytes, block: int, option: bool) -> None:
        # A lock is a write with a flag, and what its data means is not documented. The block's
        # own content does no harm even if the firmware writes it first.
        content = self.read_block(uid, block).data
        request = Request(Command.WRITE_TAG_DATA, Flag.LOCK, address=block, count=1, data=content)
        try:
            self._target.change(request)
        except Refused as refused:
            if refused.code != Status.INVALID_DATA_LENGTH:
                raise _as_tag_error(refused) from None
            self._change(replace(request, data=b"\0"))

    def write_register(self, uid: bytes, register: Register, value: int, option: bool) -> None:
        self._change(Request(_WRITE[register], data=bytes([value])))

    def lock_register(self, uid: bytes, register: Register, option: bool) -> None:
        value = self._byte(Request(_READ[register]))
        self._change(Request(_WRITE[register], Flag.LOCK, data=bytes([value])))

    def _register_if_any(self, register: Register) -> int | None:
        with suppress(Refused):
            return self._byte(Request(_READ[register]))
        return None

    def _byte(self, request: Request) -> int:
        data = self._optional(request)
        if len(data) != 1:
            raise NoAnswer
        return data[0]

    def _optional(self, request: Request) -> bytes:
        try:
            return self._query(request)
        except Unsupported:
            raise Refused(TagError.NOT_SUPPORTED) from None

    def _query(self, request: Request) -> bytes:
        try:
            return self._target.query(request)
        except Refused as refused:
            raise _as_tag_error(refused) from None

    def _change(self, request: Request) -> None:
        try:
            self._target.change(request)
        except Refused as refused:
            raise _as_tag_error(refused) from None


def _as_tag_error(refused: Refused) -> Refused:
    return Refused(_TAG_ERRORS.get(refused.code))


class VicinityTag(Iso15693Tag):
    """Here each block's lock costs an exchange of its own, so it is asked only where wanted."""

    def read(self, block: int | None, count: int = 1) -> dict[int, Block]:
        found = super().read(block, count)
        locked = self.locked_among(range(min(found), max(found) + 1)) if found else None
        if locked is None:
            return found
        return {number: Block(each.data, number in locked) for number, each in found.items()}

    def locked_among(self, blocks: range) -> list[int] | None:
        with suppress(Refused):
            return [number for number in blocks if self._ask_lock_status(number)]
        return None
