"""Changes of upward speed over some seconds, by the accelerometer, with the steps' bounce and its bias taken out."""

from collections import deque

import numpy as np

from slad_ros.odometry.phone.motion import HOP_S, UP, MotionBuffer
from slad_ros.odometry.phone.resampler import RATE_HZ

FIRST_BIAS_MPS2, MOST_BIAS_MPS2 = 0.2, 0.4  # The most believed. At first a lift's start cannot be told from a bias.
FIRST_HOPS = 8
KEPT_HOPS = 34
CALM_MPS2 = 1.5  # A phone that shakes more has another bias.
OTHER_TILT_RAD = 0.6  # So has one that is tilted this far.
_SMOOTH = np.hanning(RATE_HZ + 2)[1:-1] / np.hanning(RATE_HZ + 2).sum()


class UpwardSpeed:
    """One smoothed speed a hop, which stands for half a second ago."""

    def __init__(self) -> None:
        self._speeds_mps: deque[float] = deque([0.0], maxlen=KEPT_HOPS)
        self._calm: deque[tuple[float, float]] = deque(maxlen=KEPT_HOPS)  # Mean accelerations, and their weights.
        self._accel_mps2 = 0.0
        self.bias_mps2 = 0.0

    @property
    def settled(self) -> bool:
        """Whether the bias is well known."""
        return len(self._calm) > FIRST_HOPS

    def hop(self, motion: MotionBuffer) -> None:
        """Take in the hop that has just ended."""
        if motion.count < RATE_HZ:
            return
        speed_mps = float(motion.climb_mps[-RATE_HZ:] @ _SMOOTH)
        accel_mps2 = (speed_mps - self._speeds_mps[-1]) / HOP_S
        jerk_mps2, self._accel_mps2 = abs(accel_mps2 - self._accel_mps2), accel_mps2
        self._speeds_mps.append(speed_mps)
        now_s = float(motion.t_s[-1])
        if motion.tilt_between(motion.between(now_s - 3, now_s - 2), slice(-RATE_HZ, None)) > OTHER_TILT_RAD:
            self._calm.clear()
        shake_mps2 = float(motion.felt[-RATE_HZ:, UP].std())
        most_mps2 = MOST_BIAS_MPS2 if len(self._speeds_mps) > FIRST_HOPS else FIRST_BIAS_MPS2
        if shake_mps2 < CALM_MPS2 and abs(accel_mps2) < most_mps2:
            self._calm.append((accel_mps2, 1 / (0.02 + jerk_mps2 + shake_mps2 / 5) ** 2))
            values, weights = np.array(sorted([*self._calm, (0.0, FIRST_BIAS_MPS2**-2)])).T
            self.bias_mps2 = float(values[np.searchsorted(np.cumsum(weights), weights.sum() / 2)])  # Their median.

    def since(self, hops: int) -> list[float]:
        """The speed gained by each hop since so many ago, or since the data began. The first is zero."""
        speeds_mps = [*self._speeds_mps][-hops - 1 :]
        return [speed - speeds_mps[0] - self.bias_mps2 * HOP_S * i for i, speed in enumerate(speeds_mps)]

    def newest_mps(self, motion: MotionBuffer) -> float:
        """What has been gained since the last smoothed speed."""
        return float(motion.climb_mps[-RATE_HZ // 2 :].mean()) - self._speeds_mps[-1]
