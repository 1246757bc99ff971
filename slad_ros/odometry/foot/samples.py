"""Raw samples go into the table, which marks where some are missing."""

# Renews numba's cache: a6458b70

from numba import njit

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.clipping import follow_clipping
from slad_ros.odometry.foot.inlining import inlined
from slad_ros.odometry.foot.memory import (
    ACCEL,
    CHANNELS,
    CHUNK_ROWS,
    CLIP_VARIANCE,
    COLUMNS,
    GYRO,
    KEPT_ROWS,
    MISSING,
    STEP,
    TIME,
    Memory,
    forget_rows,
)
from slad_ros.odometry.foot.tracker import note_gap

RESTART_GAP_S = 2.0  # The time taken as lost when the stamps go back, since they no longer tell.
LONGEST_PERIOD_S = 0.1  # A longer wait is a gap whatever the rate.
# Beyond any IMU's range. Holding garbled readings to these keeps the arithmetic finite.
HIGHEST_MPS2 = 2000.0
HIGHEST_RADPS = 100.0


@njit(cache=True)
def append(
    memories: Memory, t_s: Floats, accel_mps2: Floats, gyro_radps: Floats, first: int, range_radps: float
) -> int:
    """Add a chunk of a batch to the table, from sample `first` on, and return where the next chunk starts."""
    memory, end = memories[0], min(first + CHUNK_ROWS, len(t_s))
    table = memory.table
    if not first and memory.count and t_s[0] < table[memory.count - 1, TIME]:
        _go_back(memories, t_s[0])
    if memory.count + end - first > len(table):
        _make_room(memory, table)
    for i in range(first, end):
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
    return end


@inlined
def _go_back(memories: Memory, t_s: float) -> None:
    """Start a new table, since time went back."""
    memory = memories[0]
    memory.count, memory.ready, memory.cursor = 0, 0, 1
    for channel in range(CHANNELS):
        memory.clip_run[channel] = 0
    note_gap(memories, t_s, RESTART_GAP_S)
    memory.lifted_s = t_s


@inlined
def _make_room(memory: Memory, table: Floats) -> None:
    dropped = memory.count - KEPT_ROWS
    for row in range(KEPT_ROWS):
        for column in range(COLUMNS):
            table[row, column] = table[dropped + row, column]
    forget_rows(memory, dropped)


@inlined
def _time_step(memory: Memory, table: Floats, row: int) -> None:
    """Learn the usual period, and note time for which samples are missing."""
    stamped_s = table[row, TIME] - table[row - 1, TIME]
    if 0 < stamped_s < LONGEST_PERIOD_S:
        memory.periods_seen = min(memory.periods_seen + 1, 1000.0)
        memory.period_s += (stamped_s - memory.period_s) / memory.periods_seen
    if stamped_s > 1.6 * memory.period_s:
        table[row, MISSING] = stamped_s - memory.period_s
    table[row, STEP] = max(stamped_s, 0.0)
