"""From a tag's movement to its event: what the tag is called, and whether it is a scan."""

import itertools
import os
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from gateway.basics.clock import Clock, utc_text
from gateway.basics.text import to_hex
from gateway.core.events import Description, TagEvent
from gateway.core.results import without_unknown
from gateway.core.settings import HubSettings
from gateway.core.tag_ids import TagIds
from gateway.readers.settings import ReaderSettings
from gateway.station.presence import EventType
from gateway.station.reports import Movement, Observation
from gateway.tags.ids import TagKey, TagNames
from gateway.tags.model import Family, Sighting


@dataclass(eq=False)
class Draft:
    """An event before it is published. Deciders, such as a door, add to that of an arrival."""

    reader: str
    movement: Movement
    tag: Description
    adds: dict[str, object] = field(default_factory=dict)
    is_refused: bool = False  # then it fires no scan and no trigger
    concerns: TagKey | None = None  # another listed tag that `adds` tells of

    @property
    def is_silent(self) -> bool:
        may_be_a_copy = self.movement.observation.authenticated is False
        return self.movement.silent or self.is_refused or "blocked" in self.tag or may_be_a_copy


# It is called at once for each arrival. If it returns something to wait for, that reader's events
# wait for it, so that they stay in order.
Decider = Callable[[Draft], Awaitable[None] | None]


class EventMaker:
    """Every event gets its id and its time here, once."""

    def __init__(self, settings: HubSettings, tag_ids: TagIds, clock: Clock) -> None:
        self.instance = os.urandom(6).hex()  # makes event ids unique across restarts
        self.settings = settings
        self.tag_ids = tag_ids
        self.deciders: list[Decider] = []
        self._clock = clock
        self._numbers = itertools.count(1)

    @property
    def names(self) -> TagNames:
        return self.settings.names

    def stamp(self, event_type: str, at: float) -> dict[str, object]:
        """The fields that every event begins with."""
        return {
            "event_type": event_type,
            "event_id": f"{self.instance}-{next(self._numbers)}",
            "time": utc_text(self._clock.wall_at(at)),
            "gateway": self.settings.id,
        }

    def describe(self, observation: Observation) -> Description:
        sighting, uid, entry = observation.sighting, observation.sighting.uid, observation.entry
        # A swipe too quick for the read gets the id that the tag had last time.
        has_ndef = observation.reads_ndef and observation.authenticated is not False
        ndef_id = self.tag_ids.recall(uid) if uid and has_ndef else None
        # Without the list, nobody knows whether this tag has been disabled.
        blocked = observation.list_error is not None or (
            entry is not None and entry.is_blocked_at(self._clock.wall(), self.settings.zone)
        )
        fields = {
            "family": sighting.family,
            **self.naming(observation),
            "uid": uid and to_hex(uid),
            "tag_id": ndef_id or sighting.plain_id,
            "tag_id_source": "ndef" if ndef_id else "uid" if uid else "text",
            "chip": sighting.chip,
            "rssi": sighting.rssi,
            "dsfid": sighting.dsfid,
            "ndef": (has_ndef and observation.records) or None,
            "decimal": sighting.decimal,
            "raw": sighting.raw,
            "random_uid": sighting.random_uid or None,
            "partial_uid": sighting.partial_uid or None,
            "blocked": blocked or None,
            "list_error": observation.list_error,
        }
        return without_unknown(fields)

    def naming(self, observation: Observation) -> Description:
        """The fields that can change while a tag rests. None stands for one that it lacks."""
        entry = observation.entry
        if observation.authenticated is False:
            return {"name": None, "groups": None, "attributes": None, "authenticated": False}
        return {
            "name": (entry and entry.name) or self.names.name_of(observation.sighting),
            "groups": entry and list(entry.groups),
            "attributes": entry and dict(entry.attributes),
            "authenticated": observation.authenticated,
        }

    def sensor_key_of(self, observation: Observation) -> str | None:
        """The key of this tag's presence sensor, if it has one."""
        if observation.authenticated is False:
            return None
        entry, in_file = observation.entry, self.names.key_of(observation.sighting)
        return in_file if in_file or not (entry and entry.track) else entry.sensor_key

    def event(self, draft: Draft, settings: ReaderSettings) -> TagEvent:
        movement, tag = draft.movement, draft.tag
        observation = movement.observation
        fields = self.stamp(movement.type, movement.at) | {"reader": draft.reader, **tag}
        fields |= draft.adds
        if draft.is_silent:
            fields["silent"] = True
        if movement.duration is not None:
            fields["duration_s"] = round(movement.duration, 3)
        is_known = "name" in tag or "groups" in tag
        is_scan = (
            movement.type is EventType.ARRIVED
            and not draft.is_silent
            and _is_wanted_as_scan(settings, observation.sighting, is_known)
        )
        return TagEvent(
            draft.reader,
            movement.type,
            movement.at,
            fields,
            tag,
            scan=tag["tag_id"] if is_scan else None,
            key=self.sensor_key_of(observation) if is_known else None,
            concerns=draft.concerns,
        )


def _is_wanted_as_scan(settings: ReaderSettings, sighting: Sighting, is_known: bool) -> bool:
    if settings.scan == "auto":
        # Home Assistant keeps every id for ever, and these come by the hundred.
        return is_known or not (sighting.random_uid or sighting.family is Family.EPC_GEN2)
    return settings.scan == "all" or (settings.scan == "named" and is_known)
