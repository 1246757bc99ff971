"""Simulated ways of moving, all with the default settings."""

import math

import numpy as np
import pytest
from foot_walks import UPSTAIRS, between, error_m, errors_m, path, track, walk
from scipy.spatial.transform import Rotation

from slad_ros.core.records import ImuBatch
from slad_ros.simulator.day import simulate
from slad_ros.simulator.imu import PERFECT
from slad_ros.simulator.layout import UPPER_M
from slad_ros.simulator.script import Go, Sidestep, Sit, Stand, StepOnSpot, Sweep

GRAVITY_MPS2 = np.array([0, 0, 9.80665])


def after(imu, duration_s, position_m, turn_rad):
    """Append a move of a sensor whose axes are level at the end of `imu`. Both are functions of time."""
    t_s = np.arange(0, duration_s, 0.005)
    attitude = Rotation.from_rotvec(turn_rad(t_s))
    accel_mps2 = np.gradient(np.gradient(position_m(t_s), t_s, axis=0), t_s, axis=0) + GRAVITY_MPS2
    gyro_radps = np.gradient(turn_rad(t_s), t_s, axis=0)  # Right for a turn about one axis.
    return imu, ImuBatch(imu.t_s[-1] + 0.005 + t_s, attitude.inv().apply(accel_mps2), gyro_radps)


def level_walk():
    script = (Stand(2), Go("counter"), Stand(2))
    return simulate(script=script, beacons=0, imu=PERFECT, mounting=np.eye(3))[0].imu


def eased(t_s, start_s, end_s):
    share = np.clip((t_s - start_s) / (end_s - start_s), 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)


@pytest.mark.parametrize("pace", [0.35, 1.0, 1.2])
def test_walking_at_any_pace_gives_each_stride_and_its_events(pace):
    imu, truth = walk(pace=pace)
    strides = track(imu)
    assert error_m(strides, truth) < 0.1
    for true in (true for true in truth.strides if true.length_m > 0.4):
        stride = min(strides, key=lambda stride: abs(stride.end_s - true.end_s))
        assert stride.kind == "walk"
        assert stride.length_m == pytest.approx(true.length_m, abs=0.05)  # A smaller move joins the next.
        assert stride.toe_off_s == pytest.approx(true.toe_off_s, abs=0.08)
        assert stride.heel_strike_s == pytest.approx(true.heel_strike_s, abs=0.05)
        assert stride.start_s <= stride.mid_stance_s < stride.toe_off_s < stride.heel_strike_s < stride.end_s


def test_the_first_stride_lies_along_x_and_the_foot_faces_the_way_it_walks():
    strides = [stride for stride in track(walk()[0]) if stride.kind == "walk"]
    assert (strides[0].x_m > 0.3, strides[0].y_m) == (True, pytest.approx(0))
    assert np.median([abs(math.remainder(s.yaw_rad - s.heading_rad, math.tau)) for s in strides]) < 0.2


def test_running_is_tracked_and_named():
    imu, truth = walk((Stand(2), Go("toilet", running=True), Go("sofa", running=True), Stand(2)))
    strides = track(imu)
    assert error_m(strides, truth) < 0.15
    assert np.mean([stride.kind in ("jog", "run") for stride in strides if stride.length_m > 1]) > 0.7


@pytest.mark.parametrize("action", [Sidestep(2.0), StepOnSpot(15), Sweep("kitchen"), Sit(120)], ids=repr)
def test_odd_steps_are_tracked_on_the_level(action):
    imu, truth = walk((Stand(2), Go("kitchen"), action, Go("hall"), Stand(2)))
    strides = track(imu)
    assert error_m(strides, truth) < 0.1
    assert {stride.z_m for stride in strides} == {0}


def test_stairs_give_their_height_and_kind():
    strides = track(walk(UPSTAIRS)[0])
    for kind, sign in (("stairs_up", 1), ("stairs_down", -1)):
        assert sum(s.rise_m for s in strides if s.kind == kind) == pytest.approx(sign * UPPER_M, abs=0.1)
    assert all(stride.rise_m == 0 for stride in strides if not stride.kind.startswith("stairs"))


def test_a_ramp_is_no_stair_and_is_followed_only_on_request():
    imu, _ = walk((Stand(3), Go("terrace"), Stand(2)))
    assert track(imu)[-1].z_m == pytest.approx(0, abs=0.15)
    assert track(imu, hold_level=False)[-1].z_m == pytest.approx(-0.5, abs=0.15)


def test_a_lift_ride_does_not_move_the_foot_sideways():
    imu, truth = walk((Stand(3), Go("bed", by_lift=True), Stand(2)))
    assert np.abs(errors_m(track(imu), truth)).max() < 0.2


@pytest.mark.parametrize("start_s", [4.1, 4.4, 4.7, 5.0])
def test_no_standing_start_is_needed(start_s):
    imu, truth = walk()
    strides = track(between(imu, start_s))
    assert strides[0].end_s < start_s + 2.5
    lengths_m = [min(truth.strides, key=lambda true: abs(true.end_s - s.end_s)).length_m for s in strides[1:8]]
    assert [stride.length_m for stride in strides[1:8]] == pytest.approx(lengths_m, abs=0.05)


@pytest.mark.parametrize(("swing_rad", "period_s"), [(0.05, 0.3), (0.1, 0.5), (0.25, 1.3), (0.5, 1.3), (0.5, 1.8)])
def test_a_foot_swinging_under_a_chair_stays_there(swing_rad, period_s):
    def angle_rad(t_s):
        return swing_rad * np.sin(math.tau * t_s / period_s) * eased(t_s, 0, 1) * (1 - eased(t_s, 59, 60))

    def position_m(t_s):
        return 0.45 * np.column_stack([np.sin(angle_rad(t_s)), 0 * t_s, 1 - np.cos(angle_rad(t_s))])

    imu = level_walk()
    before, strides = track(imu), track(*after(imu, 63, position_m, lambda t_s: np.outer(angle_rad(t_s), [0, -1, 0])))
    assert abs(path(strides)[-1] - path(before)[-1]) < 0.5
    assert strides[-1].z_m == 0
    assert math.hypot(*(stride.heading_sigma_rad for stride in strides[len(before) :])) < 0.1


@pytest.mark.parametrize("distance_m", [1.0, 4.0])
def test_a_foot_that_is_carried_along_makes_no_stride(distance_m):
    imu = level_walk()
    ride = after(
        imu, 8, lambda t_s: np.outer(eased(t_s, 1, 2.4), [distance_m, 0, 0]), lambda t_s: np.zeros((len(t_s), 3))
    )
    assert len(track(*ride)) == len(track(imu))


def test_crossing_the_legs_is_no_stair():
    def crossed(t_s):
        return eased(t_s, 1, 2) - eased(t_s, 10, 11)

    imu = level_walk()
    batches = after(
        imu, 13, lambda t_s: np.outer(crossed(t_s), [0.2, 0.2, 0.3]), lambda t_s: np.outer(crossed(t_s), [0.6, 0, 0])
    )
    moves = track(*batches)[len(track(imu)) :]
    assert [(move.kind, move.z_m) for move in moves] == [("other", 0)] * 2
