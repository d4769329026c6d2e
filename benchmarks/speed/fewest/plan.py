"""What each driver's list of fewest exchanges must offer, and their wire time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from benchmarks.speed.fewest.model import Model
from benchmarks.speed.report import ms
from benchmarks.speed.tags import Chip, Sample

ALLOWANCE = 1.15  # of the wire time of the fewest exchanges


class Exchange(NamedTuple):
    request: bytes
    shows: bytes = b""  # the reply must hold this, or the exchange has not done its job


class Cost(NamedTuple):
    exchanges: int
    seconds: float

    def __str__(self) -> str:
        return f"{self.exchanges} in {ms(self.seconds)}"


class Plan(ABC):
    """For one tag on one reader."""

    driver: ClassVar[str]
    chip: ClassVar[Chip]
    family: ClassVar[str]
    user_blocks: ClassVar[range]

    def __init__(self, has_message: bool = False) -> None:
        self.sample = Sample(self.chip, has_message=has_message)
        self.tag = self.sample.make()

    def set_up(self) -> list[Exchange]:
        """Once for a connection, and so not counted."""
        return []

    @abstractmethod
    def poll(self, finds_tag: bool) -> list[Exchange]:
        """Of a field that was empty."""

    def poll_again(self) -> list[Exchange]:
        """With the tag resting. It must find a second one, however weak."""
        return self.poll(finds_tag=True)

    def poll_every_family(self, finds_tag: bool) -> list[Exchange]:
        """When `families` is not set."""
        return self.poll(finds_tag)

    def confirm(self) -> list[Exchange]:
        """What a new UID needs before it is believed, if nothing is read from the tag."""
        return []

    @abstractmethod
    def read_ndef(self) -> list[Exchange]:
        """The message's length is not known beforehand."""

    @abstractmethod
    def read_all(self) -> list[Exchange]:
        """User memory, and which blocks are locked."""

    @abstractmethod
    def write_all(self, data: bytes) -> list[Exchange]:
        """Sees that nothing is locked, writes, and reads back."""

    def cost(self, job: Sequence[Exchange], with_tag: bool = True, polled: bool = False) -> Cost:
        """`polled`: the tag was found before the job began."""
        model = Model(self.driver)
        _perform(model, [*self.set_up(), *self.poll(finds_tag=False)])
        if with_tag:
            model.field.add(self.sample.make())
        if polled:
            _perform(model, self.poll(finds_tag=True))
        return Cost(len(job), _perform(model, job))


def _perform(model: Model, job: Sequence[Exchange]) -> float:
    total = 0.0
    for request, shows in job:
        seconds, reply = model.exchange(request)
        if not reply or shows not in reply:
            raise ValueError(f"{request.hex()} got {reply.hex()}, which lacks {shows.hex()}")
        total += seconds
    return total
