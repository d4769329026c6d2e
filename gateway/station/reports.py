"""What a reader's thread posts to the loop. Nothing here changes once it has been posted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from gateway.readers.driver import Identity
from gateway.station.presence import EventType
from gateway.station.queue import JobDone
from gateway.taglist.entry import Entry
from gateway.tags.model import Sighting
from gateway.tags.secure.keyring import Keyring

Records = list[dict[str, str]]

NOT_CONNECTED_YET = "not connected yet"


@dataclass(frozen=True, slots=True)
class Observation:
    """A tag, with all that the reader's thread found out about it."""

    sighting: Sighting
    reads_ndef: bool = False  # this reader reads a tag's NDEF message when it arrives
    records: Records | None = None  # None if the message is not known
    entry: Entry | None = None  # in the tag list
    list_error: str | None = None  # why the list could not be read
    # Whether it proved its key; None for a tag that is not enrolled as secure. If False, `entry`
    # is None, since this may be a copy of the listed tag's UID.
    authenticated: bool | None = None

    def listed_as(self, entry: Entry | None) -> "Observation":
        """With what the list says of its UID. A secure entry goes only to a proven tag."""
        is_secure = entry is not None and entry.secure
        if self.authenticated is False or (is_secure and not self.authenticated):
            return replace(self, entry=None, authenticated=False)
        return replace(self, entry=entry, authenticated=is_secure or None)


@dataclass(frozen=True, slots=True)
class Movement:
    """A tag has arrived, has departed, or was there already."""

    type: EventType
    observation: Observation
    at: float  # by the monotonic clock
    stays: bool = False  # it counts as in the field, because the reader will report its departure
    silent: bool = False  # it came to be written or listed, so it fires no scan
    duration: float | None = None


@dataclass(frozen=True, slots=True)
class NdefId:
    """The id in a tag's NDEF message, as just read or written."""

    uid: bytes
    tag_id: str | None


@dataclass(frozen=True, slots=True)
class Proof:
    """A tag that rests in the field has just been given its keys, and has proven them."""

    uid: bytes


@dataclass(frozen=True)
class Health:
    noise: int = 0  # stretches of bytes that were no frame and no id
    errors: int = 0  # exchanges that failed
    disconnects: int = 0


@dataclass(frozen=True)
class ReaderView:
    online: bool = False
    identity: Identity | None = None  # the last one known
    fault: str | None = None  # why it is offline
    last_error: str | None = None
    health: Health = Health()
    paused: bool = False
    state: Mapping[str, bool] = field(default_factory=dict)  # outputs and inputs

    @property
    def starting(self) -> bool:
        """The first attempt to connect has neither worked nor failed yet."""
        return not self.online and self.fault is None

    @property
    def error(self) -> str | None:
        return NOT_CONNECTED_YET if self.starting else self.fault


Report = Movement | NdefId | Proof | ReaderView | JobDone


class Owner(Protocol):
    """A station's only way to the rest of the gateway. Its thread calls these."""

    keyring: Keyring

    def post(self, report: Report) -> None:
        """Never blocks. Reports are handled in the order in which they were posted."""

    def has_ndef_id(self, uid: bytes) -> bool: ...

    def has_secure_entries(self) -> bool: ...

    def look_up(self, sighting: Sighting) -> tuple[Entry | None, str | None]:
        """The tag's entry in the list, or why the list cannot be read."""
