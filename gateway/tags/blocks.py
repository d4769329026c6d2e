"""Memory in blocks: check first, change, then read back. Written once for every family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.text import name_blocks
from gateway.tags.model import Block, NoAnswer, Refused
from gateway.tags.tag import Locking, Tag

CHANGE_TRIES = 2  # a change that was neither acknowledged nor made was probably not heard


@dataclass(frozen=True)
class Layout:
    chip: str | None
    block_size: int
    block_count: int
    user: Sequence[int]  # all other blocks are protected
    first_block: int = 0


class BlockTag(Tag, ABC):
    """A subclass gives the layout and the bare operations; the checks are here."""

    @abstractmethod
    def find_layout(self) -> Layout: ...

    @abstractmethod
    def fetch(self, first: int, count: int) -> list[Block]:
        """Exactly these blocks, fresh from the tag and unchecked, or a CommandError."""

    def fetch_with_locks(self, first: int, count: int) -> list[Block]:
        """As `fetch`, for a family that can be asked to show each block's lock with it."""
        return self.fetch(first, count)

    @abstractmethod
    def store(self, block: int, data: bytes) -> None:
        """Sends one write. Raises NoAnswer or Refused unless the tag acknowledged it."""

    def send_lock(self, block: int) -> None:
        """Sends one lock, as `store` sends a write."""
        raise self.unsupported("locked")

    def check_lockable(self, blocks: range) -> None:
        """Raises if exactly these user blocks cannot be locked."""

    def knows_lockable(self) -> bool:
        """False if the tag may refuse a lock that `check_lockable` has let through."""
        return True

    def locked_among(self, blocks: range) -> list[int] | None:
        """Fresh from the tag. None where it does not tell."""
        found = self.fetch_with_locks(blocks.start, len(blocks))
        if any(block.locked is None for block in found):
            return None
        return [number for number, block in zip(blocks, found, strict=True) if block.locked]

    def refusal(self, block: int, refused: Refused) -> CommandError:
        """Why a change that the tag refused, and did not make, failed."""
        code = "" if refused.code is None else f" (its error {refused.code:02X})"
        return CommandError(Code.VERIFY_FAILED, f"The tag refused to change block {block}{code}.")

    @cached_property
    def layout(self) -> Layout:
        return self.find_layout()

    def layout_up_to(self, block: int) -> Layout:
        """A layout that is right as far as `block`, for a family that has one without asking."""
        return self.layout

    def info(self) -> dict[str, object]:
        layout = self.layout
        return {
            "chip": layout.chip,
            "block_size": layout.block_size,
            "block_count": layout.block_count,
            "user_blocks": [[run.start, run.stop - 1] for run in runs(layout.user)],
        }

    def read(self, block: int | None, count: int = 1) -> dict[int, Block]:
        spans = runs(self.layout.user) if block is None else [self.span(block, count)]
        found: dict[int, Block] = {}
        for span in spans:
            found.update(zip(span, self.fetch_with_locks(span.start, len(span)), strict=True))
        return found

    def write(self, block: int, data: bytes) -> None:
        self.put(self.plan_write(block, data))

    def plan_write(self, block: int, data: bytes) -> dict[int, bytes]:
        """The data by block, once all that can be checked has been."""
        size = self.layout_up_to(block).block_size
        if not data or len(data) % size:
            raise CommandError(
                Code.BAD_REQUEST,
                f"This tag takes whole blocks of {size} bytes, and data has {len(data)} bytes.",
            )
        blocks = self.user_span(block, len(data) // size)
        self.check_writable(blocks)
        return {n: data[i * size : (i + 1) * size] for i, n in enumerate(blocks)}

    def check_writable(self, blocks: range) -> None:
        refuse_locked(self.locked_among(blocks) or [])

    def put(self, contents: dict[int, bytes]) -> None:
        """Writes blocks that the caller has checked, in this order, and reads them back."""
        unread = []
        for number, data in contents.items():
            holds = partial(self._holds, number, data)
            if not self.change(number, partial(self.store, number, data), holds):
                unread.append(number)
            self._note(number)
        wrong = [
            number
            for span in runs(unread)
            for number, block in zip(span, self.fetch(span.start, len(span)), strict=True)
            if block.data != contents[number]
        ]
        self._fail_on(wrong, "the data that was written")

    def put_at_once(self, contents: dict[int, bytes], send: Callable[[], object]) -> None:
        """As `put`, for a run of blocks that one request writes. Few chips have such a request."""
        self.touched, refused = True, False
        try:
            send()
        except Refused:
            refused = True
        except (NoAnswer, ReaderError):
            pass  # only the tag's memory tells whether it worked
        found = zip(contents, self.fetch(min(contents), len(contents)), strict=True)
        wrong = [number for number, block in found if block.data != contents[number]]
        self.written = [number for number in contents if number not in wrong]
        if wrong and refused:
            raise self.unsupported("written that many blocks at a time")
        self._fail_on(wrong, "the data; few chips take several blocks at a time, so use write")

    def lock(self, block: int, count: int) -> Locking:
        blocks = self.user_span(block, count)
        self.check_lockable(blocks)
        already = self.locked_among(blocks)
        if already is None:
            raise self.unsupported("locked, since it does not show its locks,")
        # Chips that lock only some blocks lock the lowest. So an unknown one is locked from the
        # top, and each lock is read back before the next: a refusal then comes before any change.
        in_doubt = not self.knows_lockable()
        for number in reversed(blocks) if in_doubt else blocks:
            if number not in already:
                is_locked = partial(self._is_locked, number)
                was_read = self.change(number, partial(self.send_lock, number), is_locked)
                if in_doubt and not (was_read or is_locked()):
                    self._fail_on([number], "a lock")
                self._note(number)
        locked = self.locked_among(blocks) or []
        self._fail_on([number for number in blocks if number not in locked], "a lock")
        return Locking(list(blocks))

    def change(self, block: int, send: Callable[[], None], is_made: Callable[[], bool]) -> bool:
        """Sends a change that is safe to repeat. Returns whether it was read back already.

        Without an acknowledgement only the tag's memory tells whether it worked.
        """
        for _ in range(CHANGE_TRIES):
            self.touched = True
            try:
                send()
            except Refused as refused:
                if not is_made():
                    raise self.refusal(block, refused) from None
                return True
            except (NoAnswer, ReaderError):
                if is_made():
                    return True
            else:
                return False
        raise CommandError(Code.VERIFY_FAILED, f"Block {block} did not take the change.")

    def span(self, block: int, count: int) -> range:
        layout = self.layout_up_to(block + count - 1)
        first = layout.first_block
        last = first + layout.block_count - 1
        if block < first or block + count - 1 > last:
            asked = f"block {block}" if count == 1 else f"blocks {block}-{block + count - 1}"
            raise CommandError(
                Code.OUT_OF_RANGE, f"This tag has blocks {first}-{last}, so not {asked}."
            )
        return range(block, block + count)

    def user_span(self, block: int, count: int) -> range:
        blocks, user = self.span(block, count), self.layout_up_to(block + count - 1).user
        if protected := [number for number in blocks if number not in user]:
            raise CommandError(
                Code.PROTECTED,
                f"User memory is {name_blocks(user)}. A change to {name_blocks(protected)} "
                "could ruin the tag; nothing was changed.",
            )
        return blocks

    def _holds(self, block: int, data: bytes) -> bool:
        return self.fetch(block, 1)[0].data == data

    def _is_locked(self, block: int) -> bool:
        return bool(self.locked_among(range(block, block + 1)))

    def _note(self, block: int) -> None:
        if block not in self.written:
            self.written.append(block)

    def _fail_on(self, wrong: list[int], expected: str) -> None:
        if wrong:
            self.written = [number for number in self.written if number not in wrong]
            raise CommandError(
                Code.VERIFY_FAILED, f"Reading back {name_blocks(wrong)} did not show {expected}."
            )


def refuse_locked(locked: list[int]) -> None:
    if locked:
        verb = "is" if len(locked) == 1 else "are"
        raise CommandError(
            Code.LOCKED, f"{name_blocks(locked).capitalize()} {verb} locked; nothing was written."
        )


def runs(numbers: Iterable[int]) -> list[range]:
    """The numbers as sorted ranges without gaps."""
    found: list[range] = []
    for number in sorted(numbers):
        if found and found[-1].stop == number:
            found[-1] = range(found[-1].start, number + 1)
        else:
            found.append(range(number, number + 1))
    return found
