"""Each particle's own normal distribution of each beacon's place: the Rao-Blackwellised part of the filter.

The likelihood of a strength is far from normal, so an extended Kalman filter would mislead. Instead the distribution
is sampled at nine points, weighed, and matched by its moments (assumed-density filtering).
"""

# Renews numba's cache: fb9968c4

import math

import numba
import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import ROOT_STEP
from slad_ros.slam.landmarks.contacts import ANYWHERE_M2, REACH_SIGMA_M

X, Y, XX, XY, YY = range(5)  # The columns of a beacon's row.
LEAST_VARIANCE_M2 = 0.15**2  # Reflections bias every observation alike, so no amount of them gives more than this.

# Gauss-Hermite quadrature of order three.
_NODES = (-math.sqrt(3), 0.0, math.sqrt(3))
_WEIGHTS = (1 / 6, 2 / 3, 1 / 6)


@numba.njit(cache=True, fastmath=True)
def hear(
    tables: Floats,
    number: int,
    places_m: NDArray[np.complex128],
    other_floor: NDArray[np.bool_],
    weights: Floats,
    likelihood: Floats,
    pull: Floats,
    learn: bool,
) -> tuple[Floats, Floats]:
    """Return each particle's likelihood, and the particles' weight at each distance.

    The last of these, `likelihood` and `pull` have a row for the same floor and one for another, and a column for
    each distance. If `learn`, the beacon's distribution is multiplied by `pull`.
    """
    found, by_distance = np.zeros(len(places_m)), np.zeros(likelihood.shape)
    for i in range(len(places_m)):
        row, floor = tables[i % len(tables), number], int(other_floor[i])
        a = math.sqrt(row[XX])
        b = row[XY] / a
        c = math.sqrt(max(row[YY] - b * b, 1e-6))
        gap_x, gap_y = row[X] - places_m[i].real, row[Y] - places_m[i].imag
        total = x = y = xx = xy = yy = 0.0
        for j in range(3):
            for k in range(3):
                dx, dy, weight = a * _NODES[j], b * _NODES[j] + c * _NODES[k], _WEIGHTS[j] * _WEIGHTS[k]
                distance_m = math.sqrt((gap_x + dx) ** 2 + (gap_y + dy) ** 2)
                column = int(min(math.sqrt(distance_m) / ROOT_STEP + 0.5, pull.shape[1] - 1))
                found[i] += weight * likelihood[floor, column]
                by_distance[floor, column] += weight * weights[i]
                weight *= pull[floor, column]
                total, x, y = total + weight, x + weight * dx, y + weight * dy
                xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
        if learn:
            x, y = x / total, y / total
            _store(row, x, y, xx / total - x * x, xy / total - x * y, yy / total - y * y)
    return found, by_distance


@numba.njit(cache=True)
def contact(
    tables: Floats,
    number: int,
    places_m: NDArray[np.complex128],
    other_floor: NDArray[np.bool_],
    outlier_probability: float,
    learn: bool,
) -> Floats:
    """Return each particle's likelihood of a contact. If `learn`, make a Kalman update, as far as the contact fits."""
    found = np.full(len(places_m), outlier_probability / ANYWHERE_M2)
    for i in np.flatnonzero(~other_floor):
        row = tables[i % len(tables), number]
        dx, dy = places_m[i].real - row[X], places_m[i].imag - row[Y]
        xx, xy, yy = row[XX], row[XY], row[YY]
        sxx, syy = xx + REACH_SIGMA_M**2, yy + REACH_SIGMA_M**2
        determinant = sxx * syy - xy * xy
        u, v = (syy * dx - xy * dy) / determinant, (sxx * dy - xy * dx) / determinant
        bell = (1 - outlier_probability) * math.exp(-0.5 * (u * dx + v * dy)) / (math.tau * math.sqrt(determinant))
        found[i] += bell
        if learn:
            true, x, y = bell / found[i], xx * u + xy * v, xy * u + yy * v
            gain_xx, gain_xy = (xx * syy - xy * xy) / determinant, (xy * sxx - xx * xy) / determinant
            gain_yx, gain_yy = (xy * syy - yy * xy) / determinant, (yy * sxx - xy * xy) / determinant
            _store(
                row,
                true * x,
                true * y,
                xx - true * (gain_xx * xx + gain_xy * xy - (1 - true) * x * x),
                xy - true * (gain_xx * xy + gain_xy * yy - (1 - true) * x * y),
                yy - true * (gain_yx * xy + gain_yy * yy - (1 - true) * y * y),
            )
    return found


@numba.njit(cache=True)
def _store(row: Floats, shift_x: float, shift_y: float, xx: float, xy: float, yy: float) -> None:
    narrowest = (xx + yy) / 2 - math.sqrt(((xx - yy) / 2) ** 2 + xy * xy)
    widening = max(LEAST_VARIANCE_M2 - narrowest, 0.0)
    row[X] += shift_x
    row[Y] += shift_y
    row[XX], row[XY], row[YY] = xx + widening, xy, yy + widening
