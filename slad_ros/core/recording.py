"""A recording, and its cutting into the slices that the stages see live."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Advert, Floats, ImuBatch, Pressure, Record, WristBatch
from slad_ros.core.site import Start
from slad_ros.core.stage import Model, Plain

# Data travels in slices of this length. Shorter ones cost CPU in rclpy; longer ones delay the pose past 0.5 s.
SLICES_PER_S = 5
_GAP_S = 1.0
_LONGEST_ABSENCE_S = 7 * 86400  # A longer silence is a clock that was set, and is not stepped through.


def slice_end_s(t_s: float) -> float:
    """The end of the slice that holds `t_s`.

    >>> slice_end_s(0.0), slice_end_s(0.39)
    (0.2, 0.4)
    """
    index = math.floor(t_s * SLICES_PER_S) + 1
    return (index if index / SLICES_PER_S > t_s else index + 1) / SLICES_PER_S


@dataclass(slots=True)
class Slice:
    """The inputs stamped before `until_s` and not in an earlier slice."""

    until_s: float
    imu: list[Record]
    adverts: list[Record]


@dataclass(frozen=True)
class StageCheckpoint:
    """What one stage began a bag with."""

    first_s: float  # The end of its first slice.
    live: bool
    state: Plain | None  # None if the stage was new.
    model: Model
    saved_map: BeaconMap | None
    start: Start | None
    seed: int
    parameters: Plain  # Those given through ROS, each as its value and the site's.


@dataclass(frozen=True)
class Recording:
    """Clean sensor data, each stream in time order. That of a tag has adverts, and an IMU with no samples."""

    name: str
    imu: ImuBatch
    adverts: Sequence[Advert] = field(default_factory=list)
    pressures: Sequence[Pressure] = field(default_factory=list)
    wrist: WristBatch | None = None
    repairs: dict[str, int] = field(default_factory=dict)  # What was dropped or bridged, and how often.
    warnings: list[str] = field(default_factory=list)
    separate_tag: bool = False  # Its adverts count beyond the IMU's first and last sample too.
    checkpoints: dict[str, StageCheckpoint] = field(default_factory=dict)  # Of a bag, by node.

    @property
    def start_s(self) -> float:
        """Time of the first IMU sample, or a tag's first advert."""
        return min(self._edges_s(0))

    @property
    def end_s(self) -> float:
        """Time of the last IMU sample, or a tag's last advert."""
        return max(self._edges_s(-1))

    def _edges_s(self, index: int) -> list[float]:
        sampled = [float(self.imu.t_s[index])] if len(self.imu.t_s) else []
        return [*sampled, self.adverts[index].t_s] if (self.separate_tag and self.adverts) or not sampled else sampled

    def slices(self, longest_s: float = 0.0) -> Iterator[Slice]:
        """Cut the data into slices. Empty ones are left out, but for every other one while a tag is unheard.

        If there are no adverts, slices of unbroken samples are joined up to `longest_s`, which is far faster.
        """
        start_s, end_s, until_s = self.start_s, self.end_s, math.inf
        imu, wrist = _Stamps(self.imu.t_s), _Stamps(self.wrist.t_s if self.wrist else np.empty(0))
        pressures, adverts = _Readings(self.pressures), _Readings(self.adverts)
        step_s = 1.5 / SLICES_PER_S if self.separate_tag or not len(self.imu.t_s) else math.inf
        if live_s := [checkpoint.first_s for checkpoint in self.checkpoints.values() if checkpoint.live]:
            # The live stages were given every slice, empty or not, from their first.
            until_s, step_s = min(live_s) - 1 / SLICES_PER_S, 0.5 / SLICES_PER_S
            start_s = min(start_s, until_s)
        for stream in (wrist, pressures, adverts):
            stream.take(start_s)
        while (next_s := min(imu.next_s, wrist.next_s, pressures.next_s, adverts.next_s)) <= end_s:
            if next_s - until_s < _LONGEST_ABSENCE_S:
                next_s = min(next_s, until_s + step_s)
            until_s = slice_end_s(next_s)
            if longest_s and not self.adverts and imu.next_s < until_s:
                until_s = slice_end_s(imu.unbroken_until_s(slice_end_s(next_s + longest_s)))
            worn = pressures.take(until_s)
            if imu.next_s < until_s:
                worn.append(cut_imu(self.imu, imu.take(until_s)))
            if self.wrist and wrist.next_s < until_s:
                part = wrist.take(until_s)
                worn.append(WristBatch(self.wrist.t_s[part], self.wrist.accel_mps2[part]))
            yield Slice(until_s, worn, adverts.take(until_s))


class _Stamps:
    """A place in rising stamps."""

    def __init__(self, t_s: Floats) -> None:
        self._t_s, self._done = t_s, 0
        self.take(-math.inf)

    def take(self, until_s: float) -> slice:
        start, self._done = self._done, int(self._t_s.searchsorted(until_s))
        self.next_s: float = self._t_s.item(self._done) if self._done < len(self._t_s) else math.inf
        return slice(start, self._done)

    def unbroken_until_s(self, limit_s: float) -> float:
        """The last stamp before the limit that no gap parts from the next one to be taken."""
        t_s = self._t_s[self._done : self._t_s.searchsorted(limit_s)]
        gaps = (t_s[1:] - t_s[:-1] > _GAP_S).nonzero()[0]
        return float(t_s[gaps[0] if len(gaps) else -1])


class _Readings:
    """A place in records of rising time. They are gone through once, since a long recording makes them as it goes."""

    def __init__(self, records: Sequence[Advert] | Sequence[Pressure]) -> None:
        self._records: Iterator[Advert | Pressure] = iter(records)
        self._next = next(self._records, None)
        self.take(-math.inf)

    def take(self, until_s: float) -> list[Record]:
        taken: list[Record] = []
        record = self._next
        while record is not None and record.t_s < until_s:
            taken.append(record)
            record = next(self._records, None)
        self._next, self.next_s = record, math.inf if record is None else float(record.t_s)
        return taken


def cut_imu(imu: ImuBatch, part: slice | np.ndarray) -> ImuBatch:
    """The samples that a slice, mask or index array picks."""
    return ImuBatch(
        imu.t_s[part],
        imu.accel_mps2[part],
        None if imu.gyro_radps is None else imu.gyro_radps[part],
        None if imu.mag_ut is None else imu.mag_ut[part],
    )


def joined(batches: Sequence[ImuBatch]) -> ImuBatch:
    """One batch of all the samples, with the sensors that all of them have."""

    def column(name: str) -> Floats | None:
        parts = [getattr(batch, name) for batch in batches]
        return None if any(part is None for part in parts) else np.concatenate(parts)

    t_s, accel = np.concatenate([b.t_s for b in batches]), np.concatenate([b.accel_mps2 for b in batches])
    return ImuBatch(t_s, accel, column("gyro_radps"), column("mag_ut"))
