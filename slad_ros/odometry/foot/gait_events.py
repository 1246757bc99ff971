"""Gait events and the kind of a stride."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.memory import ACCEL, HEIGHT, LEVEL_RATE, MOTION, SPEED, STEP, TIME

SHORTEST_WALK_M, SLOWEST_WALK_MPS = 0.3, 0.18  # Less is a shuffle, unless it is one of a run.
SHUFFLED_M, FEWEST_SHUFFLES = 0.6, 3  # A run of shuffles one way that no seated foot makes.
LONGEST_SHUFFLE_M, LONGEST_PAUSE_S, SHARPEST_TURN_RAD = 0.5, 6.0, 0.8
# Real strides go about 1 m for each radian that the foot rolls, and a car goes 10 to 70 m.
LONGEST_SLIDE_M, MOST_TRAVEL_M_PER_RAD = 0.2, 3.0
LONGEST_SWING_S = 3.0  # No step takes longer, and by then an uncorrected position is worse than a guess.
LONGEST_STANCE_S = 1.0  # A longer one is a pause, and no part of the stride's duration.
# People break into a run near 2 m/s, or sooner with a quick cadence; from 3 m/s it is no longer a jog.
JOG_MPS, RUN_MPS = 2.2, 3.0
JOG_STRIDE_S, SLOWEST_JOG_MPS = 0.85, 1.0


@dataclass(frozen=True, slots=True)
class Events:
    """Times within a stride, and the foot's pose at them."""

    mid_stance_s: float | None = None
    toe_off_s: float | None = None
    heel_strike_s: float | None = None
    toe_off_angle_rad: float | None = None
    heel_strike_angle_rad: float | None = None
    clearance_m: float | None = None


@dataclass
class ShuffleRun:
    """The short strides that have lately followed each other one way. They are walking, however slow."""

    x_m: float = 0.0  # Their sum, turned along with the latest.
    y_m: float = 0.0
    count: int = 0

    def extend(self, step_m: complex, pause_s: float) -> bool:
        """Take a level stride and the stance before it, and say whether the run is now a walk."""
        run_m = complex(self.x_m, self.y_m)
        if pause_s > LONGEST_PAUSE_S or abs(cmath.phase(step_m * run_m.conjugate())) > SHARPEST_TURN_RAD:
            run_m, self.count = 0j, 0
        if abs(step_m) > LONGEST_SHUFFLE_M:
            run_m, self.count = 0j, 0
        else:
            run_m, self.count = step_m * (1 + abs(run_m) / abs(step_m)), self.count + 1
        self.x_m, self.y_m = run_m.real, run_m.imag
        return abs(run_m) >= SHUFFLED_M and self.count >= FEWEST_SHUFFLES


def find_events(rows: Floats, lifted_s: float, forward: complex) -> Events:
    """Find the events in the tracked samples of a stance and the swing after it.

    `forward` is the level direction that the foot points in. The foot leaves the ground as its toe-down turn is
    about to reverse, and lands where its toe-up turn ends, or else at the sharpest jolt.
    """
    t_s = rows[:, TIME]
    lifted = int(t_s.searchsorted(lifted_s))
    if len(rows) - lifted < 5 or t_s[-1] - lifted_s > LONGEST_SWING_S:
        return Events()
    flat = int(rows[: lifted + 1, MOTION].argmin())
    mid_stance_s = float(t_s[flat])
    toe_down_radps = rows[flat:, LEVEL_RATE + 1] * forward.real - rows[flat:, LEVEL_RATE] * forward.imag
    toe_up_rad = -(toe_down_radps * rows[flat:, STEP]).cumsum()[lifted - flat :]
    t_s, swing, toe_down_radps = t_s[lifted:], rows[lifted:], toe_down_radps[lifted - flat :]
    fastest = int(swing[:, SPEED].argmax())
    pitch = toe_down_radps.cumsum()
    steepest = int(pitch[: fastest + 1].argmax())
    push = int(toe_down_radps[: steepest + 1].argmax())
    toe_off_s = float(t_s[push] + t_s[steepest]) / 2
    if fastest >= len(swing) - 2:
        return Events(mid_stance_s, toe_off_s)
    strike = fastest + int(pitch[fastest:].argmin())
    if pitch[strike] > min(pitch[-1], 0.0) + 0.1 * -pitch[steepest]:
        strike = fastest + 1 + int(np.abs(np.diff(swing[fastest:, ACCEL : ACCEL + 3], axis=0)).sum(axis=1).argmax())
    clearance_m = max(float(swing[: strike + 1, HEIGHT].max() - rows[flat, HEIGHT]), 0.0)
    angles_rad = float(toe_up_rad[(push + steepest) // 2]), float(toe_up_rad[strike])
    return Events(mid_stance_s, toe_off_s, float(t_s[strike]), *angles_rad, clearance_m)


def was_carried(swing: Floats, length_m: float) -> bool:
    """Whether a foot went this far without rolling as in a step, and so was moved by a vehicle or a wheelchair."""
    if not len(swing):
        return False
    x_rad, y_rad = ((swing[:, column] * swing[:, STEP]).cumsum() for column in (LEVEL_RATE, LEVEL_RATE + 1))
    rolled_rad = math.hypot(x_rad.max() - x_rad.min(), y_rad.max() - y_rad.min())
    return length_m > LONGEST_SLIDE_M + MOST_TRAVEL_M_PER_RAD * rolled_rad


def stride_kind(length_m: float, climb_m: float, duration_s: float) -> str:
    """Name a stride, given the height that it gained on stairs.

    >>> stride_kind(1.3, 0.0, 1.1), stride_kind(0.6, -0.34, 1.3), stride_kind(2.6, 0.0, 0.7)
    ('walk', 'stairs_down', 'run')
    """
    if climb_m:
        return "stairs_up" if climb_m > 0 else "stairs_down"
    speed_mps = length_m / duration_s
    if length_m < SHORTEST_WALK_M or speed_mps < SLOWEST_WALK_MPS:
        return "other"
    if speed_mps >= RUN_MPS:
        return "run"
    if speed_mps >= JOG_MPS or (speed_mps >= SLOWEST_JOG_MPS and duration_s < JOG_STRIDE_S):
        return "jog"
    return "walk"
