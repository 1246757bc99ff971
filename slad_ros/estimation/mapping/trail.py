"""The last minute of dead reckoning, so that late evidence can be weighed where it happened."""

import cmath
from collections import deque
from dataclasses import dataclass

from slad_ros.estimation.records import Stride

KEPT_STRIDES = 100


@dataclass(frozen=True, slots=True)
class _Leg:
    start_s: float
    end_s: float
    end_m: complex
    step_m: complex
    yaw_rad: float


class Trail:
    """Positions are complex numbers, on the odometry's axes."""

    def __init__(self) -> None:
        self.here_m = 0j
        self.yaw_rad = 0.0
        self.walked_m = 0.0
        self._legs: deque[_Leg] = deque(maxlen=KEPT_STRIDES)

    def add(self, stride: Stride) -> None:
        """Go on by one stride."""
        step_m = cmath.rect(stride.length_m, stride.heading_rad)
        self.here_m += step_m
        self.yaw_rad = stride.yaw_rad
        self.walked_m += stride.length_m
        self._legs.append(_Leg(stride.start_s, stride.end_s, self.here_m, step_m, stride.yaw_rad))

    def pose_at(self, t_s: float) -> tuple[complex, complex]:
        """Where the person was, and the way they faced as a unit number."""
        for leg in reversed(self._legs):
            if t_s >= leg.start_s or leg is self._legs[0]:
                to_go = min(max(leg.end_s - t_s, 0.0) / max(leg.end_s - leg.start_s, 1e-3), 1.0)
                return leg.end_m - to_go * leg.step_m, cmath.rect(1.0, leg.yaw_rad)
        return self.here_m, cmath.rect(1.0, self.yaw_rad)
