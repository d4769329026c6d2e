"""Reads all of a tag that may be shown."""

from collections.abc import Iterable

from gateway.basics.errors import Code, CommandError
from gateway.tags.blocks import BlockTag, runs
from gateway.tags.dumps.dump import Dump
from gateway.tags.iso14443.classic import ClassicTag
from gateway.tags.iso14443.type2 import Type2Tag
from gateway.tags.model import Block
from gateway.tags.tiris import TirisTag

BLOCKS_AT_A_TIME = 48
# With these the tag is still there, and other blocks may well be readable.
_REFUSALS = (Code.AUTH_FAILED, Code.OUT_OF_RANGE, Code.UNSUPPORTED)


def read_dump(tag: BlockTag) -> dict[str, object]:
    """The dump in its JSON form. Raises if the tag leaves, or shows no block at all."""
    info, layout = tag.info(), tag.layout
    every = range(layout.first_block, layout.first_block + layout.block_count)
    wanted = _without_secrets(tag, every)
    if not wanted:
        raise CommandError(Code.UNSUPPORTED, "This tag has no memory to dump.")
    found = _read_what_it_shows(tag, wanted)
    tells_locks = any(block.locked is not None for block in found.values())
    dump = Dump(
        tag.sighting.family,
        layout.block_size,
        [found[number].data if number in found else None for number in every],
        layout.chip,
        tag.uid,
        layout.first_block,
        [number for number, block in found.items() if block.locked] if tells_locks else None,
    )
    return dump.as_json(
        afi=info.get("afi"),
        dsfid=info.get("dsfid"),
        user_blocks=info.get("user_blocks"),
        unread=[number for number in wanted if number not in found],
    )


def _without_secrets(tag: BlockTag, every: range) -> list[int]:
    """Some chips, such as the Tag-it HF-I Pro, show their password in a system block.

    So more than user memory is read only where it is known what each block is.
    """
    if isinstance(tag, ClassicTag | TirisTag):  # reading a Classic's trailer masks its keys
        return list(every)
    if isinstance(tag, Type2Tag):
        chip = tag.chip
        if chip.name is None or chip.suspect:
            return list(range(chip.user_end))
        return [number for number in every if number not in chip.secret]
    return list(tag.layout.user)


def _read_what_it_shows(tag: BlockTag, numbers: Iterable[int]) -> dict[int, Block]:
    found: dict[int, Block] = {}
    refusals: list[CommandError] = []

    def read(blocks: range) -> bool:
        try:
            found.update(tag.read(blocks.start, len(blocks)))
        except CommandError as error:
            if error.code not in _REFUSALS:
                raise
            refusals.append(error)
            return False
        return True

    for run in runs(numbers):
        for start in range(0, len(run), BLOCKS_AT_A_TIME):
            blocks = run[start : start + BLOCKS_AT_A_TIME]
            if not read(blocks):
                for number in blocks:
                    read(range(number, number + 1))
    if not found:
        raise refusals[0]
    return found
