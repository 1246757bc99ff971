"""Put live sensor data in order, drop what is unusable, and cut it into slices."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from slad_ros.core.recording import SLICES_PER_S, slice_end_s
from slad_ros.core.records import Advert, Floats, ImuBatch, Pressure, Record, WristBatch
from slad_ros.health.limits import MAX_READINGS, MAX_RSSI_DBM, PRESSURE_RANGE_PA

JUMP_BACK_S = 2.0  # A clock that steps back by more has started anew; by less, it is waited for.
MAX_AHEAD_S = 60.0  # Data stamped further ahead of the clock has a wrong stamp.
UNKNOWN_RSSI_DBM = (0, 127, -127)


class _Samples:
    """Waiting rows of t, accel, gyro and mag. A channel that the sensor lacks is NaN."""

    def __init__(self, dropped: Counter[str]) -> None:
        self.rows = np.empty((0, 10))
        self.newest_s = -math.inf
        self._dropped = dropped

    def add(self, t_s: Floats, *channels: Floats | None) -> None:
        rows = np.full((len(t_s), 10), np.nan)
        rows[:, 0] = t_s
        usable = np.isfinite(t_s)
        for index, channel in enumerate(channels):
            if channel is not None:
                possible = np.abs(channel) < MAX_READINGS[index]
                rows[:, 1 + 3 * index : 4 + 3 * index] = np.where(possible, channel, np.nan)
                if index < 2:  # A bad magnetometer reading does not cost the sample.
                    usable &= possible.all(axis=1)
        self._dropped["samples not finite or beyond any range"] += int((~usable).sum())
        self.rows = np.concatenate([self.rows, rows[usable]])

    def take(self, until_s: float) -> Floats:
        t_s = self.rows[:, 0]
        due, waiting = self.rows[t_s < until_s], (t_s >= until_s) & (t_s < until_s + MAX_AHEAD_S)
        _, first = np.unique(due[:, 0], return_index=True)
        kept: Floats = due[first][due[first, 0] > self.newest_s]
        self._dropped["samples repeated or out of time"] += len(t_s) - int(waiting.sum()) - len(kept)
        self.rows = self.rows[waiting]
        if len(kept):
            self.newest_s = kept[-1, 0]
        return kept


def _imu_batch(rows: Floats) -> ImuBatch:
    gyro, mag = (part if np.isfinite(part).all() else None for part in (rows[:, 4:7].copy(), rows[:, 7:].copy()))
    return ImuBatch(rows[:, 0].copy(), rows[:, 1:4].copy(), gyro, mag)


def _is_usable(record: Advert | Pressure) -> bool:
    if isinstance(record, Pressure):
        return math.isfinite(record.t_s) and PRESSURE_RANGE_PA[0] < record.pressure_pa < PRESSURE_RANGE_PA[1]
    return math.isfinite(record.t_s) and abs(record.rssi_dbm) < MAX_RSSI_DBM and record.rssi_dbm not in UNKNOWN_RSSI_DBM


class Slicer:
    """Late samples go out with the next slice if they keep their order; late adverts, if within the window."""

    def __init__(self, *, window_s: float) -> None:
        self.until_s = -math.inf
        self.dropped: Counter[str] = Counter()
        self._window_s = window_s
        self._imu, self._wrist = _Samples(self.dropped), _Samples(self.dropped)
        self._readings: list[Advert | Pressure] = []

    @property
    def started(self) -> bool:
        """Whether any slice has been cut."""
        return math.isfinite(self.until_s)

    def add(self, records: Iterable[Record]) -> None:
        """Take sensor data in any order."""
        for record in records:
            match record:
                case ImuBatch():
                    self._imu.add(record.t_s, record.accel_mps2, record.gyro_radps, record.mag_ut)
                case WristBatch():
                    self._wrist.add(record.t_s, record.accel_mps2)
                case Advert() | Pressure() if _is_usable(record):
                    self._readings.append(record)
                case _:
                    self.dropped["readings with no usable value"] += 1

    def cut(self, now_s: float) -> list[tuple[float, list[Record]]]:
        """Return the end and the records of each slice that was complete by `now_s`. The last may be empty."""
        until_s = math.floor(now_s * SLICES_PER_S) / SLICES_PER_S
        if until_s < self.until_s - JUMP_BACK_S:
            self.until_s = self._imu.newest_s = self._wrist.newest_s = -math.inf
            self.dropped["jumps back in time"] += 1
        if until_s <= self.until_s:
            return []
        # With no slice before it, the first takes whatever is due.
        first_s = slice_end_s(self.until_s) if self.started else until_s
        slices: dict[float, list[Record]] = defaultdict(list, {until_s: []})

        for reading in self._take_readings(until_s, oldest_s=first_s - self._window_s):
            slices[max(first_s, slice_end_s(reading.t_s))].append(reading)
        for samples in (self._imu, self._wrist):
            rows = samples.take(until_s)
            while len(rows):
                end_s = max(first_s, slice_end_s(rows[0, 0]))
                part, rows = np.split(rows, [np.searchsorted(rows[:, 0], end_s)])
                batch = _imu_batch(part)
                slices[end_s].append(batch if samples is self._imu else WristBatch(batch.t_s, batch.accel_mps2))
        self.until_s = until_s
        return sorted(slices.items())

    def preview(self, now_s: float) -> list[Record]:
        """The IMU samples up to `now_s` that the next slices will hold."""
        t_s, first = np.unique(self._imu.rows[:, 0], return_index=True)
        rows = self._imu.rows[first[(t_s > self._imu.newest_s) & (t_s <= now_s)]]
        return [_imu_batch(rows)] if len(rows) and self.started else []

    def _take_readings(self, until_s: float, oldest_s: float) -> list[Advert | Pressure]:
        due = sorted((r for r in self._readings if oldest_s <= r.t_s < until_s), key=lambda r: r.t_s)
        waiting = [r for r in self._readings if until_s <= r.t_s < until_s + MAX_AHEAD_S]
        self.dropped["readings out of time"] += len(self._readings) - len(due) - len(waiting)
        self._readings = waiting
        return due
