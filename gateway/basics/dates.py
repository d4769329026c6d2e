"""Dates and times as people write them, in the gateway's time zone."""

from datetime import date, datetime, time, timedelta, tzinfo

Zone = tzinfo | None  # None is the system's

# People write 9999-12-31 for "for ever", and sums with that date overflow.
_FOR_EVER = datetime(9998, 1, 1)


def find_zone(name: str | None) -> Zone:
    """Raises ValueError for a name that the system's database lacks."""
    if name is None:
        return None
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('must be a time zone\'s name, such as "Europe/Berlin" or "UTC"') from None


def parse_moment(text: str) -> str:
    """A date, or a date and time, from any usual spelling to that of ISO 8601.

    A ValueError's message follows the field's name.
    """
    text = text.strip()
    try:
        moment = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
    except ValueError:
        from gateway.basics.date_spellings import read_spelling

        moment = read_spelling(text)
    if moment.year < 1900:
        raise ValueError("must be in the year 1900 or later")
    return moment.isoformat()


def start_of(moment: str, zone: Zone) -> float:
    """The wall time of what `parse_moment` gave. A date begins at midnight."""
    return _wall_time(datetime.fromisoformat(moment), zone)


def end_of(moment: str, zone: Zone) -> float:
    """As `start_of`, but a date counts whole, so it ends when the next one begins."""
    if "T" in moment:
        return start_of(moment, zone)
    day = min(date.fromisoformat(moment), _FOR_EVER.date())
    return _wall_time(datetime.combine(day + timedelta(1), time()), zone)


def local_time(wall: float, zone: Zone) -> datetime:
    return datetime.fromtimestamp(wall, zone) if zone else datetime.fromtimestamp(wall).astimezone()


def _wall_time(moment: datetime, zone: Zone) -> float:
    moment = _FOR_EVER if moment.year > _FOR_EVER.year else moment
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
