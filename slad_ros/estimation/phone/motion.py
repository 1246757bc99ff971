"""The last seconds of the phone's motion, in a level frame. Everything else reads this."""

import math
from itertools import pairwise

import numpy as np

from slad_ros.estimation.phone.attitude import Attitude
from slad_ros.estimation.phone.resampler import RATE_HZ
from slad_ros.estimation.records import Floats, ImuBatch

GRAVITY_MPS2 = 9.80665
HOP_S = 0.5  # Everything but steps is decided this often.
HOP = round(HOP_S * RATE_HZ)
HELD = 8 * RATE_HZ
LONGEST_GAP_S = 0.6  # Shorter gaps are bridged; after a longer one the filters start afresh.

# A phone that lies on a table shows its gyro's bias. The steadiest hand moves more than this.
RESTING_GYRO_RADPS = 0.006
RESTING_ACCEL_MPS2 = 0.05
LARGEST_BIAS_RADPS = 0.05


def as_rows(imu: ImuBatch) -> Floats:
    """Acceleration, rate of turn and field side by side, with zeros for a missing sensor."""
    vectors = (imu.accel_mps2, imu.gyro_radps, imu.mag_ut)
    return np.hstack([np.zeros((len(imu.t_s), 3)) if vector is None else vector for vector in vectors])


def unbroken(t_s: Floats) -> list[slice]:
    """The runs of samples between gaps."""
    cuts = [0, *(np.flatnonzero(np.diff(t_s) > LONGEST_GAP_S) + 1).tolist(), len(t_s)]
    return [slice(start, end) for start, end in pairwise(cuts)]


class Motion:
    """Rolling arrays of an unbroken run of samples, newest last. With no gyro, only the tilt is followed."""

    def __init__(self, has_gyro: bool, gyro_bias_radps: Floats) -> None:
        self.has_gyro, self.has_mag = has_gyro, False
        self.gyro_bias_radps = gyro_bias_radps
        self.count = 0  # Samples since the run began.
        self.t_s = self.yaw_rad = np.empty(0)
        self.accel_mps2 = self.gyro_radps = self.field_ut = np.empty((0, 3))  # Level frame; acceleration less gravity.
        self.rotations = np.empty((0, 3, 3))
        self._raw = np.empty((0, 6))
        self._attitude: Attitude | None = None

    def extend(self, t_s: Floats, samples: Floats) -> None:
        """Add resampled rows of acceleration, rate of turn and field in the phone's axes, up to the end of a hop."""
        accel, gyro, mag = samples[:, :3], samples[:, 3:6] - self.gyro_bias_radps * self.has_gyro, samples[:, 6:]
        self._attitude = self._attitude or Attitude(accel[0])
        rotations, yaw_rad = self._attitude.push(accel, gyro)
        level = rotations @ np.stack([accel, gyro, mag], axis=2)
        self.t_s = _rolled(self.t_s, t_s)
        self.yaw_rad = _rolled(self.yaw_rad, yaw_rad)
        self.accel_mps2 = _rolled(self.accel_mps2, level[:, :, 0] - [0.0, 0.0, GRAVITY_MPS2])
        self.gyro_radps = _rolled(self.gyro_radps, level[:, :, 1])
        self.field_ut = _rolled(self.field_ut, level[:, :, 2])
        self.rotations = _rolled(self.rotations, rotations)
        self._raw = _rolled(self._raw, samples[:, :6])
        self.count += len(t_s)
        if self.has_gyro and self.count % HOP == 0 and self.count >= 2 * RATE_HZ:
            self._learn_bias(self._raw[-2 * RATE_HZ :])

    def between(self, start_s: float, end_s: float) -> slice:
        """The rows of this span, and at least the nearest one."""
        start, end = np.searchsorted(self.t_s, [start_s + 1e-3, end_s + 1e-3])
        start = min(start, len(self.t_s) - 1)
        return slice(int(start), int(max(end, start + 1)))

    def tilt_between(self, earlier: slice, later: slice) -> float:
        """The angle by which the phone's mean tilt differs between two sets of rows."""
        a, b = self.rotations[earlier, 2].sum(axis=0), self.rotations[later, 2].sum(axis=0)
        return math.acos(min(max(a @ b / max(math.sqrt((a @ a) * (b @ b)), 1e-9), -1.0), 1.0))

    def _learn_bias(self, raw: Floats) -> None:
        spread, mean_radps = raw.std(axis=0), raw[:, 3:].mean(axis=0)
        resting = spread[:3].max() < RESTING_ACCEL_MPS2 and spread[3:].max() < RESTING_GYRO_RADPS
        if resting and np.abs(mean_radps).max() < LARGEST_BIAS_RADPS:
            self.gyro_bias_radps = self.gyro_bias_radps + (mean_radps - self.gyro_bias_radps) / 4


def _rolled(held: Floats, new: Floats) -> Floats:
    return np.concatenate([held, new])[-HELD:]
