import csv
import math
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from foot_walks import track, walk

from slad_ros import api, offline
from slad_ros.care.bouts import bouts_of
from slad_ros.care.daily import daily_figures
from slad_ros.core.recording import Recording, cut_imu
from slad_ros.core.records import Activity, Stride
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.site.site_file import read_site


def strides(start_s, headings_deg, length_m=1.0, took_s=1.25):
    return [
        Stride(
            t, t + took_s, length_m, math.radians(h), 0, 0, 0, 0, 0, "walk", 0.03, 0.03, 0.01, 0.01, toe_off_s=t + 0.6
        )
        for t, h in zip(start_s + took_s * np.arange(len(headings_deg)), headings_deg, strict=True)
    ]


def day_of(found, end_s=1000.0):
    return daily_figures(Results(0.0, end_s, found, activities=[Activity(0.0, end_s, "walking", 1.0)]), Site())[0]


def test_a_bout_has_its_totals_means_and_turns():
    (bout,) = bouts_of(strides(10, [0] * 6 + [30, 60, 90] + [90, 95, 88, 92, 90] + [-88] * 5), 2)
    assert (bout.start_s, bout.strides, bout.distance_m, bout.turns) == (10, 19, 19, 2)
    assert (bout.speed_mps, bout.stride_length_m, bout.cadence_steps_per_min) == pytest.approx((0.8, 1, 96))
    assert (bout.stride_time_cv, bout.stride_length_cv) == pytest.approx((0, 0))


@pytest.mark.parametrize(("pause_s", "counts"), [(2.5, [16]), (3.5, [8, 8])])
def test_a_pause_of_three_seconds_ends_a_bout_and_one_stride_is_none(pause_s, counts):
    found = strides(0, [0] * 8) + strides(10 + pause_s, [0] * 8) + strides(100, [0])
    assert [bout.strides for bout in bouts_of(found, 2)] == counts


def test_a_day_counts_its_steps_and_bouts():
    day = day_of(
        strides(0, [0] * 4) + strides(50, [0] * 10) + strides(100, [0] * 30, 1.2) + strides(200, [0] * 50, 1.5)
    )
    assert (day.steps, day.walking_s, day.turns) == (188, 117.5, 0)
    assert (day.bouts_over_10_s, day.bouts_over_30_s, day.bouts_over_60_s) == (3, 2, 1)
    assert day.speed_p90_mps == pytest.approx(np.percentile([0.8, 0.96, 1.2], 90))


def test_no_outcome_is_beyond_a_body():
    found = strides(0, [0] * 200, took_s=0.01)
    assert (day_of(found).cadence_steps_per_min, bouts_of(found, 2)[0].speed_mps) == (None, None)


@pytest.mark.parametrize(("hours", "valid"), [((0, 18), False), ((8, 21), True)])
def test_a_day_is_valid_with_twelve_waking_hours_of_wear(hours, valid):
    midnight_s, site = 1_780_012_800, Site("wrist", time_zone=ZoneInfo("UTC"))
    on_s, off_s = (midnight_s + 3600 * hour for hour in hours)
    activities = [Activity(on_s, off_s, "still", 1.0), Activity(off_s, off_s + 3600, "not_worn", 1.0)]
    (day,) = daily_figures(Results(on_s, off_s + 3600, activities=activities), site)
    assert (day.wear_s, day.valid, day.steps) == (off_s - on_s, valid, None)


def test_the_files_hold_the_phases_of_each_stride_and_the_bouts(tmp_path):
    imu, truth = walk()
    recording = Recording("walk", imu)
    offline.write_folder(tmp_path / "walk", recording, Site(), api.run(recording, Site()), report=False)
    rows, bouts, days = (
        list(csv.DictReader((tmp_path / f"walk/{name}.csv").read_text().splitlines()))
        for name in ("strides", "bouts", "daily")
    )
    assert rows[0]["stance_s"] == ""
    before, true, row = truth.strides[2], truth.strides[3], rows[3]
    assert float(row["stance_s"]) == pytest.approx(true.toe_off_s - before.heel_strike_s, abs=0.08)
    assert float(row["swing_s"]) == pytest.approx(true.heel_strike_s - true.toe_off_s, abs=0.08)
    assert float(row["toe_off_angle_rad"]) < -0.3 < 0.1 < float(row["heel_strike_angle_rad"])
    assert 0.03 < float(row["clearance_m"]) < 0.25
    assert sum(float(bout["distance_m"]) for bout in bouts) == pytest.approx(float(days[0]["distance_m"]), abs=0.01)
    assert int(days[0]["steps"]) == pytest.approx(2 * len(truth.strides), rel=0.1)


@pytest.fixture(scope="module")
def real(data):
    (example,) = read_examples([data / "foot/gait_left"], read_site(data / "foot/site.yaml"))
    return example.recording.imu, day_of(track(example.recording.imu))


@pytest.mark.parametrize("gap_s", [0.03, 0.08, 0.11, 0.15, 0.4, 1.5])
@pytest.mark.parametrize("share", [0.02, 0.05, 0.2])
def test_a_walk_with_gaps_gives_its_figures_or_none(real, gap_s, share):
    imu, clean = real
    starts_s = np.random.default_rng(0).uniform(0, imu.t_s[-1], math.ceil(share * imu.t_s[-1] / gap_s))
    day = day_of(
        track(cut_imu(imu, ~((imu.t_s > starts_s[:, None]) & (imu.t_s < starts_s[:, None] + gap_s)).any(axis=0)))
    )
    for name, tolerance in (("distance_m", 0.1), ("steps", 0.1), ("walking_speed_mps", 0.05)):
        assert getattr(day, name) in (None, pytest.approx(getattr(clean, name), rel=tolerance)), name
    assert day.distance_m or share * gap_s > 0.002


def test_a_range_that_is_narrowed_after_some_use_is_noticed(real):
    imu, _ = real
    later = replace(imu, t_s=imu.t_s + 60, accel_mps2=imu.accel_mps2.clip(-19.6, 19.6))
    assert day_of([stride for stride in track(imu, later) if stride.start_s > 60]).walking_speed_mps is None


@pytest.mark.parametrize("range_g", [2, 4])
def test_an_accelerometer_that_clips_gives_the_speed_or_none(real, range_g):
    imu, clean = real
    day = day_of(track(replace(imu, accel_mps2=imu.accel_mps2.clip(-9.81 * range_g, 9.81 * range_g))))
    assert day.walking_speed_mps == (pytest.approx(clean.walking_speed_mps, rel=0.03) if range_g > 2 else None)
    assert (day.distance_m, day.steps) == pytest.approx((clean.distance_m, clean.steps), rel=0.08)
