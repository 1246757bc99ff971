"""Where the person was when, so that evidence can be weighed where it happened."""

import cmath
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats, Stride

KEPT_STRIDES = 40
BEYOND_S = 1.5


@dataclass(frozen=True)
class TimedPath:
    """Positions, and facings as unit numbers, at rising times."""

    t_s: Floats
    points_m: Points
    facings: Points

    def at_m(self, t_s: Floats) -> Points:
        """Positions at any times."""
        return np.asarray(np.interp(t_s, self.t_s, self.points_m), complex)

    def covers(self, t_s: Floats) -> NDArray[np.bool_]:
        """Which times lie within it, or so near that its end will do."""
        return (t_s > self.t_s[:1] - BEYOND_S) & (t_s < self.t_s[-1:] + BEYOND_S)

    def facing(self, t_s: Floats) -> Points:
        """Facings at any times. In the middle of a turn they are shorter than one."""
        return np.asarray(np.interp(t_s, self.t_s, self.facings), complex)


class Trail:
    """The last strides, on the odometry's axes."""

    def __init__(self) -> None:
        self.here_m = 0j
        self.yaw_rad = 0.0
        self.walked_m = 0.0
        self.drift_rad2 = 0.0  # The variance that the odometry's heading has gained.
        self.path = TimedPath(np.zeros(1), np.zeros(1, complex), np.ones(1, complex))

    @property
    def t_s(self) -> float:
        """When the last stride ended."""
        return float(self.path.t_s[-1])

    def add(self, stride: Stride) -> None:
        """Go on by one stride."""
        old, step_m = self.path, cmath.rect(stride.length_m, stride.heading_rad)
        kept = np.flatnonzero(old.t_s <= stride.start_s)[-2 * KEPT_STRIDES :]
        self.path = TimedPath(
            np.concatenate([old.t_s[kept], [stride.start_s, max(stride.start_s, stride.end_s)]]),
            np.concatenate([old.points_m[kept], [self.here_m, self.here_m + step_m]]),
            np.concatenate([old.facings[kept], [cmath.rect(1.0, self.yaw_rad), cmath.rect(1.0, stride.yaw_rad)]]),
        )
        self.here_m += step_m
        self.yaw_rad = stride.yaw_rad
        self.walked_m += stride.length_m
        self.drift_rad2 += stride.heading_sigma_rad**2

    def back_m(self, t_s: float, ahead_m: float = 0.0) -> complex:
        """The move from here to where the person was at a time, or to a spot ahead of them then."""
        at_s = np.array([t_s])
        at_m = self.path.at_m(at_s) + (ahead_m * self.path.facing(at_s) if ahead_m else 0)
        return complex(at_m[0]) - self.here_m
