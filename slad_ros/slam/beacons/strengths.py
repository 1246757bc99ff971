"""The likelihood of a strength under `radio/path_loss.py`, for many places of a beacon or of the person at once.

A pattern is that of `receiver.py`, turned to the same axes as the places.
"""

# Renews numba's cache: 3e42eba2

import math

import numba
import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import loss_db, strength_likelihood

Singles = NDArray[np.float32]

MOST_FLOORS_APART = 3
# Long paths meet more walls, so the loss steepens. These are the numbers of the IEEE 802.11 TGn model for an office.
BREAKPOINT_M, WALLS_EXPONENT = 10.0, 1.5
LEVEL_OFFSETS_DB = np.arange(-15.0, 21.0, 3.0)  # The levels that a fit tries, about the one that it expects.
_LEVELS = len(LEVEL_OFFSETS_DB)
_EXPECTED = int(abs(LEVEL_OFFSETS_DB).argmin())
_STEPS_PER_DB, _LARGEST_DB = 2, 80
_RESIDUALS_DB = np.arange(-_LARGEST_DB, _LARGEST_DB, 1 / _STEPS_PER_DB)
# Distances go as squares, to be finest where the strength changes fastest.
_ROOT_STEP = 0.04
_DISTANCES_M = (_ROOT_STEP * np.arange(320)) ** 2
# By how many floors apart the radios are, and by distance: the loss with no exponent, and for each unit of it.
_FIXED_DB = loss_db(_DISTANCES_M, 0.0, np.arange(MOST_FLOORS_APART + 1)[:, None])
_PER_EXPONENT_DB = loss_db(_DISTANCES_M, 1.0, np.arange(MOST_FLOORS_APART + 1)[:, None]) - _FIXED_DB
_FIXED_DB += 10 * WALLS_EXPONENT * np.log10(np.maximum(_DISTANCES_M / BREAKPOINT_M, 1.0))
# By whether the strength is at the noise floor, and by residual. The second table is by level too.
_LIKELIHOOD = np.array([strength_likelihood(_RESIDUALS_DB, faint) for faint in (False, True)], np.float32)
_LOG_BY_LEVEL = np.log(
    [strength_likelihood(_RESIDUALS_DB[:, None] - LEVEL_OFFSETS_DB, faint) for faint in (False, True)], dtype=np.float32
)


@numba.njit(cache=True, fastmath=True, inline="always")
def _loss_db(x_m: float, y_m: float, pattern: complex, floors_apart: int, exponent: float) -> float:
    distance_m = math.sqrt(x_m * x_m + y_m * y_m) - x_m * pattern.real - y_m * pattern.imag
    # Unsigned indices spare numba its check for negative ones.
    column = np.uint32(min(math.sqrt(max(distance_m, 0.0)) * (1 / _ROOT_STEP) + 0.5, len(_DISTANCES_M) - 1.0))
    storeys = np.uint32(min(floors_apart, MOST_FLOORS_APART))
    return _FIXED_DB[storeys, column] + exponent * _PER_EXPONENT_DB[storeys, column]


@numba.njit(cache=True, fastmath=True, inline="always")
def _index(residual_db: float) -> np.uint32:
    return np.uint32(min(max((residual_db + _LARGEST_DB) * _STEPS_PER_DB + 0.5, 0.0), len(_RESIDUALS_DB) - 1.0))


@numba.njit(cache=True, fastmath=True)
def log_likelihood_by_place(
    places_m: Points,
    heard_at_m: Points,
    patterns: Points,
    floors_apart: NDArray[np.int64],
    excess_db: Floats,
    faint: NDArray[np.bool_],
    weights: Floats,
    exponent: float,
) -> Singles:
    """Of one beacon's strengths, by its place and level. `excess_db` is each strength less the expected level."""
    total, rows = np.zeros((len(places_m), _LEVELS), np.float32), np.empty(len(places_m), np.uint32)
    x_m, y_m = places_m.real.copy(), places_m.imag.copy()
    for k in range(len(heard_at_m)):
        table, weight, floor = _LOG_BY_LEVEL[int(faint[k])], np.float32(weights[k]), floors_apart[k]
        at_m, pattern, over_db = heard_at_m[k], patterns[k], excess_db[k]
        for cell in range(len(rows)):  # Two loops, so that each can be vectorised.
            rows[cell] = _index(
                over_db + _loss_db(x_m[cell] - at_m.real, y_m[cell] - at_m.imag, pattern, floor, exponent)
            )
        for cell in range(len(rows)):
            row = rows[cell]
            for level in range(_LEVELS):
                total[cell, level] += weight * table[row, level]
    return total


@numba.njit(cache=True, fastmath=True)
def log_likelihood_by_pattern(
    patterns: Points, gaps_m: Points, excess_db: Floats, faint: NDArray[np.bool_], weights: Floats, exponent: float
) -> Floats:
    """Of one beacon's strengths on its own floor, by row of `gaps_m` and by pattern.

    The gaps are the ways to the beacon, in the person's own frame.
    """
    total = np.zeros((len(gaps_m), len(patterns)))
    for lag, k in np.ndindex(gaps_m.shape):
        table, gap_m = _LOG_BY_LEVEL[int(faint[k])], complex(gaps_m[lag, k])
        for i in range(len(patterns)):
            row = _index(float(excess_db[k]) + _loss_db(gap_m.real, gap_m.imag, patterns[i], 0, exponent))
            total[lag, i] += weights[k] * table[row, _EXPECTED]
    return total


@numba.njit(cache=True, fastmath=True)
def likelihood_by_pose(
    gaps_m: Points,
    patterns: Points,
    floors_apart: NDArray[np.int64],
    excess_db: Singles,
    faint: NDArray[np.bool_],
    sigma_points_m: Points,
    level_sigma_db: Floats,
    exponents: Floats,
) -> tuple[Singles, Singles]:
    """Of one observation, with a row for each pose and a column for each beacon; and the update of each level.

    It is averaged over each beacon's sigma points of place, and over its level one sigma up and down. A beacon whose
    first sigma point is zero needs no others.
    """
    likelihood, update_db = np.empty(gaps_m.shape, np.float32), np.empty(gaps_m.shape, np.float32)
    for k in range(gaps_m.shape[1]):
        table, sigma_db = _LIKELIHOOD[int(faint[k])], level_sigma_db[k]
        points = sigma_points_m.shape[1] if sigma_points_m[k, 0] != 0 else 1
        for i in range(len(gaps_m)):
            louder = fainter = 0.0
            for point in range(points):
                gap_m = gaps_m[i, k] + sigma_points_m[k, point]
                lost_db = _loss_db(gap_m.real, gap_m.imag, patterns[i], floors_apart[i, k], exponents[k])
                louder += table[_index(excess_db[i, k] + lost_db - sigma_db)]
                fainter += table[_index(excess_db[i, k] + lost_db + sigma_db)]
            likelihood[i, k] = (louder + fainter) / (2 * points)
            update_db[i, k] = sigma_db * (louder - fainter) / (louder + fainter)
    return likelihood, update_db
