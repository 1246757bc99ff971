"""The loop over samples: it tracks the foot from one footfall to the next."""

# Renews numba's cache: 60538e9f

import math

import numpy as np
from numba import njit

from slad_ros.core.records import Floats
from slad_ros.odometry.foot import kalman, rolling, stance_detection
from slad_ros.odometry.foot.gait_events import LONGEST_SWING_S
from slad_ros.odometry.foot.gyro_bias import BIAS_SIGMA_RADPS, BIAS_WALK_RADPS, drop_block, learn_bias
from slad_ros.odometry.foot.inlining import inlined
from slad_ros.odometry.foot.kalman import ACCEL_BIAS, ATTITUDE, POSITION, VELOCITY, Vector
from slad_ros.odometry.foot.memory import ACCEL, GYRO, HEIGHT, MEMORY, MISSING, MOTION, SPEED, STEP, TIME, Memory
from slad_ros.odometry.foot.propagation import ACCEL_BIAS_SIGMA_MPS2, LEVER_SIGMA_M, advance, reading

# Tracking may start in a stance that is not quite still.
START_SPEED_SIGMA_MPS = 0.3
START_TILT_SIGMA_RAD = 0.1
SLIP_S = 0.005  # Slip is taken to last this long, so that a faster sensor is not trusted more.
DANGLE_M = 0.07  # How far a dangling foot is taken to stray in a second.
NO_TURN = (0.0, 0.0, 0.0)

MOST_ROWS_AHEAD = 200  # Keeps the table from filling if the stamps stand still.
SHORTEST_SWING_S = 0.15
SETTLE_S = 0.1  # Stance needed to correct a stride before it is given out.
LONGEST_BRIDGE_S = 0.12  # A longer gap can hide a whole landing.
QUICKEST_STEP_S = 0.6  # A foot at rest on both sides of a shorter gap has not moved.


def new_memory() -> Memory:
    """An array of one record, for a sensor of which nothing is known."""
    memories = np.zeros(1, MEMORY)
    memory = memories[0]
    memory["rotation"] = np.eye(3)
    memory["bias_covariance"] = np.eye(3) * BIAS_SIGMA_RADPS**2
    np.fill_diagonal(memory["covariance"], np.repeat([0, 0, 0, ACCEL_BIAS_SIGMA_MPS2, LEVER_SIGMA_M], 3) ** 2)
    memory["adrift"] = True
    memory["cursor"] = 1
    return memories


@njit(cache=True, fastmath={"contract"})
def track(memories: Memory, look_ahead_s: float) -> bool:
    """Track samples up to the next footfall, and say whether there was one."""
    memory = memories[0]
    table = memory.table
    while memory.cursor + 1 < memory.ready:
        row = memory.cursor
        if table[memory.ready - 1, TIME] - table[row, TIME] < look_ahead_s and memory.ready - row < MOST_ROWS_AHEAD:
            break
        memory.cursor += 1
        dt_s = table[row, STEP]
        motion = stance_detection.measure(memory, table, row)
        table[row, MOTION] = motion[0]
        if table[row, MISSING] > LONGEST_BRIDGE_S:
            _skip_gap(memories, table[row, TIME], dt_s, motion[0])
            dt_s = table[row, STEP] = 0.0
        advance(memory, table, row)
        table[row, HEIGHT] = memory.state[POSITION + 2]
        grounded = _detect_stance(memory, table, row, motion)
        if dt_s > 0:
            _correct(memory, table, row, motion, grounded)
        memory.calmest_radps = min(memory.calmest_radps, motion[0]) if grounded else memory.calmest_radps
        if _is_footfall(memory, table[row, TIME], dt_s, grounded):
            return True
        if rolling.walks_with_no_stance(memory, table, row, dt_s):
            if memory.rolling <= 0:  # By now the velocity is wrong, and would hide the next stance too.
                _abandon_swing(memory, memory.airborne_s)
            memory.rolling = rolling.FLAT_STRIDES
    return False


@inlined
def _skip_gap(memories: Memory, t_s: float, gap_s: float, rate_radps: float) -> None:
    if memories[0].quiet_s == 0 or rate_radps >= stance_detection.QUIET_RATE_RADPS:
        note_gap(memories, t_s - gap_s, gap_s)
    elif gap_s >= QUICKEST_STEP_S:
        note_gap(memories, t_s - gap_s, gap_s - QUICKEST_STEP_S / 2)


@inlined
def note_gap(memories: Memory, since_s: float, blind_s: float) -> None:
    """Data was lost. The next rest ends a stride whose sigma says for how long."""
    memory = memories[0]
    memory.blind_s += blind_s
    memory.adrift = memory.bridged = True
    memory.adrift_s = memory.quiet_s = memory.landed_for_s = 0.0
    if not memory.swinging:
        memory.swinging, memory.lifted_s = True, since_s
    for axis in range(3):
        memory.bias_covariance[axis, axis] += min(BIAS_WALK_RADPS**2 * blind_s, BIAS_SIGMA_RADPS**2)


@inlined
def _detect_stance(memory: Memory, table: Floats, row: int, motion: Vector) -> bool:
    """Whether a sample is one of stance. A plain rest is one, whatever speed the filter has reached."""
    rate_radps, shake_mps2, unrest_mps2 = motion
    state, dt_s = memory.state, table[row, STEP]
    speed_mps = math.sqrt(state[VELOCITY] ** 2 + state[VELOCITY + 1] ** 2 + state[VELOCITY + 2] ** 2)
    table[row, SPEED] = speed_mps
    grounded = stance_detection.in_stance(memory, rate_radps, shake_mps2, speed_mps, dt_s)
    at_rest = stance_detection.plainly_at_rest(memory, rate_radps, unrest_mps2, dt_s)
    if not memory.adrift:
        if at_rest and not grounded:
            kalman.inflate_velocity(memory.covariance, speed_mps, memory.unaided_s)
        return grounded or at_rest
    memory.adrift_s += dt_s
    memory.untracked_s += dt_s if memory.swinging else 0.0
    if not stance_detection.may_start(memory, rate_radps, unrest_mps2):
        return False
    _start(memory, reading(table, row, ACCEL))
    return True


@inlined
def _correct(memory: Memory, table: Floats, row: int, motion: Vector, grounded: bool) -> None:
    """Use what is known of the velocity: it is zero in stance, and zero on average while the foot dangles."""
    dt_s, gyro, bias = table[row, STEP], reading(table, row, GYRO), memory.bias_radps
    dangling = stance_detection.is_dangling(memory, dt_s)
    memory.unaided_s = 0.0 if grounded or dangling or memory.adrift else memory.unaided_s + dt_s
    if grounded or dangling:
        rate = (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2]) if grounded else NO_TURN
        density = stance_detection.slip_sigma_mps(motion[0]) ** 2 * SLIP_S if grounded else DANGLE_M**2
        kalman.observe_stance(memory.state, memory.rotation, memory.covariance, memory.shared, rate, density / dt_s)
    if grounded:
        learn_bias(memory, reading(table, row - 1, GYRO), gyro, dt_s)
    else:
        drop_block(memory)
        memory.steady_s = 0.0


@inlined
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


@inlined
def _is_footfall(memory: Memory, t_s: float, dt_s: float, grounded: bool) -> bool:
    """Follow the swing and the landing."""
    memory.airborne_s = 0.0 if grounded or memory.adrift else memory.airborne_s + dt_s
    if memory.airborne_s > SHORTEST_SWING_S and not memory.swinging:
        memory.swinging, memory.lifted_s = True, t_s - memory.airborne_s
        rolling.judge_stance(memory)
        memory.calmest_radps = stance_detection.MAX_RATE_RADPS
    if memory.unaided_s > LONGEST_SWING_S:
        _abandon_swing(memory, memory.unaided_s)
    if memory.swinging and (grounded or memory.landed_for_s > 0):
        memory.landed_for_s += dt_s
    return bool(memory.landed_for_s > SETTLE_S)


@inlined
def _abandon_swing(memory: Memory, untracked_s: float) -> None:
    """Give up the swing under way. Tracking starts again at the next stance."""
    memory.adrift = True
    memory.untracked_s += untracked_s
    memory.unaided_s = 0.0
    for axis in range(3):
        memory.state[POSITION + axis] = 0.0
        kalman.reset(memory.covariance, POSITION + axis, 0.0)
