"""Tell walking straight from turning and wandering."""

import cmath
import math
from collections import deque

from slad_ros.core.records import Stride

STRAIGHT_M = 3.0  # Four steps, so that the sway of left and right cancels.
WOBBLE_RAD = math.radians(12)
LEVEL_GAITS = ("walk", "jog", "run")


class StraightLegs:
    """Follows the last few metres of the odometry."""

    def __init__(self) -> None:
        self._moves_m: deque[complex] = deque(maxlen=50)

    def heading_rad(self, stride: Stride) -> float | None:
        """Take a stride, and return the odometry's heading if the last metres were straight."""
        if stride.kind not in LEVEL_GAITS or stride.heading_sigma_rad > WOBBLE_RAD:
            self._moves_m.clear()
            return None
        moves_m = self._moves_m
        moves_m.append(cmath.rect(stride.length_m, stride.heading_rad))
        while sum(map(abs, moves_m)) - abs(moves_m[0]) >= STRAIGHT_M:
            moves_m.popleft()
        total_m = sum(moves_m)
        if abs(total_m) < 0.95 * STRAIGHT_M or any(abs(cmath.phase(move / total_m)) > WOBBLE_RAD for move in moves_m):
            return None
        return cmath.phase(total_m)
