"""What a station asks of a driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import Any, ClassVar, Generic, TypeVar

from gateway.basics.errors import Code, CommandError, NoUsableReply, ReaderError
from gateway.ports.base import Port, Waker
from gateway.ports.device import BLUETOOTH_HINT, is_bluetooth
from gateway.readers.settings import ReaderSettings
from gateway.readers.wire import Wire
from gateway.tags.model import Access, Family, Inventory, Sighting
from gateway.tags.tag import Tag

S = TypeVar("S", bound=ReaderSettings)
T = TypeVar("T")

DIALLING_S = 10.0  # how long a Bluetooth link may take to come up, once its port is open

# Tag commands by name, for a driver's `operations`.
IDENTIFY = frozenset({"inventory", "info"})
MEMORY = IDENTIFY | {"read", "write", "lock"}
NDEF = frozenset({"read_ndef", "write_ndef", "lock_ndef"})
ISO15693 = MEMORY | NDEF | {"write_afi", "lock_afi", "write_dsfid", "lock_dsfid"}


@dataclass(frozen=True)
class Listening:
    """How a reader that reports unasked behaves. With neither of the first two, it gives
    arrivals only."""

    repeat_s: float | None = None  # it repeats a resting tag this often
    one_at_a_time: bool = False  # it follows one tag, so none waits for its turn
    tells_removal: bool = False  # it reports Gone
    first_look_s: float = 0.0  # how long it takes to report a tag that was already there
    resends: bool = True  # False: what comes during the first look is an arrival all the same
    hides_resting_tag: bool = False  # silence during the first look proves no departure
    retry_s: float = inf  # how often a waiting command looks for a tag that is not reported


@dataclass(frozen=True)
class Identity:
    """What the connected device is, and what it can do in the mode that it runs in."""

    mode: str
    operations: Mapping[Family, frozenset[str]]  # for each family that is switched on
    model: str | None = None
    firmware: str | None = None
    serial: str | None = None
    outputs: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    natives: bool = False  # it takes `native` commands
    listening: Listening | None = None  # None: the station polls it


@dataclass(frozen=True, slots=True)
class Gone:
    """The reader says that its tag has left, without naming it."""

    at: float = field(default_factory=monotonic, compare=False)


Report = Sighting | Gone


class Driver(ABC, Generic[S]):
    """One connection to one reader, used by one thread. A new connection gets a new driver.

    A failed exchange is a ReaderError, after which the next call must be safe: a late reply
    is never taken for another request's. The station gives the reader up once they persist.
    """

    Settings: ClassVar[type[ReaderSettings]]
    manufacturer: ClassVar[str | None] = None
    # The tag commands for each family, on the best device of this kind.
    operations: ClassVar[Mapping[Family, frozenset[str]]]
    bauds: ClassVar[tuple[int, ...]] = ()  # others than the default that `init` should try
    comes_and_goes: ClassVar[bool] = False  # being offline is normal, and logged quietly
    always_bluetooth: ClassVar[bool] = False  # whatever its port is, a Bluetooth link is behind it

    wire: Wire[Any]

    def __init__(self, port: Port, settings: S) -> None:
        self.port = port
        self.settings = settings
        self.state: dict[str, bool] = {}  # outputs and inputs by name, published on a change

    @classmethod
    def over_bluetooth(cls, address: str) -> bool:
        return cls.always_bluetooth or is_bluetooth(address)

    @classmethod
    def explain(cls, error: ReaderError, settings: ReaderSettings) -> str:
        """Why the reader was given up, with the cure where the error does not name one."""
        if not isinstance(error, NoUsableReply):
            return f"{str(error).rstrip('.')}."
        if cls.over_bluetooth(settings.port):
            cure = f'{BLUETOOTH_HINT} If it is, check that driver = "{settings.driver}" is right.'
        else:
            cure = (
                "Check the reader's power and cable, and that "
                f'driver = "{settings.driver}" and baud = {settings.baud} are right.'
            )
        return f"{error} on {settings.port}. {cure}"

    def first_contact(
        self, attempt: Callable[[], T], stopping: Callable[[], bool] = lambda: False
    ) -> T:
        """Runs `connect` or `recognise` on a port that has just been opened.

        Over Bluetooth it tries until the link has had time to come up, because opening the port
        again would start the dialling again. Short attempts let a stop end the wait, and replace
        a request that was lost while the link came up.
        """
        patience = DIALLING_S if self.over_bluetooth(self.settings.port) else 0.0
        until = monotonic() + patience
        while True:
            try:
                return attempt()
            except NoUsableReply:
                if monotonic() >= until or stopping():
                    raise

    def recognise(self) -> str | None:
        """For `init`: the model, found by queries that change nothing, or a ReaderError.

        None for a reader that cannot be asked.
        """
        return None

    @abstractmethod
    def connect(self) -> Identity:
        """Identifies the device and sets it up, whatever state it was left in."""

    def inventory(self) -> Inventory:
        """Every tag in the field now. A listening reader is asked within `commanding`."""
        raise CommandError(Code.UNSUPPORTED, "This reader cannot be asked for its tags.")

    def open_tag(self, sighting: Sighting, access: Access) -> Tag:
        """The tag behind one of `inventory`'s sightings. Sends nothing."""
        return Tag(sighting)

    def listen(self, deadline: float, waker: Waker) -> list[Report]:
        """Blocks until there are reports, including those that came during a command.

        Returns none at the deadline or on a wake.
        """
        waker.wait(deadline - monotonic())
        return []

    def probe(self) -> None:
        """Raises ReaderError unless a reader that repeats its tags is alive and still reporting.

        Called before its silence is taken for a departure. One that cannot be asked does nothing.
        """
        return

    def tend(self) -> float:
        """Does timed work that is due, and says when to be called next (monotonic).

        This is where a listening reader is probed, inputs are read and pulses end.
        """
        return inf

    @contextmanager
    def commanding(self) -> Iterator[None]:
        """Surrounds each command, for a reader that must leave its mode to take one."""
        yield

    def set_output(self, name: str, on: bool, pulse_s: float | None) -> None:
        """`name` is one of the identity's outputs. A pulse ends by switching it off."""
        raise CommandError(Code.UNSUPPORTED, "This reader has no outputs.")

    def release(self) -> None:
        """Before the port is closed on a reader that may still answer. Must be brief."""
        return
