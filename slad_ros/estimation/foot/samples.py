"""Repair of raw samples: jitter in the stamps, dropped samples and a clipped gyro."""

from numba import njit

from slad_ros.estimation.foot.memory import ACCEL, CLIP_VARIANCE, GYRO, MISSING, STEP, TIME, Memory
from slad_ros.estimation.records import Floats

CLOCK_GAIN = 0.05  # Stamps rounded to 1 ms are averaged over about 20 samples.
LONGEST_PERIOD_S = 0.1  # A longer wait is a gap whatever the rate.
LEAST_RANGE_RADPS = 4.0  # The narrowest range that gyros offer is 250 deg/s.
FLAT_RADPS = 0.003  # Calibration leaves a clipped run nearly flat, not exactly so.
CLIP_DOUBT_RADPS = 0.2  # Added to the doubt of even the smallest rebuilt peak.
CLIP_DOUBT_SHARE = 0.17
CLIP_GAIN = 1.0
LONGEST_CLIP_S = 0.1  # Waiting longer for the end of a run would delay the stride.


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
            table[row, ACCEL + axis] = accel_mps2[i, axis]
            table[row, GYRO + axis] = gyro_radps[i, axis]
            table[row, CLIP_VARIANCE + axis] = 0.0
            _follow_clipping(memory, table, row, axis, range_radps)
            waiting = max(waiting, memory.clip_run[axis])
        memory.count = row + 1
        memory.ready = row + 1 - waiting


@njit(cache=True)
def _time_step(memory: Memory, table: Floats, row: int) -> None:
    """Step a steady clock that follows the stamps, and note time for which samples are missing."""
    stamped_s = table[row, TIME] - table[row - 1, TIME]
    if 0 < stamped_s < LONGEST_PERIOD_S:
        memory.periods_seen = min(memory.periods_seen + 1, 1000.0)
        memory.period_s += (stamped_s - memory.period_s) / memory.periods_seen
    step_s = stamped_s + memory.clock_lag_s
    late_s = step_s - memory.period_s
    memory.clock_lag_s = 0.0
    if abs(late_s) < 0.6 * memory.period_s:
        memory.clock_lag_s = (1 - CLOCK_GAIN) * late_s
    elif late_s > 0:
        table[row, MISSING] = late_s
    table[row, STEP] = max(step_s - memory.clock_lag_s, 0.0)


@njit(cache=True)
def _follow_clipping(memory: Memory, table: Floats, row: int, axis: int, range_radps: float) -> None:
    """Learn one axis's range from flat tops at its highest reading, and rebuild each clipped run when it ends."""
    rate = table[row, GYRO + axis]
    if range_radps == 0:
        memory.peak_radps[axis] = max(memory.peak_radps[axis], abs(rate))
        if abs(rate) > 1.05 * memory.range_radps[axis]:
            memory.range_radps[axis] = 0.0
        highest = abs(rate) > max(LEAST_RANGE_RADPS, 0.99 * memory.peak_radps[axis])
        if highest and row > 1 and abs(rate - table[row - 1, GYRO + axis]) < FLAT_RADPS:
            memory.range_radps[axis] = abs(rate)
        range_radps = memory.range_radps[axis]
    clipped = range_radps > 0 and abs(rate) >= 0.99 * range_radps
    run = memory.clip_run[axis]
    if run and (not clipped or run * memory.period_s >= LONGEST_CLIP_S):
        _rebuild_peak(table, row - run, row, axis)
        run = 0
    memory.clip_run[axis] = run + 1 if clipped else 0


@njit(cache=True)
def _rebuild_peak(table: Floats, first: int, end: int, axis: int) -> None:
    """Put a parabola on a flat top, as steep as its flanks. The angle that it adds is doubted in full."""
    column, count = GYRO + axis, end - first
    sign = 1.0 if table[first, column] > 0 else -1.0
    rise = max(table[max(first - 1, 0), column] * sign - table[max(first - 2, 0), column] * sign, 0.0)
    rise = max(rise, sign * (table[first, column] - table[max(first - 1, 0), column]))
    fall = max(sign * (table[end - 1, column] - table[end, column]), 0.0)
    height = (rise + fall) / 2 * count * count / (count + 2)
    for i in range(count):
        share = (i + 0.5) / count
        table[first + i, column] += CLIP_GAIN * sign * height * share * (1 - share)
        table[first + i, CLIP_VARIANCE + axis] = (height * CLIP_DOUBT_SHARE + CLIP_DOUBT_RADPS) ** 2 * count
