"""A sensor that clips: finding its range, and rebuilding the peaks that it cut off.

The rebuilt samples get a variance. The filter then puts the velocity that is left at the next stance down to the
moments that were clipped, and so corrects the position by the right amount.
"""

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.inlining import inlined
from slad_ros.odometry.foot.memory import ACCEL, CLIP_VARIANCE, STEP, Memory

# Each pair is for the accelerometer, in m/s^2, and for the gyro, in rad/s.
LEAST_RANGE = (18.0, 4.0)  # The narrowest ranges on offer are 2 g and 250 deg/s.
LEAST_FLANK = (2.0, 0.03)  # Well above noise.
# Set by clipping real walks and runs, at 2 to 4 g and at 250 to 400 deg/s.
HIGHEST_EXCESS = (20.0, 4.0)
CLIP_SIGMA = (4.0, 0.2)
CLIP_SIGMA_SHARE = 0.4
# Calibration mixes the axes, so a clipped run is flat only to about 2%.
CLIPPED_SHARE = 0.98
FLAT_SHARE = (0.01, 0.05)  # Of the flank. A parabola's top changes by a twelfth of it, but a jolt's has any shape.
NARROW_MPS2 = 30.0  # At 4 g the speed is within 3%, and at 2 g it is up to 8% low.
PEAK_MEMORY_S = 10.0  # The accelerometer's highest reading fades, so that a range that was narrowed later is found.
LONGEST_RUN = 400  # Samples: a whole swing at 1000 Hz. Tracking waits for the end of a run.


def cuts_the_swing(memory: Memory) -> bool:
    """Whether the accelerometer's range is so narrow that it clips a walk's swing, and not only the heel strike."""
    return any(0 < range_mps2 < NARROW_MPS2 for range_mps2 in memory["ranges"][:3].tolist())


@inlined
def follow_clipping(memory: Memory, table: Floats, row: int, channel: int, limit: float) -> None:
    """Follow one channel to a new sample. With a `limit` of 0, it is learnt from flat tops at the highest reading."""
    size, sensor, run = abs(table[row, ACCEL + channel]), channel // 3, memory.clip_run[channel]
    if limit == 0:
        kept = 1 - table[row, STEP] / PEAK_MEMORY_S if sensor == 0 else 1.0
        memory.peaks[channel] = max(kept * memory.peaks[channel], size)
        if size > 1.05 * memory.ranges[channel]:
            memory.ranges[channel] = 0.0
        highest = size > max(LEAST_RANGE[sensor], 0.95 * memory.peaks[channel])
        if highest and not run and row >= 4 and _is_flat_top(table, row, channel):
            memory.ranges[channel], run = size, 2
        limit = memory.ranges[channel]
    clipped = limit > 0 and size >= CLIPPED_SHARE * limit
    if run and (not clipped or run >= LONGEST_RUN):
        _rebuild_peak(table, row - run, row, channel)
        run = 0
    memory.clip_run[channel] = run + 1 if clipped else 0


@inlined
def _is_flat_top(table: Floats, row: int, channel: int) -> bool:
    """Whether the last three samples are level after a steep rise, as those of no smooth peak are."""
    column, sensor = ACCEL + channel, channel // 3
    a, b, c = table[row - 2, column], table[row - 1, column], table[row, column]
    flank = abs(a) - abs(table[row - 4, column])
    return bool(flank > LEAST_FLANK[sensor] and max(abs(b - a), abs(c - b)) < FLAT_SHARE[sensor] * flank)


@inlined
def _rebuild_peak(table: Floats, first: int, end: int, channel: int) -> None:
    """Put a parabola on a flat top, as steep as its flanks, but lower where it is wide: real peaks level off."""
    column, sensor, count = ACCEL + channel, channel // 3, end - first
    sign = 1.0 if table[first, column] > 0 else -1.0
    before, earlier = table[max(first - 1, 0), column], table[max(first - 2, 0), column]
    rise = max(sign * (before - earlier), sign * (table[first, column] - before), 0.0)
    fall = max(sign * (table[end - 1, column] - table[end, column]), 0.0)
    excess = (rise + fall) / 12 * count * count / (count + 2)
    excess /= 1 + excess / HIGHEST_EXCESS[sensor]
    for i in range(count):
        share = (i + 0.5) / count
        table[first + i, column] += sign * excess * 6 * share * (1 - share)
        # The whole run errs the same way, hence the count.
        table[first + i, CLIP_VARIANCE + channel] = (CLIP_SIGMA[sensor] + CLIP_SIGMA_SHARE * excess) ** 2 * count
