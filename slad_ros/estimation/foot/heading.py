"""The turn from the filter's level axes to the odometry frame."""

import cmath
from dataclasses import dataclass, field

import numpy as np

from slad_ros.estimation.foot.gait import SHORTEST_WALK_M
from slad_ros.estimation.records import Floats

# The early path is reviewed for this long. By then most people have stood still, and the bias has hardly changed.
REVIEW_S = 200.0
REVIEW_STRIDES = 200


@dataclass
class Heading:
    """Lays the first stride along +x, and makes up for the bias that was not known at first.

    Until the first rest the bias is a guess, and the path bends. Strides that were given out cannot be changed. So
    the early path is worked out again with the latest bias, and laid on the one given out by a turn about the
    present position. Further strides go on from that, and so agree with the old ones as well as they can.
    """

    offset_rad: float = 0.0
    aimed: bool = False
    so_far_m: list[float] = field(default_factory=lambda: [0.0, 0.0])
    elapsed_s: float = 0.0
    # A row a stride: x and y as tracked, x and y as given out, the turn put down to bias, and the three of `up_s`.
    early: list[list[float]] = field(default_factory=list)

    def place(self, step: complex, span_s: float, bias_turn_rad: float, up_s: Floats, bias_radps: Floats) -> complex:
        """Return a tracked step in the odometry frame."""
        self.elapsed_s += span_s
        if not self.aimed:
            before = complex(*self.so_far_m)
            self.so_far_m = [(before + step).real, (before + step).imag]
            self.offset_rad = -cmath.phase(before + step)
            self.aimed = abs(before + step) >= SHORTEST_WALK_M
            self.elapsed_s = 0.0
            step = (abs(before + step) - abs(before)) * cmath.exp(-1j * self.offset_rad)
        reviewing = self.aimed and self.elapsed_s < REVIEW_S and len(self.early) < REVIEW_STRIDES
        if not reviewing:
            self.early, self.elapsed_s = [], REVIEW_S
        elif self.early:
            rows = np.array(self.early)
            errors_rad = np.cumsum(rows[:, 4] - rows[:, 5:] @ bias_radps)
            better = np.cumsum(((rows[:, 0] + 1j * rows[:, 1]) * np.exp(1j * errors_rad))[::-1])
            given = np.cumsum((rows[:, 2] + 1j * rows[:, 3])[::-1])
            error_rad = errors_rad[-1] + bias_turn_rad - up_s @ bias_radps
            self.offset_rad = float(error_rad + np.angle(np.vdot(better, given)))
        placed = step * cmath.exp(1j * self.offset_rad)
        if reviewing:
            self.early.append([step.real, step.imag, placed.real, placed.imag, bias_turn_rad, *up_s.tolist()])
        return placed
