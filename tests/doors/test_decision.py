"""The rules, with no reader and no clock."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.doors import clock_trust
from gateway.doors.decision import reason_to_deny
from gateway.doors.hours import parse_hours
from gateway.doors.settings import DoorSettings
from gateway.station.reports import Observation
from gateway.taglist.entry import Entry
from gateway.tags.ids import TagKey
from gateway.tags.model import Family, Sighting

BERLIN = ZoneInfo("Europe/Berlin")
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
FOB = Sighting(Family.ISO14443A, bytes.fromhex("04A1B2C3D4E5F6"))
MEMBER = Entry(TagKey("uid", "04A1B2C3D4E5F6"), groups=("Members",))
ACCESS = {"keyholders": "always", "members": "Mon-Fri 08:00-22:00"}


def at(text):
    return datetime.fromisoformat(text).timestamp()


NOON, NIGHT = at("2027-01-04T12:00+01:00"), at("2027-01-04T23:00+01:00")  # a Monday


def decide(now=NOON, fresh=True, secure=False, access=ACCESS, sighting=FOB, proof=None, **entry):
    door = DoorSettings(readers=["door"], secure=secure, access=access)
    listed = None if entry.get("unlisted") else replace(MEMBER, **entry)
    tag = Observation(sighting, entry=listed, authenticated=proof)
    return reason_to_deny(door, tag, fresh, now, BERLIN)


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ({}, None),
        ({"fresh": False}, "stale"),
        ({"unlisted": True}, "unknown"),
        ({"sighting": Sighting(Family.ISO14443A, b"\x08abc")}, "unknown"),
        ({"sighting": Sighting(Family.UNKNOWN, text="A1B2", partial_uid=True)}, "unknown"),
        ({"enabled": False}, "disabled"),
        ({"valid_until": "2027-01-03"}, "not_valid"),
        ({"valid_until": "2027-01-04"}, None),
        ({"valid_from": "2027-01-04T12:01:00"}, "not_valid"),
        ({"groups": ("guests",)}, "no_group"),
        ({"now": NIGHT}, "hours"),
        ({"now": NIGHT, "groups": ("members", "keyholders")}, None),
        ({"secure": True}, "not_authentic"),
        ({"secure": True, "proof": True}, None),
        ({"unlisted": True, "proof": False}, "not_authentic"),
        ({"now": None}, "clock"),
        ({"now": None, "groups": ("keyholders",)}, None),
        ({"now": None, "groups": ("keyholders",), "valid_until": "2999-01-01"}, "clock"),
    ],
)
def test_each_reason(case, reason):
    assert decide(**case) == reason


@settings(max_examples=400)
@given(
    now=st.none() | st.floats(at("2026-12-01T00:00Z"), at("2027-02-01T00:00Z")),
    fresh=st.booleans(),
    secure=st.booleans(),
    proof=st.sampled_from([None, True, False]),
    enabled=st.booleans(),
    groups=st.lists(st.sampled_from(["members", "KEYHOLDERS", "guests"]), max_size=2).map(tuple),
    valid_until=st.sampled_from([None, "2026-12-31"]),
)
def test_it_opens_exactly_when_every_rule_allows(**case):
    local = case["now"] and datetime.fromtimestamp(case["now"], BERLIN)
    in_hours = bool(local) and local.weekday() < 5 and 8 <= local.hour < 22
    allowed = (
        case["fresh"]
        and case["enabled"]
        and (case["proof"] or (case["proof"] is None and not case["secure"]))
        and (not case["valid_until"] or (local and local.year == 2026))
        and ("KEYHOLDERS" in case["groups"] or ("members" in case["groups"] and in_hours))
    )
    assert (decide(**case) is None) == bool(allowed)


@given(st.integers(0, 6), st.integers(0, 6), st.integers(0, 47), st.integers(1, 47))
def test_a_rule_holds_for_exactly_its_half_hours(first, more_days, start, length):
    end = (start + length) % 48
    times = f"{start // 2}:{start % 2 * 30:02}-{end // 2:02}:{end % 2 * 30:02}"
    hours = parse_hours(f"{DAYS[first]}-{DAYS[(first + more_days) % 7]} {times}")
    expected = {
        ((first + day) * 48 + start + step) % 336
        for day in range(more_days + 1)
        for step in range(length)
    }
    monday = datetime(2027, 1, 4)
    assert {n for n in range(336) if hours.hold_at(monday + timedelta(minutes=30 * n))} == expected


@pytest.mark.parametrize(
    ("night", "hours", "minutes"),
    [
        ("2027-03-27", "Sat 22:00-06:00", 7 * 60),
        ("2027-10-30", "Sat 22:00-06:00", 9 * 60),
        ("2027-03-27", "Sun 02:00-02:30", 0),
        ("2027-10-30", "Sun 02:00-02:30", 60),
    ],
)
def test_hours_follow_the_local_clock_through_daylight_saving(night, hours, minutes):
    noon = datetime.fromisoformat(f"{night}T12:00").replace(tzinfo=UTC).timestamp()
    steps = [decide(noon + 600 * n, access={"members": hours}) for n in range(144)]
    assert steps.count(None) * 10 == minutes


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("monday \u2013 FRIDAY 8.00 - 22:00;", "Mon-Fri 08:00-22:00"),
        ("Sat, Su", "Sat-Sun 00:00-24:00"),
        ("07:00-09:00", "daily 07:00-08:00, 08:00-09:00"),
        ("Mon-Sun", " Always"),
    ],
)
def test_usual_spellings_mean_the_same(text, same):
    assert parse_hours(text).spans == parse_hours(same).spans


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" ; ,", "is empty"),
        ("Mon 8-17", '"8-17", which is no day and no time'),
        ("Mon-Fry", "no day"),
        ("Mon 08:00-08:00", "no time or a whole day"),
        ("Mon 08:00-25:00", "from 00:00 to 24:00"),
        ("Mon 08:00-12:00, Sat 10:00-16:00", 'needs a ";" before "sat"'),
    ],
)
def test_wrong_hours_name_their_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_hours(text)


@pytest.mark.parametrize(
    ("hctosys", "behind_s", "trusted"), [(1, 1, True), (0, 1, False), (1, 3600, False)]
)
def test_an_rtc_counts_if_it_set_the_clock_and_agrees(
    tmp_path, monkeypatch, hctosys, behind_s, trusted
):
    (rtc := tmp_path / "rtc0").mkdir()
    (rtc / "hctosys").write_text(f"{hctosys}\n")
    (rtc / "since_epoch").write_text(f"{int(NOON) - behind_s}\n")
    monkeypatch.setattr(clock_trust, "RTCS", tmp_path)
    monkeypatch.setattr(clock_trust, "is_synchronised", lambda: False)
    monkeypatch.setattr(clock_trust.time, "time", lambda: NOON)
    assert clock_trust.is_clock_set() == trusted
