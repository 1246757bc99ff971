"""The calibration fits, on simulated sensors with known errors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slad_ros.commissioning.fits import fit_accelerometer, fit_gyro_bias, fit_magnetometer, fit_path_loss
from slad_ros.core.records import ImuBatch
from slad_ros.errors import SladError

G = 9.80665
FACES = np.vstack([np.eye(3), -np.eye(3)])
BIAS = np.array([0.02, -0.05, 0.01])


def directions(random, count):
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def distortion(random, size):
    matrix = random.uniform(-size, size, (3, 3))
    return np.eye(3) + (matrix + matrix.T) / 2


def posed(random, poses, distort=lambda accel: accel):
    """Three seconds in each pose at 100 Hz, and a second and a half of handling after it."""
    accel = np.repeat(G * np.asarray(poses), 450, axis=0)
    handled = (np.arange(len(accel)) % 450 >= 300)[:, None]
    accel = distort(accel + random.normal(size=accel.shape) * np.where(handled, 2.0, 0.04))
    gyro = BIAS + random.normal(size=accel.shape) * np.where(handled, 1.0, 0.004) + handled
    return ImuBatch(np.arange(len(accel)) / 100, accel, gyro)


def turned(field_ut):
    return ImuBatch(np.arange(len(field_ut)) / 50, np.zeros_like(field_ut), None, field_ut)


def test_the_gyros_bias_is_taken_from_the_still_seconds():
    assert fit_gyro_bias(posed(np.random.default_rng(0), FACES[:3])) == pytest.approx(BIAS, abs=5e-4)


def test_six_faces_give_offsets_and_scales():
    fit = fit_accelerometer(posed(np.random.default_rng(0), FACES, lambda a: a * [1.03, 0.98, 1.01] + [0.4, -0.3, 0.8]))
    assert fit.points == 6
    assert fit.offset == pytest.approx([0.4, -0.3, 0.8], abs=0.01)
    assert fit.matrix == pytest.approx(np.diag(1 / np.array([1.03, 0.98, 1.01])), abs=1e-3)


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_more_poses_give_gravity_right_in_directions_never_tried(seed):
    random = np.random.default_rng(seed)
    matrix, offset = distortion(random, 0.04), random.uniform(-0.7, 0.7, 3)
    fit = fit_accelerometer(posed(random, [*FACES, *directions(random, 12)], lambda accel: accel @ matrix + offset))
    true = G * directions(random, 200)
    assert np.abs((true @ matrix + offset - fit.offset) @ fit.matrix.T - true).max() < 0.03


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_the_magnetometer_points_true_despite_iron_noise_and_spikes(seed):
    random = np.random.default_rng(seed)
    matrix, offset = distortion(random, 0.12), random.uniform(-300, 300, 3)
    field_ut = 48 * directions(random, 1500) @ matrix + offset + random.normal(0, 0.7, (1500, 3))
    field_ut[::150] += 25
    fit, true = fit_magnetometer(turned(field_ut)), directions(random, 200)
    corrected = (48 * true @ matrix + offset - fit.offset) @ fit.matrix.T / fit.radius
    assert np.linalg.norm(corrected - true, axis=1).max() < np.radians(1)


def refusals():
    random = np.random.default_rng(0)
    sphere, noise = directions(random, 1000), random.normal(0, 0.7, (1000, 3))
    angles = np.linspace(0, 20, 1000)
    circle = np.column_stack([20 * np.cos(angles), 20 * np.sin(angles), np.full(1000, -40)])
    still, time_s = posed(random, FACES[:2]), np.arange(1000) / 100
    return {
        "walking": (fit_gyro_bias, ImuBatch(time_s, G * sphere, sphere), "firm table"),
        "no gyro": (fit_gyro_bias, ImuBatch(still.t_s, still.accel_mps2), "gyroscope"),
        "turntable": (fit_gyro_bias, ImuBatch(still.t_s, still.accel_mps2, still.gyro_radps + 1), "no bias"),
        "one sample": (fit_accelerometer, ImuBatch(time_s[:1], sphere[:1]), "0 found"),
        "five faces": (fit_accelerometer, posed(random, [*FACES[:5], *FACES[:5]]), "5 found"),
        "one axis": (fit_accelerometer, posed(random, [[np.cos(a), np.sin(a), 0] for a in range(14)]), "six faces"),
        "in g": (fit_accelerometer, posed(random, FACES, lambda accel: accel / G), "accel_unit"),
        "no field": (fit_magnetometer, still, "magnetometer"),
        "not turned": (fit_magnetometer, turned(circle[0] + noise), "enough directions"),
        "turned flat": (fit_magnetometer, turned(circle + noise), "enough directions"),
        "carried about": (fit_magnetometer, turned(48 * sphere + 12 * noise), "one place"),
        "in gauss": (fit_magnetometer, turned(0.48 * sphere), "mag_unit"),
    }


@pytest.mark.parametrize("case", refusals())
def test_readings_that_cannot_give_a_fit_are_refused(case):
    fit, imu, words = refusals()[case]
    with pytest.raises(SladError, match=words):
        fit(imu)


def test_a_signal_that_grows_with_distance_is_refused():
    with pytest.raises(SladError, match="line of sight"):
        fit_path_loss(np.array([1.0, 2.0, 4.0]), np.array([-70.0, -68.0, -69.0]))
