"""When a tag has arrived or departed, on a clock that the test holds."""

from math import ceil

import pytest

from gateway.readers.driver import Listening
from gateway.readers.settings import ReaderSettings
from gateway.station.presence import Presence
from gateway.tags.model import Family, Inventory, Sighting

CYCLIC = Listening(repeat_s=1.0, tells_removal=True, first_look_s=1.0)
ON_ENTERING = Listening(tells_removal=True, first_look_s=0.3)
ARRIVALS_ONLY = Listening(resends=False)


def tag(number, at):
    return Sighting(Family.ISO15693, number.to_bytes(2), at=at)


def told(changes):
    return [(change.type, int.from_bytes(change.sighting.uid)) for change in changes]


def fresh(**settings):
    return Presence(ReaderSettings(driver="any", port="any", **settings))


def poll(presence, now, *numbers, unsure=False):
    field = Inventory([tag(n, now) for n in numbers], {Family.ISO15693} if unsure else set())
    return told(presence.polled(field, now))


def test_a_departure_needs_both_300_ms_and_three_polls():
    quick, slow = fresh(), fresh()
    assert poll(quick, 0, 1) == poll(slow, 0, 1) == [("arrived", 1)]
    assert [poll(quick, t) for t in (0.05, 0.1, 0.15, 0.29)] == [[]] * 4
    assert poll(quick, 0.3) == [("departed", 1)]
    assert [poll(slow, t) for t in (5, 10, 15)] == [[], [], [("departed", 1)]]


def test_an_unresolved_collision_is_no_departure_and_hides_no_stale_scan():
    presence = fresh()
    presence.begin_first_look(0)
    assert poll(presence, 0, 1, unsure=True) == [("already_present", 1)]
    assert [poll(presence, t / 10, unsure=True) for t in range(1, 9)] == [[]] * 8
    assert poll(presence, 1, 1, 2) == [("already_present", 2)]
    assert poll(presence, 1.1, 1, 2, 3) == [("arrived", 3)]


def test_a_first_poll_that_is_slow_and_unsure_hides_no_stale_scan():
    presence = fresh()
    presence.begin_first_look(0)
    assert poll(presence, 4, 1, unsure=True) == [("already_present", 1)]
    assert poll(presence, 8, 1, 2, unsure=True) == [("already_present", 2)]
    assert poll(presence, 12, 1, 2, 3, unsure=True) == [("arrived", 3)]


def test_a_repeating_reader_is_given_two_and_a_half_periods_and_300_ms():
    for style, departs in ((CYCLIC, 12.5), (Listening(repeat_s=0.06), 10.3)):
        presence = fresh()
        presence.heard(tag(1, 10), style)
        assert presence.expire(departs - 0.01, style) == []
        assert told(presence.expire(departs, style)) == [("departed", 1)]


def test_a_round_over_a_thousand_tags_may_take_many_periods():
    presence, style, now, departed = fresh(), Listening(repeat_s=0.1), 0, []
    for round_number in range(6):
        for number in range(1000 if round_number < 2 else 999):
            now += 0.006
            presence.heard(tag(number, now), style)
            if number % 100 == 0:
                departed += told(presence.expire(now, style))
    assert departed == [("departed", 999)]


@pytest.mark.parametrize(("one_at_a_time", "stay_s"), [(True, 0.75), (False, 120.75)])
def test_a_stream_of_new_tags_does_not_hold_up_departures_for_ever(one_at_a_time, stay_s):
    presence, style = fresh(), Listening(repeat_s=0.3, one_at_a_time=one_at_a_time)
    for number in range(2000):
        presence.heard(tag(number, number / 10), style)
        if number % 100 == 99:
            presence.expire(number / 10, style)
    assert len(presence.stays) == ceil(stay_s * 10)


def test_a_postcode_that_names_no_tag_does_not_depart_two():
    presence = fresh()
    presence.heard(tag(1, 0), CYCLIC)
    presence.heard(tag(2, 0), CYCLIC)
    assert presence.gone(0.5, CYCLIC) == []


def test_a_missed_postcode_costs_no_scan():
    presence = fresh()
    presence.heard(tag(1, 0), ON_ENTERING)
    assert told(presence.heard(tag(1, 9), ON_ENTERING)) == [("departed", 1), ("arrived", 1)]


def test_repeats_under_a_second_apart_are_folded():
    presence = fresh()
    heard = [told(presence.heard(tag(1, at), ARRIVALS_ONLY)) for at in (0, 0.9, 1.75, 2.75)]
    assert heard == [[("arrived", 1)], [], [], [("arrived", 1)]]
    eager = fresh(fold_repeats_ms=0)
    assert all(eager.heard(tag(1, 0), ARRIVALS_ONLY) for _ in range(2))
