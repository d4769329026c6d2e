"""One tag for the length of one command."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.tags.model import Block, NoAnswer, Sighting

T = TypeVar("T")

TRIES = 3  # a tag at the edge of the field, or busy with a write, misses a request


@dataclass(frozen=True, slots=True)
class Locking:
    blocks: list[int]
    verified: bool = True


class Tag:
    """A tag that has only an identity. Subclasses add what their kind can do.

    Failures are CommandError, ReaderError or PortError; NoAnswer and Refused stay inside.
    """

    has_banks = False

    def __init__(self, sighting: Sighting) -> None:
        self.sighting = sighting
        self.uid = sighting.uid or b""
        self.reached = False  # it has answered
        self.touched = False  # something was sent that may have changed it
        self.written: list[int] = []  # blocks known to be written, or locked

    def info(self) -> dict[str, object]:
        return {"chip": self.sighting.chip}

    def read(self, block: int | None, count: int = 1) -> dict[int, Block]:
        """Blocks by number, in order. Without `block`, all user memory."""
        raise self.unsupported("read")

    def write(self, block: int, data: bytes) -> None:
        """Returns only once the data has been read back."""
        raise self.unsupported("written")

    def lock(self, block: int, count: int) -> Locking:
        raise self.unsupported("locked")

    def write_identity(self, data: bytes) -> None:
        """Makes `data` the tag's uid. Returns only once that has been read back."""
        raise self.unsupported("given another identity")

    def close(self) -> None:
        """Called after every use, to leave the tag as the next poll expects it."""

    def unsupported(self, done: str) -> CommandError:
        kind = self.sighting.chip or self.sighting.family
        return CommandError(Code.UNSUPPORTED, f"This {kind} tag cannot be {done} on this reader.")

    def ask(self, question: Callable[[], T]) -> T:
        """Runs an exchange that is safe to repeat. Lasting silence is `tag_lost`."""
        reader_failed = False
        for _ in range(TRIES):
            try:
                answer = question()
            except NoAnswer:
                continue
            except ReaderError:
                if reader_failed:
                    raise
                reader_failed = True
            else:
                self.reached = True
                return answer
        raise self.lost()

    def lost(self) -> CommandError:
        outcome = "it may be partly changed" if self.touched else "nothing was changed"
        return CommandError(Code.TAG_LOST, f"The tag stopped answering; {outcome}.")
