from datetime import date, timedelta

import pytest
from simulated_weeks import keep, routine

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
        26: day(26, hours=(0, 15), trips=2),  # As long as ever, but at night.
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
    marked = {number: verdict.differences for number, verdict in enumerate(verdicts) if verdict.differences}
    assert list(marked) == [20, 22, 31]
    assert list(marked[20]) == ["Walking speed"] and marked[20]["Walking speed"].startswith("0.6")
    assert marked[22]["Using toilet"].endswith("times (usually 5 times to 7 times)")
    assert "Longest time still" in marked[31]


def test_a_day_that_lacks_data_says_so(verdicts):
    assert [number for number, verdict in enumerate(verdicts) if not verdict.is_complete] == [24, 25, 26, 28, 29, 33]
    assert "at least 7 days" in verdicts[3].not_judged
    assert verdicts[27].quiet_radios == ("b1",)
