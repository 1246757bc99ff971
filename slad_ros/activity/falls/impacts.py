"""Impacts in an accelerometer's samples, and the features by which a network tells a fall from the others.

A fall has four phases (Noury et al. 2007): ordinary motion, a descent in which the sensor weighs less, the impact,
and rest in another posture. The features describe the last three, and none depends on how the sensor is turned.
"""

import math

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.core.setup import Worn

GRAVITY_MPS2 = 9.80665
LEAST_IMPACT_G = 1.5  # Nearly all of the acted falls reach this, even on a sensor that clips at 2 g.
APART_S = 1.0  # An impact is the largest acceleration within this time on either side.
EDGES_S = (-3.0, -1.6, -0.8, -0.4, -0.12, 0.12, 0.4, 0.8, 1.6, 2.4, 4.0)  # Of the windows around an impact.
BEFORE_S, AFTER_S = -EDGES_S[0], EDGES_S[-1]
LEAST_AROUND_S = 0.8  # With less data than this on either side, an impact cannot be judged.
GOING_ON_S = (1.3, 2.65, AFTER_S)  # Someone whose sensor is jolted again in both of these windows is still on the move.
MOST_REST_ERROR_G = 0.35  # A sensor that then shows a gravity further from 1 g has stuck.
RATE_HZ = 25  # The features' own rate, so that a faster sensor gives the same ones.
FEATURES = 64
# Of these first windows, only the posture is used. Actors stand still before they fall, and other people do not.
_POSTURE_ONLY = 2

_EDGES = np.round((np.array(EDGES_S) + BEFORE_S) * RATE_HZ).astype(int)
_STARTS, _COUNTS, _IMPACT = _EDGES[:-1], np.diff(_EDGES), round(BEFORE_S * RATE_HZ)
_FINE = 8  # Points that are averaged into one sample.
_FINE_S = (np.arange(_EDGES[-1] * _FINE) + 0.5) / (_FINE * RATE_HZ) - BEFORE_S
_HELD_S = 0.4
_GOING_ON_S, _APART_S = np.array(GOING_ON_S)[:, None], np.array([[-APART_S], [APART_S]])


def find_impacts(t_s: Floats, accel_mps2: Floats, from_s: float = -math.inf, until_s: float = math.inf) -> list[int]:
    """The rows of the impacts within a time after which the motion dies down. Of equal peaks, the first counts."""
    squares = _squares(accel_mps2)
    rows = (squares > (LEAST_IMPACT_G * GRAVITY_MPS2) ** 2).nonzero()[0]
    t_s, squares = t_s[rows], squares[rows]
    may_be = (from_s <= t_s) & (t_s < until_s)
    if not np.count_nonzero(may_be):
        return []
    may_be[:-1] &= (squares[:-1] >= squares[1:]) | (t_s[1:] >= t_s[:-1] + APART_S)  # Most rows are on a peak's flank.
    may_be[1:] &= (squares[1:] > squares[:-1]) | (t_s[:-1] < t_s[1:] - APART_S)
    peaks = may_be.nonzero()[0]
    soon, later, last = t_s.searchsorted(t_s[peaks] + _GOING_ON_S)
    calmed = peaks[(soon == later) | (later == last)]
    firsts, ends = t_s.searchsorted(t_s[calmed] + _APART_S).tolist()
    nearby = zip(calmed.tolist(), firsts, ends, strict=True)
    return [int(rows[peak]) for peak, first, end in nearby if first + squares[first:end].argmax() == peak]


def impact_features(t_s: Floats, accel_mps2: Floats, row: int, worn: Worn) -> Floats | None:
    """The FEATURES of the impact at a row, or None if the data around it is too short or cannot be right."""
    first, end = t_s.searchsorted([t_s[row] - BEFORE_S, t_s[row] + AFTER_S])
    since_s, accel_g = t_s[first:end] - t_s[row], accel_mps2[first:end] / GRAVITY_MPS2
    if min(-since_s[0], since_s[-1]) < LEAST_AROUND_S:
        return None
    even_g = _resampled(since_s, accel_g)
    sizes_g = np.sqrt(_squares(even_g))
    if abs(sizes_g[_STARTS[-1] :].sum() / _COUNTS[-1] - 1) > MOST_REST_ERROR_G:
        return None
    jerks_g = np.concatenate([[0.0], np.sqrt(_squares(even_g[1:] - even_g[:-1]))])
    means_g = np.add.reduceat(even_g, _STARTS) / _COUNTS[:, None]
    mean_sizes_g = np.sqrt(_squares(means_g))
    motion = [
        np.log(np.add.reduceat(jerks_g, _STARTS) / _COUNTS + 0.03),  # The constant hides each sensor's own noise.
        np.log(np.maximum.reduceat(sizes_g, _STARTS) + 0.1),
        np.minimum.reduceat(sizes_g, _STARTS),
        mean_sizes_g,
    ]
    # How far each window's posture is from the first, from the last, and from the one before.
    ups = means_g / np.maximum(mean_sizes_g, 1e-6)[:, None]
    cosines = [ups[1:] @ ups[0], ups[:-1] @ ups[-1], (ups[1:] * ups[:-1]).sum(axis=1)[_POSTURE_ONLY:]]
    # The weight that is lost, summed, is the speed of the descent if the sensor does not turn.
    speed_mps = np.cumsum(sizes_g[_IMPACT - 2 * RATE_HZ : _IMPACT + RATE_HZ] - 1) * GRAVITY_MPS2 / RATE_HZ
    descent_mps = (np.maximum.accumulate(speed_mps) - speed_mps).max()
    braking_mps = (speed_mps - np.minimum.accumulate(speed_mps)).max()
    return np.concatenate(
        [
            *(values[_POSTURE_ONLY:] for values in motion),
            np.arccos(np.concatenate(cosines).clip(-1, 1)),
            np.log1p([descent_mps, braking_mps, math.hypot(*accel_g[row - first]), jerks_g.max()]),
            [_clips_at_2_g(accel_g), worn == "wrist", worn == "foot"],
        ]
    )


def _resampled(since_s: Floats, accel_g: Floats) -> Floats:
    """The mean over each period of RATE_HZ. Beyond the data, the sensor is taken to stay as it was at the edge."""
    first_g = accel_g[: since_s.searchsorted(since_s[0] + _HELD_S)]
    last_g = accel_g[since_s.searchsorted(since_s[-1] - _HELD_S, "right") :]
    before_g, after_g = (np.add.reduce(held_g) / len(held_g) for held_g in (first_g, last_g))
    fine_g = np.array([np.interp(_FINE_S, since_s, accel_g[:, i], before_g[i], after_g[i]) for i in range(3)])
    even_g: Floats = fine_g.reshape(-1, _FINE).dot(np.full(_FINE, 1 / _FINE)).reshape(3, -1).T
    return even_g


def _squares(vectors: Floats) -> Floats:
    """The squared length of each row. numpy's own sums are slow along so short an axis."""
    parts = np.square(vectors)
    squares: Floats = parts[:, 0] + parts[:, 1] + parts[:, 2]
    return squares


def _clips_at_2_g(accel_g: Floats) -> bool:
    """Such a sensor understates the impact, which the network must know."""
    sizes_g = np.abs(accel_g)
    return bool(1.9 < sizes_g.max() < 2.1 and np.count_nonzero(sizes_g > 0.99 * sizes_g.max()) > 1)
