"""Regression bars on real recordings. With -s they print the figures of docs/figures.md that no scorer gives."""

from itertools import pairwise

import numpy as np
import pytest
from foot_walks import between, error_m, errors_m, path, track, with_gyro

from slad_ros.activity.walking_bouts import walking_bouts
from slad_ros.core.recording import cut_imu
from slad_ros.core.records import ImuBatch
from slad_ros.core.results import Results
from slad_ros.evaluation.evaluate import evaluate
from slad_ros.evaluation.positions import own_frame_figures, pair_up, stride_figures
from slad_ros.evaluation.run_files import Trajectory
from slad_ros.health.axes import axes_fault
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.io.results.outputs import write_results
from slad_ros.io.site.site_file import read_site
from slad_ros.odometry.foot.odometry import FootOdometry
from slad_ros.odometry.foot.settings import FootSettings


@pytest.fixture(scope="module")
def runs(data, tmp_path_factory):
    """The scores of each set, and each recording's samples, strides and truth by name."""
    figures, walks = {}, {}
    for name in ("home", "foot"):
        out, site = tmp_path_factory.mktemp(name), read_site(data / name / "site.yaml")
        for folder in sorted(entry for entry in (data / name).iterdir() if entry.is_dir()):
            recording = read_recording(folder, site)
            strides = track(recording.imu)
            walks[folder.name] = recording.imu, strides, read_truth(folder)
            (out / folder.name).mkdir()
            write_results(out / folder.name, Results(recording.start_s, recording.end_s, strides))
        figures[name] = evaluate(data / name, out)
    return figures, walks


def named(runs, prefix):
    found = [walk for name, walk in runs[1].items() if name.startswith(prefix)]
    assert found
    return found


def scored_m(strides, truth):
    t_s = np.array([0, *(stride.end_s for stride in strides)])
    return dict(own_frame_figures(pair_up(truth, Trajectory(t_s, np.append(0, path(strides)), None))))["error_m"]


def test_walks_runs_loops_and_gait_events(runs):
    figures = runs[0]["foot"]
    assert figures["odometry_error_m"] <= 0.10
    assert figures["odometry_worst_m"] <= 0.5
    assert figures["loop_gap_percent"] <= 0.40
    assert figures["stride_length_error_m"] <= 0.03
    assert figures["toe_off_error_s"] <= 0.03
    assert figures["strides_found"] >= 0.95


def test_heel_strikes_agree_with_motion_capture(runs):
    for _, strides, truth in named(runs, "gait"):
        strikes_s = np.array([stride.heel_strike_s for stride in strides if stride.heel_strike_s])
        miss_s = np.mean([np.abs(strikes_s - true.heel_strike_s).min() for true in truth.strides])
        print(f"heel strike: {miss_s:.3f} s")
        assert miss_s < 0.015


def test_sigmas_agree_with_motion_capture(runs):
    squares = np.concatenate(
        [
            np.abs(np.diff(errors_m(strides, truth)) / [stride.length_sigma_m for stride in strides[1:]]) ** 2
            for _, strides, truth in named(runs, "vicon")
        ]
    )
    share = np.mean(squares < 2.45**2)
    print(f"within the 95% region: {share:.0%}")
    assert 0.85 <= share <= 0.99


def test_strides_never_overlap_and_a_runners_are_not_called_walking(runs):
    pairs = [pair for _, strides, _ in runs[1].values() for pair in pairwise(strides)]
    assert all(first.end_s <= second.start_s < second.end_s for first, second in pairs)
    quick = [second.kind for first, second in pairs if second.end_s - first.end_s < 0.8 and second.length_m > 1.2]
    assert len(quick) > 50
    assert set(quick) <= {"jog", "run"}
    assert {stride.kind for _, strides, _ in named(runs, "loop") for stride in strides} <= {"walk", "other"}


def test_tracking_can_start_in_mid_stride_at_any_gait(runs):
    errors = [error_m(track(between(imu, imu.t_s[-1] / 2)), truth) for imu, _, truth in named(runs, "vicon")]
    assert np.mean(errors) < 0.1


def test_seven_minutes_at_home(runs):
    assert runs[0]["home"]["odometry_error_m"] <= 0.70
    assert runs[0]["home"]["odometry_return_m"] <= 1.4


def test_each_person_goes_down_one_flight_and_up_again(runs):
    for name, sign in (("down", -1), ("up", 1)):
        heights_m = [
            sign * sum(s.rise_m for s in strides if min(s.end_s, imu.t_s[-1] - s.end_s) < 60 and sign * s.rise_m > 0)
            for imu, strides, _ in named(runs, "p")
        ]
        print(f"{name}: {np.mean(heights_m):.2f} +- {np.std(heights_m):.2f} m")
        assert heights_m == pytest.approx([2.8] * len(heights_m), abs=0.45)


def averaged(imu, count):
    columns = (x[: len(x) // count * count] for x in (imu.t_s, imu.accel_mps2, imu.gyro_radps))
    return ImuBatch(*(x.reshape(-1, count, *x.shape[1:]).mean(axis=1) for x in columns))


def clipped(imu, range_dps):
    return with_gyro(imu, imu.gyro_radps.clip(-np.radians(range_dps), np.radians(range_dps)))


# How the samples are spoilt, and the bars at home and under motion capture.
WORSE = {
    "100 Hz": (lambda imu: averaged(imu, 2), 0.72, 0.08),
    "50 Hz": (lambda imu: averaged(imu, 4), 0.8, 0.08),
    "50 Hz unfiltered": (lambda imu: cut_imu(imu, slice(None, None, 4)), 1.7, 0.25),
    "dropouts": (lambda imu: cut_imu(imu, imu.t_s % 10 < 9.95), 0.8, 0.1),
    "400 deg/s": (lambda imu: clipped(imu, 400), 0.75, 0.1),
    "250 deg/s": (lambda imu: clipped(imu, 250), 1.6, 0.25),
    "bias": (lambda imu: with_gyro(imu, imu.gyro_radps + np.radians([3.4, -2.9, 2.3])), 1.0, 0.2),
}


@pytest.mark.parametrize("name", WORSE)
def test_a_worse_sensor_degrades_the_walk_gently(runs, name):
    spoil, *bars_m = WORSE[name]
    for prefix, bar_m in zip(("p", "vicon"), bars_m, strict=True):
        mean_m = np.mean([scored_m(track(spoil(imu)), truth) for imu, _, truth in named(runs, prefix)])
        print(f"{name}, {prefix}: {mean_m:.2f} m")
        assert mean_m < bar_m


@pytest.mark.parametrize("pace", ["slow", "usual", "fast"])
def test_a_sensor_on_the_shank_is_tracked(data, pace):
    folder = data / f"mounts/shank_{pace}"
    strides = track(read_recording(folder, read_site(data / "mounts/site.yaml")).imu)
    toe_offs_s, lengths_m = np.array([(stride.toe_off_s or np.nan, stride.length_m) for stride in strides]).T
    figures = list(stride_figures(read_truth(folder).strides, toe_offs_s, lengths_m))
    assert np.mean([value for name, value in figures if name == "strides_found"]) >= 0.98
    assert np.mean([value for name, value in figures if name == "stride_length_error_m"]) < 0.04


def test_a_shoe_in_a_car_walks_nowhere(data):
    strides = track(read_recording(data / "rides/trip17", read_site(data / "rides/site.yaml")).imu)
    assert not walking_bouts(strides)
    assert {stride.z_m for stride in strides} <= {0}


def test_the_frailest_walker_walks_in_three_bouts(data):
    strides = track(read_recording(data / "frail/stroke_poor_right", read_site(None)).imu)
    bouts = walking_bouts(strides)
    assert len(bouts) == 3
    assert sum(stride.length_m for bout in bouts for stride in bout) == pytest.approx(17, abs=1)
    assert np.mean([stride.kind == "walk" for stride in strides]) > 0.85


@pytest.mark.parametrize(
    ("order", "signs", "said"),
    [((0, 1, 2), (1, 1, 1), None), ((1, 0, 2), (1, -1, 1), "-y, x, z"), ((0, 1, 2), (-1, -1, -1), "-x, -y, -z")],
)
def test_a_gyro_whose_axes_are_not_the_accelerometers_is_named_and_not_trusted(runs, order, signs, said):
    imu = between(runs[1]["p01"][0], 0, 120)
    imu, odometry = with_gyro(imu, imu.gyro_radps[:, order] * signs), FootOdometry(FootSettings())
    last = odometry.push(imu)[-1]
    for fault in (axes_fault(imu), odometry.fault):
        assert said in fault if said else fault is None
    assert (last.length_sigma_m >= last.length_m) == bool(said)
