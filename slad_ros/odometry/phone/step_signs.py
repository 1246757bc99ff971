"""Signs of a step in each sample: peaks of the vertical bounce, and the ends of a thigh's swings.

step_detection.py judges which of them are steps.
"""

# Renews numba's cache: 2b258692

import cmath
import math
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.motion import HELD_SCREEN_UP, PITCH, ROLL, SCREEN_UP, UP
from slad_ros.odometry.phone.resampler import PERIOD_S, RATE_HZ

CUTOFF_HZ = 2.5  # Under the second harmonic of a walk, which a pocket is full of. A run is strong enough to pass.
FILTER_DELAY_S = 0.2
LONGEST_RISE_S = 0.9  # From trough to peak. A lift's start is slower.
# Set on the thigh recordings, against the still time of all other sets.
LEAST_SWING_RAD = math.radians(2.5)
SWING_CUTOFF_HZ, SWING_DELAY_S, SWING_MEMORY_S = 1.5, 0.3, 3.0

PEAK, FAINT_PEAK, SWING = range(3)
_MEMORY = np.dtype(
    [
        ("bounce_filter", "c16", (2, 2)),
        ("extremes", "f8", (2, 4)),  # For each kind of peak: the trough and its time, then the top and its time.
        ("swing_filter", "c16", (2, 2)),
        ("mean_radps", "c16"),  # Level rates of turn are complex: roll + i pitch.
        ("squared", "c16"),  # Its angle is twice that of the main axis.
        ("axis", "c16"),
        ("way", "f8"),
        ("swept_rad", "f8"),
        ("back_rad", "f8"),
        ("end_s", "f8"),
    ],
    align=True,
)
_Memory = Any  # A record of _MEMORY, whose fields compiled code reads as attributes.


def _butterworth(cutoff_hz: float) -> Floats:
    """The coefficients b0, a1 and a2 of the two sections of a fourth-order low-pass filter."""
    k = math.tan(math.pi * cutoff_hz / RATE_HZ)
    dampings = 2 * np.cos([math.pi / 8, 3 * math.pi / 8])
    return np.array([np.array([k * k, 2 * (k * k - 1), 1 - d * k + k * k]) / (1 + d * k + k * k) for d in dampings])


_BOUNCE_FILTER, _SWING_FILTER = _butterworth(CUTOFF_HZ), _butterworth(SWING_CUTOFF_HZ)


class StepSigns:
    """Follows one unbroken run of motion. A PEAK must rise by the first threshold, and a FAINT_PEAK by the second."""

    def __init__(self, threshold_mps2: float, faint_mps2: float) -> None:
        self._thresholds_mps2 = threshold_mps2, faint_mps2
        self._memories = np.zeros(1, _MEMORY)
        self._memories["extremes"][..., 1::2] = -math.inf
        self._memories["axis"] = self._memories["way"] = 1

    def push(self, t_s: Floats, felt: Floats) -> list[list[float]]:
        """Take `felt` rows. Return each sign's kind, its time, the time at which it was found, and a peak's rise."""
        return _find(self._memories, t_s, felt, *self._thresholds_mps2).tolist()


@njit(cache=True)
def _find(memories: _Memory, t_s: Floats, felt: Floats, threshold_mps2: float, faint_mps2: float) -> Floats:
    memory, signs, count = memories[0], np.empty((3 * len(t_s), 4)), 0
    for row in range(len(t_s)):
        bounce_mps2 = _low_pass(_BOUNCE_FILTER, memory.bounce_filter, complex(felt[row, UP], 0.0)).real
        for kind in range(3):
            if kind == SWING:
                at_s, rise_mps2 = _swing_end_s(memory, t_s[row], complex(felt[row, ROLL], felt[row, PITCH])), 0.0
                at_s = at_s if abs(felt[row, SCREEN_UP]) < HELD_SCREEN_UP else math.nan
            else:
                least_mps2 = threshold_mps2 if kind == PEAK else faint_mps2
                at_s, rise_mps2 = _peak(memory.extremes[kind], least_mps2, t_s[row] - FILTER_DELAY_S, bounce_mps2)
            if not math.isnan(at_s):
                signs[count, 0], signs[count, 1], signs[count, 2], signs[count, 3] = kind, at_s, t_s[row], rise_mps2
                count += 1
    return signs[:count]


@register_jitable
def _low_pass(sections: Floats, memory: Floats, x: complex) -> complex:
    for i in range(2):
        b0, a1, a2 = sections[i, 0], sections[i, 1], sections[i, 2]
        y = b0 * x + memory[i, 0]
        memory[i, 0], memory[i, 1] = 2 * b0 * x - a1 * y + memory[i, 1], b0 * x - a2 * y
        x = y
    return x


@register_jitable
def _peak(extremes: Floats, threshold: float, t_s: float, value: float) -> tuple[float, float]:
    """The time and the rise of a peak that rose by more than the threshold and has just fallen again, or NaN."""
    low, low_s, high, high_s = extremes[0], extremes[1], extremes[2], extremes[3]
    longest_s = LONGEST_RISE_S - PERIOD_S / 2
    passed = high - low > threshold and value < high - max(threshold / 2, (high - low) / 5)
    if passed or value < low or high_s - low_s > longest_s or (value <= high and t_s - high_s > longest_s):
        extremes[0], extremes[1], extremes[2], extremes[3] = value, t_s, value, t_s
    elif value > high:
        extremes[2], extremes[3] = value, t_s
    return high_s if passed else math.nan, high - low


@register_jitable
def _swing_end_s(memory: _Memory, t_s: float, rate_radps: complex) -> float:
    """When a swing about the main level axis ended, once the swing back has begun, or else NaN.

    A thigh swings forward in one step, and back in the next.
    """
    memory.mean_radps += (rate_radps - memory.mean_radps) * PERIOD_S / SWING_MEMORY_S
    rate_radps = _low_pass(_SWING_FILTER, memory.swing_filter, rate_radps - memory.mean_radps)
    memory.squared += (rate_radps * rate_radps - memory.squared) * PERIOD_S / SWING_MEMORY_S
    axis = cmath.rect(1.0, cmath.phase(memory.squared) / 2)
    memory.axis = axis if (axis / memory.axis).real > 0 else -axis
    memory.back_rad -= memory.way * (rate_radps / memory.axis).real * PERIOD_S
    if memory.back_rad < 0:
        memory.swept_rad, memory.back_rad, memory.end_s = memory.swept_rad - memory.back_rad, 0.0, t_s - SWING_DELAY_S
    if memory.back_rad < LEAST_SWING_RAD / 2:
        return math.nan
    end_s = memory.end_s if memory.swept_rad > LEAST_SWING_RAD else math.nan
    memory.way, memory.swept_rad, memory.back_rad, memory.end_s = -memory.way, memory.back_rad, 0.0, t_s - SWING_DELAY_S
    return float(end_s)
