import sqlite3
from contextlib import closing
from datetime import date, timedelta

import pytest
from simulated_weeks import keep, routine
from varied_weeks import months, slide, step

from slad_ros.core.records import Activity, BeaconRange, Event
from slad_ros.history.reader import open_history

FIRST = date(2025, 5, 1)


def day(number, **options):
    return routine(FIRST + timedelta(number), **{"trips": 20} | options)


def with_a_gap(records, hours):
    start_s = records[0].start_s + 3 * 3600
    return [r for r in records if not 0 < getattr(r, "end_s", getattr(r, "t_s", 0)) - start_s < hours * 3600]


def with_a_dead_lid(records):
    records = [r for r in records if not (isinstance(r, BeaconRange) and r.id == "b1")]
    return [
        Activity(r.start_s, r.end_s, "still", 1) if getattr(r, "activity", "") == "using_toilet" else r for r in records
    ]


def left_on_a_table(records):
    start_s = records[0].start_s
    return [
        Event(start_s, "not_worn"),
        Activity(start_s, start_s + 54e3, "not_worn", 1),
        Event(start_s + 54e3, "worn_again"),
    ]


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    odd = {
        3: day(3, speed_mps=0.4),
        20: day(20, speed_mps=0.6),
        22: day(22, toilet=16),
        24: with_a_gap(day(24), 7),
        25: [],
        26: day(26, hours=(0, 15), trips=2),  # Little walking in the hours that can be compared.
        27: with_a_dead_lid(day(27, toilet=9)),
        28: left_on_a_table(day(28)),
        29: day(29, hours=(0, 23.9), trips=90, toilet=14),
        31: day(31, trips=1),
        33: day(33, hours=(7, 11), trips=3, toilet=2),  # Today, so far.
    }
    folder = tmp_path_factory.mktemp("weeks")
    keep(folder, (odd[number] if number in odd else day(number) for number in range(34)))
    with open_history(folder) as history:
        return history.trends(FIRST + timedelta(33), 100).verdicts


def test_only_the_days_on_which_the_person_differed_are_marked_with_their_figures(verdicts):
    marked = {number: verdict.differences for number, verdict in enumerate(verdicts) if verdict.reasons}
    assert list(marked) == [20, 22, 26, 31]
    assert list(marked[20]) == ["Walking speed"] and marked[20]["Walking speed"].startswith("0.6")
    assert marked[22]["Using toilet"].endswith("times (usually 5 times to 7 times)")
    assert "Distance" in marked[31]


def test_a_day_that_lacks_data_says_so(verdicts):
    assert [number for number, verdict in enumerate(verdicts) if not verdict.is_whole] == [24, 25, 28, 33]
    assert [number for number, verdict in enumerate(verdicts) if verdict.not_compared] == [*range(7), 25, 28]
    assert verdicts[27].quiet_radios == ("b1",)


@pytest.mark.parametrize("worn", ["tag", "foot"])
def test_few_unchanged_days_are_marked_and_all_are_compared_whenever_the_shoe_is_put_on(worn):
    days = [day for seed in range(5) for day in months(seed, 45, worn=worn)[7:]]
    assert sum(bool(day.unusual) for day in days) <= 0.05 * len(days) and sum(
        day.compared == 1 for day in days
    ) >= 0.97 * len(days)


@pytest.mark.parametrize("seed", range(3))
def test_a_bed_bound_person_is_marked_from_the_first_day_for_as_long_as_it_lasts(seed):
    days = months(seed, 90, up=lambda day: 0.0 if 20 <= day < 70 else 1.0)
    assert all(day.unusual.startswith("Time out of the bedroom: ") for day in days[20:70])
    assert sum(bool(day.unusual) for day in days[75:]) <= 2


def test_a_day_in_one_room_is_marked_where_no_bedroom_is_known():
    days = months(0, 30, worn="foot", up=step(15, 0.0), name=lambda day, room: room.replace("bedroom", "chambre"))
    assert all("Time in chambre" in day.unusual for day in days[15:])


@pytest.mark.parametrize("seed", range(3))
def test_a_slide_is_named_as_a_trend_before_it_ends_and_stays_so(seed):
    assert all(
        "bedroom shows a downward trend" in day.unusual for day in months(seed, 110, up=slide(20))[46:] if day.compared
    )
    assert "Walking speed shows a downward trend" in months(seed, 40, worn="foot", speed=slide(20))[-1].unusual


def test_a_fifth_off_the_speed_over_half_a_year_is_a_trend():
    assert "Walking speed shows" in months(0, 180, worn="foot", speed=slide(0, 0.8, over=180))[-1].unusual


@pytest.mark.parametrize("renamed", [["bedroom"], ["lounge"], ["bedroom", "lounge", "kitchen", "bathroom", "study"]])
def test_a_renamed_room_marks_nothing(renamed):
    def name(day, room):
        return f"new {room[::-1]}" if day >= 20 and room in renamed else room

    assert [bool(day.unusual) for day in months(1, 40, name=name)] == [bool(day.unusual) for day in months(1, 40)]


def test_an_accepted_change_is_the_new_usual_and_a_further_one_is_marked(tmp_path):
    speeds = [0.9] * 12 + [0.65] * 22 + [0.4]
    keep(tmp_path, (day(number, speed_mps=speed, trips=8) for number, speed in enumerate(speeds)))
    with open_history(tmp_path) as history:
        before, after = (history.trends(FIRST + timedelta(34), 35, days) for days in ((), [FIRST + timedelta(24)]))

    def marked(trends):
        return [number for number, verdict in enumerate(trends.verdicts) if "Walking speed" in "".join(verdict.reasons)]

    assert marked(before) == [*range(12, 35)] and marked(after) == [*range(12, 24), 34]


def test_trends_after_an_upgrade_read_the_old_summaries_and_no_tracks(tmp_path):
    keep(tmp_path, (day(number, speed_mps=0.5 if number == 10 else 0.8, trips=8) for number in range(12)))
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as database, database:
        database.execute("UPDATE summaries SET made_by = '0.1.0', json = json_remove(json, '$.hourly')")
        database.execute("DELETE FROM strides")
    with open_history(tmp_path) as history:
        verdicts = history.trends(FIRST + timedelta(10), 11).verdicts
    assert [[*verdict.differences] for verdict in verdicts[7:]] == [[], [], [], ["Walking speed"]]
