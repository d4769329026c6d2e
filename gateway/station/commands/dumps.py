"""Saving a whole tag, and restoring one. `tags.dumps` is imported at first use."""

from typing import TYPE_CHECKING, BinaryIO

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.values import Flag
from gateway.station.command import Command, Outcome, TagRequest
from gateway.station.commands.context import Context
from gateway.tags.blocks import BlockTag

if TYPE_CHECKING:
    from gateway.tags.dumps.dump import Dump


class Restore(TagRequest):
    dump: dict[str, object] | None = None
    locks: Flag = False

    @property
    def further_needs(self) -> tuple[Permission, ...]:
        return (Permission.LOCK,) if self.locks else ()


def dump(context: Context, request: TagRequest) -> Outcome:
    from gateway.tags.dumps.reading import read_dump

    _check_bank(request)
    return {"dump": read_dump(_tag_with_blocks(context))}


def load_dump(request: Restore, attachment: BinaryIO | None) -> "Dump | bytes":
    from gateway.tags.dumps.dump import LARGEST_FILE
    from gateway.tags.dumps.files import parse_file, parse_object

    _check_bank(request)
    if request.dump is not None and attachment is None:
        return parse_object(request.dump)
    if request.dump is not None or attachment is None:
        raise CommandError(Code.BAD_REQUEST, "Give either dump or an attached file.")
    try:
        data = attachment.read(LARGEST_FILE + 1)
    except (OSError, ValueError):  # the loop closes it if the command is cancelled meanwhile
        raise CommandError(Code.STORAGE_ERROR, "The attached file cannot be read.") from None
    return parse_file(data)


def restore(context: Context, request: Restore) -> Outcome:
    from gateway.tags.dumps import restoring

    tag = _tag_with_blocks(context)
    try:
        restored = restoring.restore(tag, context.loaded, request.locks)
    finally:
        if tag.touched:
            context.ndef_is(tag, [])  # a swipe too quick to read must not get the tag's old id
    return {**restored._asdict(), "verified": True}


def _tag_with_blocks(context: Context) -> BlockTag:
    tag = context.tag()
    if not isinstance(tag, BlockTag):
        raise tag.unsupported("dumped or restored")
    return tag


def _check_bank(request: TagRequest) -> None:
    if request.bank not in (None, "user"):
        raise CommandError(Code.BAD_REQUEST, "bank: a dump is of the user bank only.")


COMMANDS = (
    Command("dump", TagRequest, (Permission.READ,), dump, operation="read"),
    Command(
        "restore",
        Restore,
        (Permission.WRITE,),
        restore,
        operation="write",
        load=load_dump,
        silences_scan=True,
    ),
)
