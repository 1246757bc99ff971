"""Moving the filter on by one sample, and the uncertainty that this adds."""

from slad_ros.core.records import Floats
from slad_ros.odometry.foot import kalman
from slad_ros.odometry.foot.gyro_bias import BIAS_SIGMA_RADPS, BIAS_WALK_RADPS
from slad_ros.odometry.foot.inlining import inlined
from slad_ros.odometry.foot.kalman import ACCEL_BIAS, ATTITUDE, LEVER, VELOCITY, Vector
from slad_ros.odometry.foot.memory import ACCEL, CLIP_VARIANCE, GYRO, LEVEL_RATE, MISSING, STEP, Memory

# Noise gained in a second: a few times a MEMS data sheet's, to cover errors of scale and alignment.
VELOCITY_NOISE_MPS = 0.01
ATTITUDE_NOISE_RAD = 0.0005
ACCEL_BIAS_WALK_MPS2 = 0.002
LEVER_WALK_M = 0.0002
# The uncertainties at the start, which a long rest does not push them past.
ACCEL_BIAS_SIGMA_MPS2 = 0.1
LEVER_SIGMA_M = 0.05
# An impact is too brief for the sample rate. These shares of each sample's kink are taken as its error.
ACCEL_KINK_SHARE = 0.15
GYRO_KINK_SHARE = 0.2
# How fast a swinging foot's acceleration and rate of turn bend, which limits what can be bridged.
GAP_ACCEL_MPS4 = 3000.0
GAP_RATE_RADPS3 = 500.0


@inlined
def reading(table: Floats, row: int, column: int) -> Vector:
    """The three axes of the accelerometer or the gyro."""
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inlined
def advance(memory: Memory, table: Floats, row: int) -> None:
    """Integrate up to a sample. While adrift, only the attitude is followed."""
    rotation, bias, dt_s = memory.rotation, memory.bias_radps, table[row, STEP]
    for axis in range(3):
        if memory.bias_covariance[axis, axis] < BIAS_SIGMA_RADPS**2:
            memory.bias_covariance[axis, axis] += BIAS_WALK_RADPS**2 * dt_s
        memory.up_s[axis] += rotation[2, axis] * dt_s
        memory.bias_turn_rad += rotation[2, axis] * dt_s * bias[axis]
    x, y, z = reading(table, row, GYRO)
    table[row, LEVEL_RATE], table[row, LEVEL_RATE + 1], _ = kalman.rotated(rotation, x, y, z)
    x = _mean_rate_radps(table, row, 0) - bias[0]
    y = _mean_rate_radps(table, row, 1) - bias[1]
    z = _mean_rate_radps(table, row, 2) - bias[2]
    if memory.adrift:
        kalman.turn(rotation, x * dt_s, y * dt_s, z * dt_s)
    else:
        before, after = reading(table, row - 1, ACCEL), reading(table, row, ACCEL)
        kalman.predict(memory.state, rotation, memory.covariance, before, after, (x, y, z), dt_s)
        _add_noise(memory, table, row)


@inlined
def _mean_rate_radps(table: Floats, row: int, axis: int) -> float:
    """The even rate that gives the turn between two samples: a cubic through four, and the term for coning.

    Without these two, a walk sampled at 50 Hz bends twice as much.
    """
    at, j, k = GYRO + axis, GYRO + (axis + 1) % 3, GYRO + (axis + 2) % 3
    inner = table[row - 1, at] + table[row, at]
    coning = table[row - 1, j] * table[row, k] - table[row - 1, k] * table[row, j]
    mean = inner / 2 + coning * table[row, STEP] / 12
    if row > 1 and table[row - 1, MISSING] + table[row, MISSING] + table[row + 1, MISSING] == 0:
        mean += (inner - table[row - 2, at] - table[row + 1, at]) / 24
    return float(mean)


@inlined
def _kink(table: Floats, row: int, column: int) -> float:
    return float(table[row + 1, column] - 2 * table[row, column] + table[row - 1, column])


@inlined
def _add_noise(memory: Memory, table: Floats, row: int) -> None:
    covariance, dt_s = memory.covariance, table[row, STEP]
    # A straight line across a gap misses the curve by a twelfth of its bend times the gap cubed.
    missed_s3 = 0.0
    if table[row, MISSING] > 0 and memory.airborne_s > 0:
        missed_s3, memory.bridged = dt_s**3 / 12, True
    kinks = bias_variance = 0.0
    for axis in range(3):
        kinks += _kink(table, row, ACCEL + axis) ** 2 / 3
        bias_variance += memory.bias_covariance[axis, axis]
    for axis in range(3):
        covariance[VELOCITY + axis, VELOCITY + axis] += (
            VELOCITY_NOISE_MPS**2 * dt_s + (ACCEL_KINK_SHARE * dt_s) ** 2 * kinks + (GAP_ACCEL_MPS4 * missed_s3) ** 2
        )
        if covariance[ACCEL_BIAS + axis, ACCEL_BIAS + axis] < ACCEL_BIAS_SIGMA_MPS2**2:
            covariance[ACCEL_BIAS + axis, ACCEL_BIAS + axis] += ACCEL_BIAS_WALK_MPS2**2 * dt_s
        if covariance[LEVER + axis, LEVER + axis] < LEVER_SIGMA_M**2:
            covariance[LEVER + axis, LEVER + axis] += LEVER_WALK_M**2 * dt_s
        if axis < 2:  # What the bias does to the heading is added once a stride.
            covariance[ATTITUDE + axis, ATTITUDE + axis] += (ATTITUDE_NOISE_RAD**2 + bias_variance) * dt_s
        accel_variance, clip_variance = table[row, CLIP_VARIANCE + axis], table[row, CLIP_VARIANCE + 3 + axis]
        memory.clipped |= accel_variance + clip_variance > 0
        if accel_variance > 0:
            kalman.add_noise(covariance, VELOCITY, memory.rotation, axis, accel_variance * dt_s**2)
        variance = ((GYRO_KINK_SHARE * _kink(table, row, GYRO + axis)) ** 2 + clip_variance) * dt_s**2
        kalman.add_noise(covariance, ATTITUDE, memory.rotation, axis, variance + (GAP_RATE_RADPS3 * missed_s3) ** 2)
