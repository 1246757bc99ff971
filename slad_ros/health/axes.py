"""Whether an accelerometer and a gyroscope agree on which way their axes point.

Between two calm moments a sensor gains no velocity, so the specific force f, turned by the attitude R that the gyro
gives, integrates to gravity alone, and gravity ends up where it began:

    ∫ R f dt - f(0) T = 0        R(T) f(T) - f(0) = 0

These are the residuals of a zero-velocity update. If they are large, and several times smaller with the gyro's axes
swapped or reversed, the two sensors disagree. A sensor that has not been moved cannot be judged.
"""

from itertools import permutations, product

import numpy as np

from slad_ros.core.records import Floats, ImuBatch
from slad_ros.health.limits import G_MPS2
from slad_ros.health.samples import sizes

RATE_HZ = 100.0
LOOK_S = 1.0  # Each second gives its calmest moment.
SHORTEST_S, LONGEST_S = 0.5, 2.0
LEAST_TURN_RAD = 0.5  # Summed over a move. A smaller one hardly shows the axes.
FEWEST_MOVES, MOST_MOVES = 5, 24
# Set between the real foot, phone and wrist recordings as they are, and the same with their axes swapped.
SUSPECT_MPS, BETTER = 1.2, 2.0

_ORDERS = [(order, signs) for order in permutations(range(3)) for signs in product((1, -1), repeat=3)]
_TURNS = np.array([np.eye(3)[list(order)] * np.array(signs)[:, None] for order, signs in _ORDERS])
_CROSS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)  # Makes of b the matrix M for which a M = a x b.


def axes_fault(imu: ImuBatch) -> str | None:
    """Say so if the axes disagree. None means that they agree, or that there was too little motion to tell."""
    moves = _moves(imu)
    if moves is None or (as_given_mps := _residual_mps(*moves, _TURNS[0])) < SUSPECT_MPS:
        return None
    residuals_mps = np.array([_residual_mps(*moves, turn) for turn in _TURNS])
    if BETTER * residuals_mps.min() > as_given_mps:
        return None
    order, signs = _ORDERS[residuals_mps.argmin()]
    axes = ", ".join("-" * (sign < 0) + "xyz"[axis] for axis, sign in zip(order, signs, strict=True))
    return (
        f"the accelerometer's and the gyroscope's axes disagree: x, y, z of the first seem to be {axes} of the second. "
        "Do not trust the path. Correct the sensor's calibration, or the order and signs of the columns"
    )


def _moves(imu: ImuBatch) -> tuple[Floats, Floats, Floats] | None:
    """Force and rate of turn by move and sample, and 1 for each sample that lies within its move."""
    if imu.gyro_radps is None or len(imu.t_s) < 2:
        return None
    period_s = float(np.median(np.diff(imu.t_s[:1000])))
    if not 0 < period_s < SHORTEST_S / 5:
        return None
    size = min(round(LOOK_S / period_s), len(imu.t_s))
    looks = len(imu.t_s) // size
    spin_radps, force_mps2 = (sizes(vectors[: looks * size]) for vectors in (imu.gyro_radps, imu.accel_mps2))
    unrest = (spin_radps + np.abs(force_mps2 - G_MPS2)).reshape(looks, size)
    unrest[:, 1:-1] += unrest[:, :-2] + unrest[:, 2:]
    unrest[:, 0] = unrest[:, -1] = np.inf
    calmest, every = np.arange(looks) * size + unrest.argmin(axis=1), looks // 2000 + 1
    first, last = calmest[:-1:every], calmest[1::every]  # A long recording is judged by moves spread over it.
    took_s, spun_radps = imu.t_s[last] - imu.t_s[first], spin_radps.cumsum()
    turned_rad = (spun_radps[last] - spun_radps[first] + spin_radps[first]) * period_s
    unbroken = took_s < 1.1 * (last - first) * period_s
    found = np.flatnonzero((took_s > SHORTEST_S) & (took_s < LONGEST_S) & (turned_rad > LEAST_TURN_RAD) & unbroken)
    if len(found) < FEWEST_MOVES:
        return None
    found = found[:: (len(found) - 1) // MOST_MOVES + 1]
    since_s = np.arange(0.0, LONGEST_S, 1 / RATE_HZ)
    at_s = np.minimum(imu.t_s[first[found], None] + since_s, imu.t_s[last[found], None])
    rows = np.concatenate([np.arange(a, b + 1) for a, b in zip(first[found], last[found], strict=True)])
    t_s, columns = imu.t_s[rows], np.hstack([imu.accel_mps2.take(rows, 0), imu.gyro_radps.take(rows, 0)]).T
    values = np.stack([np.interp(at_s, t_s, column) for column in columns], axis=-1)
    return values[..., :3], values[..., 3:], (since_s < took_s[found, None]).astype(float)


def _residual_mps(force_mps2: Floats, rate_radps: Floats, within: Floats, turn: Floats) -> float:
    """The median residual with the gyro's axes turned so.

    In the sensor's own axes, a sample turns a row vector to second order and adds f dt. That is a 4 x 4 matrix, and a
    move is their product: its rotation takes gravity along, and its last row is the integral of the force.
    """
    steps_s = within[..., None] / RATE_HZ
    angles_rad = rate_radps * steps_s @ turn.T
    cross = ((angles_rad[:, :-1] + angles_rad[:, 1:]) / 2 @ _CROSS).reshape(len(within), -1, 3, 3)
    steps = np.tile(np.eye(4), (*cross.shape[:2], 1, 1))
    steps[..., :3, :3] += cross + cross @ cross / 2
    steps[..., 3, :3] = (force_mps2 * steps_s)[:, 1:]
    moves = _products(steps)
    gravity_mps2 = np.einsum("mi,mij->mj", force_mps2[:, 0], moves[:, :3, :3])
    velocity_mps = moves[:, 3, :3] - gravity_mps2 * steps_s[:, 1:].sum(axis=1)
    tilt_mps = (force_mps2[:, -1] - gravity_mps2) * steps_s.sum(axis=1) / 2
    return float(np.median(sizes(velocity_mps) + sizes(tilt_mps)))


def _products(matrices: Floats) -> Floats:
    """The product of each row of matrices. Neighbours are taken in pairs, so that numpy is called only a few times."""
    while (count := matrices.shape[1]) > 1:
        pairs = matrices[:, : count - 1 : 2] @ matrices[:, 1::2]
        matrices = np.concatenate([pairs, matrices[:, -1:]], axis=1) if count % 2 else pairs
    return matrices[:, 0]
