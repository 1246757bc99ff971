"""The last seconds of the worn sensor's motion, summed by slice so that any window's mean is cheap."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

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


class MotionFeatures:
    """Columns with a row a slice. A slice with no samples counts for nothing in a mean."""

    def __init__(self) -> None:
        self._first = 0  # The slice of the first row.
        self._columns: list[list[float]] = [[] for _ in range(8)]
        self._upright: list[float] = []
        self._previewed: deque[list[tuple[float, list[float]]]] = deque()  # By batch: each slice's end and its row.

    def preview(self, batches: Sequence[ImuBatch]) -> None:
        """Sum up the batches that will be added next, all at once."""
        parts = [[*_slices(batch.t_s)] for batch in batches]
        ends_s, counts = zip(*(part for own in parts for part in own), strict=True)
        rows = zip(ends_s, _rows(joined(batches), np.array(counts)).tolist(), strict=True)
        self._previewed += ([*islice(rows, len(own))] for own in parts)

    def add_samples(self, imu: ImuBatch) -> None:
        """Take samples. After a long gap, or a step back in time, the earlier ones are dropped."""
        if not self._previewed:
            self.preview([imu])
        for until_s, values in self._previewed.popleft():
            self._add_slice(until_s, values)

    def add_stride(self, stride: Stride) -> None:
        """Spread a stride's travel and climb over the slices that it took."""
        first, last = self._row(stride.start_s), self._row(stride.end_s)
        per_s = SLICES_PER_S / max(last - first, 1)
        travel, climb = self._columns[_TRAVEL], self._columns[_CLIMB]
        for row in range(max(first, 0), min(last, len(travel))):
            travel[row] += stride.length_m * per_s
            climb[row] += abs(stride.rise_m) * per_s

    def forget_before(self, t_s: float) -> None:
        """Drop what no window round `t_s` or later needs."""
        spare = min(self._row(t_s), len(self._columns[_HEARD])) - KEPT_SLICES
        if spare > KEPT_SLICES:
            self._first += spare
            for column in self._columns:
                del column[:spare]

    def gait_cues(self, t_s: float) -> Cues:
        """How a foot moves round this time, however the sensor is mounted. Square roots separate slow gaits."""
        row, heard, cues = self._row(t_s), self._columns[_HEARD], {}
        for name, column, first, last, full, weight in _GAIT:
            start, end = row + first if row > -first else 0, row + last if row > -last else 0
            total = sum(self._columns[column][start:end])
            share = total and total / (full * sum(heard[start:end]) or 1.0)
            cues[name] = round(100 * weight * math.sqrt(share)) / 100 if share < 1 else weight
        return cues

    def body_cues(self, t_s: float) -> tuple[float, ...]:
        """The cues of `BODY_NAMES` round this time: each about 0 to 1, however the sensor is mounted."""
        row = self._row(t_s)
        part = slice(max(row - _AROUND, 0), max(row + _AROUND, 0))
        heard, turn, shake, x, y, z, travel, climb = (sum(column[part]) for column in self._columns)
        if not heard:
            return (0.0,) * len(BODY_NAMES)
        totals = (turn / TURN_RADPS, shake / SHAKE_MPS2, travel / WALK_MPS, climb / CLIMB_MPS)
        shares = [total / heard for total in totals]
        part = slice(max(row - _LATELY, 0), part.stop)
        heard, turn, travel = (sum(self._columns[column][part]) for column in (_HEARD, _TURN, _TRAVEL))
        shares += turn / TURN_RADPS / heard, travel / WALK_MPS / heard
        return (*[math.sqrt(min(share, 1.0)) for share in shares], self._tilt((x, y, z), shares[1] > BUSY))

    def up(self, t_s: float) -> tuple[float, ...]:
        """The direction of gravity's reaction round this time, in the sensor's own axes."""
        row = self._row(t_s)
        sums = [sum(self._columns[axis][max(row - _AROUND, 0) : max(row + _AROUND, 0)]) for axis in (_X, _Y, _Z)]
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

    def _add_slice(self, until_s: float, values: list[float]) -> None:
        row, rows = self._row(until_s) - 1, len(self._columns[_HEARD])
        if not rows or not rows - 1 <= row <= rows + KEPT_SLICES:
            self._first += row
            self._columns, row, rows = [[] for _ in self._columns], 0, 0
        if row < rows:  # If a slice comes in parts, the first part is used.
            for column, value in zip(self._columns, values, strict=True):
                column[row] = column[row] or value
            return
        for column in self._columns if row > rows else ():
            column += [0.0] * (row - rows)
        for column, value in zip(self._columns, values, strict=True):
            column.append(value)


def _slices(t_s: Floats) -> Iterator[tuple[float, int]]:
    """The end of each slice that has samples, and how many it has."""
    first = 0
    while (until_s := slice_end_s(t_s.item(first))) <= t_s.item(-1):
        end = int(t_s.searchsorted(until_s))
        yield until_s, end - first
        first = end
    yield until_s, len(t_s) - first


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
