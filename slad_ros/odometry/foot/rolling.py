"""A stance in which the sensor never rests, as on the shank, which rolls over the ankle.

The usual thresholds then miss every stance, and the leg seems to dangle. But a dangling leg swings evenly to and fro,
while a walking one swings forward fast and rolls back slowly: its rate of turn ω is skewed, mean(ω³) / mean(ω²)^1.5
being about 1. After two such swings the thresholds are widened, until the stances turn out to be flat after all.
"""

import math

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.inlining import inlined
from slad_ros.odometry.foot.memory import GYRO, TIME, Memory

CHECK_EVERY_S, SHORTEST_LOOK_S, LONGEST_LOOK_S = 0.5, 1.5, 3.0
# Set between the shanks of the TRIPOD walks, and the feet of all other real walks.
LEAST_SWING_RADPS, LEAST_SKEW = 2.0, 0.65
SWING_SHARE, SHORTEST_STRIDE_S = 0.7, 0.8  # Two swings nearly as fast as each other, this far apart, are strides.
FLAT_RADPS = 0.3
FLAT_STRIDES = 6.0  # So many more flat stances than rolling ones narrow the thresholds again.


@inlined
def walks_with_no_stance(memory: Memory, table: Floats, row: int, dt_s: float) -> bool:
    """Whether the leg has just been seen to walk although no stance was found."""
    if memory.airborne_s < SHORTEST_LOOK_S or memory.airborne_s % CHECK_EVERY_S >= dt_s:
        return False
    first = fastest = int(row)
    peak = 0.0
    while first > 0 and table[row, TIME] - table[first - 1, TIME] < min(memory.airborne_s, LONGEST_LOOK_S):
        first -= 1
        square = _along(table, first, first)
        if square > peak:
            fastest, peak = first, square
    if peak < LEAST_SWING_RADPS**2:
        return False
    squares = cubes = apart_s = 0.0
    for i in range(first, row):
        rate_radps = _along(table, i, fastest) / math.sqrt(peak)
        squares += rate_radps**2 / (row - first)
        cubes += rate_radps**3 / (row - first)
        if rate_radps > SWING_SHARE * math.sqrt(peak):
            apart_s = max(apart_s, abs(table[i, TIME] - table[fastest, TIME]))
    return bool(apart_s > SHORTEST_STRIDE_S and cubes > LEAST_SKEW * squares**1.5)


@inlined
def judge_stance(memory: Memory) -> None:
    """At the end of a stance, count it for or against the wide thresholds."""
    if memory.rolling > 0:
        flat = memory.calmest_radps < FLAT_RADPS
        memory.rolling = min(memory.rolling + (-1.0 if flat else 1.0), FLAT_STRIDES)


@inlined
def _along(table: Floats, row: int, other: int) -> float:
    """The dot product of two samples' rates of turn."""
    x, y, z = table[other, GYRO], table[other, GYRO + 1], table[other, GYRO + 2]
    return float(table[row, GYRO] * x + table[row, GYRO + 1] * y + table[row, GYRO + 2] * z)
