"""One beacon's place, from where it was heard: the posterior on a grid, summed up as a normal distribution.

One strength or range leaves a ring of likely places, which no Kalman filter can express. So the recent sightings are
always fitted afresh, and only older ones are held as a normal prior. A third axis of the grid is for what else the
measurements depend on: the beacon's level at 1 m, or an anchor's height.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Covariance, Points
from slad_ros.core.records import Floats
from slad_ros.slam.beacons import ranges, strengths
from slad_ros.slam.beacons.contacts import contact_likelihood

_SIDE = np.arange(-10, 11)
_GRID = (_SIDE[:, None] + 1j * _SIDE).ravel()
_GRID = _GRID[abs(_GRID) < 10.9]
MEDIAN_ROUNDS = 3
STEP_M, FINEST_STEP_M = 0.4, 0.03  # For strengths; and for ranges, whose grid closes in on the answer.
_HEIGHT_SIGMAS = np.linspace(-2.5, 2.5, 11)
# A faint beacon near by sounds like a loud one further off. But beacons stand near the ways that people walk.
BESIDE_M, FURTHER_M = 2.0, 1.0  # Set on the home recordings.
# Shadowing is the same on every visit. Sightings beyond this many still move the mean, but add no certainty.
MOST_INDEPENDENT = 40.0
MOST_REMEMBERED = 1000.0  # The mean is over this many, which take some tens of walks. Older ones fade.
SHARP_M = 0.5  # A beacon that is known this well needs no sigma points.
LEAST_SIGMA_M = 0.3  # Reflections bias all strengths alike, however many there are.


@dataclass(frozen=True)
class BeaconPlace:
    """Where a beacon is, as a normal distribution on one floor."""

    at_m: complex
    covariance_m2: Covariance
    floor: int
    observations: float = 0.0  # How many independent ones it rests on.

    @property
    def sigma_m(self) -> float:
        """The standard deviation along one axis."""
        return math.sqrt((self.covariance_m2[0] + self.covariance_m2[2]) / 2)

    def log_density(self, points_m: Points, extra_m2: float = 0.0) -> Floats:
        """Up to a constant, with a variance added along each axis."""
        (xx, xy, yy), gap_m = self.covariance_m2, points_m - self.at_m
        xx, yy = xx + extra_m2, yy + extra_m2
        squares: Floats = yy * gap_m.real**2 - 2 * xy * gap_m.real * gap_m.imag + xx * gap_m.imag**2
        return -squares / (2 * (xx * yy - xy**2))

    @cached_property
    def sigma_points_m(self) -> list[complex]:
        """Four offsets from the mean, along the principal axes, that have this covariance."""
        if self.sigma_m < SHARP_M:
            return [0j] * 4
        xx, xy, yy = self.covariance_m2
        mean_m2, unequal_m2 = (xx + yy) / 2, complex((xx - yy) / 2, xy)
        axis = (unequal_m2 / abs(unequal_m2)) ** 0.5 if unequal_m2 else 1 + 0j
        along_m = axis * math.sqrt(2 * (mean_m2 + abs(unequal_m2)))
        across_m = 1j * axis * math.sqrt(2 * max(mean_m2 - abs(unequal_m2), 0.0))
        return [along_m, -along_m, across_m, -across_m]


@dataclass(frozen=True, slots=True)
class Sightings:
    """What was heard of one beacon along the particles' mean path. The arrays have an entry for each observation."""

    at_m: Points
    facing: Points
    floor: NDArray[np.int64]
    value: Floats  # A range, or a strength that is no less than the noise floor.
    faint: NDArray[np.bool_]  # At the noise floor, or unheard.
    range_sigma_m: Floats
    weight: Floats
    contacts: list[tuple[complex, int, float]]  # The place, floor and outlier probability of each.

    @property
    def observations(self) -> float:
        """How many independent ones show that the beacon is near."""
        return float(self.weight @ ~self.faint) + len(self.contacts)


@dataclass(frozen=True, slots=True)
class Radio:
    """What is expected of a beacon's signal before the fit."""

    ranged: bool
    value: float  # Its level in dBm, or if it is ranged its height in metres.
    sigma: float
    exponent: float = 0.0
    pattern_db: complex = 0j


@dataclass(frozen=True, slots=True)
class Fit:
    """The posterior, and the log-likelihood of the sightings under the prior."""

    place: BeaconPlace
    value: float  # As in `Radio`.
    sigma: float
    log_evidence: float


def fit(seen: Sightings, radio: Radio, prior: BeaconPlace | None, floor: int | None = None) -> Fit:
    """With no prior, the beacon may be anywhere beside the path, on `floor` or else where it seemed nearest."""
    nearest = int(np.argmax(np.where(seen.faint, -np.inf, -seen.value if radio.ranged else seen.value)))
    if prior:
        centre_m, floor, step_m = prior.at_m, prior.floor, max(prior.sigma_m / 3, FINEST_STEP_M)
    else:
        centre_m, step_m = seen.at_m[nearest], (seen.value[nearest] + 1) / _SIDE[-1]
        floor = int(seen.floor[nearest]) if floor is None else floor
    found = _on_grid(seen, radio, prior, floor, centre_m, step_m if radio.ranged else STEP_M, radio.value, radio.sigma)
    while radio.ranged and (finer_m := max(found.place.sigma_m / 3, step_m / 3)) < 0.8 * step_m > FINEST_STEP_M:
        step_m = max(finer_m, FINEST_STEP_M)
        found = _on_grid(seen, radio, prior, floor, found.place.at_m, step_m, found.value, 1.5 * found.sigma)
    return found


def _on_grid(
    seen: Sightings,
    radio: Radio,
    prior: BeaconPlace | None,
    floor: int,
    centre_m: complex,
    step_m: float,
    value: float,
    sigma: float,
) -> Fit:
    cells_m, same = (centre_m + step_m * _GRID).astype(np.complex128), seen.floor == floor
    table: np.ndarray
    if radio.ranged:
        values = abs(value + sigma * _HEIGHT_SIGMAS)
        # A coarse grid must not miss a narrow ring.
        sigmas_m = np.sqrt(seen.range_sigma_m**2 + ranges.BODY_SIGMA_M**2 + (step_m / 3) ** 2 + (sigma / 12) ** 2)
        ranged = seen.at_m[same], seen.value[same], sigmas_m[same], seen.weight[same]
        table = ranges.log_likelihood_by_place(cells_m, values, *ranged)
        log_beside = np.zeros(len(cells_m))
    else:
        values = value + strengths.LEVEL_OFFSETS_DB
        heard = (
            seen.at_m,
            radio.pattern_db * seen.facing,
            abs(seen.floor - floor),
            seen.value - value,
            seen.faint,
            seen.weight,
        )
        table = strengths.log_likelihood_by_place(cells_m, *heard, radio.exponent)
        log_beside = _log_beside(cells_m, seen.at_m[same][::2])
    value_prior = (1 + ((values - radio.value) / radio.sigma) ** 2 / 4) ** -2.5  # Student's t.
    peaks = table.max(axis=1)
    by_value = np.exp(np.maximum(table - peaks[:, None], -30)) * (value_prior / value_prior.sum())
    by_cell = by_value.sum(axis=1)
    log_likelihood = peaks + np.log(by_cell)
    for at_m, on, outlier_probability in seen.contacts:
        log_likelihood += np.log(contact_likelihood(cells_m - at_m, np.array(on != floor), 0.0, outlier_probability))

    # The posterior is the mean log-likelihood of all sightings, old and new, times their independent number.
    old, new = min(prior.observations, MOST_REMEMBERED) if prior else 0.0, seen.observations
    new_gain = 1 / max((old + new) / MOST_INDEPENDENT, 1.0)
    old_gain = new_gain * max(old / MOST_INDEPENDENT, 1.0) if prior else 0.0
    log_prior = prior.log_density(cells_m) if prior else np.zeros(len(cells_m))
    chances = _normalised(old_gain * log_prior + (1 - old_gain) * log_beside + new_gain * log_likelihood)
    at_m = complex(chances @ cells_m)
    # The posterior is often an arc, whose mean lies off it. Weiszfeld's iteration gives the spatial median.
    for _ in range(MEDIAN_ROUNDS):
        weights = chances / (abs(cells_m - at_m) + step_m / 2)
        at_m = complex(weights @ cells_m / weights.sum())
    x_m, y_m = cells_m.real - at_m.real, cells_m.imag - at_m.imag
    xx, xy, yy = float(chances @ (x_m * x_m)), float(chances @ (x_m * y_m)), float(chances @ (y_m * y_m))
    narrowest_m2 = (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)
    more_m2 = max((step_m if radio.ranged else LEAST_SIGMA_M) ** 2 - narrowest_m2, 0.0)
    place = BeaconPlace(at_m, (xx + more_m2, xy, yy + more_m2), floor, old + new)

    value_chances = chances / by_cell @ by_value
    value = float(value_chances @ values)
    sigma = math.sqrt(value_chances @ (values - value) ** 2 + (np.ptp(values) / len(values) / 2) ** 2)
    log_prior = prior.log_density(cells_m, (step_m / 2) ** 2) if prior else log_beside
    return Fit(place, value, sigma, _log_sum(log_prior + log_likelihood) - _log_sum(log_prior))


def _log_beside(cells_m: Points, walked_m: Points) -> Floats:
    gaps_m = abs((cells_m - cells_m[0]).astype(np.complex64) - (walked_m - cells_m[0]).astype(np.complex64)[:, None])
    log_beside: Floats = -np.maximum(gaps_m.min(axis=0, initial=10.0) - BESIDE_M, 0) / FURTHER_M
    return log_beside


def _normalised(log_chances: Floats) -> Floats:
    chances: Floats = np.exp(np.maximum(log_chances - log_chances.max(), -50))
    return chances / chances.sum()


def _log_sum(logs: Floats) -> float:
    return float(logs.max() + np.log(np.exp(np.maximum(logs - logs.max(), -50)).sum()))
