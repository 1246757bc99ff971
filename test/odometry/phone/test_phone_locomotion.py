import math
from dataclasses import replace

import numpy as np
import pytest
from phone_walks import follow, real, simulated, upright, with_imu

from slad_ros.core.records import Pressure
from slad_ros.simulator.layout import UPPER_M
from slad_ros.simulator.script import Go, Sidestep, Stand, StepOnSpot


def spans_of(truth, label):
    return [span for span in truth.activities if span.label == label]


def ride(speed_mps, cruise_s, bias_mps2=0.0):
    """Upward acceleration at 50 Hz: ten seconds of rest, a ride, and fifteen of rest."""
    push = np.full(100, speed_mps / 2)
    return np.concatenate([np.zeros(500), push, np.zeros(50 * cruise_s), -push, np.zeros(750)]) + bias_mps2


def readings(height_m, duration_s):
    rng = np.random.default_rng(1)
    return [Pressure(t, 1e5 - 11.8 * height_m(t) + rng.normal(0, 0.5)) for t in np.arange(0, duration_s, 0.2).tolist()]


@pytest.mark.parametrize("barometer", [True, False])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_tour_is_told(seed, barometer):
    recording, truth = simulated(seed=seed)
    found = follow(recording if barometer else replace(recording, pressures=[]))
    least = {"walking": 0.8, "stairs_up": 0.85, "lift_down": 0.9, "sideways": 0.8, "on_spot": 0.6}
    for kind, share in (least | ({"ramp_up": 0.3, "ramp_down": 0.3} if barometer else {})).items():
        spans = spans_of(truth, kind)
        shares = [found.share(kind, span.start_s, span.end_s) for span in spans]
        assert np.average(shares, weights=[span.end_s - span.start_s for span in spans]) > share, kind
    assert sum(span.rise_m for span in found.spans) == pytest.approx(-UPPER_M, rel=0.2)
    assert max(step.z_m for step in found.steps) == pytest.approx(UPPER_M, abs=0.7)


def test_running_and_going_downstairs_are_told():
    recording, truth = simulated(Stand(2), Go("landing"), Go("hall"), Go("counter", running=True), Stand(1))
    found = follow(replace(recording, pressures=[]))
    for kind in ("stairs_down", "running"):
        span = max(spans_of(truth, kind), key=lambda span: span.end_s - span.start_s)
        assert found.share(kind, span.start_s, span.end_s) > 0.5, kind
    assert {step.length_m for step in found.steps if step.kind.startswith("stairs")} == {0.3}


@pytest.mark.parametrize("seed", range(5))
def test_stepping_on_the_spot_goes_nowhere_even_before_any_walk(seed):
    steps = follow(simulated(Stand(2), StepOnSpot(20), seed=seed)[0]).steps
    assert len(steps) > 30
    assert math.hypot(steps[-1].x_m, steps[-1].y_m) < 1.5


@pytest.mark.parametrize("left_m", [4, -4])
def test_sideways_steps_go_to_their_side_and_back(left_m):
    steps = follow(simulated(Stand(2), Sidestep(left_m))[0]).steps
    furthest = max(steps, key=lambda step: abs(step.y_m))
    assert furthest.y_m == pytest.approx(left_m, abs=1.2)
    assert abs(steps[-1].y_m) < 1.5


@pytest.mark.parametrize("bias_mps2", [0.0, 0.15, -0.3])
@pytest.mark.parametrize(("speed_mps", "cruise_s"), [(0.5, 6), (-1.0, 2), (1.6, 40)])
def test_a_lift_is_followed_by_the_accelerometer_alone(speed_mps, cruise_s, bias_mps2):
    found = follow(upright(ride(speed_mps, cruise_s, bias_mps2)))
    assert found.share("lift_up" if speed_mps > 0 else "lift_down", 10.5, 14 + cruise_s) == 1
    assert found.share("still", 5, 8) == found.share("still", 23 + cruise_s) == 1
    assert sum(span.rise_m for span in found.spans) == pytest.approx(speed_mps * (cruise_s + 2), rel=0.15)


def test_steps_in_a_moving_lift_go_nowhere():
    up_mps2 = ride(1.5, 10)
    up_mps2[700:900] += 1.5 * np.sin(np.arange(200) / 25 * math.tau)
    steps = follow(upright(up_mps2)).steps
    assert len(steps) > 5
    assert {step.length_m for step in steps} == {0}


def test_a_ride_that_began_before_the_data_is_found_by_the_barometer():
    found = follow(upright(np.zeros(1500), readings(lambda t: -min(t, 12), 30)))
    assert found.share("lift_down", 2, 12) == 1
    assert found.share("still", 25) == 1
    assert sum(span.rise_m for span in found.spans) == pytest.approx(-12, rel=0.15)


@pytest.mark.parametrize("rise_m", [0.45, -0.45])
def test_getting_up_or_sitting_down_is_no_lift(rise_m):
    move = rise_m * math.tau / 1.5**2 * np.sin(np.arange(75) / 75 * math.tau)
    assert follow(upright(np.concatenate([np.zeros(500), move, np.zeros(500)]))).share("still") == 1


@pytest.mark.parametrize("height_m", [lambda t: 3.0 * (t > 10), lambda t: t / 100], ids=["a fan starts", "a storm"])
def test_other_changes_of_pressure_are_no_lift(height_m):
    assert follow(upright(np.zeros(1000), readings(height_m, 20))).share("still") == 1


def test_turning_a_phone_with_no_gyro_is_no_lift():
    recording = upright(np.zeros(2000))
    angle_rad = np.interp(recording.imu.t_s, [10, 11, 20, 26], [0, 1.5, 1.5, 0])
    accel_mps2 = 9.81 * np.column_stack([0 * angle_rad, np.sin(angle_rad), np.cos(angle_rad)])
    found = follow(with_imu(recording, accel_mps2=accel_mps2, gyro_radps=None))
    assert not any(span.rise_m for span in found.spans)
    assert found.share("still") > 0.95


@pytest.mark.parametrize("sensor", ["phone", "wrist"])
def test_doors_are_found_by_either_sensor(sensor):
    recording, truth = simulated(seed=1)
    # With no gyro the body's swing is unseen.
    doors = follow(replace(recording, wrist=None) if sensor == "phone" else with_imu(recording, gyro_radps=None)).doors
    opened = spans_of(truth, "door_opening")
    right = [door for door in doors if any(span.start_s < door.end_s < span.end_s + 1 for span in opened)]
    assert len(right) >= 0.7 * len(opened)
    assert len(doors) - len(right) <= 1


@pytest.mark.parametrize("barometer", [True, False])
def test_the_real_stairs_and_lift_of_another_person_are_found(data, barometer):
    recording = real(data, "campus/three_floors")
    found = follow(recording if barometer else replace(recording, pressures=[]))
    stairs = [step.end_s for step in found.steps if step.kind == "stairs_up"]
    assert (stairs[0], stairs[-1]) == pytest.approx((27.5, 45), abs=1.5)  # By the pressure's own curve.
    assert found.share("lift_up", 96, 109) == 1
    assert found.steps[-1].z_m == pytest.approx(18.3, abs=1)
    assert not found.doors


def test_real_lifts_are_found_with_no_barometer(data):
    for name, kind in {"003": "down", "076": "up", "097": "down", "112": "down", "119": "up", "168": "down"}.items():
        found = follow(replace(real(data, f"locomotion/clip{name}"), pressures=[]))
        assert found.share(f"lift_{kind}") > 0.7, name
