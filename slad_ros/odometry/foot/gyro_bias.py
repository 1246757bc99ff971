"""The gyro's bias, learnt from blocks of stance.

It has a filter of its own. Zero-velocity updates hardly see the bias about the vertical, so as a state of the main
filter it would absorb the errors of the model instead.
"""

from slad_ros.odometry.foot.inlining import inlined
from slad_ros.odometry.foot.kalman import YAW, Vector, fold_attitude, observe
from slad_ros.odometry.foot.memory import Memory

BIAS_SIGMA_RADPS = 0.015  # Of an uncalibrated MEMS gyro.
BIAS_WALK_RADPS = 5e-5  # In a second: 0.2 deg/s in an hour, as a shoe warms up.
BLOCK_S = 0.25  # Fits in the stance of a slow walk.
BLOCK_RATE_RADPS = 0.1  # A block that turns faster is a moving foot.
# Chosen on real recordings of standing and sitting people.
CREEP_RADPS = 0.002  # A foot that seems to be at rest may turn this fast.
ROLL_WEIGHT = 3.0
# An even rate that lasts this long is bias, since no foot turns so. While the bias is unknown, less time will do.
STEADY_S = 3.0
FIRST_STEADY_S = 0.7


@inlined
def drop_block(memory: Memory) -> None:
    """Start a new block."""
    memory.block_s = memory.block_squares = memory.block_noise = 0.0
    for axis in range(3):
        memory.block_sum[axis] = 0.0


@inlined
def learn_bias(memory: Memory, before: Vector, gyro: Vector, dt_s: float) -> None:
    """Take in a sample of stance, given the one before it."""
    memory.block_s += dt_s
    for axis in range(3):
        memory.block_sum[axis] += gyro[axis] * dt_s
        memory.block_squares += gyro[axis] ** 2 * dt_s
        memory.block_noise += (gyro[axis] - before[axis]) ** 2 / 2 * dt_s
    if memory.block_s >= BLOCK_S:
        _use_block(memory)
        drop_block(memory)


@inlined
def _use_block(memory: Memory) -> None:
    """A block's mean rate measures the bias, with a variance that grows with the foot's motion."""
    up, bias, covariance = memory.rotation[2], memory.bias_radps, memory.bias_covariance
    spread = memory.block_squares / memory.block_s
    residual = turn_radps = prior_variance = 0.0
    for i in range(3):
        mean = memory.block_sum[i] / memory.block_s
        spread -= mean**2
        residual += (mean - bias[i]) ** 2
        turn_radps += up[i] * (mean - bias[i])
        for j in range(3):
            prior_variance += up[i] * up[j] * covariance[i, j]
    wobble = max(spread - memory.block_noise / memory.block_s, 0.0)  # The spread that is not white noise.
    if wobble < (2 * CREEP_RADPS) ** 2 and abs(turn_radps) < CREEP_RADPS:
        _hold_heading(memory, turn_radps)

    variance = CREEP_RADPS**2 + wobble
    memory.steady_s = memory.steady_s + memory.block_s if spread < 0.1 * residual else 0.0
    if memory.steady_s >= (FIRST_STEADY_S if prior_variance > (BIAS_SIGMA_RADPS / 2) ** 2 else STEADY_S):
        # An even rate that lasts can only be bias, however far it is from what was thought.
        for axis in range(3):
            covariance[axis, axis] += residual
    elif spread + residual < BLOCK_RATE_RADPS**2:
        # A foot that rolls is likely to twist as well.
        variance += ROLL_WEIGHT * max(residual - turn_radps**2, 0.0)
    else:
        return
    for i in range(3):
        for j in range(3):
            memory.shared[i, j] = covariance[i, j]
    sums, block_s = memory.block_sum, memory.block_s
    innovation = (sums[0] / block_s - bias[0], sums[1] / block_s - bias[1], sums[2] / block_s - bias[2])
    prior = (covariance[0, 0], covariance[1, 0], covariance[1, 1], covariance[2, 0], covariance[2, 1], covariance[2, 2])
    observe(bias, covariance, memory.shared, innovation, prior, variance)


@inlined
def _hold_heading(memory: Memory, turn_radps: float) -> None:
    """Undo the block's turn, so that the heading does not drift in hours of rest."""
    memory.state[YAW] = -turn_radps * memory.block_s
    fold_attitude(memory.state, memory.rotation)
    for axis in range(3):
        up_s = memory.rotation[2, axis] * memory.block_s
        memory.up_s[axis] -= up_s
        memory.bias_turn_rad -= up_s * memory.bias_radps[axis]
