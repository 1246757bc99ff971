"""Height: which strides climb, and by how much."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from slad_ros.odometry.foot.gait_events import SHORTEST_WALK_M
from slad_ros.odometry.foot.kalman import dot
from slad_ros.odometry.foot.settings import FootSettings

SHORTEST_STAIR_M = 0.15  # One tread at a time, placed with care.
HIGHEST_STAIR_M = 0.85  # Four risers.
LEAST_STAIR_SLOPE = 0.12  # One riser at the end of a long stride. Ramps are built at up to 0.08.
# From real recordings: level strides scatter in height, and some sensors drift down by 3 cm in each metre.
RISE_SIGMA_M = 0.015
DRIFT_SIGMA = 0.02
DRIFT_WALK = 0.0005  # In a stride.
LEAST_LIFT_M = 0.04  # A shuffle that rises or falls by more than this has moved the foot onto or off something.
# Crossing or dangling the legs lifts a foot as a stair does, but the move is short, and slow or leaves the sole tilted.
SLOWEST_STAIR_S = 1.7
LONGEST_CROSSING_M = 0.55
FLAT_RAD = 0.35
FLAT_MEMORY = 0.8  # About five strides.


class TrackedMove(NamedTuple):
    """A move of the foot as it was tracked."""

    length_m: float
    rise_m: float
    sigma_m: float  # Of the rise.
    swing_s: float
    up: list[float]  # In the sensor's axes, on landing.


@dataclass
class Height:
    """Holds the height on the level, and uses the level strides to learn how much the sensor drifts."""

    drift: float = 0.0  # False rise in a metre.
    drift_variance: float = DRIFT_SIGMA**2
    lifted_m: float = 0.0  # The foot rests this far above the floor, as on a rung or a knee.
    flat_up: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])  # Up in the sensor's axes, as it walks.

    def climb(self, step: TrackedMove, settings: FootSettings) -> float:
        """Return the height that a stride gained on stairs, or 0 if it was not on any."""
        own_m = step.rise_m - self.drift * step.length_m
        rise_m = own_m + self.lifted_m
        flat_up = self.flat_up
        if step.length_m > LONGEST_CROSSING_M:
            self.flat_up = [FLAT_MEMORY * old + new for old, new in zip(flat_up, step.up, strict=True)]
        elif step.swing_s > SLOWEST_STAIR_S or dot(step.up, flat_up) < math.cos(FLAT_RAD) * math.hypot(*flat_up):
            self.lifted_m = rise_m
            return 0.0
        self.lifted_m = 0.0
        least_m = max(settings.min_stair_rise_m, LEAST_STAIR_SLOPE * step.length_m, 2 * step.sigma_m)
        climbing = abs(own_m) >= least_m / 2 and own_m * rise_m > 0 and least_m <= abs(rise_m) <= HIGHEST_STAIR_M
        if climbing and step.length_m >= SHORTEST_STAIR_M:
            return rise_m
        if step.length_m < SHORTEST_WALK_M:
            self.lifted_m = rise_m if abs(rise_m) > LEAST_LIFT_M else 0.0
        elif settings.hold_level:
            self._learn_drift(step.length_m, rise_m, step.sigma_m)
        return 0.0

    def _learn_drift(self, length_m: float, innovation_m: float, sigma_m: float) -> None:
        self.drift_variance += DRIFT_WALK**2
        variance = self.drift_variance * length_m**2 + sigma_m**2
        if innovation_m**2 < 9 * variance:
            gain = self.drift_variance * length_m / variance
            self.drift += gain * innovation_m
            self.drift_variance *= 1 - gain * length_m
