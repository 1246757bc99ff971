"""Which way is up, and how far the carrier has turned, from the gyro and the accelerometer.

The gyro carries the attitude. Acceleration, averaged in the level frame, can only be gravity, since nobody gains speed
for long: so the tilt is trimmed until that average points up. The magnetometer has no say here (see compass.py), so
no disturbance can bend the track. This complementary filter takes the place of van Ingen's orientation EKF:

    R <- exp(trim) R exp(w dt),  g <- two first-order low passes of R a,  trim = the rotation that brings g upright
"""

# Renews numba's cache: 51f4f28d

import math

import numpy as np
from numba import njit

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.resampler import PERIOD_S

GRAVITY_TIME_S = 1.5  # Of each of two low-pass stages: a stride's sway is cut a hundredfold.
GRIP_TIME_S = 1.0  # The phone's mean tilt is taken over about a stride.

# Rows of the state, after the three of the rotation from the phone's axes to the level frame.
_GRAVITY_1, _GRAVITY_2, _MEAN_UP, _FORWARD, _SCALARS, _TRIMMED = range(3, 9)


class Attitude:
    """Tracks the rotation to a level frame, whose +x is where the carrier faced at the first sample."""

    def __init__(self, accel_mps2: Floats) -> None:
        size = float(np.linalg.norm(accel_mps2))
        up = accel_mps2 / size if size > 1e-6 else np.array([0.0, 0.0, 1.0])
        # A phone that is read points its top edge ahead when flat, and its back when upright.
        forward = np.cross(up, [1.0, 0.0, 0.0] if abs(up[0]) < 0.8 else [0.0, -np.sign(up[0]), 0.0])
        forward /= np.linalg.norm(forward)
        gravity = [0.0, 0.0, size]
        self._state = np.array([forward, np.cross(up, forward), up, gravity, gravity, up, forward, *np.zeros((2, 3))])

    def push(self, accel_mps2: Floats, gyro_radps: Floats) -> tuple[Floats, Floats]:
        """Return each sample's rotation (n, 3, 3) and the unwrapped yaw of the carrier's forward direction."""
        rotations, yaw_rad = np.empty((len(accel_mps2), 3, 3)), np.empty(len(accel_mps2))
        _track(self._state, np.ascontiguousarray(accel_mps2), np.ascontiguousarray(gyro_radps), rotations, yaw_rad)
        return rotations, yaw_rad

    def take_trim_rad(self) -> Floats:
        """The sum of the trims since the last call, as a rotation vector in the phone's axes."""
        trim_rad: Floats = self._state[_TRIMMED].copy()
        self._state[_TRIMMED] = 0.0
        return trim_rad


@njit(cache=True)
def _dot(a: Floats, b: Floats) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def _turn(v: Floats, x: float, y: float, z: float) -> None:
    """Rotate `v` in place by the rotation vector (x, y, z)."""
    angle = math.sqrt(x * x + y * y + z * z)
    if angle < 1e-12:
        return
    x, y, z, cos, sin = x / angle, y / angle, z / angle, math.cos(angle), math.sin(angle)
    a, b, c = v[0], v[1], v[2]
    along = (x * a + y * b + z * c) * (1 - cos)
    v[0] = a * cos + (y * c - z * b) * sin + x * along
    v[1] = b * cos + (z * a - x * c) * sin + y * along
    v[2] = c * cos + (x * b - y * a) * sin + z * along


@njit(cache=True)
def _track(state: Floats, accel: Floats, gyro: Floats, rotations: Floats, yaw_rad: Floats) -> None:
    first, second, up, forward = state[_GRAVITY_1], state[_GRAVITY_2], state[_MEAN_UP], state[_FORWARD]
    count, yaw = state[_SCALARS, 0], state[_SCALARS, 1]
    for i in range(len(accel)):
        count += 1
        x, y, z = -gyro[i, 0] * PERIOD_S / 2, -gyro[i, 1] * PERIOD_S / 2, -gyro[i, 2] * PERIOD_S / 2
        # At first the filters are plain means, so a recording may start in mid-walk.
        gain = max(PERIOD_S / GRAVITY_TIME_S, 1 / count)
        for axis in range(3):
            _turn(state[axis], x, y, z)  # To the middle of the period, which the mean acceleration stands for.
            first[axis] += gain * (_dot(state[axis], accel[i]) - first[axis])
            second[axis] += max(gain, 1 - count * PERIOD_S / GRAVITY_TIME_S) * (first[axis] - second[axis])

        level = math.hypot(second[0], second[1])
        trim = math.atan2(level, second[2]) / level if level > 1e-12 else 0.0
        trim_x, trim_y = second[1] * trim, -second[0] * trim
        _turn(first, trim_x, trim_y, 0.0)
        _turn(second, trim_x, trim_y, 0.0)
        for axis in range(3):
            state[_TRIMMED, axis] += state[0, axis] * trim_x + state[1, axis] * trim_y
            _turn(state[:3, axis], trim_x, trim_y, 0.0)

        # "Forward" is fixed in the phone, and is only tipped to stay level as the grip changes.
        for axis in range(3):
            up[axis] += max(PERIOD_S / GRIP_TIME_S, 1 / count) * (state[2, axis] - up[axis])
        along = _dot(forward, up) / max(_dot(up, up), 1e-6)
        for axis in range(3):
            forward[axis] -= along * up[axis]
        size = max(math.sqrt(_dot(forward, forward)), 1e-9)
        change = math.atan2(_dot(state[1], forward), _dot(state[0], forward)) - yaw
        yaw += (change + math.pi) % (2 * math.pi) - math.pi

        yaw_rad[i] = yaw
        for row in range(3):
            forward[row] /= size
            for column in range(3):
                rotations[i, row, column] = state[row, column]
            _turn(state[row], x, y, z)
    state[_SCALARS, 0], state[_SCALARS, 1] = count, yaw
