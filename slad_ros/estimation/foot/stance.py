"""Stance detection that adapts to the gait.

A threshold low enough for a shuffle finds no stance in running, so the limit on the rate of turn follows the recent
peak. What such a loose limit lets through in mid-swing is refused because the filter knows the foot to be fast.
"""

import math

from numba import njit

from slad_ros.estimation.foot.kalman import GRAVITY_MPS2, VELOCITY
from slad_ros.estimation.foot.memory import ACCEL, GYRO, TIME, Memory
from slad_ros.estimation.records import Floats

HALF_WINDOW_S = 0.026  # The whole window fits in a runner's stance.
REST_RATE_RADPS = 0.6  # The fixed threshold of Cerón 2022, which suits walking.
# The rest were chosen on motion-capture recordings of walking and running. None is critical.
REST_SHAKE_MPS2 = 1.0
JOLT_S = 0.25
RATE_PER_JOLT = 0.12
SHAKE_PER_JOLT = 0.4
MAX_RATE_RADPS = 3.5
MAX_SHAKE_MPS2 = 10.0
LONG_SWING_S = 1.0
SPEED_GATE_MPS = 0.08
LOST_TILT_MPS2 = 2.0
SPEED_GATE_SIGMAS = 4.0
FOOT_RADIUS_M = 0.1
QUIET_RATE_RADPS = 0.4
QUIET_MPS2 = 0.6
QUIET_S = 0.1
SOFT_LANDING_S = 0.2
HARD_LANDING_MPS2 = 12.0
SPEED_PER_JOLT_S = 0.02
LONG_QUIET_S = 0.4
LOST_SWING_S = 1.3
SLIP_MPS = 0.01
SLIP_PER_RATE_M = 0.05
SLIP_PER_RATE_SQUARED_MS = 0.05
SLIP_PER_SHAKE_S = 0.01


@njit(cache=True)
def measure(memory: Memory, table: Floats, row: int) -> tuple[float, float, float]:
    """Root mean squares around a sample: rate of turn, acceleration less gravity, and unrest.

    Unrest is the like of the second that needs no attitude: it is small if the acceleration is steady and of 1 g.
    """
    first, end = row - 1, row + 2
    while first > 0 and table[row, TIME] - table[first - 1, TIME] < HALF_WINDOW_S:
        first -= 1
    while end < memory.ready and table[end, TIME] - table[row, TIME] < HALF_WINDOW_S:
        end += 1
    rate = shake = unrest = size = 0.0
    for axis in range(3):
        bias, gravity = memory.bias_radps[axis], memory.rotation[2, axis] * GRAVITY_MPS2
        total = squares = 0.0
        for i in range(first, end):
            rate += (table[i, GYRO + axis] - bias) ** 2
            total += table[i, ACCEL + axis] - gravity
            squares += (table[i, ACCEL + axis] - gravity) ** 2
        mean = total / (end - first)
        shake += squares / (end - first)
        unrest += squares / (end - first) - mean**2
        size += (mean + gravity) ** 2
    unrest += (math.sqrt(size) - GRAVITY_MPS2) ** 2
    return math.sqrt(rate / (end - first)), math.sqrt(shake), math.sqrt(max(unrest, 0.0))


@njit(cache=True)
def in_stance(memory: Memory, rate_radps: float, shake_mps2: float, speed_mps: float, dt_s: float) -> bool:
    """Whether the foot is on the ground, as far as the filter's own attitude and speed can be trusted."""
    memory.jolt_mps2 = max(memory.jolt_mps2 * (1 - dt_s / JOLT_S), shake_mps2)
    patience = max(1.0, memory.airborne_s / LONG_SWING_S)
    tilt_mps2 = GRAVITY_MPS2 * math.sqrt(memory.covariance[6, 6] + memory.covariance[7, 7])
    variance = 0.0
    for axis in range(3):
        variance += memory.covariance[VELOCITY + axis, VELOCITY + axis]
    calm = (
        rate_radps < patience * min(REST_RATE_RADPS + RATE_PER_JOLT * memory.jolt_mps2, MAX_RATE_RADPS)
        and shake_mps2
        < 2 * tilt_mps2 + patience * min(REST_SHAKE_MPS2 + SHAKE_PER_JOLT * memory.jolt_mps2, MAX_SHAKE_MPS2)
        and speed_mps
        < patience
        * (
            SPEED_GATE_MPS
            + SPEED_GATE_SIGMAS * math.sqrt(variance)
            + FOOT_RADIUS_M * rate_radps
            + SPEED_PER_JOLT_S * memory.jolt_mps2
        )
    )
    memory.calm_s = memory.calm_s + dt_s if calm else 0.0
    wait_s = min(memory.airborne_s, SOFT_LANDING_S * (1 - memory.jolt_mps2 / HARD_LANDING_MPS2))
    return bool(calm and memory.calm_s >= wait_s)


@njit(cache=True)
def plainly_at_rest(memory: Memory, rate_radps: float, unrest_mps2: float, dt_s: float) -> bool:
    """Whether the foot has been quiet for so long that a filter which disagrees must be wrong."""
    quiet = rate_radps < QUIET_RATE_RADPS and unrest_mps2 < QUIET_MPS2
    memory.quiet_s = memory.quiet_s + dt_s if quiet else 0.0
    return bool(memory.quiet_s > (QUIET_S if memory.airborne_s > LOST_SWING_S else LONG_QUIET_S))


@njit(cache=True)
def may_start(memory: Memory, rate_radps: float, unrest_mps2: float) -> bool:
    """Whether tracking can start here. The longer the wait, the less is asked: a runner's foot never quite rests."""
    patience = max(1.0, memory.adrift_s)
    return bool(rate_radps < min(REST_RATE_RADPS * patience, MAX_RATE_RADPS) and unrest_mps2 < min(patience, 5.0))


@njit(cache=True)
def slip_sigma_mps(rate_radps: float, shake_mps2: float) -> float:
    """How fast a foot in stance may really move. The stillest samples thus count for most."""
    rolling_m = SLIP_PER_RATE_M + SLIP_PER_RATE_SQUARED_MS * rate_radps
    return SLIP_MPS + rolling_m * rate_radps + SLIP_PER_SHAKE_S * shake_mps2
