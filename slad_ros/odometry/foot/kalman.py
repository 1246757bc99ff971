"""Strapdown navigation and its error-state Kalman filter, with the attitude error in level axes.

The state is position p, velocity v, attitude error θ, the accelerometer's bias b, and the lever l from the point that
the foot rolls on to the sensor. R turns sensor axes into level ones. For a specific force f and a rate of turn ω:

    prediction    R ← R exp([ω]x dt)      v ← v + (R (f - b) - g) dt      p ← p + v dt
    its errors    δp' = δv                δv' = -[R (f - b)]x θ - R δb     P ← F P Fᵀ + Q
    in stance     z = v - R (ω x l) = 0   H = [0  I  0  0  -R [ω]x]
    update        C Cᵀ = H P Hᵀ + r I     U = C⁻¹ H P     x ← x - Uᵀ C⁻¹ z     P ← P - Uᵀ U
                  R ← exp([θ]x) R, and then θ ← 0

C is a Cholesky factor, so no matrix is inverted. This is the zero-velocity-aided filter of Cerón (2022), with b and l
added. The gyro's bias has a filter of its own, in gyro_bias.py.

P stays symmetric to the last bit, since an element and its mirror image get the same products in the same order. Any
asymmetry from rounding would grow, and after some hours make a variance negative.

The loops are written out because numpy calls on three-element arrays would cost more than the arithmetic.
"""

import math
from collections.abc import Sequence

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.inlining import inlined

Vector = tuple[float, float, float]
Triangle = tuple[float, float, float, float, float, float]  # The lower one of a symmetric matrix, row by row.

GRAVITY_MPS2 = 9.80665

# Where each three-element part starts in the state. The state's attitude part is an error that waits to be folded
# into the rotation matrix, which turns sensor axes into level ones. The lever leads from the point that the
# foot rolls on to the sensor.
POSITION, VELOCITY, ATTITUDE, ACCEL_BIAS, LEVER, SIZE = 0, 3, 6, 9, 12, 15
YAW = ATTITUDE + 2
WIDTH = 16  # Of a row of P, which ends in a zero so that it fills the processor's vectors.
_SMALL_RAD = 0.01  # Up to here, three terms of a series give a sine to the last bit.


@inlined
def dot(a: Sequence[float] | Floats, b: Sequence[float] | Floats) -> float:
    """The dot product of two vectors."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def turn(rotation: Floats, x: float, y: float, z: float) -> None:
    """Turn each row of a matrix backward by a rotation vector: for an attitude, a turn in the sensor's axes."""
    square = x * x + y * y + z * z
    if square < _SMALL_RAD**2:
        sine, versine = 1 - square * (1 / 6 - square * (1 / 120)), 1 / 2 - square * (1 / 24 - square * (1 / 720))
    else:
        angle = math.sqrt(square)
        sine, versine = math.sin(angle) / angle, (1 - math.cos(angle)) / square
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
    for i in range(columns):
        x, y, z = matrix[ATTITUDE, i], matrix[ATTITUDE + 1, i], matrix[ATTITUDE + 2, i]
        tilted = (y * force[2] - z * force[1], z * force[0] - x * force[2], x * force[1] - y * force[0])
        biased = rotated(rotation, matrix[ACCEL_BIAS, i], matrix[ACCEL_BIAS + 1, i], matrix[ACCEL_BIAS + 2, i])
        for axis in range(3):
            matrix[POSITION + axis, i] += dt_s * matrix[VELOCITY + axis, i]
            matrix[VELOCITY + axis, i] += dt_s * (tilted[axis] - biased[axis])


@inlined
def add_noise(covariance: Floats, part: int, rotation: Floats, axis: int, variance: float) -> None:
    """Widen a part of the state along one of the sensor's axes."""
    for i in range(3):
        for j in range(3):
            covariance[part + i, part + j] += rotation[i, axis] * rotation[j, axis] * variance


@inlined
def observe(
    state: Floats, covariance: Floats, shared: Floats, innovation: Vector, prior: Triangle, noise: float
) -> None:
    """Take in a measured vector, given H P, the innovation, H P Hᵀ and the variance r. H P becomes U."""
    xx, yx, yy, zx, zy, zz = prior
    per_x = 1 / math.sqrt(max(xx, 0.0) + noise)  # After garbled samples, rounding can leave a variance below zero.
    yx, zx = yx * per_x, zx * per_x
    per_y = 1 / math.sqrt(max(yy - yx * yx, 0.0) + noise)
    zy = (zy - zx * yx) * per_y
    per_z = 1 / math.sqrt(max(zz - zx * zx - zy * zy, 0.0) + noise)
    u = innovation[0] * per_x
    v = (innovation[1] - yx * u) * per_y
    w = (innovation[2] - zx * u - zy * v) * per_z
    for j in range(covariance.shape[1]):
        x = shared[0, j] = shared[0, j] * per_x
        y = shared[1, j] = (shared[1, j] - yx * x) * per_y
        shared[2, j] = (shared[2, j] - zx * x - zy * y) * per_z
    for i in range(len(state)):
        x, y, z = shared[0, i], shared[1, i], shared[2, i]
        state[i] += x * u + y * v + z * w
        for j in range(covariance.shape[1]):
            covariance[i, j] = covariance[i, j] - x * shared[0, j] - y * shared[1, j] - z * shared[2, j]


@inlined
def observe_stance(
    state: Floats, rotation: Floats, covariance: Floats, shared: Floats, rate: Vector, variance: float
) -> None:
    """The zero-velocity update. A rolling foot still moves the sensor, by the rate of turn times the lever."""
    x, y, z = _by_lever(rotation, rate, 0), _by_lever(rotation, rate, 1), _by_lever(rotation, rate, 2)
    for j in range(WIDTH):
        column = covariance[:, j]
        shared[0, j], shared[1, j], shared[2, j] = _slip(column, 0, x), _slip(column, 1, y), _slip(column, 2, z)
    xx, yx, zx = _slip(shared[0], 0, x), _slip(shared[1], 0, x), _slip(shared[2], 0, x)
    yy, zy, zz = _slip(shared[1], 1, y), _slip(shared[2], 1, y), _slip(shared[2], 2, z)
    innovation = (-_slip(state, 0, x), -_slip(state, 1, y), -_slip(state, 2, z))
    observe(state, covariance, shared, innovation, (xx, yx, yy, zx, zy, zz), variance)
    fold_attitude(state, rotation)


@inlined
def _by_lever(rotation: Floats, rate: Vector, axis: int) -> Vector:
    """A row of -R [ω]x."""
    a, b, c = rotation[axis, 0], rotation[axis, 1], rotation[axis, 2]
    return c * rate[1] - b * rate[2], a * rate[2] - c * rate[0], b * rate[0] - a * rate[1]


@inlined
def _slip(state: Floats, axis: int, by_lever: Vector) -> float:
    """A row of H times a state."""
    x, y, z = by_lever
    return float(state[VELOCITY + axis] + x * state[LEVER] + y * state[LEVER + 1] + z * state[LEVER + 2])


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
