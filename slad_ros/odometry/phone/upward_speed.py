"""Changes of upward speed over some seconds, by the accelerometer, with the steps' bounce and its errors taken out."""

# Renews numba's cache: c8a68799

import math
from itertools import accumulate

import numpy as np
from numba import njit

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.calibration import AccelCalibration
from slad_ros.odometry.phone.motion import CLIMB, HOP_S, STEADY_TILT_RAD, TIME, UP, MotionBuffer
from slad_ros.odometry.phone.resampler import RATE_HZ

# Set on the lifts of the locomotion clips, and the belt's still time.
FIRST_BIAS_MPS2, MOST_BIAS_MPS2 = 0.2, 0.4  # The most believed. At first a lift's start cannot be told from a bias.
FIRST_HOPS = 8
KEPT_HOPS = 34
CALM_MPS2 = 1.5  # A phone that shakes more has another bias.
KNOWN_MPS2 = 0.08
CALM_SIGMA_MPS2, SHAKEN_SIGMA_MPS2 = 0.1, 0.5  # Of what one hop teaches the calibration.
_SMOOTH = np.hanning(RATE_HZ + 2)[1:-1] / np.hanning(RATE_HZ + 2).sum()


class UpwardSpeed:
    """One smoothed speed a hop, which stands for half a second ago.

    The error of a hop's acceleration is the calibration's, for its tilt, plus the weighted median of what the
    calibration leaves in the recent calm hops of that tilt. A median, because a lift accelerates only briefly.
    """

    def __init__(self, calibration: AccelCalibration) -> None:
        self._calibration = calibration
        self._hops = np.empty((0, 5))  # Up in the phone's axes, the measured acceleration, and its weight if calm.
        self._accels_mps2: list[float] = []  # Corrected.
        self._speed_mps = 0.0  # As measured.
        self._error_mps = self._error_s = self._error_mps2 = 0.0
        self.sigma_mps2 = math.inf  # Of the calibration at this tilt.
        self.settled = False  # Whether the bias is well known.

    def hop(self, motion: MotionBuffer) -> None:
        """Take in the hop that has just ended."""
        if motion.count < RATE_HZ:
            return
        speed_mps, up = float(motion.climb_mps[-RATE_HZ:] @ _SMOOTH), motion.up(slice(-RATE_HZ, None))
        accel_mps2, self._speed_mps = (speed_mps - self._speed_mps) / HOP_S, speed_mps
        jerk_mps2 = abs(accel_mps2 - self._hops[-1, 3]) if len(self._hops) else abs(accel_mps2)
        shake_mps2, self.sigma_mps2 = motion.spread(UP, slice(-RATE_HZ, None)), self._calibration.sigma_mps2(up)
        error_mps2 = float(self._calibration.error_mps2(up))
        most_mps2 = MOST_BIAS_MPS2 + self.sigma_mps2 if len(self._hops) >= FIRST_HOPS else FIRST_BIAS_MPS2
        calm = shake_mps2 < CALM_MPS2 and abs(accel_mps2 - error_mps2) < most_mps2
        weight = calm / (0.02 + jerk_mps2 + shake_mps2 / 5) ** 2
        self._hops = hops = np.concatenate([self._hops[1 - KEPT_HOPS :], [[*up.tolist(), accel_mps2, weight]]])

        left_mps2 = hops[:, 3] - self._calibration.error_mps2(hops[:, :3])
        bias_mps2, calm_hops = _bias_mps2(hops, left_mps2, up)
        self._accels_mps2 = (left_mps2 - bias_mps2).tolist()
        enough = calm_hops > FIRST_HOPS
        self.settled = bool(enough or self.sigma_mps2 < KNOWN_MPS2)
        self._error_mps += error_mps2 * HOP_S
        self._error_s, self._error_mps2 = float(motion.t_s[-1]), error_mps2
        if enough and calm:
            self._calibration.update(up, error_mps2 + bias_mps2, CALM_SIGMA_MPS2)
        elif shake_mps2 >= CALM_MPS2 and abs(accel_mps2 - error_mps2) < 2 * SHAKEN_SIGMA_MPS2:
            self._calibration.update(up, accel_mps2, SHAKEN_SIGMA_MPS2)

    def since(self, hops: int) -> list[float]:
        """The speed gained by each hop since so many ago, or since the data began. The first is zero."""
        return [0.0, *accumulate(accel_mps2 * HOP_S for accel_mps2 in self._accels_mps2[-hops:])]

    def newest_mps(self, motion: MotionBuffer) -> float:
        """What has been gained since the last smoothed speed."""
        return motion.mean(CLIMB, slice(-RATE_HZ // 2, None)) - self._speed_mps - self._error_mps2 * HOP_S / 2

    def mean_mps(self, motion: MotionBuffer, rows: slice) -> float:
        """The calibrated speed over recent rows. It drifts slowly, so only its changes mean anything."""
        error_mps = self._error_mps + (motion.mean(TIME, rows) - self._error_s) * self._error_mps2
        return motion.mean(CLIMB, rows) - error_mps


@njit(cache=True)
def _bias_mps2(hops: Floats, left_mps2: Floats, up: Floats) -> tuple[float, int]:
    """The weighted median of a prior of zero and of what is left in the calm hops of this tilt; and their count."""
    values, weights, count = np.zeros(len(hops) + 1), np.zeros(len(hops) + 1), 0
    weights[0] = total = FIRST_BIAS_MPS2**-2
    for i in range(len(hops)):
        if hops[i, 4] and hops[i, 0] * up[0] + hops[i, 1] * up[1] + hops[i, 2] * up[2] > math.cos(STEADY_TILT_RAD):
            count += 1
            values[count], weights[count], total = left_mps2[i], hops[i, 4], total + hops[i, 4]
    median = math.inf  # The least value that has half of the weight at or below it.
    for i in range(count + 1):
        below = 0.0
        for j in range(count + 1):
            below += weights[j] if values[j] <= values[i] else 0.0
        median = min(median, values[i]) if below >= total / 2 else median
    return median, count
