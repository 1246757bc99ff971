"""A gyro that clips: finding its range, and rebuilding the peaks that it cut off."""

from numba.extending import register_jitable

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.memory import CLIP_VARIANCE, GYRO, Memory

LEAST_RANGE_RADPS = 4.0  # The narrowest range that gyros offer is 250 deg/s.
# Calibration mixes the axes, so a clipped run is flat only to about 2%.
CLIPPED_SHARE = 0.98
FLAT_SHARE = 0.05  # Of the flank. The top of a parabola changes by a twelfth of it or more.
LEAST_FLANK_RADPS = 0.03  # Well above noise.
LONGEST_RUN = 400  # Samples: a whole swing at 1000 Hz. Tracking waits for the end of a run.
# Fitted by clipping real walks and runs at 250 to 400 deg/s and comparing with what was cut off.
HIGHEST_EXCESS_RADPS = 4.0
CLIP_SIGMA_RADPS = 0.2
CLIP_SIGMA_SHARE = 0.4


@register_jitable
def follow_clipping(memory: Memory, table: Floats, row: int, axis: int, range_radps: float) -> None:
    """Follow one axis to a new sample. With a range of 0, it is learnt from flat tops at the highest reading."""
    rate_radps = abs(table[row, GYRO + axis])
    run = memory.clip_run[axis]
    if range_radps == 0:
        memory.peak_radps[axis] = max(memory.peak_radps[axis], rate_radps)
        if rate_radps > 1.05 * memory.range_radps[axis]:
            memory.range_radps[axis] = 0.0
        highest = rate_radps > max(LEAST_RANGE_RADPS, 0.95 * memory.peak_radps[axis])
        if highest and not run and row >= 4 and _is_flat_top(table, row, GYRO + axis):
            memory.range_radps[axis], run = rate_radps, 2
        range_radps = memory.range_radps[axis]
    clipped = range_radps > 0 and rate_radps >= CLIPPED_SHARE * range_radps
    if run and (not clipped or run >= LONGEST_RUN):
        _rebuild_peak(table, row - run, row, axis)
        run = 0
    memory.clip_run[axis] = run + 1 if clipped else 0


@register_jitable
def _is_flat_top(table: Floats, row: int, column: int) -> bool:
    """Whether the last three samples are level after a steep rise, as those of no smooth peak are."""
    a, b, c = table[row - 2, column], table[row - 1, column], table[row, column]
    flank_radps = abs(a) - abs(table[row - 4, column])
    return bool(flank_radps > LEAST_FLANK_RADPS and max(abs(b - a), abs(c - b)) < FLAT_SHARE * flank_radps)


@register_jitable
def _rebuild_peak(table: Floats, first: int, end: int, axis: int) -> None:
    """Put a parabola on a flat top, as steep as its flanks, but lower where it is wide: real peaks level off."""
    column, count = GYRO + axis, end - first
    sign = 1.0 if table[first, column] > 0 else -1.0
    before, earlier = table[max(first - 1, 0), column], table[max(first - 2, 0), column]
    rise = max(sign * (before - earlier), sign * (table[first, column] - before), 0.0)
    fall = max(sign * (table[end - 1, column] - table[end, column]), 0.0)
    excess_radps = (rise + fall) / 12 * count * count / (count + 2)
    excess_radps /= 1 + excess_radps / HIGHEST_EXCESS_RADPS
    for i in range(count):
        share = (i + 0.5) / count
        table[first + i, column] += sign * excess_radps * 6 * share * (1 - share)
        # The whole run errs the same way, hence the count.
        table[first + i, CLIP_VARIANCE + axis] = (CLIP_SIGMA_RADPS + CLIP_SIGMA_SHARE * excess_radps) ** 2 * count
