"""Writes a dump's user memory to a tag of the same kind: check all, write, read back, lock."""

from typing import NamedTuple

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import name_blocks
from gateway.tags.blocks import BlockTag, runs
from gateway.tags.dumps.dump import Dump, bad_dump
from gateway.tags.dumps.images import access_bits, split
from gateway.tags.iso14443.classic import ClassicTag
from gateway.tags.iso14443.classic_access import blocks_of, sector_of, trailer_of


class Restored(NamedTuple):
    changed: list[int]
    skipped: list[int]  # user blocks that the dump lacks
    locked: list[int] | None


def restore(tag: BlockTag, source: Dump | bytes, with_locks: bool) -> Restored:
    dump = source if isinstance(source, Dump) else _laid_out(source, tag)
    _check_kind(dump, tag)
    user = set(tag.layout.user)
    wanted = {number: data for number, data in dump.by_number().items() if number in user}
    if not wanted:
        raise bad_dump("it holds none of this tag's user memory")
    changed = [
        number
        for run in runs(wanted)
        for number, block in zip(run, tag.fetch(run.start, len(run)), strict=True)
        if block.data != wanted[number]
    ]
    for run in runs(changed):
        tag.check_writable(run)
    locks = _plan_locks(tag, dump, set(wanted)) if with_locks else []
    for run in runs(changed):
        tag.write(run.start, b"".join(wanted[number] for number in run))
    # From the top, since a chip that locks only some blocks locks the lowest, and so refuses first.
    for run in reversed(locks):
        tag.lock(run.start, len(run))
    locked = [number for run in locks for number in run] if with_locks else None
    return Restored(changed, sorted(user - wanted.keys()), locked)


def _laid_out(image: bytes, tag: BlockTag) -> Dump:
    layout = tag.layout
    counts = {layout.block_count, max(layout.user, default=-1) + 1 - layout.first_block}
    if len(image) not in (count * layout.block_size for count in counts):
        raise CommandError(
            Code.BAD_REQUEST,
            f"The file is in no known format, and its {len(image)} bytes are not this tag's "
            f"{layout.block_count * layout.block_size} bytes of memory; nothing was written.",
        )
    blocks = split(image, layout.block_size)
    padded = [*blocks, *[None] * (layout.block_count - len(blocks))]
    return Dump(tag.sighting.family, layout.block_size, padded, first_block=layout.first_block)


def _check_kind(dump: Dump, tag: BlockTag) -> None:
    layout, family = tag.layout, tag.sighting.family
    theirs = dump.family, dump.block_size, len(dump.blocks), dump.first_block
    ours = family, layout.block_size, layout.block_count, layout.first_block
    if theirs != ours or (dump.chip and layout.chip and dump.chip != layout.chip):
        raise CommandError(
            Code.UNSUPPORTED,
            f"The dump is of another kind of tag: {dump.chip or dump.family} with "
            f"{len(dump.blocks)} blocks of {dump.block_size} bytes. This one is "
            f"{layout.chip or family} with {layout.block_count} of {layout.block_size}; "
            "nothing was written.",
        )


def _plan_locks(tag: BlockTag, dump: Dump, known: set[int]) -> list[range]:
    """The runs to lock, once all that can be checked has been."""
    if dump.locked is None:
        raise bad_dump("it does not tell which blocks are locked, so leave out locks")
    locked = set(dump.locked).intersection(tag.layout.user)
    if isinstance(tag, ClassicTag):
        locked = {number for number in locked if _is_locked_for_good(dump, number)}
    if unknown := locked - known:
        raise bad_dump(f"it locks {name_blocks(unknown)} without telling the content")
    for run in runs(locked):
        if isinstance(tag, ClassicTag):
            _check_sector_lockable(tag, run)
            continue
        tag.check_lockable(run)
        if tag.locked_among(run) is None:
            raise tag.unsupported("locked, since it does not show its locks,")
    return runs(locked)


def _is_locked_for_good(dump: Dump, block: int) -> bool:
    """A lock that the original's owner could lift must not become one that lasts."""
    trailer = dump.blocks[trailer_of(sector_of(block))]
    bits = access_bits(trailer) if trailer else None
    return bits is not None and bits.locked_for_good(block)


def _check_sector_lockable(tag: ClassicTag, blocks: range) -> None:
    sector = sector_of(blocks.start)
    trailer = tag.trailer(sector)
    if all(map(trailer.bits.locked_for_good, blocks)):
        return
    whole = [number for number in blocks_of(sector)[:-1] if number]
    if list(blocks) != whole or not trailer.bits.bit_writers:
        raise CommandError(
            Code.PROTECTED,
            f"Only a whole sector with open access bits can be locked, and so not "
            f"{name_blocks(blocks)}; nothing was written.",
        )
    tag.check_trailer(sector, None, trailer.bits.sealed().encode(), trailer.gpb, None)
