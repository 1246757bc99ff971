"""The errors of the phone's gyro and accelerometer, learnt while it is carried."""

import math

import numpy as np

from slad_ros.core.records import Floats

# Most phones calibrate their own gyro. One of the museum's, and the thigh sensors, are off by 2 to 5 degrees a second.
CALIBRATED_RADPS, UNCALIBRATED_RADPS = math.radians(0.1), math.radians(3.0)
UNCALIBRATED_LOG_ODDS = -4.0
BIAS_WALK_RADPS = math.radians(0.005)  # In one update.
# The noise of one update, set on the mall's and the museum's surveys.
TRIM_SIGMA_RADPS = math.radians(0.7)
TURN_SHARE = 0.2  # In a turn, the centripetal acceleration looks like a tilt.
STANDING_SIGMA_RADPS, WALKING_SIGMA_RADPS = math.radians(1.5), math.radians(2.0)
RESTING_SIGMA_RADPS = math.radians(0.02)
LARGEST_BIAS_RADPS = math.radians(10)
TURN_SIGMAS = 2.0  # A rate further than this from the bias is a turn.

# The belt's phone is off by up to 0.4 m/s^2, or 4%, and by another amount at each tilt.
ACCEL_BIAS_MPS2, ACCEL_SCALE_MPS2 = 0.15, 0.15
ACCEL_WALK_MPS2 = 0.001  # In one update.
_EYE = np.eye(3)
_ACCEL_WALK = ACCEL_WALK_MPS2**2 * np.eye(6)


class GyroCalibration:
    """A Kalman filter of the gyro's bias b, in the phone's axes.

    Across the vertical u, the rate at which the tilt must be trimmed measures b, as in Mahony's filter. Along u, so
    does the rate of turn, while the carrier stands or walks straight, as in Borenstein's heuristic drift reduction.
    That would straighten a gentle curve, so a walk counts only once the gyro has shown itself to be uncalibrated. The
    odds of that are the Savage-Dickey ratio, prior(0) / posterior(0), and they say how much of b is taken off.
    """

    def __init__(self) -> None:
        self.mean_radps = np.zeros(3)
        self.covariance = UNCALIBRATED_RADPS**2 * _EYE
        self.bias_radps = np.zeros(3)  # What to take off the samples.
        self._uncalibrated = 0.0  # Its probability.

    def restore(self, mean_radps: Floats, sigmas_radps: Floats) -> None:
        """Carry on from a saved estimate."""
        self.mean_radps, self.covariance = mean_radps, np.diag(np.clip(sigmas_radps, 1e-6, UNCALIBRATED_RADPS) ** 2)
        self._apply()

    def rest(self, rate_radps: Floats) -> None:
        """Take the mean raw rate of a phone that lies still."""
        # A large innovation means that the phone has recalibrated its gyro, or warmed up.
        innovation_radps = np.abs(rate_radps - self.mean_radps).max()
        if np.abs(rate_radps).max() < LARGEST_BIAS_RADPS:
            self.covariance = self.covariance + (innovation_radps / 4) ** 2 * _EYE
            self._update(_EYE, rate_radps, np.full(3, RESTING_SIGMA_RADPS))

    def carried(self, axes: Floats, trim_radps: Floats, turn_radps: float, standing: bool) -> None:
        """Take the mean rates of trim and of turn, with `bias_radps` taken off. `axes` has two level rows, then u."""
        measured = axes @ (self.bias_radps - trim_radps)
        measured[2] = axes[2] @ self.bias_radps + turn_radps
        level_radps = math.hypot(TRIM_SIGMA_RADPS, TURN_SHARE * turn_radps)
        sigmas = np.array([level_radps, level_radps, STANDING_SIGMA_RADPS if standing else WALKING_SIGMA_RADPS])
        spreads = np.sqrt(np.diag(axes @ self.covariance @ axes.T) + sigmas**2)
        misses = np.abs(measured - axes @ self.mean_radps) / spreads
        sigmas *= np.maximum(misses / TURN_SIGMAS, 1.0) ** [1, 1, 4]
        straight = self._uncalibrated > 0.5 or (standing and abs(measured[2]) < UNCALIBRATED_RADPS)
        used = slice(2 + straight)
        self._update(axes[used], measured[used], sigmas[used])

    def drift_radps(self, up: Floats) -> float:
        """The standard deviation of the heading's drift, beyond that of a calibrated gyro."""
        return self._uncalibrated * math.sqrt(up @ self.covariance @ up)

    def _update(self, h: Floats, measured: Floats, sigmas: Floats) -> None:
        p = self.covariance + BIAS_WALK_RADPS**2 * _EYE
        gain = np.linalg.solve(h @ p @ h.T + np.diag(sigmas**2), h @ p).T
        self.mean_radps = self.mean_radps + gain @ (measured - h @ self.mean_radps)
        p = p - gain @ h @ p
        self.covariance = (p + p.T) / 2
        self._apply()

    def _apply(self) -> None:
        narrow = self.covariance + CALIBRATED_RADPS**2 * _EYE
        scaled = np.linalg.solve(narrow, self.mean_radps)
        log_odds = (self.mean_radps @ scaled + np.linalg.slogdet(narrow / UNCALIBRATED_RADPS**2)[1]) / 2
        self._uncalibrated = share = (1 + math.tanh((log_odds + UNCALIBRATED_LOG_ODDS) / 2)) / 2
        self.bias_radps = share * self.mean_radps + (1 - share) * CALIBRATED_RADPS**2 * scaled


class AccelCalibration:
    """A Kalman filter of each axis's bias b and scale error s, from how heavy gravity seems at each tilt.

    To first order, the upward acceleration is off by e(u) = sum of b_i u_i + g s_i u_i^2, where u is up in the phone's
    axes (in-use calibration). Nobody gains upward speed for long, so its mean measures e(u).
    """

    def __init__(self) -> None:
        self.errors_mps2 = np.zeros(6)  # b, then g s.
        self.covariance = np.diag([ACCEL_BIAS_MPS2**2] * 3 + [ACCEL_SCALE_MPS2**2] * 3)

    def error_mps2(self, up: Floats) -> Floats:
        """What the accelerometer adds to the upward acceleration, at one tilt or at each of many."""
        return up @ self.errors_mps2[:3] + up**2 @ self.errors_mps2[3:]

    def sigma_mps2(self, up: Floats) -> float:
        """The standard deviation of that."""
        h = np.concatenate([up, up * up])
        return math.sqrt(max(float(h @ self.covariance @ h), 0.0))

    def update(self, up: Floats, accel_mps2: float, sigma_mps2: float) -> None:
        """Take a mean upward acceleration, as measured."""
        h = np.concatenate([up, up * up])
        p = self.covariance + _ACCEL_WALK
        shared = p @ h
        variance = h @ shared + sigma_mps2**2
        self.errors_mps2 = self.errors_mps2 + shared * (accel_mps2 - h @ self.errors_mps2) / variance
        self.covariance = p - shared[:, None] * shared / variance
