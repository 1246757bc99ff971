"""The gyro's bias, learnt from blocks of stance.

It has a filter of its own. Zero-velocity updates hardly see the bias about the vertical, so as a state of the main
filter it soaks up every fault of the model: on real walks it came out 0.5 deg/s wrong.
"""

import numpy as np
from numba import njit

from slad_ros.estimation.foot.kalman import ATTITUDE, Vector, fold_attitude, observe
from slad_ros.estimation.foot.memory import Memory

BIAS_SIGMA_RADPS = 0.02  # Of an uncalibrated MEMS gyro.
BIAS_WALK_RADPS = 2e-5  # In a second.
BLOCK_S = 0.25  # Fits in the stance of a slow walk.
BLOCK_FLOOR_RADPS = 0.0005  # No block is trusted more than this.
BLOCK_RATE_RADPS = 0.1  # A block that turns faster is a moving foot.
SPREAD_WEIGHT = 1.0
ROLL_WEIGHT = 1.0
OUTLIER_SIGMAS = 3.0
REST_SPREAD_RADPS = 0.01  # A few times a gyro's noise.
REST_TURN_RADPS = 0.002  # A resting foot that seems to turn more slowly is taken not to turn.
STEADY_S = 2.0  # No foot turns evenly for this long.


@njit(cache=True)
def drop_block(memory: Memory) -> None:
    """Start a new block."""
    memory.block_s = memory.block_squares = 0.0
    for axis in range(3):
        memory.block_sum[axis] = 0.0


@njit(cache=True)
def learn_bias(memory: Memory, gyro: Vector, dt_s: float) -> None:
    """Take in a sample of stance. Each full block is a measurement of the bias, as good as the foot was still."""
    memory.block_s += dt_s
    for axis in range(3):
        memory.block_sum[axis] += gyro[axis] * dt_s
        memory.block_squares += gyro[axis] ** 2 * dt_s
    if memory.block_s < BLOCK_S:
        return

    up, bias, covariance = memory.rotation[2], memory.bias_radps, memory.bias_covariance
    spread = memory.block_squares / memory.block_s
    residual = turn = doubt = 0.0
    for i in range(3):
        mean = memory.block_sum[i] / memory.block_s
        spread -= mean**2
        residual += (mean - bias[i]) ** 2
        turn += up[i] * (mean - bias[i])
        for j in range(3):
            doubt += up[i] * up[j] * covariance[i, j]
    spread = max(spread, 0.0)

    # A foot that rolls or wobbles is likely to twist as well. An even rate that lasts can only be bias.
    variance = BLOCK_FLOOR_RADPS**2 + SPREAD_WEIGHT * spread + ROLL_WEIGHT * max(residual - turn**2, 0.0)
    variance *= max(1.0, turn**2 / (OUTLIER_SIGMAS**2 * (variance + doubt))) ** 2
    memory.steady_s = memory.steady_s + memory.block_s if spread < 0.1 * residual else 0.0
    relearn = memory.steady_s >= STEADY_S
    if relearn:
        variance = BLOCK_FLOOR_RADPS**2 + spread
        for axis in range(3):
            covariance[axis, axis] += residual

    if spread < REST_SPREAD_RADPS**2 and abs(turn) < REST_TURN_RADPS:
        _hold_heading(memory, turn)
    if relearn or spread + residual < BLOCK_RATE_RADPS**2:
        shared = np.empty(3)
        for axis in range(3):
            for i in range(3):
                shared[i] = covariance[axis, i]
            surprise = memory.block_sum[axis] / memory.block_s - bias[axis]
            observe(bias, covariance, shared, surprise, shared[axis] + variance)
    drop_block(memory)


@njit(cache=True)
def _hold_heading(memory: Memory, turn_radps: float) -> None:
    """Undo the block's turn, so that hours of rest cost no heading."""
    memory.state[ATTITUDE + 2] = -turn_radps * memory.block_s
    fold_attitude(memory.state, memory.rotation)
    for axis in range(3):
        up_s = memory.rotation[2, axis] * memory.block_s
        memory.up_s[axis] -= up_s
        memory.bias_turn_rad -= up_s * memory.bias_radps[axis]
