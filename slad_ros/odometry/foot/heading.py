"""The turn from the filter's level axes to the odometry frame."""

# Renews numba's cache: f2305ff8

import cmath
import math
from dataclasses import dataclass, field

import numpy as np
from numba import njit

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.gait_events import SHORTEST_WALK_M
from slad_ros.odometry.foot.kalman import dot

# The early path is reviewed for this long. By then most people have stood still, and the bias has hardly changed.
REVIEW_S = 200.0
REVIEW_STRIDES = 200

EarlyStride = tuple[float, float, float, float, float, float, float, float]
"""x and y as tracked, x and y as given out, the turn put down to bias, and the three of `up_s`."""


@dataclass
class InitialHeading:
    """Lays the first stride along +x, and makes up for the bias that was not known at first.

    Until the first rest the gyro's bias is unknown, and the path bends. Strides that were given out cannot be changed.
    So the early path is computed again with the latest bias, and rotated about the present position to fit the path
    that was given out. Further strides get the same rotation, and so agree with the old ones as well as they can.
    """

    offset_rad: float = 0.0
    shuffled_m: tuple[float, float] | None = (0.0, 0.0)  # The way from the start, until it is long enough to aim by.
    review_s: float = REVIEW_S  # The time left.
    early: list[EarlyStride] = field(default_factory=list)

    def place(
        self, step: complex, span_s: float, bias_turn_rad: float, up_s: list[float], bias_radps: list[float]
    ) -> complex:
        """Return a tracked step in the odometry frame."""
        if self.shuffled_m is not None:
            return self._aim(complex(*self.shuffled_m), step)
        self.review_s = max(self.review_s - span_s, 0.0)
        if not self.review_s or len(self.early) >= REVIEW_STRIDES:
            self.early, self.review_s = [], 0.0
        elif self.early:
            drift_rad = bias_turn_rad - dot(up_s, bias_radps)
            self.offset_rad = drift_rad + _reviewed_rad(np.array(self.early, float), np.array(bias_radps))
        placed = step * cmath.exp(1j * self.offset_rad)
        if self.review_s:
            x_s, y_s, z_s = up_s
            self.early.append((step.real, step.imag, placed.real, placed.imag, bias_turn_rad, x_s, y_s, z_s))
        return placed

    def _aim(self, before: complex, step: complex) -> complex:
        """Keep the foot on the x axis, at its distance from the start."""
        after = before + step
        self.offset_rad = -cmath.phase(after)
        self.shuffled_m = (after.real, after.imag) if abs(after) < SHORTEST_WALK_M else None
        return complex(abs(after) - abs(before))


@njit(cache=True)
def _reviewed_rad(early: Floats, bias_radps: Floats) -> float:
    """The turn to undo after the early strides, given this bias, plus the one that fits them to those given out."""
    total_rad = 0.0
    for i in range(len(early)):
        total_rad += early[i, 4] - dot(early[i, 5:], bias_radps)
    error_rad, better, given, fit = total_rad, 0j, 0j, 0j
    for i in range(len(early) - 1, -1, -1):
        better += complex(early[i, 0], early[i, 1]) * complex(math.cos(error_rad), math.sin(error_rad))
        given += complex(early[i, 2], early[i, 3])
        fit += better.conjugate() * given
        error_rad -= early[i, 4] - dot(early[i, 5:], bias_radps)
    return total_rad + math.atan2(fit.imag, fit.real)
