"""Finding tags, and reading, writing and locking their memory."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.text import name_blocks
from gateway.basics.values import ExactText, Hex, Integer, Natural
from gateway.station.command import Command, Outcome, TagRequest, Uid, WaitingRequest
from gateway.station.commands.context import Context, NotYet
from gateway.tags.blocks import BlockTag
from gateway.tags.model import Block
from gateway.tags.tag import Tag

BlockNumber = Annotated[Natural, Field(lt=2**32)]
Count = Annotated[Integer, Field(ge=1, lt=2**32)]


class Read(TagRequest):
    block: BlockNumber | None = None
    count: Count | None = None

    @model_validator(mode="after")
    def _count_needs_block(self) -> Self:
        if self.count is not None and self.block is None:
            raise ValueError("count needs block; leave both out to read all user memory")
        return self


def _encodable(text: str) -> str:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise ValueError("holds half a surrogate pair, which is not Unicode") from None
    return text


class Write(TagRequest):
    block: BlockNumber
    data: Annotated[Hex, Field(min_length=1)] | None = None
    text: Annotated[ExactText, Field(min_length=1), AfterValidator(_encodable)] | None = None

    @model_validator(mode="after")
    def _one_content(self) -> Self:
        if (self.data is None) == (self.text is None):
            raise ValueError("give either data or text")
        return self

    def content(self, tag: Tag) -> bytes:
        """Text is padded with zeros to this tag's whole blocks."""
        if self.text is None:
            return self.data or b""
        size = tag.layout_up_to(self.block).block_size if isinstance(tag, BlockTag) else 1
        encoded = self.text.encode()
        return encoded + bytes(-len(encoded) % size)


class Lock(TagRequest):
    block: BlockNumber
    count: Count = 1
    expect: Annotated[Hex, Field(min_length=1)] | None = None


class WriteIdentity(TagRequest):
    uid: Uid
    data: Uid


def inventory(context: Context, request: WaitingRequest) -> Outcome:
    field = context.field()
    tags = [tag for tag in field.tags if request.uid in (None, tag.uid)]
    if not tags and context.may_wait:
        raise NotYet
    return {
        "tags": [context.connection.announcer.observed(tag) for tag in tags],
        "incomplete": bool(field.unsure) or None,
    }


def info(context: Context, request: TagRequest) -> Outcome:
    tag = context.tag()
    return {"family": tag.sighting.family, **tag.info()}


def read(context: Context, request: Read) -> Outcome:
    blocks = context.tag().read(request.block, request.count or 1)
    tells_locks = all(block.locked is not None for block in blocks.values())
    return {
        "block": next(iter(blocks), None),
        "count": len(blocks),
        "data": b"".join(block.data for block in blocks.values()),
        "locked": [n for n, block in blocks.items() if block.locked] if tells_locks else None,
    }


def write(context: Context, request: Write) -> Outcome:
    tag = context.tag()
    tag.write(request.block, request.content(tag))
    return {"verified": True}


def lock(context: Context, request: Lock) -> Outcome:
    tag = context.tag()
    if request.expect is not None:
        _check_contents(tag.read(request.block, request.count), request.expect)
    locking = tag.lock(request.block, request.count)
    return {"locked": locking.blocks, "verified": locking.verified}


def _check_contents(blocks: dict[int, Block], expected: bytes) -> None:
    """The message never shows what the blocks hold, since the sender may lack `read`."""
    held = b"".join(block.data for block in blocks.values())
    if held == expected:
        return
    cause = f"The data in {name_blocks(blocks)} differs from expect"
    if len(held) != len(expected):
        cause = (
            f"There are {len(held)} bytes in {name_blocks(blocks)}, and {len(expected)} in expect"
        )
    raise CommandError(Code.VERIFY_FAILED, f"{cause}; nothing was locked.")


def write_identity(context: Context, request: WriteIdentity) -> Outcome:
    tag = context.tag()
    try:
        tag.write_identity(request.data)
    finally:
        if tag.touched:
            context.connection.announcer.expect_identity(request.data)
    return {"new_uid": request.data, "verified": True}


COMMANDS = (
    Command("inventory", WaitingRequest, (Permission.READ,), inventory),
    Command("info", TagRequest, (Permission.READ,), info),
    Command("read", Read, (Permission.READ,), read),
    Command("write", Write, (Permission.WRITE,), write),
    Command("lock", Lock, (Permission.LOCK,), lock),
    Command(
        "write_identity", WriteIdentity, (Permission.ADMIN,), write_identity, silences_scan=True
    ),
)
