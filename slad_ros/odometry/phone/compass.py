"""North and the gyro's drift, from a magnetometer among steel.

A Kalman filter explains each reading as the Earth's field, plus a local disturbance that fades over some metres of
walking, plus an offset that turns with the phone. A sudden change is put down to the disturbance, so only what stays
the same from place to place moves the heading. It takes the place of van Ingen's ellipsoid calibration.

    reading = earth + local + R offset,  all in the gyro's level frame
    slip = drift dt + scale error * turn,  earth' = Rz(slip) earth,  heading error' = heading error + slip

Holding the Earth's field in the gyro's frame keeps the reading linear. Linearised about an estimated heading error
instead, the filter grows sure of a wrong drift.
"""

import math

import numpy as np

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

_EARTH, _LOCAL, _OFFSET, _ERROR, _DRIFT = slice(0, 3), slice(3, 6), slice(6, 9), 9, 10
_SIZE = 12  # The gyro's scale error is last.


def about_z(angle_rad: float) -> Floats:
    """The matrix that turns a vector anticlockwise, seen from above."""
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


class _FieldFilter:
    """The filter, for one belief about the size of the offset."""

    def __init__(self, offset_ut: float) -> None:
        self.x = np.zeros(_SIZE)
        self.p = np.diag(
            [30.0**2] * 3 + [DISTURBANCE_UT**2] * 3 + [offset_ut**2] * 3 + [0.0, DRIFT_RADPS**2, SCALE_SHARE**2]
        )
        self.disturbance_ut2 = DISTURBANCE_UT**2

    def predict(self, duration_s: float, distance_m: float, turn_rad: float) -> None:
        kept = math.exp(-distance_m / DISTURBANCE_LENGTH_M - duration_s / DISTURBANCE_TIME_S)
        here_ut2 = float(self.x[_LOCAL] @ self.x[_LOCAL]) / 3
        memory = min(distance_m / DISTURBANCE_MEMORY_M, 1.0)
        self.disturbance_ut2 += memory * (here_ut2 + LEAST_DISTURBANCE_UT**2 - self.disturbance_ut2)
        # The gyro's error turns the Earth's field, as the gyro's frame sees it.
        rates = np.array([duration_s, turn_rad])
        slip_rad = float(rates @ self.x[_DRIFT:])
        f = np.diag([1.0] * 3 + [kept] * 3 + [1.0] * 6)
        f[_EARTH, _EARTH] = about_z(slip_rad)
        self.x = f @ self.x
        self.x[_ERROR] += slip_rad
        by_slip = np.zeros(_SIZE)
        by_slip[[0, 1, _ERROR]] = -self.x[1], self.x[0], 1.0
        f[:, _DRIFT:] += np.outer(by_slip, rates)
        # Where the field is plainly disturbed, it also changes faster.
        local_ut2 = max(self.disturbance_ut2, 3 * here_ut2) * (1 - kept**2)
        noise = [0.0] * 3 + [local_ut2] * 3 + [OFFSET_WALK_UT**2 * duration_s] * 3
        noise += [0.0, DRIFT_WALK_RADPS**2 * duration_s, 0.0]
        slip_rad2 = HEADING_WALK_RAD**2 * duration_s + (SLIP_SHARE * turn_rad) ** 2
        self.p = f @ self.p @ f.T + np.diag(noise) + slip_rad2 * np.outer(by_slip, by_slip)

    def update(self, field_ut: Floats, rotation: Floats) -> float:
        """Return the reading's log-likelihood."""
        h = np.hstack([np.eye(3), np.eye(3), rotation, np.zeros((3, 3))])
        own = field_ut - rotation @ self.x[_OFFSET]
        innovation = own - self.x[_EARTH] - self.x[_LOCAL]
        s = h @ self.p @ h.T + NOISE_UT**2 * np.eye(3)
        mahalanobis2 = float(innovation @ np.linalg.solve(s, innovation))
        log_likelihood = -0.5 * math.log(np.linalg.det(s)) - 3.5 * math.log1p(mahalanobis2 / 4)  # Student's t.

        size_ut = float(np.linalg.norm(own))
        out_of_range_ut = max(EARTH_RANGE_UT[0] - size_ut, size_ut - EARTH_RANGE_UT[1], 0.0)
        jump_ut2 = out_of_range_ut**2 + (float(innovation @ innovation) if mahalanobis2 > JUMP_GATE else 0.0)
        self.p[_LOCAL, _LOCAL] += jump_ut2 * np.eye(3)
        gain = np.linalg.solve(s + jump_ut2 * np.eye(3), h @ self.p).T
        self.x = self.x + gain @ innovation
        rest = np.eye(_SIZE) - gain @ h
        self.p = rest @ self.p @ rest.T + NOISE_UT**2 * gain @ gain.T
        return log_likelihood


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
            one.predict(duration_s, distance_m, turn_rad)
            fits.append(one.update(field_ut, rotation))
        self.correction_rad -= float(before.x[_ERROR] - error_rad)  # By changes, so that a switch makes no jump.
        self._log_odds = min(max(self._log_odds + fits[1] - fits[0], -30.0), 30.0)

    def field_ut(self, field_ut: Floats, rotation: Floats) -> Floats:
        """The field in the odometry frame, without the phone's own offset."""
        return about_z(self.correction_rad) @ (field_ut - rotation @ self._best.x[_OFFSET])

    def north(self) -> tuple[float, float]:
        """Magnetic north in the odometry frame, and its standard deviation."""
        x, p = self._best.x, self._best.p
        level_ut2 = max(x[0] ** 2 + x[1] ** 2, 1e-6)
        slope = np.zeros(_SIZE)
        slope[:2] = -x[1] / level_ut2, x[0] / level_ut2
        north_rad = math.atan2(x[1], x[0]) + self.correction_rad
        return math.remainder(north_rad, math.tau), min(math.sqrt(slope @ p @ slope), math.pi)
