"""Reports the changes in a reader's field, with what can be read from each tag that arrives."""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import replace

import structlog

from gateway.basics.clock import Clock
from gateway.basics.errors import Code, CommandError, PortError, ReaderError
from gateway.station.presence import Change, EventType, Presence
from gateway.station.queue import Queue
from gateway.station.reports import Movement, NdefId, Observation, Owner, Proof, Records
from gateway.taglist.entry import Entry
from gateway.tags.iso14443.apdu import ApduTag
from gateway.tags.model import Sighting
from gateway.tags.ndef.message import BrokenMessage, read_records
from gateway.tags.ndef.tag_id import tag_id_in
from gateway.tags.tag import Tag

log = structlog.get_logger()

NEW_IDENTITY_S = 10.0  # how long after it was written a new identity may turn up


class Announcer:
    open_for_challenge: Callable[[Sighting], AbstractContextManager[ApduTag]]  # set on connecting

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
        self.challenge_again(presence)
        self.announce(changes, presence)

    def challenge_again(self, presence: Presence) -> None:
        """After a pause or a lost connection, in which a secure tag may have been swapped for a
        copy. One that fails departs, and what lies there instead is already present."""
        if self.paused:
            return
        self._reader_failed = False
        for key, arrival in list(self._arrivals.items()):
            if not (arrival.observation.authenticated and key in presence.stays):
                continue
            sighting = presence.stays[key].sighting
            unproven = self._challenge(self._unlisted(sighting))
            if unproven.authenticated is False:
                now = self._clock.now()
                self._depart(Change(EventType.DEPARTED, sighting, now))
                self._arrivals[key] = Movement(EventType.ALREADY_PRESENT, unproven, now, True, True)
                self._owner.post(self._arrivals[key])

    def expect_identity(self, uid: bytes) -> None:
        self._new_identity = uid, self._clock.now() + NEW_IDENTITY_S

    def note_ndef(self, sighting: Sighting, records: Records) -> None:
        """A command has read or written this message. A copy of a secure tag changes no id."""
        entry = self._owner.look_up(sighting)[0]
        if sighting.uid and self.observed(sighting).listed_as(entry).authenticated is not False:
            self._owner.post(NdefId(sighting.uid, tag_id_in(records)))

    def note_proof(self, uid: bytes) -> None:
        """A command has enrolled this tag, so it need not arrive again to count as itself."""
        if arrival := self._arrivals.get(uid):
            proven = replace(arrival.observation, authenticated=True)
            self._arrivals[uid] = replace(arrival, observation=proven)
            self._owner.post(Proof(uid))

    def observed(self, sighting: Sighting) -> Observation:
        """What is known of the tag, without sending it anything."""
        if arrival := self._arrivals.get(sighting.key):
            return arrival.observation
        entry, list_error = self._owner.look_up(sighting)
        return self._unlisted(sighting, list_error).listed_as(entry)

    def _unlisted(self, sighting: Sighting, list_error: str | None = None) -> Observation:
        return Observation(sighting, self.open_for_ndef is not None, list_error=list_error)

    def _offer_only(self, change: Change, presence: Presence) -> None:
        """During a pause there are no events, but commands still get their tags."""
        if change.type is EventType.ARRIVED:
            self._is_silent(change.sighting, self._owner.look_up(change.sighting)[0], presence)

    def _arrive(self, change: Change, presence: Presence) -> None:
        sighting, at, stays = change.sighting, change.at, change.sighting.key in presence.stays
        entry, list_error = self._owner.look_up(sighting)
        observation = self._unlisted(sighting, list_error)
        if entry and entry.secure:
            observation = self._challenge(observation)
        else:
            observation = replace(observation, records=self._read_ndef(sighting))
        if observation.records is not None or observation.authenticated:
            at = self._clock.now()  # it has just answered, however long the tags before it took
        # Commands are told the entry even of a copy, which must not pass for an unlisted tag.
        silent = change.type is EventType.ARRIVED and self._is_silent(sighting, entry, presence)
        silent |= observation.authenticated is False
        arrival = Movement(change.type, observation.listed_as(entry), at, stays, silent)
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

    def _is_silent(self, sighting: Sighting, entry: Entry | None, presence: Presence) -> bool:
        """Offers the arrival to the commands that wait, and says whether it came for one."""
        uid, until = self._new_identity
        if sighting.uid == uid and self._clock.now() < until:
            self._new_identity = b"", 0.0
            return True
        return self._queue.offer(sighting, entry, alone=len(presence.stays) <= 1)

    def _challenge(self, observation: Observation) -> Observation:
        """Asks once, and reads the message of a proven tag while that is still active.

        Whatever goes wrong before the proof, the tag counts as a copy.
        """
        sighting, outcome = observation.sighting, replace(observation, authenticated=False)
        try:
            with self.open_for_challenge(sighting) as tag:
                self._owner.keyring.prove(tag)
                outcome = replace(observation, authenticated=True)
                outcome = replace(outcome, records=self._read_ndef(sighting, tag))
        except (CommandError, ReaderError, PortError) as error:
            self._reader_failed |= not isinstance(error, CommandError)
            has_left = isinstance(error, CommandError) and error.code is Code.TAG_LOST
            if not outcome.authenticated:
                write_line = log.info if has_left else log.warning
                write_line(f"{sighting.plain_id} has not proven its key: {error}")
        except Exception:
            log.exception("a bug in challenging a secure tag")
        return outcome

    def _read_ndef(self, sighting: Sighting, opened: Tag | None = None) -> Records | None:
        """None if the message is not known. Nothing that goes wrong here costs the event."""
        if not self.open_for_ndef or not sighting.uid or self._reader_failed:
            return None
        try:
            if (tag := opened or self.open_for_ndef(sighting)) is None:
                return None
            with closing(tag):
                records = read_records(tag, prove_empty=self._owner.has_ndef_id(sighting.uid))
        except BrokenMessage as error:
            log.debug(f"no NDEF message: {error}")
            self._owner.post(NdefId(sighting.uid, None))
        except CommandError as error:
            log.debug(f"cannot read the NDEF message: {error}")
        except (ReaderError, PortError):
            self._reader_failed = True  # the next poll finds out more
        except Exception:
            log.exception("a bug in reading NDEF; the event goes out without it")
        else:
            self._owner.post(NdefId(sighting.uid, tag_id_in(records)))
            return records
        return None
