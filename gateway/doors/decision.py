"""Whether a door opens for a tag. A pure function: it denies unless every rule allows."""

from enum import StrEnum

from gateway.basics.dates import Zone, local_time
from gateway.doors.settings import DoorSettings
from gateway.station.reports import Observation


class Reason(StrEnum):
    UNKNOWN = "unknown"
    DISABLED = "disabled"
    NOT_VALID = "not_valid"
    NO_GROUP = "no_group"
    HOURS = "hours"
    NOT_AUTHENTIC = "not_authentic"
    CLOCK = "clock"
    STALE = "stale"
    STRIKE_FAILED = "strike_failed"


def reason_to_deny(
    door: DoorSettings, tag: Observation, has_just_arrived: bool, now: float | None, zone: Zone
) -> Reason | None:
    """`now` is the wall time, or None while the clock is not trusted."""
    entry, sighting = tag.entry, tag.sighting
    if not has_just_arrived:
        return Reason.STALE
    if tag.authenticated is False:
        return Reason.NOT_AUTHENTIC
    # Many tags share a partial UID, and a phone makes up a new one for each tap.
    if entry is None or sighting.random_uid or sighting.partial_uid:
        return Reason.UNKNOWN
    if not entry.enabled:
        return Reason.DISABLED
    if (door.secure or entry.secure) and not tag.authenticated:
        return Reason.NOT_AUTHENTIC
    if now is not None and not entry.is_valid_at(now, zone):
        return Reason.NOT_VALID
    schedules = [hours for group, hours in door.access.items() if entry.is_in(group)]
    if not schedules:
        return Reason.NO_GROUP
    if now is None:
        needs_no_clock = not entry.has_dates and any(hours.is_always for hours in schedules)
        return None if needs_no_clock else Reason.CLOCK
    local = local_time(now, zone)
    return None if any(hours.hold_at(local) for hours in schedules) else Reason.HOURS
