"""A recording in memory, and its cutting into the slices that the stages see live."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from slad_ros.core.records import Advert, Floats, ImuBatch, Pressure, Record, WristBatch

# Data travels in slices of this length. Shorter ones cost CPU in rclpy; longer ones delay the pose past 0.5 s.
SLICES_PER_S = 5
_LONGEST_ABSENCE_S = 7 * 86400  # A longer silence is a clock that was set, and is not stepped through.


def slice_end_s(t_s: float) -> float:
    """The end of the slice that holds `t_s`.

    >>> slice_end_s(0.0), slice_end_s(0.39)
    (0.2, 0.4)
    """
    index = math.floor(t_s * SLICES_PER_S) + 1
    return (index if index / SLICES_PER_S > t_s else index + 1) / SLICES_PER_S


@dataclass(frozen=True, slots=True)
class Slice:
    """The inputs stamped before `until_s` and not in an earlier slice."""

    until_s: float
    imu: list[Record]
    adverts: list[Record]


@dataclass(frozen=True)
class Recording:
    """Clean sensor data, each stream in time order. That of a tag has adverts, and an IMU with no samples."""

    name: str
    imu: ImuBatch
    adverts: list[Advert] = field(default_factory=list)
    pressures: list[Pressure] = field(default_factory=list)
    wrist: WristBatch | None = None
    repairs: dict[str, int] = field(default_factory=dict)  # What was dropped or bridged, and how often.
    warnings: list[str] = field(default_factory=list)

    @property
    def start_s(self) -> float:
        """Time of the first IMU sample, or a tag's first advert."""
        return float(self.imu.t_s[0] if len(self.imu.t_s) else self.adverts[0].t_s)

    @property
    def end_s(self) -> float:
        """Time of the last IMU sample, or a tag's last advert."""
        return float(self.imu.t_s[-1] if len(self.imu.t_s) else self.adverts[-1].t_s)

    def slices(self) -> Iterator[Slice]:
        """Cut the data into slices. Empty ones are left out, but for one a second while a tag is unheard."""
        advert_t_s = [advert.t_s for advert in self.adverts]
        pressure_t_s = [pressure.t_s for pressure in self.pressures]
        wrist_t_s = self.wrist.t_s if self.wrist else np.empty(0)
        streams: list[Floats | list[float]] = [self.imu.t_s, wrist_t_s, pressure_t_s, advert_t_s]
        done = [bisect_left(times, self.start_s) for times in streams]
        until_s = math.inf
        while True:
            next_s = min((times[i] for times, i in zip(streams, done, strict=True) if i < len(times)), default=math.inf)
            if next_s > self.end_s:
                return
            if not len(self.imu.t_s) and next_s - until_s < _LONGEST_ABSENCE_S:
                next_s = min(next_s, until_s + 1 - 0.5 / SLICES_PER_S)
            until_s = slice_end_s(float(next_s))
            ends = [bisect_left(times, until_s, i) for times, i in zip(streams, done, strict=True)]
            imu, wrist, pressures, adverts = map(slice, done, ends)
            worn: list[Record] = [*self.pressures[pressures]]
            if imu.stop > imu.start:
                worn.append(cut_imu(self.imu, imu))
            if self.wrist and wrist.stop > wrist.start:
                worn.append(WristBatch(self.wrist.t_s[wrist], self.wrist.accel_mps2[wrist]))
            yield Slice(until_s, worn, [*self.adverts[adverts]])
            done = ends


def cut_imu(imu: ImuBatch, part: slice | np.ndarray) -> ImuBatch:
    """The samples that a slice, mask or index array picks."""
    return ImuBatch(
        imu.t_s[part],
        imu.accel_mps2[part],
        None if imu.gyro_radps is None else imu.gyro_radps[part],
        None if imu.mag_ut is None else imu.mag_ut[part],
    )
