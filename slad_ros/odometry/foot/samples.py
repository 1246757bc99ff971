"""Raw samples go into the table, which marks where some are missing."""

# Renews numba's cache: 886e3ff1

from numba import njit
from numba.extending import register_jitable

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.clipping import follow_clipping
from slad_ros.odometry.foot.memory import ACCEL, CHANNELS, CLIP_VARIANCE, GYRO, MISSING, STEP, TIME, Memory

LONGEST_PERIOD_S = 0.1  # A longer wait is a gap whatever the rate.
# Beyond any IMU's range. Holding garbled readings to these keeps the arithmetic finite.
HIGHEST_MPS2 = 2000.0
HIGHEST_RADPS = 100.0


@njit(cache=True)
def append(
    memories: Memory, table: Floats, t_s: Floats, accel_mps2: Floats, gyro_radps: Floats, range_radps: float
) -> None:
    """Add samples to the table, which must have room for them."""
    memory = memories[0]
    for i in range(len(t_s)):
        row = memory.count
        table[row, TIME] = t_s[i]
        table[row, STEP] = table[row, MISSING] = 0.0
        if row:
            _time_step(memory, table, row)
        waiting = 0
        for axis in range(3):
            table[row, ACCEL + axis] = min(max(accel_mps2[i, axis], -HIGHEST_MPS2), HIGHEST_MPS2)
            table[row, GYRO + axis] = min(max(gyro_radps[i, axis], -HIGHEST_RADPS), HIGHEST_RADPS)
        for channel in range(CHANNELS):
            table[row, CLIP_VARIANCE + channel] = 0.0
            follow_clipping(memory, table, row, channel, range_radps if channel >= 3 else 0.0)
            waiting = max(waiting, memory.clip_run[channel])
        memory.count = row + 1
        memory.ready = max(memory.ready, row + 1 - waiting)


@register_jitable
def _time_step(memory: Memory, table: Floats, row: int) -> None:
    """Learn the usual period, and note time for which samples are missing."""
    stamped_s = table[row, TIME] - table[row - 1, TIME]
    if 0 < stamped_s < LONGEST_PERIOD_S:
        memory.periods_seen = min(memory.periods_seen + 1, 1000.0)
        memory.period_s += (stamped_s - memory.period_s) / memory.periods_seen
    if stamped_s > 1.6 * memory.period_s:
        table[row, MISSING] = stamped_s - memory.period_s
    table[row, STEP] = max(stamped_s, 0.0)
