"""The last seconds of the phone's motion, in a level frame. Everything else reads this."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.odometry.phone.attitude import Attitude
from slad_ros.odometry.phone.calibration import GyroCalibration
from slad_ros.odometry.phone.resampler import RATE_HZ

GRAVITY_MPS2 = 9.80665
HOP_S = 0.5  # Everything but steps is decided this often.
HOP = round(HOP_S * RATE_HZ)
KEPT = 8 * RATE_HZ
LONGEST_GAP_S = 0.6  # Shorter gaps are bridged; after a longer one the filters start afresh.

FORWARD, LEFT, UP, SCREEN_UP = 0, 1, 2, 6  # Columns of `as_felt`.
HELD_SCREEN_UP = 0.6  # The screen is within 53 degrees of level.

# A phone that lies on a table shows its gyro's bias. The steadiest hand moves more than this.
RESTING_GYRO_RADPS = 0.006
RESTING_ACCEL_MPS2 = 0.05
STANDING_MPS2 = 0.3
STEADY_TILT_RAD = 0.3
_CALIBRATION_S = 2  # Long enough for a stride's sway to cancel.
CALIBRATION_ROWS = _CALIBRATION_S * RATE_HZ


def as_rows(imu: ImuBatch) -> Floats:
    """Acceleration, rate of turn and field side by side, with zeros for a missing sensor."""
    vectors = (imu.accel_mps2, imu.gyro_radps, imu.mag_ut)
    return np.hstack([np.zeros((len(imu.t_s), 3)) if vector is None else vector for vector in vectors])


def unbroken(t_s: Floats) -> list[slice]:
    """The runs of samples between gaps."""
    cuts = [0, *(np.flatnonzero(np.diff(t_s) > LONGEST_GAP_S) + 1).tolist(), len(t_s)]
    return [slice(start, end) for start, end in pairwise(cuts)]


def as_felt(accel_mps2: Floats, gyro_radps: Floats, rotations: Floats, yaw_rad: Floats) -> Floats:
    """Acceleration less gravity, and rate of turn, each forward, left and up; and how far the screen faces up."""
    felt = np.empty((len(yaw_rad), 7))
    felt[:, :3] = (rotations @ accel_mps2[:, :, None])[:, :, 0]
    felt[:, 3:6] = (rotations @ gyro_radps[:, :, None])[:, :, 0]
    level = (felt[:, 0:4:3] + 1j * felt[:, 1:5:3]) * np.exp(-1j * yaw_rad)[:, None]
    felt[:, 0:4:3], felt[:, 1:5:3], felt[:, SCREEN_UP] = level.real, level.imag, rotations[:, 2, 2]
    felt[:, UP] -= GRAVITY_MPS2
    return felt


def is_held(felt: Floats) -> NDArray[np.bool_]:
    """Whether the phone is held to be read, so that its top edge points ahead, in each window of `as_felt` rows."""
    return felt[..., SCREEN_UP].mean(axis=-1) > HELD_SCREEN_UP


class MotionBuffer:
    """Rolling arrays of an unbroken run of samples, newest last. With no gyro, only the tilt is followed."""

    def __init__(self, has_gyro: bool, gyro: GyroCalibration) -> None:
        self.has_gyro, self.has_mag = has_gyro, False
        self.gyro = gyro
        self.count = 0  # Samples since the run began.
        self._attitude: Attitude | None = None
        self._show(np.empty((0, 28)))

    def extend(self, t_s: Floats, samples: Floats) -> None:
        """Add resampled rows of acceleration, rate of turn and field in the phone's axes, up to the end of a hop."""
        accel, gyro = samples[:, :3], samples[:, 3:6] - self.gyro.bias_radps * self.has_gyro
        self._attitude = self._attitude or Attitude(accel[0])
        rotations, yaw_rad = self._attitude.push(accel, gyro)
        field_ut = (rotations @ samples[:, 6:, None])[:, :, 0]
        felt = as_felt(accel, gyro, rotations, yaw_rad)
        climb_mps = np.cumsum(np.append(self.climb_mps[-1:], felt[:, UP] / RATE_HZ))[-len(t_s) :]
        rows = np.column_stack([t_s, yaw_rad, felt, field_ut, rotations.reshape(-1, 9), samples[:, :6], climb_mps])
        self._show(np.concatenate([self._rows, rows])[-KEPT:])
        self.count += len(t_s)
        if self.has_gyro and self.count % CALIBRATION_ROWS == 0:
            self._calibrate_gyro(self._attitude.take_trim_rad())

    def _show(self, rows: Floats) -> None:
        self._rows = rows
        self.t_s, self.yaw_rad, self.felt = rows[:, 0], rows[:, 1], rows[:, 2:9]
        self.climb_mps = rows[:, 27]  # Upward acceleration summed. It drifts, so only its changes mean anything.
        self.field_ut, self.rotations = rows[:, 9:12], rows[:, 12:21].reshape(-1, 3, 3)  # In and to the level frame.

    def between(self, start_s: float, end_s: float) -> slice:
        """The rows of this span, and at least the nearest one."""
        start, end = np.searchsorted(self.t_s, [start_s + 1e-3, end_s + 1e-3])
        start = min(start, len(self.t_s) - 1)
        return slice(int(start), int(max(end, start + 1)))

    def up(self, rows: slice) -> Floats:
        """The mean upward direction over these rows, as a unit vector in the phone's axes."""
        up: Floats = (self.rotations[rows, 2] if self.has_gyro else self._rows[rows, 21:24]).sum(axis=0)
        return up / max(math.sqrt(up @ up), 1e-9)

    def swing_radps(self, rows: slice) -> float:
        """The root mean square rate of turn about the level axes."""
        return math.hypot(*self.felt[rows, 3:5].std(axis=0))

    def rocking_rad(self, rows: slice) -> float:
        """The root mean square angle by which the phone tipped about the level axes."""
        return math.hypot(*np.cumsum(self.felt[rows, 3:5], axis=0).std(axis=0)) / RATE_HZ

    def tilt_between(self, earlier: slice, later: slice) -> float:
        """The angle by which the phone's mean tilt differs between two sets of rows."""
        return math.acos(min(max(float(self.up(earlier) @ self.up(later)), -1.0), 1.0))

    def _calibrate_gyro(self, trim_rad: Floats) -> None:
        rows = slice(-CALIBRATION_ROWS, None)
        raw = self._rows[rows, 21:27]
        spread = raw.std(axis=0)
        if spread[:3].max() < RESTING_ACCEL_MPS2 and spread[3:].max() < RESTING_GYRO_RADPS:
            self.gyro.rest(raw[:, 3:].mean(axis=0))
        elif self.count > 2 * CALIBRATION_ROWS:  # Until then the trims are finding the first tilt.
            if self.tilt_between(slice(-2 * CALIBRATION_ROWS, -CALIBRATION_ROWS), rows) > STEADY_TILT_RAD:
                return
            before_rad, now_rad = self.yaw_rad[-CALIBRATION_ROWS - RATE_HZ :].reshape(-1, RATE_HZ).mean(axis=1)[::2]
            axes = np.linalg.svd(self.up(rows)[None])[2][::-1]
            axes[2] = self.up(rows)
            standing = bool(self.felt[rows, UP].std() < STANDING_MPS2)
            self.gyro.carried(axes, trim_rad / _CALIBRATION_S, (now_rad - before_rad) / _CALIBRATION_S, standing)
