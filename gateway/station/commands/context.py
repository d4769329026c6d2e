"""What a command's handler works with, and how it finds the one tag that is meant."""

from dataclasses import dataclass
from typing import Any, TypeVar, overload

from gateway.basics.clock import Clock
from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission
from gateway.basics.text import to_hex
from gateway.readers.driver import Driver, Identity
from gateway.station.announcer import Announcer
from gateway.station.command import TagRequest, WaitingRequest
from gateway.station.opening import as_apdu_tag
from gateway.station.queue import Job, Queue
from gateway.station.reports import Owner, Records
from gateway.station.watchers import Watcher
from gateway.tags.iso14443.apdu import ApduTag
from gateway.tags.model import Inventory, Sighting
from gateway.tags.tag import Tag

T = TypeVar("T", bound=Tag)

FLICKER_GRACE_S = 2.0  # how long past its time a command waits to learn if a tag has left


class NotYet(Exception):
    """The command stays in the queue, and is tried again."""


@dataclass
class Connection:
    """A connected reader."""

    driver: Driver[Any]
    identity: Identity
    watcher: Watcher
    announcer: Announcer
    owner: Owner
    must_reconnect: bool = False


class Context:
    """One attempt at one command."""

    def __init__(self, connection: Connection, job: Job, queue: Queue, clock: Clock) -> None:
        self.connection = connection
        self.driver = connection.driver
        self.opened: Tag | None = None
        self.took_shortcut = False
        self._job = job
        self._queue = queue
        self._clock = clock

    def allows(self, permission: Permission) -> bool:
        return permission in self.driver.settings.allow

    @property
    def loaded(self) -> Any:
        return self._job.loaded

    @property
    def may_wait(self) -> bool:
        return self._clock.now() < self._job.deadline

    def field(self) -> Inventory:
        return self.connection.watcher.field(self._job.needs_look_after)

    @overload
    def tag(self) -> Tag: ...

    @overload
    def tag(self, kind: type[T]) -> T: ...

    def tag(self, kind: type[Tag] = Tag) -> Tag:
        """Finds the tag. From here on, the command can no longer be cancelled."""
        request, name = self._job.request, self._job.command.name
        assert isinstance(request, TagRequest)
        sighting = self._find(request)
        self._begin_on(sighting)
        access = request.access(self.driver.settings.access())
        self.opened = tag = self.driver.open_tag(sighting, access)
        operation = self._job.command.operation or name
        listed = operation in self.connection.identity.operations.get(sighting.family, ())
        if not isinstance(tag, kind) or not (listed or self._job.command.offered_if):
            chip = sighting.chip or sighting.family
            raise CommandError(Code.UNSUPPORTED, f"This {chip} tag has no {name} on this reader.")
        if request.bank and not tag.has_banks:
            raise CommandError(Code.BAD_REQUEST, "bank: only Gen2 tags have banks.")
        return tag

    def apdu_tag(self) -> ApduTag:
        """As `tag`, for a command that works with the gateway's own keys, and so takes none."""
        request = self._job.request
        assert isinstance(request, WaitingRequest)
        sighting = self._find(request)
        self._begin_on(sighting)
        self.opened = self.driver.open_tag(sighting, self.driver.settings.access())
        return as_apdu_tag(self.opened)

    def sighting(self) -> Sighting:
        """As `tag`, for a command that sends the tag nothing. So the tag need not stay."""
        request = self._job.request
        assert isinstance(request, WaitingRequest)
        if request.uid is None:
            sighting = self._claimed()
        elif stay := self.connection.watcher.presence.stays.get(request.uid):
            sighting = stay.sighting  # this needs no reader that can be asked
        else:
            sighting = self._named(request.uid)
        self._begin_on(sighting)
        return sighting

    def ndef_is(self, tag: Tag, records: Records) -> None:
        """Notes a message that was read or written, for the tag's next too quick swipe."""
        self.connection.announcer.note_ndef(tag.sighting, records)

    def _begin_on(self, sighting: Sighting) -> None:
        has_arrived = sighting.key in self.connection.watcher.presence.stays
        if not self._queue.begin(self._job, sighting, has_arrived):
            raise NotYet

    def _find(self, request: WaitingRequest) -> Sighting:
        if not request.takes_next:
            return self._named(request.uid) if request.uid else self._only()
        uid = self._claimed().uid
        if uid and (sighting := self._in_field(uid)):
            return sighting
        self._job.claimed = None  # it has left before anything was done to it
        return self._claimed()

    def _claimed(self) -> Sighting:
        if self._job.claimed:
            return self._job.claimed
        if self.may_wait:
            raise NotYet
        raise CommandError(Code.NO_TAG, "No tag for this request has arrived in time.")

    def _named(self, uid: bytes) -> Sighting:
        if sighting := self._in_field(uid):
            return sighting
        if self.may_wait:
            raise NotYet
        raise CommandError(Code.NO_TAG, f"Tag {to_hex(uid)} is not in the field.")

    def _in_field(self, uid: bytes) -> Sighting | None:
        """Raises NotYet while it is not clear whether the tag has left."""
        watcher = self.connection.watcher
        if self._job.may_take_shortcut and (resting := watcher.resting(uid)):
            self.took_shortcut = True
            return resting
        for sighting in self.field().tags:
            if sighting.uid == uid:
                return sighting
        if any(tag.uid == uid for tag in watcher.flickering()) and self._in_grace():
            raise NotYet
        return None

    def _only(self) -> Sighting:
        field = self.field()
        flickering = self.connection.watcher.flickering()
        if len(field.tags) <= 1 and (flickering or field.unsure) and self._in_grace():
            raise NotYet
        if len(field.tags) + len(flickering) > 1 or field.unsure:
            raise CommandError(
                Code.SEVERAL_TAGS, "There are several tags in the field; name one with uid."
            )
        if field.tags:
            return field.tags[0]
        if self.may_wait:
            raise NotYet
        raise CommandError(Code.NO_TAG, "There is no tag in the field.")

    def _in_grace(self) -> bool:
        if self._job.undecided_since is None:
            self._job.undecided_since = self._clock.now()
        return self.may_wait or self._clock.now() < self._job.undecided_since + FLICKER_GRACE_S
