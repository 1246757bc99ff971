import csv
import time
from dataclasses import replace
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slad_ros import offline
from slad_ros.care.daily import daily_figures
from slad_ros.core.records import Activity, Event, Room, Stride
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.io.results.daily_file import write_days
from slad_ros.io.run_config import read_run_config, site_for
from slad_ros.simulator import script as do
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import RECEIVERS, write_site


@pytest.fixture
def berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def strides(start_s, count, length_m, took_s, kind="walk", rise_m=0.0):
    ends_s = [start_s + took_s * (number + 1) for number in range(count)]
    return [Stride(t - took_s, t, length_m, 0, rise_m, 0, 0, 0, 0, kind, 0.01, 0.01, 0.01, 0.01) for t in ends_s]


def to_and_fro(start_s, count, length_m):
    moves = strides(start_s, count, length_m, 1, "other" if length_m < 0.3 else "walk")
    return [replace(move, heading_rad=3.0 * (number % 2)) for number, move in enumerate(moves)]


def doing(*spans):
    return [Activity(start_s, end_s, name, 1.0) for start_s, end_s, name in spans]


def figures(results, worn):
    return daily_figures(results, Site(worn))


def written(folder, results, worn):
    write_days(folder, figures(results, worn))
    with (folder / "daily.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("worn", "count", "length_m", "took_s"), [("foot", 20, 1.2, 1.0), ("phone", 40, 0.6, 0.5)])
def test_strides_and_steps_give_the_same_gait(worn, count, length_m, took_s):
    results = Results(0, 20, strides(0, count, length_m, took_s), activities=doing((0, 20, "walking")))
    (day,) = figures(results, worn)
    found = (day.distance_m, day.walking_speed_mps, day.stride_length_m, day.cadence_steps_per_min)
    assert found == pytest.approx((24, 1.2, 1.2, 120))


def test_sweeping_and_shuffling_are_not_a_slow_gait():
    walk = strides(0, 10, 1.2, 1) + strides(10, 30, 0.4, 1) + to_and_fro(47, 23, 0.1)
    results = Results(0, 70, walk, activities=doing((0, 10, "walking"), (10, 40, "sweeping"), (40, 70, "still")))
    (day,) = figures(results, "foot")
    assert (day.walking_speed_mps, day.distance_m) == pytest.approx((1.2, 24))


@pytest.mark.parametrize("stance_s", [0, 2.5])
def test_a_run_of_short_strides_is_walking_however_slow(stance_s):
    walk = [replace(s, start_s=s.start_s + stance_s) for s in strides(0, 30, 0.15, 1.5 + stance_s, "other")]
    (day,) = figures(Results(0, 130, walk, activities=doing((0, 130, "still"))), "foot")
    assert (day.distance_m, day.walking_speed_mps) == pytest.approx((4.5, 0.15 / (1.5 + stance_s)))
    assert (day.bouts["walking"], day.activity_s["walking"]) == (1, walk[-1].end_s - walk[0].start_s)


@pytest.mark.parametrize("length_m", [0.1, 0.45])
def test_feet_moving_under_a_chair_are_not_walking(length_m):
    (day,) = figures(Results(0, 40, to_and_fro(0, 40, length_m), activities=doing((0, 40, "walking"))), "foot")
    assert (day.distance_m, day.walking_speed_mps, day.activity_s) == (0, None, {"still": 40})


def test_a_short_stop_shows_although_the_label_runs_on():
    labels = doing((0, 8, "still"), (8, 36, "walking"), (36, 40, "still"))
    (day,) = figures(Results(0, 40, strides(10, 10, 1, 1) + strides(23, 10, 1, 1), activities=labels), "foot")
    assert (day.activity_s, day.bouts) == ({"still": 20, "walking": 20}, {"still": 3, "walking": 2})


@pytest.mark.parametrize(("sigma_m", "distance_m"), [(0.2, 10), (0.5, None)])
def test_steps_of_unknown_length_give_a_cadence_and_no_speed(sigma_m, distance_m):
    steps = [replace(step, length_sigma_m=sigma_m) for step in strides(0, 20, 0.5, 1)]
    (day,) = figures(Results(0, 20, steps, activities=doing((0, 20, "walking"))), "phone")
    assert (day.cadence_steps_per_min, day.walking_speed_mps, day.stride_length_m) == (60, None, None)
    assert day.distance_m == distance_m


def test_a_phone_on_a_rollator_is_moving_for_an_unknown_distance():
    rolled = [replace(second, length_sigma_m=0.5) for second in strides(0, 60, 0, 1, "other")]
    (day,) = figures(Results(0, 60, rolled, activities=doing((0, 60, "walking"))), "phone")
    assert (day.distance_m, day.longest_rest_s, day.activity_s) == (None, 0, {"walking": 60})


def test_a_shoe_taken_off_is_neither_rest_nor_time_in_a_room():
    events = [Event(100, "not_worn", duration_s=1800), Event(5000, "worn_again", duration_s=4900)]
    labels = doing((0, 1900, "still"), (1900, 5000, "not_worn"), (5000, 5200, "still"))
    (day,) = figures(Results(0, 5200, activities=labels, rooms=[Room(0, 5200, "hall", 1)], events=events), "foot")
    assert (day.longest_rest_s, day.room_s, day.activity_s) == (200, {"hall": 300}, {"still": 300, "not_worn": 4900})


def test_a_landing_does_not_split_a_flight_and_a_doorstep_is_none():
    climb = strides(0, 4, 0.6, 1, "stairs_up", 0.35) + strides(4, 2, 1, 1) + strides(6, 4, 0.6, 1, "stairs_up", 0.35)
    rest = strides(11, 8, 0.6, 1, "stairs_down", -0.35) + strides(60, 1, 0.6, 1, "stairs_up", 0.2)
    (day,) = figures(Results(0, 70, climb + rest, activities=doing((0, 70, "stairs"))), "foot")
    assert (day.flights_up, day.flights_down, day.walking_speed_mps) == (1, 1, None)


def test_no_data_is_never_stillness(tmp_path):
    results = Results(
        0, 3 * 86_400, activities=doing((0, 100, "still"), (400, 450, "still"), (200_000, 200_010, "still"))
    )
    first, second, third = written(tmp_path, results, "foot")
    assert (first["activity_s:still"], first["bouts:still"], first["longest_rest_s"]) == ("150.0", "2", "100.0")
    assert first["no_data_s"] == "86250.0"
    assert {key: cell for key, cell in second.items() if cell} == {
        "day": "day 2",
        "recorded_s": "0.0",
        "no_data_s": "86400.0",
    }
    assert third["distance_m"] == "0.0"


@pytest.mark.parametrize("worn", ["foot", "phone", "wrist"])
def test_a_sensor_that_dies_in_a_chair_leaves_no_data_through_the_whole_pipeline(tmp_path, worn):
    dead = [do.Silent(name, 30, 100) for name in ("imu", *RECEIVERS)]
    recording, _ = simulate(worn, script=[do.Go("sofa"), do.Sit(120)], mishaps=dead)
    (day,) = figures(offline.run(recording, read_run_config(site_for(write_site(tmp_path, worn), None))), worn)
    assert day.no_data_s == pytest.approx(70, abs=3)
    assert sum(day.activity_s.values()) == pytest.approx(day.recorded_s, abs=1)
    assert sum(day.room_s.values()) <= day.recorded_s + 10  # A receiver's last word holds a few seconds.
    assert day.longest_rest_s < 45


def test_years_with_no_data_share_a_row():
    days = figures(Results(0, 1.8e9, activities=doing((0, 9, "still"), (1.8e9 - 9, 1.8e9, "still"))), "foot")
    assert [day.day for day in days] == ["day 1", "day 2 to day 20833", "day 20834"]
    assert sum(day.no_data_s for day in days) == 1.8e9 - 18


def test_a_wrist_has_no_distance_rather_than_none_walked(tmp_path):
    (row,) = written(tmp_path, Results(0, 10, activities=doing((0, 10, "walking"))), "wrist")
    assert (row["distance_m"], row["flights_up"], row["activity_s:walking"]) == ("", "", "10.0")


@pytest.mark.usefixtures("berlin")
def test_days_are_local_and_follow_the_change_of_clocks():
    start_s, end_s = datetime(2025, 3, 29, 22).timestamp(), datetime(2025, 3, 31, 1).timestamp()
    results = Results(
        start_s, end_s, activities=doing((start_s, end_s, "lying")), rooms=[Room(start_s, end_s, "bed", 1)]
    )
    found = [(day.day, day.room_s["bed"] / 3600, day.bouts["lying"]) for day in figures(results, "wrist")]
    assert found == [("2025-03-29", 2, 1), ("2025-03-30", 23, 0), ("2025-03-31", 1, 0)]


def test_a_name_cannot_begin_a_cell(tmp_path):
    name = '=A1;=B2,"=C3"\n=D4'
    write_days(tmp_path, figures(Results(0, 9, activities=doing((0, 9, name)), rooms=[Room(0, 9, name, 1)]), "wrist"))
    text = (tmp_path / "daily.csv").read_text("utf-8")
    assert text.count("=C3") == 3
    for separator in ",;\t":
        assert not any(
            cell.startswith("=") for row in csv.reader(text.splitlines(), delimiter=separator) for cell in row
        )


@given(
    st.lists(st.tuples(st.integers(1, 50_000), st.sampled_from(["still", "walking", None])), min_size=1, max_size=12)
)
def test_every_second_is_counted_once(pieces):
    t_s, spans = 0, []
    for length_s, name in pieces:
        spans += [(t_s, t_s + length_s, name)] if name else []
        t_s += length_s
    days = figures(Results(0, t_s, activities=doing(*spans)), "foot")
    assert sum(day.recorded_s + day.no_data_s for day in days) == t_s
    assert [sum(day.activity_s.values()) for day in days] == [day.recorded_s for day in days]
