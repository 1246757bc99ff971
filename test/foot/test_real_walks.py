"""Regression bars on real recordings."""

from itertools import pairwise

import numpy as np
import pytest
from foot_walks import between, error_m, errors_m, track

from slad_ros.edges.files.outputs import write_results
from slad_ros.edges.files.recordings import read_recording
from slad_ros.edges.files.site_file import read_site
from slad_ros.edges.files.truth_files import read_truth
from slad_ros.edges.scoring.evaluate import evaluate
from slad_ros.estimation.results import Results


@pytest.fixture(scope="module")
def runs(data, tmp_path_factory):
    """The scores of each set, and each recording's samples, strides and truth by name."""
    figures, walks = {}, {}
    for name in ("home", "foot"):
        out, site = tmp_path_factory.mktemp(name), read_site(data / name / "site.yaml")
        for folder in sorted(path for path in (data / name).iterdir() if path.is_dir()):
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
        assert np.mean([np.abs(strikes_s - true.heel_strike_s).min() for true in truth.strides]) < 0.015


def test_sigmas_agree_with_motion_capture(runs):
    squares = np.concatenate(
        [
            np.abs(np.diff(errors_m(strides, truth)) / [stride.length_sigma_m for stride in strides[1:]]) ** 2
            for _, strides, truth in named(runs, "vicon")
        ]
    )
    assert 0.85 <= np.mean(squares < 2.45**2) <= 0.99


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
    for _, strides, _ in named(runs, "p"):
        assert strides[len(strides) // 2].z_m == pytest.approx(-2.8, abs=0.6)
        assert abs(strides[-1].z_m) < 0.8
