"""North and the gyro's drift, from a magnetometer among steel.

A Kalman filter explains each reading as the Earth's field, plus a local disturbance that fades over some metres of
walking, plus an offset that turns with the phone. A sudden change is put down to the disturbance, so only what stays
the same from place to place moves the heading. It takes the place of van Ingen's ellipsoid calibration.

    reading = earth + local + R offset,  all in the gyro's level frame
    slip = drift dt + scale error * turn,  earth' = Rz(slip) earth,  heading error' = heading error + slip

Holding the Earth's field in the gyro's frame keeps the reading linear. Linearised about an estimated heading error
instead, the filter grows sure of a wrong drift.
"""

# Renews numba's cache: b112a9e8

import math

import numpy as np
from numba import njit
from numba.extending import register_jitable

from slad_ros.core.records import Floats

EARTH_RANGE_UT = (22.0, 68.0)  # Anywhere on Earth.
DISTURBANCE_UT = 6.0  # An axis, until the building's own is learnt; about that of the mall recordings.
LEAST_DISTURBANCE_UT = 3.0
DISTURBANCE_LENGTH_M = 6.0
DISTURBANCE_TIME_S = 200.0  # It changes at rest too: doors, lifts and trolleys move.
DISTURBANCE_MEMORY_M = 40.0
NOISE_UT = 1.0
JUMP_GATE = 9.0  # Squared normalised innovation past which the disturbance must have jumped.
OFFSETS_UT = (1.5, 40.0)  # Of a magnetometer that the phone has calibrated, and of one that it has not.
OFFSET_WALK_UT = 0.01  # In a second.
UNCALIBRATED_LOG_ODDS = -8.0  # Most are calibrated, and neighbouring readings are not independent.
DRIFT_RADPS = math.radians(0.2)  # The phones of the carried set drift by up to three times this.
DRIFT_WALK_RADPS = math.radians(0.003)  # In a second.
SCALE_SHARE = 0.01
SLIP_SHARE = 0.01  # Of each turn, at random.
HEADING_WALK_RAD = math.radians(0.1)  # In a second.

_EARTH, _LOCAL, _OFFSET, _ERROR, _DRIFT, _SCALE, _SIZE = 0, 3, 6, 9, 10, 11, 12  # Where each part of the state starts.


def about_z(angle_rad: float) -> Floats:
    """The matrix that turns a vector anticlockwise, seen from above."""
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


class _FieldFilter:
    """The filter's state, for one belief about the size of the offset."""

    def __init__(self, offset_ut: float) -> None:
        self.x = np.zeros(_SIZE)
        self.p = np.diag(
            [30.0**2] * 3 + [DISTURBANCE_UT**2] * 3 + [offset_ut**2] * 3 + [0.0, DRIFT_RADPS**2, SCALE_SHARE**2]
        )
        self.disturbance_ut2 = DISTURBANCE_UT**2


@register_jitable
def _times_transpose(a: Floats, b: Floats) -> Floats:
    """a bᵀ. The filter's matrices are too small and too sparse for numpy to be quick."""
    product = np.zeros((len(a), len(b)))
    for i in range(len(a)):
        for k in range(a.shape[1]):
            if a[i, k]:
                for j in range(len(b)):
                    product[i, j] += a[i, k] * b[j, k]
    return product


@register_jitable
def _inverse(s: Floats) -> tuple[Floats, float]:
    """The inverse and the determinant of a symmetric 3 by 3 matrix, by cofactors."""
    inverse = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
            inverse[i, j] = s[a, c] * s[b, d] - s[a, d] * s[b, c]
    determinant = s[0, 0] * inverse[0, 0] + s[0, 1] * inverse[0, 1] + s[0, 2] * inverse[0, 2]
    for i in range(3):
        for j in range(3):
            inverse[i, j] /= determinant
    return inverse, determinant


@njit(cache=True)
def _predict(
    x: Floats, p: Floats, disturbance_ut2: float, duration_s: float, distance_m: float, turn_rad: float
) -> float:
    """Move the state on, and return the disturbance's variance as it is now known."""
    kept = math.exp(-distance_m / DISTURBANCE_LENGTH_M - duration_s / DISTURBANCE_TIME_S)
    here_ut2 = (x[_LOCAL] ** 2 + x[_LOCAL + 1] ** 2 + x[_LOCAL + 2] ** 2) / 3
    memory = min(distance_m / DISTURBANCE_MEMORY_M, 1.0)
    disturbance_ut2 += memory * (here_ut2 + LEAST_DISTURBANCE_UT**2 - disturbance_ut2)
    # The gyro's error turns the Earth's field, as the gyro's frame sees it.
    slip_rad = duration_s * x[_DRIFT] + turn_rad * x[_SCALE]
    cos, sin = math.cos(slip_rad), math.sin(slip_rad)
    x[0], x[1] = cos * x[0] - sin * x[1], sin * x[0] + cos * x[1]
    x[_ERROR] += slip_rad
    f, by_slip, noise = np.zeros((_SIZE, _SIZE)), np.zeros(_SIZE), np.zeros(_SIZE)
    by_slip[0], by_slip[1], by_slip[_ERROR] = -x[1], x[0], 1.0
    for i in range(_SIZE):
        f[i, _DRIFT], f[i, _SCALE] = by_slip[i] * duration_s, by_slip[i] * turn_rad
        f[i, i] = 1.0
    f[0, 0], f[0, 1], f[1, 0], f[1, 1] = cos, -sin, sin, cos
    for axis in range(3):
        x[_LOCAL + axis] *= kept
        f[_LOCAL + axis, _LOCAL + axis] = kept
        # Where the field is plainly disturbed, it also changes faster.
        noise[_LOCAL + axis] = max(disturbance_ut2, 3 * here_ut2) * (1 - kept**2)
        noise[_OFFSET + axis] = OFFSET_WALK_UT**2 * duration_s
    noise[_DRIFT] = DRIFT_WALK_RADPS**2 * duration_s
    slip_rad2 = HEADING_WALK_RAD**2 * duration_s + (SLIP_SHARE * turn_rad) ** 2
    moved = _times_transpose(f, _times_transpose(f, p))
    for i in range(_SIZE):
        for j in range(i + 1):
            p[i, j] = p[j, i] = moved[i, j] + slip_rad2 * by_slip[i] * by_slip[j]
        p[i, i] += noise[i]
    return disturbance_ut2


@njit(cache=True)
def _update(x: Floats, p: Floats, field_ut: Floats, rotation: Floats) -> float:
    """Take in a reading, and return its log-likelihood."""
    h, innovation, size_ut2, miss_ut2 = np.zeros((3, _SIZE)), np.zeros((1, 3)), 0.0, 0.0
    for axis in range(3):
        h[axis, _EARTH + axis] = h[axis, _LOCAL + axis] = 1.0
        own_ut = field_ut[axis]
        for i in range(3):
            h[axis, _OFFSET + i] = rotation[axis, i]
            own_ut -= rotation[axis, i] * x[_OFFSET + i]
        innovation[0, axis] = own_ut - x[_EARTH + axis] - x[_LOCAL + axis]
        size_ut2, miss_ut2 = size_ut2 + own_ut**2, miss_ut2 + innovation[0, axis] ** 2
    s = _times_transpose(h, _times_transpose(h, p))
    for axis in range(3):
        s[axis, axis] += NOISE_UT**2
    inverse, determinant = _inverse(s)
    mahalanobis2 = _times_transpose(innovation, _times_transpose(innovation, inverse))[0, 0]
    log_likelihood = -0.5 * math.log(determinant) - 3.5 * math.log1p(mahalanobis2 / 4)  # Student's t.

    size_ut = math.sqrt(size_ut2)
    out_of_range_ut = max(EARTH_RANGE_UT[0] - size_ut, size_ut - EARTH_RANGE_UT[1], 0.0)
    jump_ut2 = out_of_range_ut**2 + (miss_ut2 if mahalanobis2 > JUMP_GATE else 0.0)
    for axis in range(3):
        p[_LOCAL + axis, _LOCAL + axis] += jump_ut2
        s[axis, axis] += jump_ut2
    shared = _times_transpose(p, h)
    gain = _times_transpose(shared, _inverse(s)[0])
    change, explained = _times_transpose(gain, innovation), _times_transpose(gain, shared)
    for i in range(_SIZE):
        x[i] += change[i, 0]
        for j in range(i + 1):
            p[i, j] = p[j, i] = p[i, j] - explained[i, j]
    return float(log_likelihood)


class Compass:
    """Runs the filter for a calibrated and an uncalibrated magnetometer, and uses the likelier one."""

    def __init__(self) -> None:
        self._filters = [_FieldFilter(offset_ut) for offset_ut in OFFSETS_UT]
        self._log_odds = UNCALIBRATED_LOG_ODDS
        self.correction_rad = 0.0  # Added to the gyro's heading, it gives the odometry's.

    @property
    def _best(self) -> _FieldFilter:
        return self._filters[self._log_odds > 0]

    def push(self, field_ut: Floats, rotation: Floats, duration_s: float, distance_m: float, turn_rad: float) -> None:
        """Take the mean field in the gyro's level frame, and the mean rotation from the phone's axes to that frame.

        `turn_rad` is how far the gyro has turned since the last call.
        """
        fits, before = [], self._best
        error_rad = before.x[_ERROR]
        for one in self._filters:
            one.disturbance_ut2 = _predict(one.x, one.p, one.disturbance_ut2, duration_s, distance_m, turn_rad)
            fits.append(_update(one.x, one.p, field_ut, rotation))
        self.correction_rad -= float(before.x[_ERROR] - error_rad)  # By changes, so that a switch makes no jump.
        self._log_odds = min(max(self._log_odds + fits[1] - fits[0], -30.0), 30.0)

    def field_ut(self, field_ut: Floats, rotation: Floats) -> Floats:
        """The field in the odometry frame, without the phone's own offset."""
        return about_z(self.correction_rad) @ (field_ut - rotation @ self._best.x[_OFFSET:_ERROR])

    def north(self) -> tuple[float, float]:
        """Magnetic north in the odometry frame, and its standard deviation."""
        x, p = self._best.x, self._best.p
        level_ut2 = max(x[0] ** 2 + x[1] ** 2, 1e-6)
        slope = np.array([-x[1], x[0]]) / level_ut2
        north_rad = math.atan2(x[1], x[0]) + self.correction_rad
        return math.remainder(north_rad, math.tau), min(math.sqrt(slope @ p[:2, :2] @ slope), math.pi)
