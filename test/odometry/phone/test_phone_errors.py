"""Sensors that are off, and carriers that the usual walk does not describe."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from phone_walks import follow, real, simulated, stage, upright, with_imu
from scipy.spatial.transform import Rotation

from slad_ros.core.recording import cut_imu
from slad_ros.io.recordings.truth_files import read_truth
from slad_ros.odometry.phone.calibration import AccelCalibration
from slad_ros.simulator.script import Go, Stand


def first(recording, duration_s):
    return replace(recording, imu=cut_imu(recording.imu, recording.imu.t_s < duration_s))


def test_the_accelerometer_s_scale_and_bias_are_learnt_from_its_tilts():
    rng, calibration = np.random.default_rng(0), AccelCalibration()
    scale, bias_mps2 = np.array([1.03, 0.98, 1.01]), np.array([0.2, -0.1, 0.15])
    for up in rng.normal(size=(300, 3)):
        measured = 9.81 * up / np.linalg.norm(up) * scale + bias_mps2
        calibration.update(measured / np.linalg.norm(measured), np.linalg.norm(measured) - 9.81, 0.1)
    np.testing.assert_allclose(calibration.errors_mps2, [*bias_mps2, *(9.81 * (scale - 1))], atol=0.03)


@pytest.mark.parametrize("error_mps2", [-0.4, 0.25, 0.5])
def test_an_accelerometer_that_is_off_invents_no_lift_and_is_remembered(error_mps2):
    recording = upright(np.full(1000, error_mps2))
    assert follow(recording).share("still") == 1
    before, after = stage(), stage()
    before.push(recording.imu)
    after.restore(json.loads(json.dumps(before.snapshot())))
    assert sum(after.snapshot()["accel_errors_mps2"][2::3]) == pytest.approx(error_mps2, abs=0.05)


def test_sitting_and_lying_with_a_phone_on_the_belt_is_still(data):
    found = follow(first(real(data, "phones/belt_u03"), 130))
    assert not any(span.kind.startswith("lift") or span.rise_m for span in found.spans)


def test_a_gyro_s_bias_is_learnt_while_walking():
    recording, _ = simulated(Stand(2), Go("counter"), Go("sofa"), Stand(2))
    bias_radps, phone = np.radians([4.0, -3.0, 2.0]), stage()
    phone.push(replace(recording.imu, gyro_radps=recording.imu.gyro_radps + bias_radps))
    np.testing.assert_allclose(phone.snapshot()["gyro_bias_radps"], bias_radps, atol=math.radians(1))


def test_a_phone_on_a_table_learns_its_gyro_s_bias_in_seconds():
    imu, phone, bias_radps = upright(np.zeros(300)).imu, stage(), np.radians([0.4, -0.3, 0.5])
    phone.push(replace(imu, gyro_radps=imu.gyro_radps / 5 + bias_radps))
    np.testing.assert_allclose(phone.snapshot()["gyro_bias_radps"], bias_radps, atol=math.radians(0.05))


def test_moving_the_phone_to_a_pocket_is_no_turn():
    t_s = np.arange(1000) / 50
    share = np.interp(t_s, [8, 10], [0, 1])
    held = Rotation.from_euler("ZX", np.column_stack([1.2 * share, 1.5 * share]))
    gyro_radps = np.vstack([np.zeros(3), 50 * (held[:-1].inv() * held[1:]).as_rotvec()])
    accel_mps2 = held.inv().apply(np.outer(9.81 + 2.5 * np.sin(math.tau * t_s / 0.55), [0, 0, 1]))
    steps = follow(with_imu(upright(np.zeros(1000)), accel_mps2=accel_mps2, gyro_radps=gyro_radps)).steps
    assert abs(steps[-1].heading_rad - steps[0].heading_rad) < 0.2
    assert max(step.heading_sigma_rad for step in steps) > 0.4


@pytest.mark.parametrize("name", ["bag_u2", "pocket_u1"])
def test_a_phone_in_a_bag_or_a_pocket_keeps_to_a_small_room(data, name):
    steps, true = follow(real(data, f"carried/{name}")).steps, read_truth(data / "carried" / name).positions
    ours = np.interp([p.t_s for p in true], [s.end_s for s in steps], [complex(s.x_m, s.y_m) for s in steps])
    ours, theirs = (path - path.mean() for path in (ours, np.array([complex(p.x_m, p.y_m) for p in true])))
    assert abs(ours * np.exp(1j * np.angle(np.vdot(ours, theirs))) - theirs).mean() < 0.9
    assert {step.kind for step in steps} == {"walk"}


def test_stairs_by_their_shape_alone_are_not_firm(data):
    recording = first(real(data, "locomotion/pocket07_3"), 8)  # It begins on the stairs.
    rises = [step for step in follow(recording).steps if step.kind == "stairs_up"]
    assert len(rises) > 3
    assert all(step.rise_sigma_m >= step.rise_m for step in rises)


def test_a_slow_walker_keeps_their_steps_and_their_length_is_unsure(data):
    slow, usual = (follow(real(data, f"phones/thigh_{name}")).steps for name in ("pt5_03", "pt6_12"))
    assert len(slow) == pytest.approx(len(read_truth(data / "phones/thigh_pt5_03").steps_s), rel=0.08)
    slow_share, usual_share = (np.median([s.length_sigma_m / s.length_m for s in steps]) for steps in (slow, usual))
    assert slow_share > 0.3 > usual_share


def test_soft_steps_count_only_in_a_rhythm():
    t_s = np.arange(1500) / 50
    bounce_mps2 = 0.25 * np.sin(math.tau * t_s / 0.9)
    assert len(follow(upright(bounce_mps2)).steps) == pytest.approx(30 / 0.9, abs=2)
    assert not follow(upright(bounce_mps2 * (t_s % 9 < 3.6))).steps


def test_a_trolley_moves_and_its_place_grows_unsure(data):
    found = follow(first(real(data, "carried/trolley_u1a"), 40))
    assert found.share("walking", 5) > 0.95
    assert {(step.kind, step.length_m) for step in found.steps} == {("other", 0)}
    assert math.hypot(*(step.length_sigma_m for step in found.steps)) > 5


@pytest.mark.parametrize("has_gyro", [True, False])
def test_a_drive_is_no_walk_and_no_lift(data, has_gyro):
    recording = real(data, "rides/trip17")
    found = follow(recording if has_gyro else with_imu(recording, gyro_radps=None))
    assert found.share("vehicle", 20) == 1
    assert not any(span.rise_m for span in found.spans)
    assert sum(step.length_m for step in found.steps) < 3


def test_a_walk_ends_a_drive_and_starts_from_an_unsure_place():
    t_s = np.arange(3000) / 50
    rumble_mps2 = np.random.default_rng(3).normal(0, 0.3, len(t_s))
    recording = upright(np.where(t_s < 40, rumble_mps2, 2.5 * np.sin(math.tau * t_s / 0.55)))
    recording.imu.accel_mps2[:, 0] += 2.0 * ((t_s > 15) & (t_s < 19))
    found = follow(recording)
    assert found.share("vehicle", 18, 38) == found.share("walking", 46, 58) == 1
    assert len(found.steps) == pytest.approx(20 / 0.55 - 7, abs=2)
    assert found.steps[0].length_sigma_m > 3 > 10 * found.steps[5].length_sigma_m


def test_a_level_walk_with_a_poor_accelerometer_and_a_barometer_is_no_lift(data):
    assert not any(span.kind.startswith("lift") for span in follow(real(data, "museum/walk25")).spans)


def test_a_table_that_rumbles_is_still():
    recording = upright(np.random.default_rng(2).normal(0, 0.2, 1000))
    found = follow(with_imu(recording, gyro_radps=recording.imu.gyro_radps / 2))
    assert found.share("still") == 1
    assert not found.steps
