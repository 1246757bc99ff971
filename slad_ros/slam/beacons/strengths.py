"""The likelihood of a strength under `radio/path_loss.py`, for many places of a beacon or of the person at once.

A pattern is that of `receiver.py`, turned to the same axes as the places.
"""

# Renews numba's cache: b2f26733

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
NO_BEARING_M = 0.7  # A beacon nearer than this is more above or below than to one side, so the pattern fades.
LEVEL_OFFSETS_DB = np.arange(-15.0, 21.0, 3.0)  # The levels that a fit tries, about the one that it expects.
_LEVELS = len(LEVEL_OFFSETS_DB)
_EXPECTED = int(abs(LEVEL_OFFSETS_DB).argmin())
_STEPS_PER_DB, _LARGEST_DB = 2, 80
_RESIDUALS_DB = np.arange(-_LARGEST_DB, _LARGEST_DB, 1 / _STEPS_PER_DB)
# Distances go as squares, to be finest where the strength changes fastest.
_ROOT_STEP = 0.04
_DISTANCES_M = (_ROOT_STEP * np.arange(320)) ** 2
_LAST_COLUMN = np.float32(len(_DISTANCES_M) - 1)
# By how many floors apart the radios are, and by distance: the loss with no exponent, and for each unit of it.
_FIXED_DB = loss_db(_DISTANCES_M, 0.0, np.arange(MOST_FLOORS_APART + 1)[:, None])
_PER_EXPONENT_DB = loss_db(_DISTANCES_M, 1.0, np.arange(MOST_FLOORS_APART + 1)[:, None]) - _FIXED_DB
_FIXED_DB += 10 * WALLS_EXPONENT * np.log10(np.maximum(_DISTANCES_M / BREAKPOINT_M, 1.0))
# By whether the strength is at the noise floor, and by residual. The second table is by level too.
_LIKELIHOOD = np.array([strength_likelihood(_RESIDUALS_DB, faint) for faint in (False, True)], np.float32)
_LOG_BY_LEVEL = np.log(
    [strength_likelihood(_RESIDUALS_DB[:, None] - LEVEL_OFFSETS_DB, faint) for faint in (False, True)], dtype=np.float32
)


@numba.njit(cache=True, fastmath=True, inline="always", error_model="numpy")
def _column_and_gain_db(gap_m: complex, pattern_db: complex) -> tuple[np.uint32, np.float32]:
    """Callers do this in a loop of its own, which is then vectorised. Unsigned indices spare numba a check."""
    x_m, y_m = np.float32(gap_m.real), np.float32(gap_m.imag)
    distance_m = np.sqrt(x_m * x_m + y_m * y_m)
    column = min(np.sqrt(distance_m) * np.float32(1 / _ROOT_STEP) + np.float32(0.5), _LAST_COLUMN)
    ahead_db = x_m * np.float32(pattern_db.real) + y_m * np.float32(pattern_db.imag)
    return np.uint32(np.int32(column)), ahead_db / max(distance_m, np.float32(NO_BEARING_M))


@numba.njit(cache=True, fastmath=True, inline="always")
def _loss_db(column: np.uint32, floors_apart: int, exponent: float) -> float:
    storeys = np.uint32(min(floors_apart, MOST_FLOORS_APART))
    return float(_FIXED_DB[storeys, column] + exponent * _PER_EXPONENT_DB[storeys, column])


@numba.njit(cache=True, fastmath=True, inline="always")
def _index(residual_db: float) -> np.uint32:
    return np.uint32(min(max((residual_db + _LARGEST_DB) * _STEPS_PER_DB + 0.5, 0.0), len(_RESIDUALS_DB) - 1.0))


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def log_likelihood_by_place(
    places_m: Points,
    heard_at_m: Points,
    patterns_db: Points,
    floors_apart: NDArray[np.int64],
    excess_db: Floats,
    faint: NDArray[np.bool_],
    weights: Floats,
    exponent: float,
) -> Singles:
    """Of one beacon's strengths, by its place and level. `excess_db` is each strength less the expected level."""
    count = len(places_m)
    total, columns, gain_db = np.zeros((count, _LEVELS), np.float32), np.empty(count, np.uint32), np.empty(count, "f4")
    for k in range(len(heard_at_m)):
        table, weight, floors = _LOG_BY_LEVEL[int(faint[k])], np.float32(weights[k]), floors_apart[k]
        at_m, pattern_db, over_db = heard_at_m[k], patterns_db[k], excess_db[k]
        for cell in range(count):
            columns[cell], gain_db[cell] = _column_and_gain_db(places_m[cell] - at_m, pattern_db)
        for cell in range(count):
            row = _index(over_db - gain_db[cell] + _loss_db(columns[cell], floors, exponent))
            for level in range(_LEVELS):
                total[cell, level] += weight * table[row, level]
    return total


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def log_likelihood_by_pattern(
    patterns_db: Points, gaps_m: Points, excess_db: Floats, faint: NDArray[np.bool_], weights: Floats, exponent: float
) -> Floats:
    """Of one beacon's strengths on its own floor, by row of `gaps_m` and by pattern.

    The gaps are the ways to the beacon, in the person's own frame.
    """
    total = np.zeros((len(gaps_m), len(patterns_db)))
    for lag, k in np.ndindex(gaps_m.shape):
        table, gap_m = _LOG_BY_LEVEL[int(faint[k])], complex(gaps_m[lag, k])
        (column, ahead), (_, left) = _column_and_gain_db(gap_m, 1 + 0j), _column_and_gain_db(gap_m, 1j)
        residual_db = excess_db[k] + _loss_db(column, 0, exponent)
        for i, pattern_db in enumerate(patterns_db):
            row = _index(residual_db - ahead * pattern_db.real - left * pattern_db.imag)
            total[lag, i] += weights[k] * table[row, _EXPECTED]
    return total


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def likelihood_by_pose(
    gaps_m: Points,
    patterns_db: Points,
    floor: NDArray[np.int64],
    excess_db: Singles,
    faint: NDArray[np.bool_],
    floors: NDArray[np.int64],
    sigma_points_m: Points,
    level_sigma_db: Floats,
    exponents: Floats,
) -> tuple[Singles, Singles]:
    """Of one observation, with a row for each beacon and a column for each pose; and the update of each level.

    It is averaged over each beacon's sigma points of place, and over its level one sigma up and down. A beacon whose
    first sigma point is zero needs no others.
    """
    likelihood, update_db, count = np.zeros(gaps_m.shape, "f4"), np.zeros(gaps_m.shape, "f4"), len(floor)
    columns, gain_db = np.empty(count, np.uint32), np.empty(count, np.float32)
    for k in range(len(gaps_m)):
        table, sigma_db, on, exponent = _LIKELIHOOD[int(faint[k])], level_sigma_db[k], floors[k], exponents[k]
        ways_m, over_db, louder, fainter = gaps_m[k], excess_db[k], likelihood[k], update_db[k]
        points = sigma_points_m.shape[1] if sigma_points_m[k, 0] != 0 else 1
        for point_m in sigma_points_m[k, :points]:
            for i in range(count):
                columns[i], gain_db[i] = _column_and_gain_db(ways_m[i] + point_m, patterns_db[i])
            for i in range(count):
                residual_db = over_db[i] - gain_db[i] + _loss_db(columns[i], abs(floor[i] - on), exponent)
                louder[i] += table[_index(residual_db - sigma_db)]
                fainter[i] += table[_index(residual_db + sigma_db)]
        for i in range(count):
            both = louder[i] + fainter[i]
            likelihood[k, i], update_db[k, i] = both / (2 * points), sigma_db * (louder[i] - fainter[i]) / both
    return likelihood, update_db
