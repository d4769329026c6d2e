"""What a reader hears after it has sent something to the tags."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Heard:
    """An answer, a collision or silence, and the air time that the whole exchange took."""

    answer: bytes | None = None
    collision: bool = False
    seconds: float = 0.0

    @property
    def silence(self) -> bool:
        return self.answer is None and not self.collision


def overlay(answers: Iterable[bytes], seconds: float) -> Heard:
    """Add up simultaneous answers. Equal ones do not collide, so two tags can pass for one."""
    distinct = set(answers)
    if len(distinct) > 1:
        return Heard(collision=True, seconds=seconds)
    return Heard(next(iter(distinct), None), seconds=seconds)
