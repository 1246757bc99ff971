"""How likely a strength is, at each distance from a beacon and for each level that the beacon may have.

Loud means near, but faint means little: the body or a wall is often in the way, and more often the further off one is.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.core.site import Beacon

Table = NDArray[np.float32]
"""Log-likelihoods, with a row for each of `DISTANCES_M` and a column for each of `LEVELS_DB`."""

STEP_M = 0.1
DISTANCES_M = np.arange(0.0, 20.0, STEP_M)
LEVELS_DB = np.arange(-9.0, 37.0, 3.0)  # From the expected level. Most makes are far louder than the default.

# Fitted to the home recordings.
FAINT_DBM = -97.0  # Near the receiver's limit, only the luckiest adverts get through: no fainter mean is seen.
AT_1M_DBM = -86.0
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
ODD_LEVEL = 0.05  # Chance that the expected level is far out.


@dataclass(frozen=True, slots=True)
class PathLoss:
    """A beacon's expected strength with nothing in the way."""

    at_1m_dbm: float
    exponent: float
    scatter_db: float = SCATTER_DB

    @classmethod
    def of(cls, beacon: Beacon) -> "PathLoss":
        """The site's figures, else the defaults."""
        at_1m_dbm = AT_1M_DBM if beacon.rssi_at_1m_dbm is None else beacon.rssi_at_1m_dbm
        return cls(at_1m_dbm, beacon.path_loss_exponent or EXPONENT)

    def table(self, rssi_dbm: float, other_floor: bool = False) -> Table:
        """The likelihood of a strength, which is `FAINT_DBM` or less if the beacon was not heard."""
        return _table(self, round(max(rssi_dbm, FAINT_DBM)), other_floor)

    def level_prior(self, learnt_dbm: float | None) -> Floats:
        """The log-probability of each of `LEVELS_DB`."""
        expected_db = 0.0 if learnt_dbm is None else learnt_dbm - self.at_1m_dbm
        bell = np.exp(-0.5 * ((LEVELS_DB - np.clip(expected_db, LEVELS_DB[0], LEVELS_DB[-1])) / LEVEL_SIGMA_DB) ** 2)
        log_prior: Floats = np.log((1 - ODD_LEVEL) * bell / bell.sum() + ODD_LEVEL / len(LEVELS_DB))
        return log_prior


def loss_db(distance_m: Floats, exponent: float | Floats = EXPONENT, other_floor: bool | np.ndarray = False) -> Floats:
    """How much fainter than at 1 m a radio is, at a level distance and with nothing in the way."""
    slant_m = np.hypot(distance_m, np.where(other_floor, OTHER_FLOOR_M, ANTENNA_GAP_M))
    loss: Floats = 10 * exponent * np.log10(slant_m) + OTHER_FLOOR_DB * other_floor
    return loss


def column_of(distance_m: Floats) -> NDArray[np.int64]:
    """The indices of the nearest of `DISTANCES_M`."""
    return np.minimum(distance_m / STEP_M + 0.5, len(DISTANCES_M) - 1).astype(np.int64)


@lru_cache(maxsize=512)
def _table(loss: PathLoss, rssi_dbm: int, other_floor: bool) -> Table:
    distance_m = np.hypot(DISTANCES_M, OTHER_FLOOR_M if other_floor else ANTENNA_GAP_M)[:, None]
    clear_dbm = loss.at_1m_dbm + LEVELS_DB - 10 * loss.exponent * np.log10(distance_m) - OTHER_FLOOR_DB * other_floor
    clear = CLEAR_SHARE * np.exp(-distance_m / CLEAR_FOR_M)
    below = (1 + np.tanh((rssi_dbm - np.array([clear_dbm, clear_dbm - BLOCKED_DB])) / (2 * loss.scatter_db))) / 2
    faint = math.isclose(rssi_dbm, FAINT_DBM)
    if_clear, if_blocked = below if faint else below * (1 - below) / loss.scatter_db
    stray = STRAY if faint else STRAY / STRAY_SPAN_DB
    table: Table = np.log(clear * if_clear + (1 - clear) * if_blocked + stray).astype(np.float32)
    return table
