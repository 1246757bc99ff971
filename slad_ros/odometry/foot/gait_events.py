"""Gait events and the kind of a stride."""

# Renews numba's cache: 9493d638

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.inlining import inlined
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

TOE_DOWN, TOE_UP, PITCH, JOLT = range(4)  # Columns of what `find_events` works out for each sample.
MOST, LEAST = 1, -1


class Events(NamedTuple):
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


@njit(cache=True)
def find_events(rows: Floats, start_s: float, lifted_s: float, forward: complex) -> tuple[float, ...]:
    """The fields of `Events`, or NaN for each that is not found, in the tracked samples of a stance and its swing.

    `forward` is the level direction that the foot points in. The foot leaves the ground as its toe-down turn is
    about to reverse, and lands where its toe-up turn ends, or else at the sharpest jolt.
    """
    first, end = _row_at(rows, start_s), len(rows)
    lifted = max(_row_at(rows, lifted_s), first)
    if end - lifted < 5 or rows[end - 1, TIME] - lifted_s > LONGEST_SWING_S:
        return np.nan, np.nan, np.nan, np.nan, np.nan, np.nan
    flat = _extreme(rows, MOTION, first, lifted + 1, LEAST)
    turns, toe_up_rad, pitch = np.empty((end, 4)), 0.0, 0.0
    for i in range(flat, end):
        toe_down_radps = rows[i, LEVEL_RATE + 1] * forward.real - rows[i, LEVEL_RATE] * forward.imag
        toe_up_rad -= toe_down_radps * rows[i, STEP]
        pitch += toe_down_radps if i >= lifted else 0.0
        turns[i, TOE_DOWN], turns[i, TOE_UP], turns[i, PITCH], turns[i, JOLT] = toe_down_radps, toe_up_rad, pitch, 0.0
        for axis in range(ACCEL, ACCEL + 3):
            turns[i, JOLT] += abs(rows[i, axis] - rows[i - 1, axis])
    fastest = _extreme(rows, SPEED, lifted, end, MOST)
    steepest = _extreme(turns, PITCH, lifted, fastest + 1, MOST)
    push = _extreme(turns, TOE_DOWN, lifted, steepest + 1, MOST)
    mid_stance_s, toe_off_s = rows[flat, TIME], (rows[push, TIME] + rows[steepest, TIME]) / 2
    if fastest >= end - 2:
        return mid_stance_s, toe_off_s, np.nan, np.nan, np.nan, np.nan
    strike = _extreme(turns, PITCH, fastest, end, LEAST)
    if turns[strike, PITCH] > min(pitch, 0.0) + 0.1 * -turns[steepest, PITCH]:
        strike = _extreme(turns, JOLT, fastest + 1, end, MOST)
    clearance_m = max(rows[_extreme(rows, HEIGHT, lifted, strike + 1, MOST), HEIGHT] - rows[flat, HEIGHT], 0.0)
    toe_off_rad, strike_rad = turns[(push + steepest) // 2, TOE_UP], turns[strike, TOE_UP]
    return mid_stance_s, toe_off_s, rows[strike, TIME], toe_off_rad, strike_rad, clearance_m


@njit(cache=True)
def was_carried(rows: Floats, lifted_s: float, length_m: float) -> bool:
    """Whether a foot went this far without rolling as in a step, and so was moved by a vehicle or a wheelchair."""
    lifted, rolled_rad2 = _row_at(rows, lifted_s), 0.0
    if lifted == len(rows):
        return False
    for column in (LEVEL_RATE, LEVEL_RATE + 1):
        angle_rad, least_rad, most_rad = 0.0, math.inf, -math.inf
        for i in range(lifted, len(rows)):
            angle_rad += rows[i, column] * rows[i, STEP]
            least_rad, most_rad = min(least_rad, angle_rad), max(most_rad, angle_rad)
        rolled_rad2 += (most_rad - least_rad) ** 2
    return length_m > LONGEST_SLIDE_M + MOST_TRAVEL_M_PER_RAD * math.sqrt(rolled_rad2)


@inlined
def _row_at(rows: Floats, t_s: float) -> int:
    """The first row from this time on."""
    row = len(rows)
    while row > 0 and rows[row - 1, TIME] >= t_s:
        row -= 1
    return row


@inlined
def _extreme(values: Floats, column: int, first: int, end: int, sign: int) -> int:
    """The row at which a column is `MOST` or `LEAST`."""
    best = first
    for i in range(first + 1, end):
        if sign * values[i, column] > sign * values[best, column]:
            best = i
    return best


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
