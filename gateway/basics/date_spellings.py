"""Dates that are not in ISO 8601. A spelling is taken only where it has one meaning."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, time

# In English, German, French, Spanish, Italian and Dutch, without accents. Any start of three or
# more letters counts, if it fits only one month.
_MONTHS = (
    "january januar janner janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:,? at |,? |(?<=\d)t)(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?))?$"
)
_NUMBERS = re.compile(r"(\d{1,4}) ?([./-]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?")
_FILLERS = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_LAST_SHORT_YEAR = 69  # "99" may be 1999, or 2099 for "for ever"

_NOT_A_DATE = 'must be a date or time, such as "2027-04-03" or "2027-04-03 18:00"'

_Reading = tuple[str, str, str]  # year, month and day


def read_spelling(text: str) -> date:
    """A datetime if it has a time of day. A ValueError's message follows the field's name."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())
    if re.fullmatch(r"\d{5}([.,]\d+)?", plain):
        raise ValueError("is a spreadsheet's count of days. Format the column as a date")
    plain = _WEEKDAY.sub("", plain)
    clock = _TIME.search(plain)
    if not (clock and (clock["minute"] or clock["half"])):
        return _day(plain)
    return datetime.combine(_day(plain[: clock.start()]), _time(clock))


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(_NOT_A_DATE)
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    zone = (clock["zone"].lstrip("zutcgm") or "Z") if clock["zone"] else ""
    try:
        return time.fromisoformat(
            f"{hour:02}:{clock['minute'] or '00'}:{clock['second'] or '00'}{zone}"
        )
    except ValueError:
        raise ValueError("has a time of day that does not exist") from None


def _day(text: str) -> date:
    readings = [
        (year, month, day)
        for year, month, day in _readings(text)
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2
    ]
    if not readings:
        raise ValueError(_NOT_A_DATE)
    days = set()
    for year, month, day in readings:
        with suppress(ValueError):
            days.add(date(int(year if len(year) == 4 else f"20{year}"), int(month), int(day)))
    if not days:
        raise ValueError("is a day that does not exist")
    first, *others = sorted(days)
    if others:
        meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in (first, *others))
        raise ValueError(f'is ambiguous: it may be {meanings}. Write it as in "{first}"')
    if len(readings[0][0]) == 2 and first.year % 100 > _LAST_SHORT_YEAR:
        raise ValueError("is ambiguous: its century is unclear. Write the year with four digits")
    return first


def _readings(text: str) -> list[_Reading]:
    """Each order in which some country writes a date like this one."""
    if numbers := _NUMBERS.fullmatch(text):
        first, mark, second, third = numbers.groups()
        if len(first) == 4:
            return [(first, second, third)]
        if mark == ".":
            return [(third, second, first)]
        return [(third, second, first), (third, first, second), (first, second, third)]
    if not re.fullmatch(r"[a-z0-9 ,./-]+", text):
        return []
    match re.findall(r"[a-z]+|[0-9]+", _FILLERS.sub(" ", text)):
        case [name, day, year] if (month := _month(name)) and (day + year).isdigit():
            return [(year, month, day)]
        case [first, name, third] if (month := _month(name)) and (first + third).isdigit():
            return [(first, month, third) if len(first) == 4 else (third, month, first)]
    return []


def _month(word: str) -> str | None:
    found = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return str(found[0]) if len(word) >= 3 and len(found) == 1 else None
