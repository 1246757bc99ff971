"""Strides that never arrived, as after a restart or a cut link: the odometry's own position shows what was missed."""

import cmath
import math
from dataclasses import replace

from slad_ros.core.records import Stride

PAUSE_S = 0.3  # Between strides that follow each other there is none.
LEAST_M = 0.2
SIGMA_SHARE, SIGMA_RAD_PER_M = 0.1, 0.01  # The way taken was longer than the gap, by an unknown amount.
NEW_FRAME_SIGMA_M = 2.0


class StrideGaps:
    """Follows the odometry's position."""

    def __init__(self, odometry_m: complex | None = None) -> None:
        self.odometry_m = odometry_m
        self._z_m: float | None = None
        self._end_s = -math.inf

    def missed(self, stride: Stride) -> Stride | None:
        """One stride that stands for those missed before this one, if any were."""
        before_m, self.odometry_m = self.odometry_m, complex(stride.x_m, stride.y_m)
        before_z_m, self._z_m = self._z_m, stride.z_m
        paused, self._end_s = abs(stride.start_s - self._end_s) > PAUSE_S, stride.end_s
        from_m = self.odometry_m - cmath.rect(stride.length_m, stride.heading_rad)
        if before_m is None or not paused or abs(gap_m := from_m - before_m) < LEAST_M:
            return None
        rise_m = 0.0 if before_z_m is None else stride.z_m - stride.rise_m - before_z_m
        sigma_m, sigma_rad = SIGMA_SHARE * abs(gap_m), SIGMA_RAD_PER_M * abs(gap_m)
        if abs(from_m) < 1e-3:  # The odometry has started again, facing any way.
            gap_m, rise_m, sigma_m, sigma_rad = 0j, 0.0, NEW_FRAME_SIGMA_M, math.pi
        return replace(
            stride,
            end_s=stride.start_s,
            length_m=abs(gap_m),
            heading_rad=cmath.phase(gap_m),
            rise_m=rise_m,
            kind="other" if abs(rise_m) < LEAST_M else "stairs_up" if rise_m > 0 else "stairs_down",
            length_sigma_m=sigma_m,
            lateral_sigma_m=sigma_m,
            heading_sigma_rad=sigma_rad,
        )
