"""The last seconds of the phone's motion, in a level frame. Everything else reads this."""

# Renews numba's cache: 14c60bd2

import math
from itertools import pairwise

import numpy as np
from numba import njit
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

# Columns. The first seven are `felt`: acceleration less gravity, and rate of turn, each forward, left and up; and how
# far the screen faces up. CLIMB is the upward acceleration summed, which drifts, so only its changes mean anything.
FORWARD, LEFT, UP, ROLL, PITCH, SCREEN_UP, TIME, YAW, CLIMB = 0, 1, 2, 3, 4, 6, 7, 8, 9
_FIELD, _ROTATION, _RAW, _COLUMNS = 10, 13, 22, 28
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
    rows = np.zeros((len(imu.t_s), 9))
    for first, vectors in ((0, imu.accel_mps2), (3, imu.gyro_radps), (6, imu.mag_ut)):
        if vectors is not None:
            rows[:, first : first + 3] = vectors
    return rows


def unbroken(t_s: Floats) -> list[slice]:
    """The runs of samples between gaps."""
    if t_s[-1] - t_s[0] <= LONGEST_GAP_S:
        return [slice(0, len(t_s))]
    cuts = [0, *(np.flatnonzero(np.diff(t_s) > LONGEST_GAP_S) + 1).tolist(), len(t_s)]
    return [slice(start, end) for start, end in pairwise(cuts)]


def is_held(felt: Floats) -> NDArray[np.bool_]:
    """Whether the phone is held to be read, so that its top edge points ahead, in each window of `felt` rows."""
    return felt[..., SCREEN_UP].mean(axis=-1) > HELD_SCREEN_UP


class MotionBuffer:
    """Rolling arrays of an unbroken run of samples, newest last. With no gyro, only the tilt is followed."""

    def __init__(self, has_gyro: bool, gyro: GyroCalibration) -> None:
        self.has_gyro, self.has_mag = has_gyro, False
        self.gyro = gyro
        self.count = 0  # Samples since the run began.
        self._attitude: Attitude | None = None
        self._table, self._end = np.empty((0, _COLUMNS)), 0
        self._show()

    def extend(self, t_s: Floats, samples: Floats) -> None:
        """Add resampled rows of acceleration, rate of turn and field in the phone's axes, up to the end of a hop."""
        accel, gyro = samples[:, :3], samples[:, 3:6] - self.gyro.bias_radps * self.has_gyro
        self._attitude = self._attitude or Attitude(accel[0])
        rotations, yaw_rad = self._attitude.push(accel, gyro)
        if self._end + len(t_s) > len(self._table):  # A new table, as callers may still hold rows of the old one.
            self._table, self._end = (
                np.concatenate([self._rows, np.empty((KEPT + len(t_s), _COLUMNS))]),
                len(self._rows),
            )
        _write_rows(self._table, self._end, t_s, samples, gyro, rotations, yaw_rad)
        self._end += len(t_s)
        self.count += len(t_s)
        self._show()
        if self.has_gyro and self.count % CALIBRATION_ROWS == 0:
            self._calibrate_gyro(self._attitude.take_trim_rad())

    def _show(self) -> None:
        self._rows = rows = self._table[max(self._end - KEPT, 0) : self._end]
        self.t_s, self.yaw_rad, self.felt = rows[:, TIME], rows[:, YAW], rows[:, :TIME]

    @property
    def climb_mps(self) -> Floats:
        """The column CLIMB."""
        return self._rows[:, CLIMB]

    def between(self, start_s: float, end_s: float) -> slice:
        """The rows of this span, and at least the nearest one."""
        first_s, count = self.t_s.item(0), len(self.t_s)
        start = math.ceil(min(max((start_s + 1e-3 - first_s) * RATE_HZ, 0), count - 1))
        return slice(start, math.ceil(min(max((end_s + 1e-3 - first_s) * RATE_HZ, start + 1), count)))

    def mean(self, column: int, rows: slice) -> float:
        """The mean of a column. On so few rows, this and `spread` are several times as quick as numpy's."""
        return _moments(self._rows[rows], column)[0]

    def spread(self, column: int, rows: slice) -> float:
        """The standard deviation of a column."""
        return _moments(self._rows[rows], column)[1]

    def has_field(self, rows: slice) -> bool:
        """Whether the magnetometer was read in all of these rows. Zeros stand for no reading."""
        return self.has_mag and bool(self._rows[rows, _FIELD:_ROTATION].any(axis=1).all())

    def field(self, rows: slice) -> tuple[Floats, Floats]:
        """The mean magnetic field in the level frame, and the mean rotation from the phone's axes to that frame."""
        means = _means(self._rows[rows], _FIELD, _RAW)
        return means[:3], means[3:].reshape(3, 3)

    def up(self, rows: slice) -> Floats:
        """The mean upward direction over these rows, as a unit vector in the phone's axes."""
        return _direction(self._rows[rows], _ROTATION + 6 if self.has_gyro else _RAW)

    def swing_radps(self, rows: slice) -> float:
        """The root mean square rate of turn about the level axes."""
        return math.hypot(self.spread(ROLL, rows), self.spread(PITCH, rows))

    def rocking_rad(self, rows: slice) -> float:
        """The root mean square angle by which the phone tipped about the level axes."""
        angles = self._rows[rows, ROLL : PITCH + 1].cumsum(axis=0)
        return math.hypot(_moments(angles, 0)[1], _moments(angles, 1)[1]) / RATE_HZ

    def rumble_mps2(self, rows: slice) -> float:
        """The median change of the upward acceleration from one sample to the next."""
        up_mps2 = self._rows[rows, UP]
        return float(np.sort(abs(up_mps2[1:] - up_mps2[:-1]))[(len(up_mps2) - 1) // 2])

    def tilt_between(self, earlier: slice, later: slice) -> float:
        """The angle by which the phone's mean tilt differs between two sets of rows."""
        return math.acos(min(max(float(self.up(earlier).dot(self.up(later))), -1.0), 1.0))

    def _calibrate_gyro(self, trim_rad: Floats) -> None:
        rows = slice(-CALIBRATION_ROWS, None)
        limits = [RESTING_ACCEL_MPS2] * 3 + [RESTING_GYRO_RADPS] * 3
        if all(self.spread(column, rows) < limit for column, limit in enumerate(limits, _RAW)):
            self.gyro.rest(_means(self._rows[rows], _RAW + 3, _COLUMNS))
        elif self.count > 2 * CALIBRATION_ROWS:  # Until then the trims are finding the first tilt.
            if self.tilt_between(slice(-2 * CALIBRATION_ROWS, -CALIBRATION_ROWS), rows) > STEADY_TILT_RAD:
                return
            before_rad = self.mean(YAW, slice(-CALIBRATION_ROWS - RATE_HZ, -CALIBRATION_ROWS))
            now_rad = self.mean(YAW, slice(-RATE_HZ, None))
            axes = np.linalg.svd(self.up(rows)[None])[2][::-1]
            axes[2] = self.up(rows)
            standing = self.spread(UP, rows) < STANDING_MPS2
            self.gyro.carried(axes, trim_rad / _CALIBRATION_S, (now_rad - before_rad) / _CALIBRATION_S, standing)


@njit(cache=True)
def _write_rows(
    table: Floats, first: int, t_s: Floats, samples: Floats, gyro_radps: Floats, rotations: Floats, yaw_rad: Floats
) -> None:
    for i in range(len(t_s)):
        row = table[first + i]
        for axis in range(3):
            row[FORWARD + axis] = row[ROLL + axis] = row[_FIELD + axis] = 0.0
            row[_RAW + axis], row[_RAW + 3 + axis] = samples[i, axis], samples[i, 3 + axis]
            for own in range(3):
                share = row[_ROTATION + 3 * axis + own] = rotations[i, axis, own]
                row[FORWARD + axis] += share * samples[i, own]
                row[ROLL + axis] += share * gyro_radps[i, own]
                row[_FIELD + axis] += share * samples[i, 6 + own]
        cos, sin = math.cos(yaw_rad[i]), math.sin(yaw_rad[i])
        for x in (FORWARD, ROLL):
            row[x], row[x + 1] = cos * row[x] + sin * row[x + 1], cos * row[x + 1] - sin * row[x]
        row[UP] -= GRAVITY_MPS2
        row[SCREEN_UP], row[TIME], row[YAW] = rotations[i, 2, 2], t_s[i], yaw_rad[i]
        row[CLIMB] = (table[first + i - 1, CLIMB] if first + i else 0.0) + row[UP] / RATE_HZ


@njit(cache=True)
def _moments(rows: Floats, column: int) -> tuple[float, float]:
    total = squares = 0.0
    for row in range(len(rows)):
        total += rows[row, column] - rows[0, column]  # From the first, for precision with Unix time.
        squares += (rows[row, column] - rows[0, column]) ** 2
    mean = total / len(rows)
    return rows[0, column] + mean, math.sqrt(max(squares / len(rows) - mean**2, 0.0))


@njit(cache=True)
def _means(rows: Floats, first: int, end: int) -> Floats:
    means = np.empty(end - first)
    for column in range(first, end):
        means[column - first] = _moments(rows, column)[0]
    return means


@njit(cache=True)
def _direction(rows: Floats, first: int) -> Floats:
    vector = _means(rows, first, first + 3)
    size = max(math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2), 1e-9)
    for axis in range(3):
        vector[axis] /= size
    return vector
