"""The loop over samples: it tracks the foot from one footfall to the next."""

import math

import numpy as np
from numba import njit

from slad_ros.estimation.foot import kalman, stance
from slad_ros.estimation.foot.gyro_bias import BIAS_SIGMA_RADPS, BIAS_WALK_RADPS, drop_block, learn_bias
from slad_ros.estimation.foot.kalman import ACCEL_BIAS, ATTITUDE, LEVER, POSITION, VELOCITY, Vector
from slad_ros.estimation.foot.memory import (
    ACCEL,
    CLIP_VARIANCE,
    GYRO,
    LEVEL_RATE,
    MEMORY,
    MISSING,
    MOTION,
    SPEED,
    STEP,
    TIME,
    Memory,
)
from slad_ros.estimation.records import Floats

# Noise gained in a second: a few times a MEMS data sheet's, to cover errors of scale and alignment.
VELOCITY_NOISE_MPS = 0.02
ATTITUDE_NOISE_RAD = 0.0005
ACCEL_BIAS_WALK_MPS2 = 0.001
LEVER_WALK_M = 0.0
# An impact is too brief for the sample rate. These shares of each sample's kink are taken as its error.
ACCEL_KINK_SHARE = 0.15
GYRO_KINK_SHARE = 0.1
# How fast a swinging foot's acceleration and rate of turn bend, which limits what can be bridged.
GAP_ACCEL_MPS4 = 3000.0
GAP_RATE_RADPS3 = 500.0
ACCEL_BIAS_SIGMA_MPS2 = 0.1
LEVER_SIGMA_M = 0.05
START_SPEED_SIGMA_MPS = 0.3
START_TILT_SIGMA_RAD = 0.1

SHORTEST_SWING_S = 0.15
SETTLE_S = 0.1  # Stance needed to correct a stride before it is given out.
LONGEST_SWING_S = 3.0  # By then the integrated position is worse than a guess.
LONGEST_BRIDGE_S = 0.12
QUICKEST_STEP_S = 0.6  # A foot at rest on both sides of a shorter gap has not moved.


def new_memory() -> Memory:
    """An array of one record, for a sensor of which nothing is known."""
    memories = np.zeros(1, MEMORY)
    memory = memories[0]
    memory["rotation"] = np.eye(3)
    memory["bias_covariance"] = np.eye(3) * BIAS_SIGMA_RADPS**2
    memory["covariance"] = np.diag(np.repeat([0, 0, 0, ACCEL_BIAS_SIGMA_MPS2, LEVER_SIGMA_M], 3) ** 2)
    memory["adrift"] = True
    memory["cursor"] = 1
    return memories


@njit(cache=True)
def track(memories: Memory, table: Floats, look_ahead_s: float) -> bool:
    """Track samples up to the next footfall, and say whether there was one."""
    memory = memories[0]
    while memory.cursor + 1 < memory.ready:
        row = memory.cursor
        if table[memory.ready - 1, TIME] - table[row, TIME] < look_ahead_s:
            break
        memory.cursor += 1
        dt_s = table[row, STEP]
        motion = stance.measure(memory, table, row)
        table[row, MOTION] = motion[0]
        if table[row, MISSING] > LONGEST_BRIDGE_S:
            _skip_gap(memory, table[row, TIME], dt_s, motion[0])
            dt_s = 0.0
        if dt_s > 0:
            _advance(memory, table, row, dt_s)
        grounded = _correct(memory, table, row, dt_s, motion)
        if _is_footfall(memory, table[row, TIME], dt_s, grounded):
            return True
    return False


@njit(cache=True)
def _reading(table: Floats, row: int, column: int) -> Vector:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@njit(cache=True)
def _skip_gap(memory: Memory, t_s: float, gap_s: float, rate_radps: float) -> None:
    resting = memory.quiet_s > 0 and rate_radps < stance.QUIET_RATE_RADPS
    if resting and gap_s < QUICKEST_STEP_S:
        return
    memory.unseen_s += gap_s - QUICKEST_STEP_S if resting else gap_s
    memory.adrift = memory.bridged = True
    memory.adrift_s = memory.quiet_s = memory.landed_for_s = 0.0
    if not memory.swinging:
        memory.swinging, memory.lifted_s = True, t_s - gap_s


@njit(cache=True)
def _advance(memory: Memory, table: Floats, row: int, dt_s: float) -> None:
    """Move the filter on to a sample."""
    state, rotation, covariance, bias = memory.state, memory.rotation, memory.covariance, memory.bias_radps
    before, after = _reading(table, row - 1, GYRO), _reading(table, row, GYRO)
    x = (before[0] + after[0]) / 2 - bias[0]
    y = (before[1] + after[1]) / 2 - bias[1]
    z = (before[2] + after[2]) / 2 - bias[2]
    bias_variance = 0.0
    for axis in range(3):
        memory.bias_covariance[axis, axis] += BIAS_WALK_RADPS**2 * dt_s
        bias_variance += memory.bias_covariance[axis, axis]
        memory.up_s[axis] += rotation[2, axis] * dt_s
        memory.bias_turn_rad += rotation[2, axis] * dt_s * bias[axis]
    table[row, LEVEL_RATE], table[row, LEVEL_RATE + 1], _ = kalman.rotated(
        rotation, after[0] - bias[0], after[1] - bias[1], after[2] - bias[2]
    )
    if memory.adrift:
        kalman.turn(rotation, x * dt_s, y * dt_s, z * dt_s)
        return
    kalman.predict(
        state, rotation, covariance, _reading(table, row - 1, ACCEL), _reading(table, row, ACCEL), (x, y, z), dt_s
    )

    # A straight line across a gap misses the curve by a twelfth of its bend times the gap cubed.
    missed_s3 = 0.0
    if table[row, MISSING] > 0 and memory.airborne_s > 0:
        missed_s3, memory.bridged = dt_s**3 / 12, True
    kinks = 0.0
    for axis in range(3):
        kinks += (table[row + 1, ACCEL + axis] - 2 * table[row, ACCEL + axis] + table[row - 1, ACCEL + axis]) ** 2 / 3
    for axis in range(3):
        covariance[VELOCITY + axis, VELOCITY + axis] += (
            VELOCITY_NOISE_MPS**2 * dt_s + (ACCEL_KINK_SHARE * dt_s) ** 2 * kinks + (GAP_ACCEL_MPS4 * missed_s3) ** 2
        )
        covariance[ACCEL_BIAS + axis, ACCEL_BIAS + axis] += ACCEL_BIAS_WALK_MPS2**2 * dt_s
        covariance[LEVER + axis, LEVER + axis] += LEVER_WALK_M**2 * dt_s
        if axis < 2:
            covariance[ATTITUDE + axis, ATTITUDE + axis] += (ATTITUDE_NOISE_RAD**2 + bias_variance) * dt_s
        kink = table[row + 1, GYRO + axis] - 2 * after[axis] + before[axis]
        clip_variance = table[row, CLIP_VARIANCE + axis]
        memory.clipped |= clip_variance > 0
        variance = ((GYRO_KINK_SHARE * kink) ** 2 + clip_variance) * dt_s**2 + (GAP_RATE_RADPS3 * missed_s3) ** 2
        kalman.add_noise(covariance, ATTITUDE, rotation, axis, variance)


@njit(cache=True)
def _correct(memory: Memory, table: Floats, row: int, dt_s: float, motion: Vector) -> bool:
    """Use a sample of stance, and say whether it was one."""
    rate_radps, shake_mps2, unrest_mps2 = motion
    state, bias = memory.state, memory.bias_radps
    speed_mps = math.sqrt(state[VELOCITY] ** 2 + state[VELOCITY + 1] ** 2 + state[VELOCITY + 2] ** 2)
    table[row, SPEED] = speed_mps
    grounded = stance.in_stance(memory, rate_radps, shake_mps2, speed_mps, dt_s)
    at_rest = stance.plainly_at_rest(memory, rate_radps, unrest_mps2, dt_s)
    if memory.adrift:
        memory.adrift_s += dt_s
        memory.unseen_s += dt_s if memory.swinging else 0.0
        if not stance.may_start(memory, rate_radps, unrest_mps2):
            return False
        _start(memory, _reading(table, row, ACCEL))
    elif at_rest and shake_mps2 > stance.LOST_TILT_MPS2:  # The tilt is far out.
        _start(memory, _reading(table, row, ACCEL))
    elif at_rest and not grounded:
        for axis in range(3):
            memory.covariance[VELOCITY + axis, VELOCITY + axis] += speed_mps**2
            memory.covariance[POSITION + axis, VELOCITY + axis] += speed_mps**2 * memory.airborne_s / 2
            memory.covariance[VELOCITY + axis, POSITION + axis] += speed_mps**2 * memory.airborne_s / 2
            memory.covariance[POSITION + axis, POSITION + axis] += speed_mps**2 * memory.airborne_s**2 / 3
    elif not grounded:
        drop_block(memory)
        memory.steady_s = 0.0
        return False
    if dt_s > 0:
        # Slip lasts longer than a sample, so a faster sensor must not be trusted more.
        variance = stance.slip_sigma_mps(rate_radps, shake_mps2) ** 2 * 0.005 / dt_s
        gyro = _reading(table, row, GYRO)
        rate = (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2])
        kalman.observe_stance(state, memory.rotation, memory.covariance, rate, variance)
        learn_bias(memory, gyro, dt_s)
    return True


@njit(cache=True)
def _start(memory: Memory, accel: Vector) -> None:
    """Take the tilt from gravity and the foot as about still."""
    state = memory.state
    kalman.level(
        memory.rotation,
        (accel[0] - state[ACCEL_BIAS], accel[1] - state[ACCEL_BIAS + 1], accel[2] - state[ACCEL_BIAS + 2]),
    )
    for axis in range(3):
        state[VELOCITY + axis] = 0.0
        kalman.reset(memory.covariance, VELOCITY + axis, START_SPEED_SIGMA_MPS**2)
        if axis < 2:
            kalman.reset(memory.covariance, ATTITUDE + axis, START_TILT_SIGMA_RAD**2)
    memory.adrift, memory.adrift_s = False, 0.0
    drop_block(memory)


@njit(cache=True)
def _is_footfall(memory: Memory, t_s: float, dt_s: float, grounded: bool) -> bool:
    """Follow the swing and the landing."""
    memory.airborne_s = 0.0 if grounded or memory.adrift else memory.airborne_s + dt_s
    if memory.airborne_s > SHORTEST_SWING_S and not memory.swinging:
        memory.swinging, memory.lifted_s = True, t_s - memory.airborne_s
    if memory.airborne_s > LONGEST_SWING_S:
        memory.adrift = True
        memory.unseen_s += memory.airborne_s
        for axis in range(3):
            memory.state[POSITION + axis] = 0.0
            kalman.reset(memory.covariance, POSITION + axis, 0.0)
    if memory.swinging and (grounded or memory.landed_for_s > 0):
        memory.landed_for_s += dt_s
    return bool(memory.landed_for_s > SETTLE_S)
