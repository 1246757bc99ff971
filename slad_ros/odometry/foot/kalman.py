"""Strapdown navigation and its error-state Kalman filter, with the attitude error in level axes.

The state is position p, velocity v, attitude error θ, the accelerometer's bias b, and the lever l from the point that
the foot rolls on to the sensor. R turns sensor axes into level ones. For a specific force f and a rate of turn ω:

    prediction    R ← R exp([ω]x dt)      v ← v + (R (f - b) - g) dt      p ← p + v dt
    its errors    δp' = δv                δv' = -[R (f - b)]x θ - R δb     P ← F P Fᵀ + Q
    in stance     z = v - R (ω x l) = 0   H = [0  I  0  0  -R [ω]x]
    update        K = P Hᵀ / (H P Hᵀ + r)     x ← x - K z     P ← P - K H P     R ← exp([θ]x) R, and then θ ← 0

The three axes of z are taken one at a time, so no matrix is inverted. This is the zero-velocity-aided filter of Cerón
(2022), with b and l added. The gyro's bias has a filter of its own, in gyro_bias.py.

P stays symmetric to the last bit, since an element and its mirror image get the same products in the same order. Any
asymmetry from rounding would grow, and after some hours make a variance negative.

The loops are written out because numpy calls on three-element arrays would cost more than the arithmetic.
"""

import math

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.inlining import inlined

Vector = tuple[float, float, float]

GRAVITY_MPS2 = 9.80665

# Where each three-element part starts in the state. The state's attitude part is an error that waits to be folded
# into the rotation matrix, which turns sensor axes into level ones. The lever leads from the point that the
# foot rolls on to the sensor.
POSITION, VELOCITY, ATTITUDE, ACCEL_BIAS, LEVER, SIZE = 0, 3, 6, 9, 12, 15
YAW = ATTITUDE + 2


@inlined
def turn(rotation: Floats, x: float, y: float, z: float) -> None:
    """Turn each row of a matrix backward by a rotation vector: for an attitude, a turn in the sensor's axes."""
    square = x * x + y * y + z * z
    angle = math.sqrt(square)
    sine, versine = (math.sin(angle) / angle, (1 - math.cos(angle)) / square) if angle > 1e-5 else (1.0, 0.5)
    for row in range(3):
        a, b, c = rotation[row, 0], rotation[row, 1], rotation[row, 2]
        u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
        rotation[row, 0] = a + sine * u + versine * (v * z - w * y)
        rotation[row, 1] = b + sine * v + versine * (w * x - u * z)
        rotation[row, 2] = c + sine * w + versine * (u * y - v * x)


@inlined
def rotated(rotation: Floats, x: float, y: float, z: float) -> Vector:
    """The product of a matrix and a vector."""
    return (
        rotation[0, 0] * x + rotation[0, 1] * y + rotation[0, 2] * z,
        rotation[1, 0] * x + rotation[1, 1] * y + rotation[1, 2] * z,
        rotation[2, 0] * x + rotation[2, 1] * y + rotation[2, 2] * z,
    )


@inlined
def predict(
    state: Floats, rotation: Floats, covariance: Floats, before: Vector, after: Vector, rate: Vector, dt_s: float
) -> None:
    """Integrate between two accelerometer readings, at a mean rate of turn. Noise is the caller's to add."""
    x, y, z = state[ACCEL_BIAS], state[ACCEL_BIAS + 1], state[ACCEL_BIAS + 2]
    first = rotated(rotation, before[0] - x, before[1] - y, before[2] - z)
    turn(rotation, rate[0] * dt_s, rate[1] * dt_s, rate[2] * dt_s)
    second = rotated(rotation, after[0] - x, after[1] - y, after[2] - z)
    force = ((first[0] + second[0]) / 2, (first[1] + second[1]) / 2, (first[2] + second[2]) / 2)
    for axis in range(3):
        gain_mps = (force[axis] - (GRAVITY_MPS2 if axis == 2 else 0.0)) * dt_s
        state[POSITION + axis] += (state[VELOCITY + axis] + gain_mps / 2) * dt_s
        state[VELOCITY + axis] += gain_mps

    # F P F'. F changes only the rows of position and velocity, and their columns are the same by symmetry.
    _transition(covariance, SIZE, rotation, force, dt_s)
    _transition(covariance.T, ATTITUDE, rotation, force, dt_s)
    for i in range(ATTITUDE):
        for j in range(i + 1, SIZE):
            covariance[j, i] = covariance[i, j]


@inlined
def _transition(matrix: Floats, columns: int, rotation: Floats, force: Vector, dt_s: float) -> None:
    """Multiply the first columns of a matrix by F."""
    for axis in range(3):
        j, k = (axis + 1) % 3, (axis + 2) % 3
        a, b, c = rotation[axis, 0], rotation[axis, 1], rotation[axis, 2]
        for i in range(columns):
            matrix[POSITION + axis, i] += dt_s * matrix[VELOCITY + axis, i]
            matrix[VELOCITY + axis, i] += dt_s * (
                force[k] * matrix[ATTITUDE + j, i]
                - force[j] * matrix[ATTITUDE + k, i]
                - a * matrix[ACCEL_BIAS, i]
                - b * matrix[ACCEL_BIAS + 1, i]
                - c * matrix[ACCEL_BIAS + 2, i]
            )


@inlined
def add_noise(covariance: Floats, part: int, rotation: Floats, axis: int, variance: float) -> None:
    """Widen a part of the state along one of the sensor's axes."""
    for i in range(3):
        for j in range(3):
            covariance[part + i, part + j] += rotation[i, axis] * rotation[j, axis] * variance


@inlined
def observe(state: Floats, covariance: Floats, shared: Floats, innovation: float, variance: float) -> None:
    """Take in one measurement, given its covariance with the state, its innovation and that innovation's variance."""
    precision = 1 / variance
    for i in range(len(state)):
        own = shared[i]
        state[i] += own * precision * innovation
        for j in range(len(state)):
            covariance[i, j] -= own * shared[j] * precision


@inlined
def observe_stance(state: Floats, rotation: Floats, covariance: Floats, rate: Vector, variance: float) -> None:
    """The zero-velocity update. A rolling foot still moves the sensor, by the rate of turn times the lever."""
    shared = np.empty(SIZE)
    for axis in range(3):
        a, b, c = rotation[axis, 0], rotation[axis, 1], rotation[axis, 2]
        x, y, z = c * rate[1] - b * rate[2], a * rate[2] - c * rate[0], b * rate[0] - a * rate[1]
        at = VELOCITY + axis
        for i in range(SIZE):
            shared[i] = (
                covariance[at, i]
                + x * covariance[LEVER, i]
                + y * covariance[LEVER + 1, i]
                + z * covariance[LEVER + 2, i]
            )
        slip_mps = state[at] + x * state[LEVER] + y * state[LEVER + 1] + z * state[LEVER + 2]
        prior_variance = shared[at] + x * shared[LEVER] + y * shared[LEVER + 1] + z * shared[LEVER + 2]
        observe(state, covariance, shared, -slip_mps, prior_variance + variance)
    fold_attitude(state, rotation)


@inlined
def level(rotation: Floats, accel: Vector) -> None:
    """Tilt by the least turn that makes this acceleration point up, which keeps the heading."""
    a, b, c = rotation[2, 0], rotation[2, 1], rotation[2, 2]
    x, y, z = accel[1] * c - accel[2] * b, accel[2] * a - accel[0] * c, accel[0] * b - accel[1] * a
    sine = math.sqrt(x * x + y * y + z * z)
    angle = math.atan2(sine, accel[0] * a + accel[1] * b + accel[2] * c)
    if sine < 1e-9:  # Upright or upside down: any level axis will do.
        x, y, z, sine = rotation[0, 0], rotation[0, 1], rotation[0, 2], 1.0
    turn(rotation, x * angle / sine, y * angle / sine, z * angle / sine)


@inlined
def fold_attitude(state: Floats, rotation: Floats) -> None:
    """Move the attitude error out of the state and into the rotation."""
    x, y, z = state[ATTITUDE], state[ATTITUDE + 1], state[ATTITUDE + 2]
    turn(
        rotation,
        rotation[0, 0] * x + rotation[1, 0] * y + rotation[2, 0] * z,
        rotation[0, 1] * x + rotation[1, 1] * y + rotation[2, 1] * z,
        rotation[0, 2] * x + rotation[1, 2] * y + rotation[2, 2] * z,
    )
    state[ATTITUDE] = state[ATTITUDE + 1] = state[ATTITUDE + 2] = 0.0


@inlined
def reset(covariance: Floats, index: int, variance: float) -> None:
    """Make one element of the state independent of the rest."""
    for i in range(SIZE):
        covariance[index, i] = covariance[i, index] = 0.0
    covariance[index, index] = variance


@inlined
def inflate_velocity(covariance: Floats, speed_mps: float, swing_s: float) -> None:
    """Allow for a wrong velocity of this size, which arose at any time in the swing and moved the position."""
    for axis in range(3):
        at, moving = POSITION + axis, VELOCITY + axis
        covariance[moving, moving] += speed_mps**2
        covariance[at, moving] += speed_mps**2 * swing_s / 2
        covariance[moving, at] += speed_mps**2 * swing_s / 2
        covariance[at, at] += speed_mps**2 * swing_s**2 / 3
