"""What a target is, and how it draws choices from the fuzzer's bytes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Target:
    """`check` raises on a finding, and says whether anything was decoded. Each seed is."""

    check: Callable[[bytes], bool]
    seeds: Sequence[bytes]


class Choices:
    """Past the end of the input, every byte is 0."""

    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, size: int) -> bytes:
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def byte(self) -> int:
        return int.from_bytes(self.take(1))

    def counted(self) -> bytes:
        return self.take(self.byte())

    def pick(self, options: Sequence[T]) -> T:
        return options[self.byte() % len(options)]


def counted(*parts: bytes) -> bytes:
    """What `Choices.counted` reads back."""
    return b"".join(bytes([len(part)]) + part for part in parts)
