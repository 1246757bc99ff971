"""The one path-loss model: log-distance with shadowing (Rappaport, Wireless Communications, 4.9), cut off by a floor.

    mean = level - 10 n log10(hypot(d, gap))           with nothing in the way; `level` is the strength at 1 m
    p(rssi | d, level) = c L(rssi - mean) + (1 - c) L(rssi - mean + blocked) + stray

L is a logistic density, and c the chance that neither the body nor a wall is in the way. So loud means near, but
faint means little. At the receiver's floor only the luckiest adverts get through, so a strength down there, or silence,
says only that the mean is under the floor, and L is then the cumulative distribution (a Tobit model).

No absolute strength is assumed. `levels.py` learns floors and likely levels from the strengths alone, and the filter
refines each level from the positions.
"""

import math

import numpy as np

from slad_ros.core.records import Floats

# Fitted to the home recordings.
AT_1M_DBM = -86.0  # Only for a radio whose level is not learnt.
EXPONENT = 1.8
ANTENNA_GAP_M = 0.35  # The receiver is never at the beacon's height, nor right above the foot.
SCATTER_DB = 2.6  # Scale of a logistic distribution: a standard deviation of 4.7 dB.
BLOCKED_DB = 9.0
CLEAR_SHARE = 0.6
OTHER_FLOOR_M, OTHER_FLOOR_DB = 2.5, 4.0  # For each floor between the two radios.
LEVEL_SIGMA_DB = 5.0  # Between the radios of one site.
SHADOWING_DB = 4.5  # The error that all adverts heard in one place share.

STRAY = 0.01  # Share of readings that mean nothing.
STRAY_SPAN_DB = 40.0


def loss_db(distance_m: Floats, exponent: float | Floats = EXPONENT, floors_apart: int | np.ndarray = 0) -> Floats:
    """How much fainter than at 1 m a radio is, at a level distance and with nothing in the way."""
    slant_m = np.hypot(distance_m, np.maximum(OTHER_FLOOR_M * floors_apart, ANTENNA_GAP_M))
    loss: Floats = 10 * exponent * np.log10(slant_m) + OTHER_FLOOR_DB * floors_apart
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


def strength_likelihood(residual_db: Floats, faint: bool) -> Floats:
    """Of a strength so much over the unblocked mean. If it is `faint`, of that or any lower one."""
    below = (1 + np.tanh(np.array([residual_db, residual_db + BLOCKED_DB]) / (2 * SCATTER_DB))) / 2
    if_clear, if_blocked = below if faint else below * (1 - below) / SCATTER_DB
    likelihood: Floats = CLEAR_SHARE * if_clear + (1 - CLEAR_SHARE) * if_blocked
    return likelihood + (STRAY if faint else STRAY / STRAY_SPAN_DB)
