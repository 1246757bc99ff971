"""The likelihood of a measured range, as from ultra-wideband or Wi-Fi round trips.

Most ranges have a normal error. One whose direct path is blocked is too long, by an exponential amount, and a few
mean nothing. The anchor's height over the receiver is unknown, and is fitted with its place.
"""

# Renews numba's cache: 1aa1b2c1

import math

import numba
import numpy as np

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats

BLOCKED_SHARE, BLOCKED_EXCESS_M = 0.15, 1.0  # Of the order that studies of ultra-wideband in buildings report.
STRAY_PER_M = 0.001
BODY_SIGMA_M = 0.08  # The receiver is not exactly over the path that the foot takes.
HEIGHT_M, HEIGHT_SIGMA_M = 1.0, 1.5  # Over or under the receiver: a range cannot tell which.
OTHER_FLOOR_M, OTHER_FLOOR_SIGMA_M = 2.5, 1.0


@numba.njit(cache=True, fastmath=True, inline="always")
def _density(excess_m: float, sigma_m: float) -> float:
    density, scaled = STRAY_PER_M, excess_m / sigma_m
    if abs(scaled) < 5:
        density += (1 - BLOCKED_SHARE) * math.exp(-scaled * scaled / 2) / (math.sqrt(math.tau) * sigma_m)
    if excess_m > 0:
        density += BLOCKED_SHARE * math.exp(-excess_m / BLOCKED_EXCESS_M) / BLOCKED_EXCESS_M
    return density


@numba.njit(cache=True, fastmath=True)
def log_likelihood_by_place(
    places_m: Points, heights_m: Floats, heard_at_m: Points, ranges_m: Floats, sigmas_m: Floats, weights: Floats
) -> Floats:
    """Of one anchor's ranges on its own floor, by its place and height."""
    total, steps = np.zeros((len(places_m), len(heights_m))), np.arange(-40, 120)
    for k in range(len(heard_at_m)):
        step_m = sigmas_m[k] / 8  # A table is several times as fast as a logarithm for each cell.
        table = np.array([weights[k] * math.log(_density(step * step_m, sigmas_m[k])) for step in steps])
        for cell in range(len(places_m)):
            gap_m = places_m[cell] - heard_at_m[k]
            for height in range(len(heights_m)):
                slant_m = math.sqrt(gap_m.real**2 + gap_m.imag**2 + heights_m[height] ** 2)
                index = min(max((ranges_m[k] - slant_m) / step_m - steps[0] + 0.5, 0.0), len(steps) - 1)
                total[cell, height] += table[int(index)]
    return total


@numba.njit(cache=True, fastmath=True)
def likelihood_by_pose(
    gaps_m: Points,
    other_floor: np.ndarray,
    range_m: float,
    sigma_m: float,
    covariance_m2: tuple[float, float, float],
    height_m: float,
    height_sigma_m: float,
) -> Floats:
    """Of one range, for each way to the anchor. What is unknown of the anchor adds to the variance, to first order."""
    likelihood, (xx, xy, yy) = np.empty(len(gaps_m)), covariance_m2
    for i in range(len(gaps_m)):
        x_m, y_m = gaps_m[i].real, gaps_m[i].imag
        z_m, z_sigma_m = (OTHER_FLOOR_M, OTHER_FLOOR_SIGMA_M) if other_floor[i] else (height_m, height_sigma_m)
        slant_m2 = x_m * x_m + y_m * y_m + z_m * z_m + 1e-6
        anchor_m2 = (xx * x_m * x_m + 2 * xy * x_m * y_m + yy * y_m * y_m + (z_m * z_sigma_m) ** 2) / slant_m2
        likelihood[i] = _density(range_m - math.sqrt(slant_m2), math.sqrt(sigma_m**2 + anchor_m2))
    return likelihood
