"""How an observation of the beacons weighs the particles, when neither a level nor a place can be taken on trust.

A faint beacon near by sounds like a loud one far off, so what is learnt of a level depends on the pose. Each particle
therefore has its own estimate of each level. It also has its own probability that each beacon is misplaced, in which
case the beacon sounds as it would from anywhere near. So a wrong level or a wrong survey costs a particle once, and
not at every observation.
"""

import math

import numpy as np

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats
from slad_ros.slam.beacons.elsewhere import MISPLACED, SHIFTS_M, ElsewhereOdds
from slad_ros.slam.beacons.estimator import BeaconEstimator
from slad_ros.slam.beacons.poses import Evidence
from slad_ros.slam.beacons.strengths import Singles
from slad_ros.slam.filter.particle_filter import systematic_sample
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel

_LEVELS, _MISPLACED = "beacon levels", "beacons misplaced"  # In `Particles.attached`, with a column for each beacon.
MOVES = 1e-3  # The chance that this changes at an observation.
SUSPECT, BLAMED = 0.9, 0.5  # Such a chance has a beacon's place looked into; or, in a search, excuses the particles.
YOUNG = 40.0  # Observations, at which a beacon counts half. Set on the home recordings.
STRENGTH_SCATTER_DB, LEAST_LEVEL_SIGMA_DB = 7.0, 2.0
TRIED = 4  # Places tried for each one proposed.
PROBE_BLUR_M, PROPOSAL_BLUR_M = 0.7, 0.3


class BeaconWeights:
    """Keeps the particles' own levels and probabilities."""

    def __init__(self, estimator: BeaconEstimator, particles: Particles) -> None:
        self._estimator, self._particles, count = estimator, particles, len(estimator.beacons)
        self._shared = np.array([beacon.value for beacon in estimator.beacons])  # Each level and sigma, as last seen.
        self._variance_db2 = self._shared[:, 1] ** 2
        self.elsewhere = ElsewhereOdds()
        self._fitting_s = np.full(count, -math.inf)  # When each beacon last fitted its place.
        particles.attached[_LEVELS] = np.tile(self._shared[:, 0].astype(np.float32), (len(particles), 1))
        particles.attached[_MISPLACED] = np.full((len(particles), count), MISPLACED, np.float32)

    def weigh(self, evidence: Evidence, here_m: complex) -> tuple[Floats, float]:
        """The particles' log-likelihoods, and their misfit for the recovery rule. `here_m` is the odometry's."""
        p, numbers, observation = self._particles, evidence.numbers, evidence.observation
        weights, at_m, turns, back_m = p.weights, p.at_m, p.turns, observation.at_m[numbers, None] - here_m
        levels_dbm, sigma_db = self._own_levels(evidence), np.sqrt(self._variance_db2[numbers])
        gaps_m = self._estimator.own_places_m(numbers) - at_m - back_m * turns
        patterns_db = self._estimator.receiver.pattern_db * observation.facing * turns
        likelihood, update_db = evidence.likelihood(gaps_m, p.floor, patterns_db, levels_dbm, sigma_db)

        anywhere_m, floors = evidence.around()
        probes_m = np.concatenate([weights @ at_m + (weights @ turns) * back_m[0, 0] + SHIFTS_M, anywhere_m])
        floors = np.concatenate([np.full(len(SHIFTS_M), p.best_floor), floors])
        probed = self._at_places(evidence, probes_m, floors, sigma_db, PROBE_BLUR_M)
        ratios = np.concatenate([likelihood, probed], axis=1)
        ratios *= len(anywhere_m) / probed[:, len(SHIFTS_M) :].sum(axis=1, keepdims=True)

        misplaced, weights = p.attached[_MISPLACED].T[numbers], weights.astype(np.float32)
        misfit = self.elsewhere.misfit(evidence, ratios, weights, misplaced @ weights, searching=p.searching)
        shares = (observation.share * evidence.weight).astype(np.float32)[:, None]
        mixed = misplaced + (1 - misplaced) * np.exp(shares * np.log(ratios[:, : len(p)]))
        misplaced = np.minimum(np.maximum(misplaced / mixed, MOVES), 1 - MOVES)
        p.attached[_MISPLACED].T[numbers] = misplaced
        p.attached[_LEVELS].T[numbers] = levels_dbm + shares * (1 - misplaced) * update_db
        information = sigma_db**-2 + shares[:, 0] * ~evidence.faint / STRENGTH_SCATTER_DB**2
        self._variance_db2[numbers] = np.maximum(1 / information, LEAST_LEVEL_SIGMA_DB**2)
        self._check_places(evidence, misplaced @ weights)
        # A young place is mostly the error of its first sightings, and would draw the track after it.
        counts = np.ones(len(numbers)) if p.searching else evidence.maturity(YOUNG)
        return (counts.astype(np.float32) @ np.log(mixed)).astype(float), misfit

    def draw(self, evidence: Evidence, ground: SensorModel | None, count: int, rng: np.random.Generator) -> Candidates:
        """Places on the plan's free floor, or else around the beacons, by the likelihood of an observation."""
        if tried := ground and ground.propose(TRIED * count, rng):
            at_m, floor = tried.x_m + 1j * tried.y_m, tried.floor
        else:
            each = math.ceil(TRIED * count / evidence.heard.sum())
            at_m, floor = evidence.around(rng.standard_normal(2 * each).view(complex))
        likelihood = self._at_places(evidence, at_m, floor, self._shared[evidence.numbers, 1], PROPOSAL_BLUR_M)
        log_chances = evidence.weight @ np.log(likelihood / likelihood.mean(axis=1, keepdims=True) + MISPLACED)
        chances = np.exp(log_chances - log_chances.max())
        kept = rng.permutation(systematic_sample(chances / chances.sum(), count, rng))
        return Candidates(at_m[kept].real, at_m[kept].imag, floor[kept])

    def forget(self, fresh: slice) -> None:
        """These particles are somewhere new, where what they learnt does not hold."""
        self._particles.attached[_LEVELS][fresh] = self._shared[:, 0]
        self._particles.attached[_MISPLACED][fresh] = MISPLACED
        self._variance_db2, self.elsewhere = self._shared[:, 1] ** 2, ElsewhereOdds()

    def _at_places(
        self, evidence: Evidence, at_m: Points, floor: np.ndarray, sigma_db: Floats, blur_m: float
    ) -> Singles:
        """The likelihoods of a person who faces any way, by the places and levels that the particles share."""
        gaps_m, levels_dbm = evidence.at_m[:, None] - at_m, self._shared[evidence.numbers, :1].astype(np.float32)
        return evidence.likelihood(gaps_m, floor, np.zeros(len(at_m), complex), levels_dbm, sigma_db, blur_m)[0]

    def _own_levels(self, evidence: Evidence) -> Singles:
        """A search follows a change of the expected level as far as it still rests on it. A new fit replaces all."""
        p, numbers = self._particles, evidence.numbers
        levels_dbm, shared = p.attached[_LEVELS].T[numbers], np.array([it.value for it in evidence.beacons])
        if p.searching:
            prior_share = np.minimum(self._variance_db2[numbers] / shared[:, 1] ** 2, 1.0)
            levels_dbm += (prior_share * (shared[:, 0] - self._shared[numbers, 0])).astype(np.float32)[:, None]
        else:
            for k in (shared[:, 0] != self._shared[numbers, 0]).nonzero()[0].tolist():
                levels_dbm[k], self._variance_db2[numbers[k]] = shared[k, 0], shared[k, 1] ** 2
        self._shared[numbers] = shared
        return levels_dbm

    def _check_places(self, evidence: Evidence, misplaced: Floats) -> None:
        """Have a beacon that has stopped fitting compared with where it was before."""
        for number, chance in zip(evidence.numbers.tolist(), misplaced.tolist(), strict=True):
            beacon = self._estimator.beacons[number]
            if self._particles.searching or (chance < MISPLACED and not beacon.former):
                beacon.blamed = chance > BLAMED
            if chance < MISPLACED:
                self._fitting_s[number] = evidence.observation.t_s
            elif chance > SUSPECT and not self._particles.searching:
                self._estimator.split(number, self._fitting_s[number])
