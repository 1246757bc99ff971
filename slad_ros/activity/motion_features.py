"""The last seconds of the worn sensor's motion, summed by slice so that any window's mean is cheap."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from slad_ros.activity.learners import Cues
from slad_ros.core.recording import SLICES_PER_S, joined, slice_end_s
from slad_ros.core.records import Floats, ImuBatch, Stride

KEPT_SLICES = 20 * SLICES_PER_S
GRAVITY_MPS2 = 9.81
# Where each cue saturates: a slow walk, one riser in a slow stride, and a foot that is clearly on the move.
WALK_MPS, CLIMB_MPS, TURN_RADPS, SHAKE_MPS2 = 1.0, 0.2, 2.0, 6.0
BUSY, UPRIGHT_GAIN = 0.2, 0.1  # The share of full shaking that means being on the move, and some 4 s of memory.

_HEARD, _TURN, _SHAKE, _X, _Y, _Z, _TRAVEL, _CLIMB = range(8)
# The gait cues: a name, a column, a window round the span's middle in slices, where it saturates, and its weight.
# Chosen by cross-validation on the home recordings.
_GAIT = (
    ("speed_before", _TRAVEL, -25, 0, WALK_MPS, 1.0),
    ("speed", _TRAVEL, -5, 5, WALK_MPS, 0.3),
    ("speed_after", _TRAVEL, 0, 13, WALK_MPS, 0.3),
    ("turning_before", _TURN, -15, 0, TURN_RADPS, 0.3),
    ("turning_after", _TURN, 0, 13, TURN_RADPS, 0.8),
    ("climb_long_before", _CLIMB, -25, 0, CLIMB_MPS, 0.5),
    ("climb_before", _CLIMB, -15, 0, CLIMB_MPS, 0.5),
    ("climb", _CLIMB, -5, 5, CLIMB_MPS, 0.6),
    ("climb_after", _CLIMB, 0, 13, CLIMB_MPS, 0.4),
)
GAIT_NAMES = tuple(cue[0] for cue in _GAIT)
BODY_NAMES = ("turning", "shaking", "speed", "climb", "turning_lately", "speed_lately", "tilt")
_AROUND = 8  # Slices each side, for the cues that every set-up has. A wrist's spans have no more look-ahead.
_LATELY = 40  # Slices before. They tell an activity that goes on from a moment that looks like it.
_BEFORE, _AFTER = max(-cue[2] for cue in _GAIT), max(cue[3] for cue in _GAIT)
_WINDOWS = sorted({cue[2:4] for cue in _GAIT})
# A row for each window, with ones at the slices that it covers.
_COVERS = np.array([[first <= row < last for row in range(-_BEFORE, _AFTER)] for first, last in _WINDOWS], float)
_CUES = [(name, _WINDOWS.index((a, b)), column, full, weight) for name, column, a, b, full, weight in _GAIT]


class MotionFeatures:
    """A table with a row a slice. A slice with no samples counts for nothing in a mean."""

    def __init__(self) -> None:
        self._first = 0  # The slice of the first row.
        self._count = 0  # Of the rows in use. The others are zero.
        self._table = np.zeros((3 * KEPT_SLICES, 8))
        self._upright: list[float] = []
        self._previewed: deque[list[float]] = deque()  # By batch: the end of each of its slices.
        self._coming: deque[Floats] = deque()  # Those slices' rows.

    def preview(self, batches: Sequence[ImuBatch]) -> None:
        """Sum up the batches that will be added next, all at once."""
        counts: list[int] = []
        self._previewed += [_slices(batch.t_s, counts) for batch in batches]
        self._coming.extend(_rows(joined(batches), np.array(counts)))

    def add_samples(self, imu: ImuBatch) -> None:
        """Take samples. After a long gap, or a step back in time, the earlier ones are dropped."""
        if not self._previewed:
            self.preview([imu])
        for until_s in self._previewed.popleft():
            self._add_slice(self._row(until_s) - 1, self._coming.popleft())

    def add_stride(self, stride: Stride) -> None:
        """Spread a stride's travel and climb over the slices that it took."""
        first, last = self._row(stride.start_s), self._row(stride.end_s)
        per_s = SLICES_PER_S / max(last - first, 1)
        rows = slice(max(first, 0), min(max(last, 0), self._count))
        self._table[rows, _TRAVEL:] += stride.length_m * per_s, abs(stride.rise_m) * per_s

    def forget_before(self, t_s: float) -> None:
        """Drop what no window round `t_s` or later needs."""
        if self._count > 2 * KEPT_SLICES and (spare := min(self._row(t_s), self._count) - KEPT_SLICES) > KEPT_SLICES:
            self._first, self._count = self._first + spare, self._count - spare
            self._table = self._window(spare, spare + self._count + 2 * KEPT_SLICES).copy()

    def gait_cues(self, t_s: float) -> Cues:
        """How a foot moves round this time, however the sensor is mounted. Square roots separate slow gaits."""
        row, cues = self._row(t_s), {}
        sums = _COVERS.dot(self._window(row - _BEFORE, row + _AFTER)).tolist()
        for name, window, column, full, weight in _CUES:
            total = sums[window][column]
            share = total and total / (full * sums[window][_HEARD] or 1.0)
            cues[name] = share and (round(100.0 * weight * math.sqrt(share)) / 100 if share < 1.0 else weight)
        return cues

    def body_cues(self, t_s: float) -> tuple[float, ...]:
        """The cues of `BODY_NAMES` round this time: each about 0 to 1, however the sensor is mounted."""
        row = self._row(t_s)
        heard, turn, shake, x, y, z, travel, climb = self._sums(row - _AROUND, row + _AROUND)
        if not heard:
            return (0.0,) * len(BODY_NAMES)
        totals = (turn / TURN_RADPS, shake / SHAKE_MPS2, travel / WALK_MPS, climb / CLIMB_MPS)
        shares = [total / heard for total in totals]
        heard, turn, *_, travel, _ = self._sums(row - _LATELY, row + _AROUND)
        shares += turn / TURN_RADPS / heard, travel / WALK_MPS / heard
        return (*[math.sqrt(min(share, 1.0)) for share in shares], self._tilt((x, y, z), shares[1] > BUSY))

    def up(self, t_s: float) -> tuple[float, ...]:
        """The direction of gravity's reaction round this time, in the sensor's own axes."""
        row = self._row(t_s)
        sums = self._sums(row - _AROUND, row + _AROUND)[_X : _Z + 1]
        return tuple(part / (math.hypot(*sums) or 1.0) for part in sums)

    def _tilt(self, gravity: tuple[float, float, float], busy: bool) -> float:
        """The sensor's tilt from its attitude on the move, when the person is mostly upright. 1 is a right angle."""
        size = math.hypot(*gravity) or 1.0
        up = [part / size for part in gravity]
        if busy or not self._upright:
            old = self._upright or up
            self._upright = [a + UPRIGHT_GAIN * (b - a) for a, b in zip(old, up, strict=True)]
        return math.dist(up, self._upright) / math.sqrt(2)

    def _row(self, t_s: float) -> int:
        return round(t_s * SLICES_PER_S) - self._first

    def _window(self, first: int, end: int) -> Floats:
        """These rows, with zeros for those that the table does not reach."""
        if first >= 0 and end <= len(self._table):
            return self._table[first:end]
        window, inside = np.zeros((end - first, 8)), self._table[max(first, 0) : max(end, 0)]
        window[max(-first, 0) :][: len(inside)] = inside
        return window

    def _sums(self, first: int, end: int) -> list[float]:
        sums: list[float] = self._window(first, end).sum(axis=0).tolist()
        return sums

    def _add_slice(self, row: int, values: Floats) -> None:
        if not self._count or not self._count - 1 <= row <= self._count + KEPT_SLICES:
            self._first += row
            self._table[:], self._count, row = 0.0, 0, 0
        if row < self._count:  # If a slice comes in parts, the first part is used.
            values = np.where(self._table[row], self._table[row], values)
        elif row >= len(self._table):
            self._table = self._window(0, 2 * row)
        self._table[row], self._count = values, row + 1


def _slices(t_s: Floats, counts: list[int]) -> list[float]:
    """The end of each slice that has samples. How many each has is added to `counts`."""
    first, ends_s = 0, [slice_end_s(t_s.item(0))]
    while ends_s[-1] <= t_s.item(-1):
        end = int(t_s.searchsorted(ends_s[-1]))
        counts.append(end - first)
        ends_s.append(slice_end_s(t_s.item(first := end)))
    counts.append(len(t_s) - first)
    return ends_s


def _rows(imu: ImuBatch, counts: NDArray[np.int_]) -> Floats:
    """A row for each slice, given how many samples each has. Travel and climb come later, with the strides."""
    firsts, rows = counts.cumsum() - counts, np.zeros((len(counts), 8))

    def mean_square(vectors: Floats) -> Floats:
        return np.add.reduceat(np.square(vectors).ravel(), 3 * firsts) / counts

    rows[:, _HEARD] = 1.0
    means_mps2 = rows[:, _X : _Z + 1] = np.add.reduceat(imu.accel_mps2, firsts) / counts[:, None]
    sizes_mps2 = np.hypot.reduce(means_mps2, axis=1)
    # Scatter about the slice's mean, and the mean's departure from gravity, which is all that slow sensors show.
    scatter = np.maximum(mean_square(imu.accel_mps2) - sizes_mps2**2, 0.0)
    rows[:, _SHAKE] = np.sqrt(scatter + (sizes_mps2 - GRAVITY_MPS2) ** 2)
    if imu.gyro_radps is not None:
        rows[:, _TURN] = np.sqrt(mean_square(imu.gyro_radps))
    return rows
