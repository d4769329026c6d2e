"""A group's hours, such as "Mon-Fri 08:00-22:00; Sat 10:00-16:00". No I/O.

They are times on the local clock. So on the night when daylight saving changes, an hour that is
skipped does not count, and one that comes twice counts twice.
"""

import re
from dataclasses import dataclass
from datetime import datetime

from gateway.basics.text import printable

DAY = 24 * 60
WEEK = 7 * DAY
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_EXAMPLE = 'Write "always", or days and times such as "Mon-Fri 08:00-22:00; Sat 10:00-16:00"'
_TIMES = re.compile(r"([0-9]{1,2})[:.]([0-9]{2})-([0-9]{1,2})[:.]([0-9]{2})")

Span = tuple[int, int]  # in minutes from Monday 00:00; the end is not part of it


@dataclass(frozen=True)
class Hours:
    text: str
    spans: tuple[Span, ...]  # in order, and apart from each other

    @property
    def is_always(self) -> bool:
        return self.spans == ((0, WEEK),)

    def hold_at(self, local: datetime) -> bool:
        minute = local.weekday() * DAY + local.hour * 60 + local.minute
        return any(start <= minute < end for start, end in self.spans)


def parse_hours(text: str) -> Hours:
    """A ValueError's message follows the setting's name."""
    plain = re.sub(r"\s*[-\u2010-\u2015]\s*", "-", text.strip().lower())
    if plain == "always":
        return Hours("always", ((0, WEEK),))
    spans = [span for part in plain.split(";") if part.strip() for span in _spans_of(part)]
    if not spans:
        raise ValueError(f"is empty. {_EXAMPLE}")
    return Hours(text.strip(), _merged(spans))


def _spans_of(part: str) -> list[Span]:
    """Days alone mean the whole day, and times alone mean every day."""
    days: list[int] = []
    times: list[Span] = []
    for word in filter(None, re.split(r"[\s,]+", part)):
        if match := _TIMES.fullmatch(word):
            times.append(_times(match))
        elif times and word[0].isalpha():
            raise ValueError(f'needs a ";" before "{printable(word, 20)}". {_EXAMPLE}')
        else:
            days += _days(word)
    if not days and not times:
        return []
    return [
        (day * DAY + start, day * DAY + end)
        for day in days or range(7)
        for start, end in times or [(0, DAY)]
    ]


def _times(match: re.Match[str]) -> Span:
    """An end before the start is on the next day."""
    start_hour, start_minute, end_hour, end_minute = map(int, match.groups())
    start, end = start_hour * 60 + start_minute, end_hour * 60 + end_minute
    if max(start_minute, end_minute) > 59 or start >= DAY or end > DAY:
        raise ValueError(f'has "{match[0]}", but times go from 00:00 to 24:00')
    if start == end:
        raise ValueError(
            f'has "{match[0]}", which may mean no time or a whole day. Write 00:00-24:00'
        )
    return start, end if end > start else end + DAY


def _days(word: str) -> list[int]:
    if word == "daily":
        return list(range(7))
    ends = [_day(name) for name in word.split("-")]
    if len(ends) > 2 or -1 in ends:
        raise ValueError(f'has "{printable(word, 20)}", which is no day and no time. {_EXAMPLE}')
    return [(ends[0] + offset) % 7 for offset in range((ends[-1] - ends[0]) % 7 + 1)]


def _day(name: str) -> int:
    return next((n for n, day in enumerate(_DAYS) if len(name) > 1 and day.startswith(name)), -1)


def _merged(spans: list[Span]) -> tuple[Span, ...]:
    # What runs past Sunday's midnight goes on at the start of the week.
    pieces = [(start, min(end, WEEK)) for start, end in spans]
    pieces += [(0, end - WEEK) for _, end in spans if end > WEEK]
    merged: list[Span] = []
    for start, end in sorted(pieces):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return tuple(merged)
