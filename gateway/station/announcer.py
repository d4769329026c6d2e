"""Reports the changes in a reader's field, with what can be read from each tag that arrives."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import structlog

from gateway.basics.clock import Clock
from gateway.basics.errors import CommandError, PortError, ReaderError
from gateway.station.presence import Change, EventType, Presence
from gateway.station.queue import Queue
from gateway.station.reports import Movement, NdefId, Observation, Owner, Records
from gateway.tags.model import Sighting
from gateway.tags.ndef.message import BrokenMessage, read_records
from gateway.tags.ndef.tag_id import tag_id_in
from gateway.tags.tag import Tag

log = structlog.get_logger()

NEW_IDENTITY_S = 10.0  # how long after it was written a new identity may turn up


class Announcer:
    def __init__(self, owner: Owner, clock: Clock, queue: Queue, paused: bool) -> None:
        self.paused = paused
        self.arrival_count = 0
        # Set while connected, for a reader that reads NDEF on arrival.
        self.open_for_ndef: Callable[[Sighting], Tag | None] | None = None
        self._owner = owner
        self._clock = clock
        self._queue = queue
        self._arrivals: dict[bytes | str, Movement] = {}  # of the tags that have not departed
        self._new_identity: tuple[bytes, float] = b"", 0.0
        self._reader_failed = False

    def announce(self, changes: list[Change], presence: Presence) -> None:
        self._reader_failed = False
        for change in changes:
            if self.paused:
                self._offer_only(change, presence)
            elif change.type is EventType.DEPARTED:
                self._depart(change)
            elif change.sighting.key not in self._arrivals:
                self._arrive(change, presence)

    def resume(self, presence: Presence) -> None:
        """Reports the difference that a pause has made."""
        self.paused, now = False, self._clock.now()
        changes = [
            Change(EventType.DEPARTED, arrival.observation.sighting, now)
            for key, arrival in self._arrivals.items()
            if key not in presence.stays
        ]
        changes += (
            Change(EventType.ALREADY_PRESENT, stay.sighting, now)
            for stay in presence.stays.values()
        )
        self.announce(changes, presence)

    def expect_identity(self, uid: bytes) -> None:
        self._new_identity = uid, self._clock.now() + NEW_IDENTITY_S

    def note_ndef(self, uid: bytes, records: Records) -> None:
        self._owner.post(NdefId(uid, tag_id_in(records)))

    def observed(self, sighting: Sighting) -> Observation:
        """What is known of the tag, without sending it anything."""
        if arrival := self._arrivals.get(sighting.key):
            return arrival.observation
        return Observation(
            sighting, self.open_for_ndef is not None, None, *self._owner.look_up(sighting)
        )

    def _offer_only(self, change: Change, presence: Presence) -> None:
        """During a pause there are no events, but commands still get their tags."""
        if change.type is EventType.ARRIVED:
            self._is_silent(self.observed(change.sighting), presence)

    def _arrive(self, change: Change, presence: Presence) -> None:
        sighting, at, stays = change.sighting, change.at, change.sighting.key in presence.stays
        observation = self.observed(sighting)
        if (records := self._read_ndef(sighting)) is not None:
            observation = replace(observation, records=records)
            at = self._clock.now()  # it has just answered, however long the tags before it took
        silent = change.type is EventType.ARRIVED and self._is_silent(observation, presence)
        arrival = Movement(change.type, observation, at, stays, silent)
        if stays:
            self._arrivals[sighting.key] = arrival
        self.arrival_count += 1
        self._owner.post(arrival)

    def _depart(self, change: Change) -> None:
        if arrival := self._arrivals.pop(change.sighting.key, None):
            observation, silent = arrival.observation, arrival.silent
            self._owner.post(
                Movement(change.type, observation, change.at, False, silent, change.duration)
            )

    def _is_silent(self, observation: Observation, presence: Presence) -> bool:
        """Offers the arrival to the commands that wait, and says whether it came for one."""
        sighting, (uid, until) = observation.sighting, self._new_identity
        if sighting.uid == uid and self._clock.now() < until:
            self._new_identity = b"", 0.0
            return True
        return self._queue.offer(sighting, observation.entry, alone=len(presence.stays) <= 1)

    def _read_ndef(self, sighting: Sighting) -> Records | None:
        """None if the message is not known. Nothing that goes wrong here costs the event."""
        if not self.open_for_ndef or not sighting.uid or self._reader_failed:
            return None
        try:
            if (tag := self.open_for_ndef(sighting)) is None:
                return None
            with closing(tag):
                records = read_records(tag, prove_empty=self._owner.has_ndef_id(sighting.uid))
        except BrokenMessage as error:
            log.debug(f"no NDEF message: {error}")
            self.note_ndef(sighting.uid, [])
        except CommandError as error:
            log.debug(f"cannot read the NDEF message: {error}")
        except (ReaderError, PortError):
            self._reader_failed = True  # the next poll finds out more
        except Exception:
            log.exception("a bug in reading NDEF; the event goes out without it")
        else:
            self.note_ndef(sighting.uid, records)
            return records
        return None
