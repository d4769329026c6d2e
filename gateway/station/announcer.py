"""From changes in the field to events: a tag's id and name, and whether it is a scan."""

from collections.abc import Callable
from contextlib import closing
from time import monotonic

import structlog

from gateway.basics.errors import CommandError, PortError, ReaderError
from gateway.basics.text import to_hex
from gateway.readers.settings import ReaderSettings
from gateway.station.directory import Directory
from gateway.station.presence import Change, EventType, Presence
from gateway.station.reports import Audience, Description, Event
from gateway.tags.model import Family, Sighting
from gateway.tags.ndef.message import BrokenMessage, read_records
from gateway.tags.ndef.tag_id import tag_id_in
from gateway.tags.tag import Tag

log = structlog.get_logger()

Records = list[dict[str, str]]
NEW_IDENTITY_S = 10.0  # how long after it was written a new identity may turn up


class Announcer:
    def __init__(
        self,
        reader: str,
        settings: ReaderSettings,
        directory: Directory,
        audience: Audience,
        is_being_written: Callable[[Sighting], bool],
    ) -> None:
        self.directory = directory
        self.paused = False
        # Set while connected, for a reader that reads NDEF on arrival.
        self.open_for_ndef: Callable[[Sighting], Tag | None] | None = None
        self._reader = reader
        self._settings = settings
        self._audience = audience
        self._is_being_written = is_being_written
        self._announced: dict[bytes | str, tuple[Sighting, Description]] = {}
        self._silent: set[bytes | str] = set()  # of those; their departures are silent too
        self._new_identity: tuple[bytes, float] = b"", 0.0
        self._reader_failed = False

    def announce(self, changes: list[Change], presence: Presence) -> None:
        if self.paused or not changes:
            return
        self._reader_failed = False
        listed = False
        for change in changes:
            key = change.sighting.key
            if change.type is EventType.DEPARTED:
                listed |= self._depart(change)
            elif key not in self._announced:
                tag = self._arrive(change)
                if key in presence.stays:
                    self._announced[key], listed = (change.sighting, tag), True
                else:
                    self._silent.discard(key)
        if listed:
            self._audience.on_tags(self._reader, tuple(t for _, t in self._announced.values()))

    def resume(self, presence: Presence) -> None:
        """Reports the difference that a pause has made."""
        self.paused, now = False, monotonic()
        changes = [
            Change(EventType.DEPARTED, sighting, now)
            for key, (sighting, _) in self._announced.items()
            if key not in presence.stays
        ]
        changes += (
            Change(EventType.ALREADY_PRESENT, stay.sighting, now)
            for stay in presence.stays.values()
        )
        self.announce(changes, presence)

    def expect_identity(self, uid: bytes) -> None:
        self._new_identity = uid, monotonic() + NEW_IDENTITY_S

    def describe(self, sighting: Sighting) -> Description:
        """Sends nothing to the tag."""
        if sighting.key in self._announced:
            return self._announced[sighting.key][1]
        return self._describe(sighting, None)

    def _arrive(self, change: Change) -> Description:
        sighting, at = change.sighting, change.at
        records = self._read_ndef(sighting)
        if records is not None:
            at = monotonic()  # it has just answered, however long the tags before it took
        tag = self._describe(sighting, records)
        named = self.directory.key_of(sighting) if "name" in tag else None
        if change.type is EventType.ARRIVED and self._is_silent(sighting):
            self._silent.add(sighting.key)
            self._emit(Event(change.type, tag | {"silent": True}, at, named=named))
        else:
            scan = change.type is EventType.ARRIVED and self._is_scanned(sighting, "name" in tag)
            self._emit(Event(change.type, tag, at, scan, named))
        return tag

    def _depart(self, change: Change) -> bool:
        if change.sighting.key not in self._announced:
            return False
        sighting, tag = self._announced.pop(change.sighting.key)
        named = self.directory.key_of(sighting) if "name" in tag else None
        if sighting.key in self._silent:
            self._silent.remove(sighting.key)
            tag = tag | {"silent": True}
        if change.duration is not None:
            tag = tag | {"duration_s": round(change.duration, 3)}
        self._emit(Event(change.type, tag, change.at, named=named))
        return True

    def _emit(self, event: Event) -> None:
        self._audience.on_event(self._reader, event)
        log.debug(event.type, tag_id=event.tag["tag_id"])

    def _is_silent(self, sighting: Sighting) -> bool:
        uid, until = self._new_identity
        if sighting.uid == uid and monotonic() < until:
            self._new_identity = b"", 0.0
            return True
        return self._is_being_written(sighting)

    def _is_scanned(self, sighting: Sighting, named: bool) -> bool:
        if self._settings.scan == "auto":
            # Home Assistant keeps every id for ever, and these come by the hundred.
            return named or not (sighting.random_uid or sighting.family is Family.EPC_GEN2)
        return self._settings.scan == "all" or (self._settings.scan == "named" and named)

    def _read_ndef(self, sighting: Sighting) -> Records | None:
        """None if the message is not known. Nothing that goes wrong here costs the event."""
        if not self.open_for_ndef or not sighting.uid or self._reader_failed:
            return None
        try:
            if (tag := self.open_for_ndef(sighting)) is None:
                return None
            with closing(tag):
                had_id = self.directory.recall(sighting.uid) is not None
                records = read_records(tag, prove_empty=had_id)
        except BrokenMessage as error:
            log.debug(f"no NDEF message: {error}")
            self.directory.remember(sighting.uid, None)
        except CommandError as error:
            log.debug(f"cannot read the NDEF message: {error}")
        except (ReaderError, PortError):
            self._reader_failed = True  # the next poll finds out more
        except Exception:
            log.exception("a bug in reading NDEF; the event goes out without it")
        else:
            self.directory.remember(sighting.uid, tag_id_in(records))
            return records
        return None

    def _describe(self, sighting: Sighting, records: Records | None) -> Description:
        uid = sighting.uid
        # A swipe too quick for the read gets the id that the tag had last time.
        ndef_id = self.directory.recall(uid) if uid and self.open_for_ndef else None
        fields = {
            "family": sighting.family,
            "name": self.directory.name_of(sighting),
            "uid": uid and to_hex(uid),
            "tag_id": ndef_id or sighting.plain_id,
            "tag_id_source": "ndef" if ndef_id else "uid" if uid else "text",
            "chip": sighting.chip,
            "rssi": sighting.rssi,
            "dsfid": sighting.dsfid,
            "ndef": records or None,
            "decimal": sighting.decimal,
            "raw": sighting.raw,
            "random_uid": sighting.random_uid or None,
            "partial_uid": sighting.partial_uid or None,
        }
        return {key: value for key, value in fields.items() if value is not None}
