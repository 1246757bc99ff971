"""Range-only initialisation: a grid of hypotheses of a beacon's place and level.

One observation leaves a ring of likely cells. Further ones, from other places, cut it down to a blob.
"""

# Renews numba's cache: 5193055d

import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import LEVELS_DBM, ROOT_STEP, Table
from slad_ros.slam.filter.trail import Points
from slad_ros.slam.landmarks.contacts import ANYWHERE_M2, REACH_SIGMA_M

_SIDE_M = np.arange(-12, 13) * 0.4
_CELLS_M = (_SIDE_M[:, None] + 1j * _SIDE_M).ravel()
# A faint beacon near by sounds like a loud one further off. But beacons stand in rooms, near where they are loudest.
NEAR_M, FURTHER_M = 2.0, 1.0
_LOG_CELLS = -np.maximum(abs(_CELLS_M) - NEAR_M, 0) / FURTHER_M
_LOG_CELLS -= np.logaddexp.reduce(_LOG_CELLS)
LEAST_VARIANCE_M2 = 0.01  # What the cells are too coarse to show.
# They stand on walls and furniture: beside the ways that people walk, and seldom in them. Set on the home recordings.
BESIDE_M = 2.0
WAY_M = 0.4
IN_WAY_ODDS = 0.3  # A door or a chair may be.
MEDIAN_STEPS = 20


@dataclass(frozen=True, slots=True)
class GaussianFix:
    """A beacon's place as a normal distribution."""

    at_m: complex
    covariance_m2: tuple[float, float, float]

    @property
    def widest_m(self) -> float:
        """The standard deviation along the long axis."""
        xx, xy, yy = self.covariance_m2
        return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


class Ring:
    """The log-likelihood of each cell around a centre at each level, times a prior over the cells.

    The prior of the level is given only when an answer is asked for, since it changes as the floor is learnt.
    """

    def __init__(self, centre_m: complex, levels: slice = slice(None)) -> None:
        """`levels` picks those of `LEVELS_DBM` that are worth trying."""
        self.centre_m, self.levels = centre_m, levels
        self._cells_m = centre_m + _CELLS_M
        self._log = np.repeat(_LOG_CELLS[:, None].astype(np.float32), len(LEVELS_DBM[levels]), axis=1)

    def hear(self, at_m: Points, tables: Table, rows: NDArray[np.intp], worths: Floats, leans: Points) -> None:
        """Weigh strengths heard at places. Each has one of the `PathLoss.log_table`s, cut to this ring's levels.

        A lean is the share by which the receiver favours one direction.
        """
        _add(self._log, self._cells_m, at_m, leans, tables, rows, worths)

    def contact(self, at_m: complex, outlier_probability: float) -> None:
        """Weigh a contact."""
        bell = np.exp(-0.5 * (abs(self._cells_m - at_m) / REACH_SIGMA_M) ** 2) / (math.tau * REACH_SIGMA_M**2)
        self._log += np.log((1 - outlier_probability) * bell + outlier_probability / ANYWHERE_M2)[:, None]

    def expect(self, blob: GaussianFix) -> None:
        """Begin from what was known before."""
        misfit = self._misfit(blob)
        self._log -= (misfit / 2 + np.logaddexp.reduce(_LOG_CELLS - misfit / 2))[:, None]

    def expect_beside(self, walked_m: NDArray[np.complex128]) -> None:
        """Expect the beacon beside the places walked, rather than near the centre."""
        x_m, y_m = self._cells_m.real - walked_m.real[:, None], self._cells_m.imag - walked_m.imag[:, None]
        gap_m = np.sqrt((x_m * x_m + y_m * y_m).min(axis=0))  # Several times as fast as abs.
        log_free = np.log1p((IN_WAY_ODDS - 1) * np.exp(-0.5 * (gap_m / WAY_M) ** 2))
        self._log += (log_free - np.maximum(gap_m - BESIDE_M, 0) / FURTHER_M - _LOG_CELLS)[:, None]

    def median(self, prior: Floats) -> GaussianFix:
        """The place with the least expected distance from the beacon (Weiszfeld's method), and the scatter about it."""
        cells = self._chances(prior).sum(axis=1)
        at_m = cells @ _CELLS_M
        for _ in range(MEDIAN_STEPS):
            pull = cells / np.sqrt(abs(_CELLS_M - at_m) ** 2 + LEAST_VARIANCE_M2)
            at_m = pull @ _CELLS_M / pull.sum()
        return self._blob(cells, at_m)

    def log_likelihood(self, prior: Floats) -> float:
        """Of all that was weighed."""
        top = self._log.max()
        return float(top + np.log((np.exp(np.maximum(self._log - top, -30)) @ prior[self.levels]).sum()))

    def log_odds_against(self, blob: GaussianFix, prior: Floats) -> float:
        """How much better what was weighed fits a beacon anywhere on the grid than one that is known to be here."""
        by_cell = self._chances(prior).sum(axis=1) / np.exp(_LOG_CELLS)
        here = np.exp(-self._misfit(blob) / 2)
        return math.log(by_cell.mean() * here.sum() / (by_cell @ here))

    def belief(self, prior: Floats) -> tuple[GaussianFix, Floats]:
        """The place, and the probability of each level."""
        chances = self._chances(prior)
        cells = chances @ np.ones(chances.shape[1])
        return self._blob(cells, cells @ _CELLS_M), np.ones(len(chances)) @ chances

    def _misfit(self, blob: GaussianFix) -> Floats:
        xx, xy, yy = blob.covariance_m2
        gap_m = self._cells_m - blob.at_m
        misfit: Floats = yy * gap_m.real**2 - 2 * xy * gap_m.real * gap_m.imag + xx * gap_m.imag**2
        return misfit / (xx * yy - xy**2)

    def _chances(self, prior: Floats) -> Floats:
        chances: Floats = np.exp(np.maximum(self._log - self._log.max(), -30)) * prior[self.levels]
        return chances / chances.sum()

    def _blob(self, cells: Floats, at_m: complex) -> GaussianFix:
        dx, dy = _CELLS_M.real - at_m.real, _CELLS_M.imag - at_m.imag
        xx, xy, yy = (float(cells @ product) for product in (dx * dx, dx * dy, dy * dy))
        return GaussianFix(self.centre_m + complex(at_m), (xx + LEAST_VARIANCE_M2, xy, yy + LEAST_VARIANCE_M2))


@numba.njit(cache=True, fastmath=True)
def _add(
    log: Table, cells_m: Points, at_m: Points, leans: Points, tables: Table, rows: NDArray[np.intp], worths: Floats
) -> None:
    columns = np.empty(len(cells_m), np.uint32)
    for i in range(len(at_m)):
        table, share = tables[rows[i]], np.float32(worths[i])
        for cell in range(len(cells_m)):
            x_m, y_m = cells_m[cell].real - at_m[i].real, cells_m[cell].imag - at_m[i].imag
            distance_m = math.sqrt(x_m * x_m + y_m * y_m) - x_m * leans[i].real - y_m * leans[i].imag
            columns[cell] = min(math.sqrt(max(distance_m, 0.0)) / ROOT_STEP + 0.5, len(table) - 1)
        for cell in range(len(cells_m)):
            column = columns[cell]
            for level in range(log.shape[1]):
                log[cell, level] += share * table[column, level]
