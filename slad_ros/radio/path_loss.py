"""The one path-loss model: log-distance with shadowing (Rappaport, Wireless Communications, 4.9), cut off by a floor.

    mean = level - 10 n log10(hypot(d, gap))           with nothing in the way; `level` is the strength at 1 m
    p(rssi | d, level) = c(d) L(rssi - mean) + (1 - c(d)) L(rssi - mean + blocked) + stray

L is a logistic density, and c(d) the chance that neither the body nor a wall is in the way. So loud means near, but
faint means little. At the receiver's floor only the luckiest adverts get through, so a strength down there, or silence,
says only that the mean is under the floor, and L is then the cumulative distribution (a Tobit model).

No absolute strength is assumed. `levels.py` learns floors and likely levels from the strengths alone, and the filter
refines each level and the exponent n from the positions.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats

Table = NDArray[np.float32]

# Tables have a column for each of these distances. They go as squares, to be finest where the strength changes fastest.
ROOT_STEP = 0.05
DISTANCES_M = (ROOT_STEP * np.arange(160)) ** 2
LEVEL_STEP_DB = 3
LEVELS_DBM = np.arange(-108, -14, LEVEL_STEP_DB)
EXPONENTS = (1.4, 1.8, 2.2, 2.6, 3.0, 3.4)

# Fitted to the home recordings.
AT_1M_DBM = -86.0  # Only for a radio whose level is not learnt.
EXPONENT = 1.8
ANTENNA_GAP_M = 0.35  # The receiver is never at the beacon's height, nor right above the foot.
SCATTER_DB = 2.6  # Scale of a logistic distribution: a standard deviation of 4.7 dB.
BLOCKED_DB = 9.0
CLEAR_SHARE = 0.7
CLEAR_FOR_M = 20.0
OTHER_FLOOR_M, OTHER_FLOOR_DB = 2.5, 4.0
LEVEL_SIGMA_DB = 5.0  # Between the radios of one site.
EXPONENT_SIGMA = 0.4  # Between buildings.
SHADOWING_DB = 4.5  # The error that all adverts heard in one place share.

STRAY = 0.01  # Share of readings that mean nothing.
STRAY_SPAN_DB = 40.0
ODD_LEVEL, ODD_LEVEL_SIGMA_DB = 0.05, 20.0  # The chance that an expected level is far out, and by how much.
_EXCESS_DB = np.arange(108, -115, -1)  # Of any strength over any level.


def loss_db(distance_m: Floats, exponent: float | Floats = EXPONENT, other_floor: bool | np.ndarray = False) -> Floats:
    """How much fainter than at 1 m a radio is, at a level distance and with nothing in the way."""
    slant_m = np.hypot(distance_m, np.where(other_floor, OTHER_FLOOR_M, ANTENNA_GAP_M))
    loss: Floats = 10 * exponent * np.log10(slant_m) + OTHER_FLOOR_DB * other_floor
    return loss


def slant_range_m(lost_db: float, exponent: float) -> float:
    """The straight distance over which so much is lost, with nothing in the way.

    >>> slant_range_m(20.0, exponent=2.0)
    10.0
    """
    return math.pow(10, lost_db / (10 * exponent))


def fit_level_and_exponent(slant_m: Floats, rssi_dbm: Floats) -> tuple[float, float, float]:
    """Least squares on strengths at measured distances: the level, the exponent, and the RMS residual in dB.

    >>> [round(value, 2) for value in fit_level_and_exponent(np.array([1, 10, 100]), np.array([-60, -80, -100]))]
    [-60.0, 2.0, 0.0]
    """
    gain_db = -10 * np.log10(slant_m)
    exponent, level_dbm = np.polyfit(gain_db, rssi_dbm, 1)
    return float(level_dbm), float(exponent), float(np.std(rssi_dbm - exponent * gain_db))


@dataclass(frozen=True, slots=True)
class PathLoss:
    """The likelihood of a beacon's strength, for one exponent and one floor of the receiver."""

    exponent: float = EXPONENT
    floor_dbm: int = -127
    scatter_db: float = SCATTER_DB

    def likelihood(self, rssi_dbm: float) -> Table:
        """By level, by whether the beacon is on another floor, and by distance. Silence is minus infinity."""
        faint, rows = self._rows(rssi_dbm)
        table: Table = _by_excess((self.exponent,), self.scatter_db, faint)[rows, 0]
        return table

    def averaged(self, rssi_dbm: float, by_distance: Floats, exponents: tuple[float, ...]) -> Table:
        """By exponent and by level, averaged over a distribution of floor and distance."""
        faint, rows = self._rows(rssi_dbm)
        tables = _by_excess(exponents, self.scatter_db, faint)[rows]
        table: Table = (tables.reshape(*tables.shape[:2], -1) @ by_distance.ravel().astype(np.float32)).T
        return table

    def log_table(self, rssi_dbm: float, other_floor: bool = False) -> Table:
        """The logarithm of the likelihood, with a row for each distance and a column for each level."""
        return _log_table(self, round(max(rssi_dbm, self.floor_dbm)), other_floor)

    def _rows(self, rssi_dbm: float) -> tuple[bool, slice]:
        faint = rssi_dbm <= self.floor_dbm
        first = _EXCESS_DB[0] - min(self.floor_dbm if faint else round(rssi_dbm), 0) + LEVELS_DBM[0]
        return faint, slice(first, first + LEVEL_STEP_DB * len(LEVELS_DBM), LEVEL_STEP_DB)


@lru_cache(maxsize=256)
def level_prior(expected_dbm: int, sigma_db: float = LEVEL_SIGMA_DB, odd: float = ODD_LEVEL) -> Floats:
    """The probability of each of `LEVELS_DBM`: a normal distribution with heavy tails."""
    gap_db = LEVELS_DBM - np.clip(expected_dbm, LEVELS_DBM[0], LEVELS_DBM[-1])
    usual, unusual = (np.exp(-0.5 * (gap_db / sigma) ** 2) for sigma in (sigma_db, ODD_LEVEL_SIGMA_DB))
    prior: Floats = (1 - odd) * usual / usual.sum() + odd * unusual / unusual.sum()
    return prior


def column_of(distance_m: Floats) -> NDArray[np.int64]:
    """The indices of the nearest of `DISTANCES_M`."""
    return np.minimum(np.sqrt(distance_m) / ROOT_STEP + 0.5, len(DISTANCES_M) - 1).astype(np.int64)


@lru_cache(maxsize=16)
def _by_excess(exponents: tuple[float, ...], scatter_db: float, faint: bool) -> Table:
    """By excess of the strength over the level, by exponent, by floor and by distance."""
    other_floor = np.array([[False], [True]])
    lost_db = loss_db(DISTANCES_M, np.array(exponents)[:, None, None], other_floor)
    residual_db = (_EXCESS_DB[:, None, None, None] + lost_db).astype(np.float32)
    clear = CLEAR_SHARE * np.exp(-np.hypot(DISTANCES_M, OTHER_FLOOR_M * other_floor) / CLEAR_FOR_M)
    below = (1 + np.tanh(np.array([residual_db, residual_db + BLOCKED_DB]) / (2 * scatter_db))) / 2
    if_clear, if_blocked = below if faint else below * (1 - below) / scatter_db
    stray = STRAY if faint else STRAY / STRAY_SPAN_DB
    table: Table = (clear * if_clear + (1 - clear) * if_blocked + stray).astype(np.float32)
    return table


@lru_cache(maxsize=256)
def _log_table(loss: PathLoss, rssi_dbm: int, other_floor: bool) -> Table:
    return np.log(np.ascontiguousarray(loss.likelihood(rssi_dbm)[:, int(other_floor)].T))
