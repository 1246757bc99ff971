"""Bias, clipping and lost data: each is mended as far as it can be, and the sigmas own up to the rest."""

import math
from dataclasses import replace

import numpy as np
import pytest
from foot_walks import LEVEL, between, error_m, errors_m, path, track, true_path, walk, with_gyro, without
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.simulator.imu import ImuErrors
from slad_ros.simulator.script import Go, Stand


def turn_error_rad(strides, truth):
    """The turn between our path and the true one."""
    ours, true = (points - points.mean() for points in (path(strides), true_path(strides, truth)))
    return np.angle(np.vdot(ours, true))


@pytest.mark.parametrize("bias_dps", [1, 5, 15])
def test_a_short_rest_teaches_the_bias(bias_dps):
    imu, truth = walk(imu=ImuErrors(gyro_bias_dps=bias_dps))
    assert error_m(track(imu), truth) < 0.08


def test_a_bias_that_jumps_is_learnt_again():
    imu, truth = walk((Stand(60), *LEVEL))
    strides = track(with_gyro(imu, imu.gyro_radps + np.outer(imu.t_s > 45, [0.03, -0.03, 0.03])))
    assert error_m(strides, truth) < 0.15


def test_a_path_bent_before_the_first_rest_is_not_carried_on_askew():
    imu, truth = walk((Go("toilet"), Stand(10), Go("sofa"), Stand(1)), imu=ImuErrors(gyro_bias_dps=0))
    up = between(imu, 0, 0.05).accel_mps2.mean(axis=0) / 9.8
    strides = track(with_gyro(imu, imu.gyro_radps + math.radians(1.5) * up))
    rest = int(np.diff([stride.end_s for stride in strides]).argmax()) + 1
    assert abs(turn_error_rad(strides[:rest], truth) - turn_error_rad(strides[rest:], truth)) < math.radians(3)


def test_an_hour_of_rest_costs_no_heading_or_position():
    imu, truth = walk((Stand(3), Go("toilet"), Stand(3600), Go("sofa"), Stand(1)), rate_hz=50)
    strides = track(imu)
    early, late = ([stride for stride in strides if (stride.end_s > 100) == later] for later in (False, True))
    assert abs(turn_error_rad(early, truth) - turn_error_rad(late, truth)) < math.radians(2)
    assert error_m(strides, truth) < 0.12


@pytest.mark.parametrize("told", [False, True])
def test_clipping_is_flagged_mended_and_uncertain(told):
    imu, truth = walk()
    range_radps = 0.8 * np.abs(imu.gyro_radps).max()
    plain = track(imu)
    clipped = track(with_gyro(imu, imu.gyro_radps.clip(-range_radps, range_radps)), gyro_range_radps=told * range_radps)
    assert error_m(clipped, truth) < 0.1
    flagged = [(ours, whole) for ours, whole in zip(clipped, plain, strict=True) if ours.clipped]
    assert len(flagged) > len(plain) / 3
    assert all(ours.length_sigma_m > whole.length_sigma_m for ours, whole in flagged)
    assert all(ours.heading_sigma_rad > whole.heading_sigma_rad for ours, whole in flagged)


def test_samples_dropped_in_a_swing_are_bridged_flagged_and_uncertain():
    imu, truth = walk()
    plain = track(imu)
    strides = track(without(imu, plain[4].toe_off_s + 0.1, plain[4].toe_off_s + 0.15))
    assert [stride.samples_lost for stride in strides] == [i == 4 for i in range(len(plain))]
    assert strides[4].length_sigma_m > plain[4].length_sigma_m
    assert error_m(strides, truth) < 0.08


@given(st.floats(5, 20), st.floats(0.01, 6))
def test_the_sigmas_cover_what_a_gap_hides(start_s, gap_s):
    imu, _ = walk()
    plain, strides = track(imu), track(without(imu, start_s, start_s + gap_s))
    ours = next(stride for stride in strides if stride.end_s > start_s + gap_s + 1.5)
    whole = min(plain, key=lambda stride: abs(stride.end_s - ours.end_s))
    since = [stride for stride in strides if start_s - 0.1 < stride.end_s <= ours.end_s]
    turn_sigma_rad = math.hypot(*(stride.heading_sigma_rad for stride in since))
    sigma_m = math.hypot(*(s.length_sigma_m for s in since), turn_sigma_rad * sum(s.length_m for s in since))
    assert abs(math.remainder(ours.yaw_rad - whole.yaw_rad, math.tau)) < 4 * turn_sigma_rad
    assert abs(path([ours]) - path([whole])) < 4 * sigma_m


def test_a_walker_is_taken_to_walk_on_through_a_short_gap():
    imu, _ = walk((Stand(3), Go("hall east"), Stand(1)))
    plain = track(imu)
    strides = track(without(imu, plain[1].toe_off_s, plain[1].toe_off_s + 1.2))
    assert abs(path(strides)[-1] - path(plain)[-1]) < 0.4


def test_a_short_gap_at_rest_costs_nothing():
    imu, _ = walk()
    strides = track(without(imu, 2.0, 2.4))
    assert len(strides) == len(track(imu))
    assert not any(stride.samples_lost for stride in strides)


@pytest.mark.parametrize("shift_s", [-1000, 1000])
def test_after_a_jump_in_time_the_path_goes_on_from_where_it_was_with_a_wide_sigma(shift_s):
    imu, _ = walk()
    plain = track(imu)
    strides = track(imu, replace(imu, t_s=imu.t_s + shift_s))
    joint, *later = strides[len(plain) :]
    assert (joint.samples_lost, joint.length_sigma_m > 1, joint.heading_sigma_rad > 1) == (True, True, True)
    assert abs(path([joint]) - path(plain)[-1]) < 0.1
    assert [s.length_m for s in later] == pytest.approx([s.length_m for s in plain], abs=0.03)


def test_the_truth_lies_within_a_strides_sigma_about_as_often_as_it_should():
    squares = []
    for seed in range(4):
        imu, truth = walk(seed=seed, imu=ImuErrors(dropouts_per_minute=10))
        strides = track(imu)
        sigmas_m = np.array([stride.length_sigma_m for stride in strides[1:]])
        squares.extend(np.abs(np.diff(errors_m(strides, truth)) / sigmas_m) ** 2 / 2)
    assert 0.3 < math.sqrt(np.mean(squares)) < 1.3
