"""The life of the particle set: drawing, weighing, resampling and summing up."""

# Renews numba's cache: 6ef46260

import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Covariance, Points
from slad_ros.core.records import Floats, Record
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particles import Mode, Particles
from slad_ros.slam.filter.sensor_model import Candidates

LOST_SIGMA_M = 3.0
SEARCH_SIGMA_M = 1.5
SEARCH_SIGMA_RAD = 0.35
PROBATION_M = 25.0  # A search goes on this far after the particles agree. Mapping from a near miss would keep it.
RESAMPLE_BELOW = 0.5  # Share of effective particles.


@dataclass(frozen=True, slots=True)
class Summary:
    """The weighted mean on the likeliest floor, and the scatter of all particles about it."""

    x_m: float
    y_m: float
    z_m: float
    floor: int
    heading_offset_rad: float
    covariance_m2: Covariance
    heading_sigma_rad: float

    @property
    def sigma_m(self) -> float:
        """Standard deviation along one axis."""
        return math.sqrt((self.covariance_m2[0] + self.covariance_m2[2]) / 2)


@dataclass(frozen=True, slots=True)
class Lineage:
    """Each particle's parent in an earlier set, and whether it has been put somewhere new since."""

    parents: NDArray[np.int32]
    fresh: NDArray[np.bool_]


def summarise(at_m: Points, z_m: Floats, floor: NDArray[np.int64], turns: Points, weights: Floats) -> Summary:
    """Sum up weighted poses."""
    return Summary(*_moments(at_m, z_m, floor, turns, weights))


@numba.njit(cache=True, fastmath=True)
def _moments(
    at_m: Points, z_m: Floats, floor: NDArray[np.int64], turns: Points, weights: Floats
) -> tuple[float, float, float, int, float, Covariance, float]:
    lowest, highest = min(floor), max(floor)
    by_floor, sums_m = np.zeros(highest - lowest + 1), np.zeros((highest - lowest + 1, 3))
    turn, likeliest = 0j, floor[0] - lowest
    for i, weight in enumerate(weights):
        on = floor[i] - lowest
        by_floor[on] += weight
        likeliest = on if by_floor[on] > by_floor[likeliest] else likeliest
        for axis, value_m in enumerate((at_m[i].real, at_m[i].imag, z_m[i])):
            sums_m[on, axis] += weight * value_m
        turn += weight * turns[i]
    share = by_floor[likeliest]
    x_m, y_m, mean_z_m = sums_m[likeliest, 0] / share, sums_m[likeliest, 1] / share, sums_m[likeliest, 2] / share
    xx = xy = yy = 0.0
    for i, weight in enumerate(weights):
        dx, dy = at_m[i].real - x_m, at_m[i].imag - y_m
        xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
    sigma_rad = math.sqrt(abs(2 * math.log(min(max(abs(turn), 0.01), 1.0))))
    return x_m, y_m, mean_z_m, lowest + likeliest, math.atan2(turn.imag, turn.real), (xx, xy, yy), sigma_rad


def systematic_sample(weights: Floats, count: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Indices drawn with one random number, so that each appears within one of its expected count."""
    marks = (rng.random() + np.arange(count)) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks, side="right"), len(weights) - 1)


class ParticleFilter:
    """Owns the particles. Each remembers its ancestor at the last `take_lineage`, for smoothing."""

    def __init__(self, count: int, motion: MotionModel, rng: np.random.Generator) -> None:
        self.count, self.motion = count, motion
        self._agreed_at_m = 0.0
        self._rng = rng
        x, y, z, previous_x, previous_y, offset, drift, log_weight = np.zeros((8, count))
        floor = np.zeros(count, np.int64)
        self.particles = Particles(x, y, z, previous_x, previous_y, floor, offset, drift, np.ones(count), log_weight)
        self._parents, self._fresh = np.zeros(count, np.int64), np.ones(count, bool)
        motion.initialise(self.particles, rng)

    def predict(self, record: Record) -> float | None:
        """Let the motion model move the particles. Return the distance in metres, or None for no move."""
        if not isinstance(record, self.motion.moves_on):
            return None
        p = self.particles
        before_m = p.x_m.copy(), p.y_m.copy()
        if (distance_m := self.motion.predict(record, p, self._rng)) is not None:
            p.previous_x_m, p.previous_y_m = before_m
            p.moves += 1
        return distance_m

    def summary(self) -> Summary:
        """Where the particles are."""
        p = self.particles
        return summarise(p.at_m, p.z_m, p.floor, p.turns, p.weights)

    def weigh(self, log_likelihood: Floats) -> None:
        """Multiply the weights. A value that is not finite counts as the worst of the others."""
        finite = np.isfinite(log_likelihood)
        if not finite.all():
            if not finite.any():
                return
            log_likelihood = np.where(finite, log_likelihood, log_likelihood[finite].min())
        log_weight = self.particles.log_weight + log_likelihood
        self.particles.log_weight = np.maximum(log_weight - log_weight.max(), -500.0)

    def resample(self, summary: Summary, walked_m: float) -> None:
        """Resample if few particles carry the weight, to as many as the uncertainty calls for."""
        weights = self.particles.weights
        vague = self.is_vague(summary.sigma_m, summary.heading_sigma_rad)
        self.particles.converged = not vague
        if vague or not self.particles.searching:
            self._agreed_at_m = walked_m
        elif walked_m - self._agreed_at_m >= PROBATION_M:
            self.particles.mode = Mode.TRACKING
        count = self.search_count(1.0) if self.particles.searching else self.count
        if 1 / (weights @ weights) < RESAMPLE_BELOW * len(weights) or count < len(weights):
            self._keep(systematic_sample(weights, count, self._rng))

    def is_vague(self, sigma_m: float, heading_sigma_rad: float) -> bool:
        """Whether this much uncertainty calls for a search."""
        return sigma_m > SEARCH_SIGMA_M or (self.motion.uses_strides and heading_sigma_rad > SEARCH_SIGMA_RAD)

    def widen(self) -> None:
        """Begin a search from the particles there are, before a move that will scatter them."""
        self._keep(systematic_sample(self.particles.weights, self.search_count(1.0), self._rng))
        self.particles.converged = False
        if self.particles.mode is Mode.TRACKING:
            self.particles.mode = Mode.SEARCHING

    def wander(self, sigma_m: float) -> None:
        """Move each particle at random, and let it face any way."""
        p = self.particles
        p.x_m, p.y_m = np.array([p.x_m, p.y_m]) + self._rng.normal(0.0, sigma_m, (2, len(p)))
        p.heading_offset_rad = self._rng.uniform(-np.pi, np.pi, len(p))

    def search_count(self, share: float) -> int:
        """How many candidates to draw for this share of the belief."""
        return max(1, round(self.count * self.motion.search_factor * share))

    def redraw(self, places: Candidates, z_m: Floats, share: float, kept_headings: float) -> slice:
        """Give `share` of the belief to new particles at `places`. All else they inherit. Return which they are."""
        fresh = len(places.x_m)
        kept = 0 if share >= 1 else max(self.count, self.search_count(1.0) - fresh)
        weights = self.particles.weights
        donors = self._rng.permutation(systematic_sample(weights, fresh, self._rng))
        self._keep(np.concatenate([systematic_sample(weights, kept, self._rng), donors]) if kept else donors)
        p, new = self.particles, slice(kept, None)
        p.x_m[new] = p.previous_x_m[new] = places.x_m
        p.y_m[new] = p.previous_y_m[new] = places.y_m
        p.floor[new], p.z_m[new] = places.floor, z_m
        if places.heading_offset_rad is not None:
            p.heading_offset_rad[new] = places.heading_offset_rad
        else:
            unknown = slice(kept + round(fresh * kept_headings), None)
            p.heading_offset_rad[unknown] = self._rng.uniform(-np.pi, np.pi, len(p.x_m[unknown]))
        if kept:
            p.log_weight[:kept] = math.log((1 - share) / kept)
            p.log_weight[new] = math.log(share / fresh)
        p.mode = Mode.SEARCHING if len(p) > self.count else Mode.TRACKING
        p.converged, self._fresh[new] = False, True
        return new

    @property
    def lineage(self) -> Lineage:
        """Where the particles came from since the last `take_lineage`."""
        return Lineage(self._parents.astype(np.int32), self._fresh)

    def take_lineage(self) -> Lineage:
        """Return the lineage, and begin a new one."""
        lineage, count = self.lineage, len(self._parents)
        self._parents, self._fresh = np.arange(count), np.zeros(count, bool)
        return lineage

    def _keep(self, index: NDArray[np.int64]) -> None:
        self.particles.keep(index)
        self.particles.log_weight = np.zeros(len(index))
        self._parents, self._fresh = self._parents[index], self._fresh[index]
