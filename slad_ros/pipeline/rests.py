"""Samples for the time in which a band saves its battery by not sampling, because it lies still."""

import math
from collections.abc import Iterator

import numpy as np

from slad_ros.core.recording import cut_imu
from slad_ros.core.records import Floats, ImuBatch, Record

LEAST_REST_S = 1.0  # A shorter gap is lost samples.
LONGEST_REST_S = 3 * 3600.0  # A sleeper turns over sooner. A band that stays silent may have died, so that is no data.
_JUDGED_S = 2.0
_STILL_MPS2 = 0.5  # Spread on each axis. A few counts of a coarse sensor, and far below any movement of an arm.
_FILLED_AT_ONCE = 2**16


def ends_at_rest(t_s: Floats, accel_mps2: Floats) -> bool:
    """Whether the last of these samples are still."""
    last = accel_mps2[np.searchsorted(t_s, t_s[-1] - _JUDGED_S) :]
    return len(last) > 3 and bool(last.std(axis=0).max() < _STILL_MPS2)


class RestFiller:
    """Repeats the last sample through each silence that began at rest."""

    def __init__(self) -> None:
        self.filled_s = 0.0
        self._t_s, self._accel_mps2 = np.empty(0), np.empty((0, 3))  # The last few real samples.
        self._last: ImuBatch | None = None
        self._repeats, self._filled_to_s = 0, -math.inf

    def in_slice(self, records: list[Record], until_s: float) -> list[Record]:
        """A live slice's records, with the repeats that are due in it."""
        filled: list[Record] = []
        for record in records:
            filled += self.push(record) if isinstance(record, ImuBatch) else [record]
        return [*filled, *self.fill(until_s)]

    def push(self, imu: ImuBatch) -> Iterator[ImuBatch]:
        """These samples, after and among the repeats that fill their gaps."""
        if imu.t_s[0] <= self._filled_to_s < imu.t_s[0] + _JUDGED_S:  # Live, the first samples of a waking may be late.
            imu = cut_imu(imu, imu.t_s > self._filled_to_s)
        if not len(imu.t_s):
            return
        starts = [0, *(np.flatnonzero(np.diff(imu.t_s) > LEAST_REST_S) + 1)]
        for part in map(slice, starts, [*starts[1:], None]):
            samples = cut_imu(imu, part)
            yield from self.fill(samples.t_s[0])
            yield samples
            recent = (self._t_s > samples.t_s[0] - _JUDGED_S) & (self._t_s < samples.t_s[0])
            self._t_s = np.r_[self._t_s[recent], samples.t_s]
            self._accel_mps2 = np.r_[self._accel_mps2[recent], samples.accel_mps2]
            self._last, self._repeats = cut_imu(samples, slice(-1, None)), 0

    def fill(self, until_s: float) -> Iterator[ImuBatch]:
        """The repeats that are due before this time, if no sample has come."""
        if (
            self._last is None
            or until_s - self._t_s[-1] <= LEAST_REST_S
            or not ends_at_rest(self._t_s, self._accel_mps2)
        ):
            return
        last_s, period_s = self._t_s[-1], float(np.median(np.diff(self._t_s[-100:])))
        due = math.floor(min(until_s - last_s, LONGEST_REST_S) / period_s - 0.5)
        while (count := min(due - self._repeats, _FILLED_AT_ONCE)) > 0:
            repeats = cut_imu(self._last, np.zeros(count, int))
            repeats.t_s[:] = last_s + period_s * (self._repeats + 1 + np.arange(count))
            self._repeats, self.filled_s = self._repeats + count, self.filled_s + count * period_s
            self._filled_to_s = repeats.t_s[-1]
            yield repeats
