from zoneinfo import ZoneInfo

import pytest

from slad_ros.care.daily import daily_figures
from slad_ros.core.records import Activity, Event, Room
from slad_ros.core.results import Results
from slad_ros.core.site import Site

MIDNIGHT_S = 1_893_456_000
WALKS = [(-2.02, -2), (2, 2.01), (2.1, 2.11), (4, 4.01), (7, 7.1)]  # In hours from midnight.
SLEEP = [(-1.5, 1.9), (2.5, 3.9), (4.2, 6.5)]


def at(hours):
    return MIDNIGHT_S + 3600 * hours


def days(worn, *, rest="still", sleep=(), rooms=(), until=10, events=()):
    activities, last = [], -6
    for start, end in [*(walk for walk in WALKS if walk[1] < until and rest != "not_worn"), (until, until)]:
        activities += [Activity(at(last), at(start), rest, 1), Activity(at(start), at(end), "walking", 1)]
        last = end
    edges = [e for a, b in sleep for e in (Event(at(a), "fell_asleep"), Event(at(b), "woke_up", "", at(b) - at(a)))]
    results = Results(
        at(-6),
        at(until),
        activities=activities * (worn != "tag"),
        rooms=[Room(at(start), at(end), room, 1) for start, end, room in rooms],
        events=[*edges, *events],
    )
    return daily_figures(results, Site(worn, time_zone=ZoneInfo("UTC")))


def night(day):
    hours = [None if s is None else round(s / 3600, 1) for s in (day.sleep_s, day.night_rest_s)]
    return (*hours, day.to_bed, day.got_up, day.times_up)


def test_a_night_is_whole_and_belongs_to_the_morning():
    evening, morning = days("wrist", sleep=SLEEP)
    assert night(evening) == (None,) * 5
    assert night(morning) == (7.1, None, "22:00", "07:00", 2)


def test_a_night_that_goes_on_has_no_time_of_rising():
    morning = days("wrist", sleep=SLEEP[:2], until=5, events=[Event(at(4.2), "fell_asleep")])[1]
    assert night(morning) == (5.6, None, "22:00", None, 2)


@pytest.mark.parametrize(("changes", "sleep_s"), [({"until": 2.5}, None), ({"rest": "not_worn"}, None), ({}, 0)])
def test_a_night_that_was_not_seen_is_unknown_and_not_sleepless(changes, sleep_s):
    assert days("wrist", **changes)[1].sleep_s == sleep_s


ROOMS = [(-6, -2, "lounge"), (-2, 2, "bed"), (2, 2.1, "wc"), (2.1, 7, "bed"), (7, 10, "kitchen")]


def test_other_set_ups_give_the_nights_rest_and_no_sleep():
    assert night(days("tag", rooms=ROOMS)[1]) == (None, 8.9, "22:00", "07:00", 1)
    assert night(days("foot", rooms=ROOMS)[1]) == (None, 8.9, "22:00", "07:00", 2)


def test_a_shoe_that_is_off_cannot_count_the_times_up():
    assert days("foot", rest="not_worn")[1].times_up is None
