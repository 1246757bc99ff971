"""What must hold however the sensor is worn, sampled, cut up or garbled."""

import json
import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from foot_walks import UPSTAIRS, between, error_m, path, track, walk, with_gyro
from hypothesis import example, given
from hypothesis import strategies as st
from transforms3d.euler import euler2mat

from slad_ros.core.recording import cut_imu
from slad_ros.core.records import ImuBatch, Tick
from slad_ros.errors import SladError
from slad_ros.odometry.foot.odometry import FootOdometry
from slad_ros.odometry.foot.settings import FootSettings

angles = st.floats(-math.pi, math.pi) | st.sampled_from([0, math.pi / 2, math.pi])
moments = st.floats(0.5, 30)


def restarted(odometry):
    fresh = FootOdometry(FootSettings())
    fresh.restore(json.loads(json.dumps(odometry.snapshot(), allow_nan=False)))
    return fresh


@given(angles, angles, angles)
def test_a_rotated_sensor_gives_the_same_walk(roll, pitch, yaw):
    imu, _ = walk(UPSTAIRS)
    turn = euler2mat(roll, pitch, yaw)
    plain, turned = track(imu), track(ImuBatch(imu.t_s, imu.accel_mps2 @ turn, imu.gyro_radps @ turn))
    assert [stride.kind for stride in turned] == [stride.kind for stride in plain]
    assert np.abs(path(turned) - path(plain)).max() < 0.03
    assert turned[-1].yaw_rad == pytest.approx(plain[-1].yaw_rad, abs=0.01)


@pytest.mark.parametrize("rate_hz", [50, 100, 204.8, 500, 1000])
def test_any_rate_from_50_to_1000_hz_serves(rate_hz):
    imu, truth = walk(UPSTAIRS, rate_hz=rate_hz)
    strides = track(imu)
    assert error_m(strides, truth) < 0.12
    assert not any(stride.clipped or stride.samples_lost for stride in strides)
    assert abs(strides[-1].z_m) < 0.2


def test_stamps_rounded_to_milliseconds_or_as_large_as_unix_time_change_nothing():
    imu, _ = walk(rate_hz=204.8)
    plain = path(track(imu))
    for t_s in (imu.t_s.round(3), imu.t_s + 1.8e9):
        strides = track(replace(imu, t_s=t_s))
        assert np.abs(path(strides) - plain).max() < 0.03
        assert not any(stride.samples_lost for stride in strides)


@given(st.lists(st.integers(1, 6000), max_size=40, unique=True))
def test_the_size_of_the_batches_changes_nothing(cuts):
    imu, _ = walk()
    imu = with_gyro(imu, imu.gyro_radps.clip(-5, 5))
    edges = [0, *sorted(cuts), None]
    batches = [cut_imu(imu, slice(*edges[i : i + 2])) for i in range(len(cuts) + 1)]
    assert track(*batches) == track(imu)


@given(moments)
def test_a_stride_is_given_out_at_once_and_never_rests_on_later_samples(cut_s):
    imu, _ = walk()
    whole, early = track(imu), FootOdometry(FootSettings()).push(between(imu, 0, cut_s))
    assert early == whole[: len(early)]
    assert len(early) >= sum(stride.end_s < cut_s - 0.04 for stride in whole)


@given(moments)
@example(3.0)  # In the rest before the first stride.
def test_a_restart_from_a_snapshot_goes_on_as_if_there_were_none(cut_s):
    imu, _ = walk(UPSTAIRS)
    imu = with_gyro(imu, imu.gyro_radps.clip(-5, 5))
    odometry = FootOdometry(FootSettings())
    strides = odometry.push(between(imu, 0, cut_s))
    odometry = restarted(odometry)
    strides += odometry.push(between(imu, cut_s)) + odometry.finish()
    assert [replace(s, mid_stance_s=None) for s in strides] == [replace(s, mid_stance_s=None) for s in track(imu)]


def test_a_snapshot_before_any_data_is_a_fresh_start():
    imu, _ = walk()
    odometry = restarted(FootOdometry(FootSettings()))
    assert odometry.push(Tick(0.0)) == []
    assert odometry.push(imu) + odometry.finish() == track(imu)


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (["version"], 2),
        (["rows"], [1.0]),
        (["rows"], []),
        (["memory"], {}),
        (["memory", "cursor"], [1e6]),
        (["memory", "clip_run"], [-1, 0, 0]),
        (["memory", "rotation"], [0] * 9),
        (["memory", "bias_covariance"], [-1] * 9),
        (["memory", "bias_radps"], [math.nan] * 3),
        (["strides", "height", "drift"], math.inf),
        (["strides", "forward"], "ahead"),
    ],
)
def test_damaged_state_is_refused(keys, value):
    odometry = FootOdometry(FootSettings())
    odometry.push(walk()[0])
    state = part = odometry.snapshot()
    for key in keys[:-1]:
        part = part[key]
    part[keys[-1]] = value
    with pytest.raises(SladError, match="saved state"):
        odometry.restore(state)


@given(st.integers(0, 2**32), st.sampled_from([0, 1, 30, 1e4, 1e200]), st.sampled_from([0, 1e-5, 0.005, 0.1, 50]))
def test_covariances_stay_positive_through_rubbish_and_tracking_resumes(seed, size, period_s):
    imu, truth = walk()
    rng = np.random.default_rng(seed)
    t_s = np.cumsum(rng.exponential(period_s, 600))
    rubbish = ImuBatch(t_s - t_s[-1] - 0.005, *(size * rng.normal(size=(2, 600, 3))))
    odometry = FootOdometry(FootSettings())
    strides = []
    for batch in (between(imu, 0, 8), rubbish, imu):
        strides += odometry.push(batch)
        memory = odometry.snapshot()["memory"]
        for name, side in (("covariance", 15), ("bias_covariance", 3)):
            covariance = np.reshape(memory[name], (side, side))
            assert np.allclose(covariance, covariance.T)
            assert np.linalg.eigvalsh(covariance)[0] > -1e-9
    for stride in strides:
        assert all(math.isfinite(value) for value in astuple(stride) if isinstance(value, float))
        assert stride.start_s <= stride.end_s
        assert min(stride.length_sigma_m, stride.rise_sigma_m, stride.heading_sigma_rad) > 0
    assert error_m(strides[-12:], truth) < 0.25


def test_asymmetry_from_rounding_dies_out():
    """Left alone it grows, and makes a variance negative after some hours."""
    imu, _ = walk()
    odometry = FootOdometry(FootSettings())
    odometry.push(between(imu, 0, 4))
    state = odometry.snapshot()
    skewed = np.reshape(state["memory"]["covariance"], (15, 15)) + 1e-9 * np.tri(15, k=-1)
    state["memory"]["covariance"] = skewed.reshape(np.shape(state["memory"]["covariance"])).tolist()
    odometry.restore(state)
    odometry.push(between(imu, 4, 8))
    covariance = np.reshape(odometry.snapshot()["memory"]["covariance"], (15, 15))
    assert abs(covariance - covariance.T).max() < 1e-15


def test_covariances_stay_symmetric_to_the_last_bit():
    imu, _ = walk(UPSTAIRS)
    odometry = FootOdometry(FootSettings())
    clipped = ImuBatch(imu.t_s, imu.accel_mps2.clip(-19.6, 19.6), imu.gyro_radps.clip(-5, 5))
    for start_s, end_s in ((0, 7.3), (9, 15.1), (0, 5.6)):
        odometry.push(between(clipped, start_s, end_s))
        for name, side in (("covariance", 15), ("bias_covariance", 3)):
            covariance = np.reshape(odometry.snapshot()["memory"][name], (side, side))
            assert np.array_equal(covariance, covariance.T)


def test_data_with_no_gyro_is_refused():
    with pytest.raises(SladError, match="gyroscope"):
        track(with_gyro(walk()[0], None))
