"""From a tag's movement to its event: the tag's id and name, and whether it is a scan."""

import itertools
import os

from gateway.basics.clock import Clock, utc_text
from gateway.basics.text import to_hex
from gateway.core.events import Description, TagEvent
from gateway.core.results import without_unknown
from gateway.core.tag_ids import TagIds
from gateway.readers.settings import ReaderSettings
from gateway.station.presence import EventType
from gateway.station.reports import Movement, Observation
from gateway.tags.ids import TagNames
from gateway.tags.model import Family, Sighting


class EventMaker:
    """Every event gets its id and its time here, once."""

    def __init__(self, gateway: str, names: TagNames, tag_ids: TagIds, clock: Clock) -> None:
        self.instance = os.urandom(6).hex()  # makes event ids unique across restarts
        self.names = names
        self.tag_ids = tag_ids
        self._gateway = gateway
        self._clock = clock
        self._numbers = itertools.count(1)

    def stamp(self, event_type: str, at: float) -> dict[str, object]:
        """The fields that every event begins with."""
        return {
            "event_type": event_type,
            "event_id": f"{self.instance}-{next(self._numbers)}",
            "time": utc_text(self._clock.wall_at(at)),
            "gateway": self._gateway,
        }

    def describe(self, observation: Observation) -> Description:
        sighting, uid = observation.sighting, observation.sighting.uid
        # A swipe too quick for the read gets the id that the tag had last time.
        ndef_id = self.tag_ids.recall(uid) if uid and observation.reads_ndef else None
        fields = {
            "family": sighting.family,
            "name": self.names.name_of(sighting),
            "uid": uid and to_hex(uid),
            "tag_id": ndef_id or sighting.plain_id,
            "tag_id_source": "ndef" if ndef_id else "uid" if uid else "text",
            "chip": sighting.chip,
            "rssi": sighting.rssi,
            "dsfid": sighting.dsfid,
            "ndef": observation.records or None,
            "decimal": sighting.decimal,
            "raw": sighting.raw,
            "random_uid": sighting.random_uid or None,
            "partial_uid": sighting.partial_uid or None,
        }
        return without_unknown(fields)

    def sensor_key_of(self, observation: Observation) -> str | None:
        """The key of this tag's presence sensor, if it has one."""
        return self.names.key_of(observation.sighting)

    def event(
        self, reader: str, settings: ReaderSettings, movement: Movement, tag: Description
    ) -> TagEvent:
        sighting = movement.observation.sighting
        fields = self.stamp(movement.type, movement.at) | {"reader": reader, **tag}
        if movement.silent:
            fields["silent"] = True
        if movement.duration is not None:
            fields["duration_s"] = round(movement.duration, 3)
        is_scan = (
            movement.type is EventType.ARRIVED
            and not movement.silent
            and _is_wanted_as_scan(settings, sighting, named="name" in tag)
        )
        key = self.sensor_key_of(movement.observation) if "name" in tag else None
        scan = tag["tag_id"] if is_scan else None
        return TagEvent(reader, movement.type, movement.at, fields, tag, scan, key)


def _is_wanted_as_scan(settings: ReaderSettings, sighting: Sighting, named: bool) -> bool:
    if settings.scan == "auto":
        # Home Assistant keeps every id for ever, and these come by the hundred.
        return named or not (sighting.random_uid or sighting.family is Family.EPC_GEN2)
    return settings.scan == "all" or (settings.scan == "named" and named)
