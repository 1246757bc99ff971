"""What positions show of a beacon's level at 1 m, and of the building's path-loss exponent.

A grid holds log p(strengths so far | exponent, level), in which the distance is averaged over the particles. Old
evidence fades, both as new comes and as time passes, so that learning never slows to nothing.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.core.site import Beacon
from slad_ros.radio.path_loss import AT_1M_DBM, EXPONENT_SIGMA, EXPONENTS, LEVELS_DBM, PathLoss, level_prior

MEMORY = 200.0  # Independent observations. Batteries fade, and the receiver changes pockets.
MEMORY_S = 7 * 86_400.0
LEAST_SAVED_SIGMA_DB = 2.0  # The receiver is not worn the same way on any two days.
SAVED_SHARE = 0.9  # Otherwise the receiver or the beacon has been changed since the map was saved.
EXPONENT_WORTH = 0.3  # The beacons' places were fitted to the same strengths, so these say less than they seem to.


class BeaconLevel:
    """The posterior of one beacon's level. Its prior follows the receiver's floor as that is learnt."""

    def __init__(self, beacon: Beacon, saved: tuple[float, float] | None, exponent: float) -> None:
        """`saved` is a level in dBm and its standard deviation."""
        self._given_dbm, self._given_exponent = beacon.rssi_at_1m_dbm, beacon.path_loss_exponent
        self._saved = saved and level_prior(round(saved[0]), round(max(saved[1], LEAST_SAVED_SIGMA_DB)), 0.0)
        self._exponents = (self._given_exponent,) if self._given_exponent else EXPONENTS
        self._evidence = np.zeros((len(self._exponents), len(LEVELS_DBM)))
        self._learnt_s: float | None = None
        self._expected_dbm: int | None = None
        self.loss = PathLoss()
        self.use_exponent(exponent)
        self.expect(self.loss.floor_dbm, saved[0] if saved else AT_1M_DBM)

    @property
    def mean_dbm(self) -> float:
        """The level as learnt so far."""
        return float(self.chances @ LEVELS_DBM)

    @property
    def sigma_db(self) -> float:
        """Its standard deviation."""
        return math.sqrt(self.chances @ (LEVELS_DBM - self.mean_dbm) ** 2)

    def expect(self, floor_dbm: float, level_dbm: float) -> None:
        """Take the floor and the level that the strengths alone suggest."""
        if round(floor_dbm) != self.loss.floor_dbm:
            self.loss = replace(self.loss, floor_dbm=max(round(floor_dbm), -127))
        expected_dbm = round(level_dbm if self._given_dbm is None else self._given_dbm)
        if expected_dbm != self._expected_dbm:
            self._expected_dbm, self.prior = expected_dbm, level_prior(expected_dbm)
            if self._saved is not None:
                self.prior = SAVED_SHARE * self._saved + (1 - SAVED_SHARE) * self.prior
            self._update()

    def use_exponent(self, exponent: float) -> None:
        """Take the building's exponent, unless the site gives this beacon its own."""
        self._row = int(np.argmin(abs(np.array(self._exponents) - exponent)))
        self.loss = replace(self.loss, exponent=self._exponents[self._row])
        if self._expected_dbm is not None:
            self._update()

    def likelihood(self, rssi_dbm: float) -> Floats:
        """Of a strength at each distance: a row for the beacon's own floor, and one for another."""
        table = self.loss.likelihood(rssi_dbm)
        likelihood: Floats = (self.chances @ table.reshape(len(table), -1)).reshape(2, -1)
        return likelihood

    def learn(self, t_s: float, rssi_dbm: float, by_distance: Floats, worth: float) -> None:
        """Take a strength, and the probability of each distance in the shape of `likelihood`."""
        elapsed_s, self._learnt_s = 0.0 if self._learnt_s is None else abs(t_s - self._learnt_s), t_s
        self._evidence *= math.exp(-worth / MEMORY - elapsed_s / MEMORY_S)
        self._evidence += worth * np.log(self.loss.averaged(rssi_dbm, by_distance, self._exponents))
        self._update()

    def adopt(self, log_likelihood: Floats, *, keep: bool = False) -> None:
        """Take evidence by level that was gathered elsewhere, in place of its own unless `keep`."""
        self._evidence = keep * self._evidence + np.maximum(log_likelihood - log_likelihood.max(), -30.0)
        self._update()

    def by_exponent(self) -> Floats:
        """The log-likelihood of each of `EXPONENTS`."""
        if self._given_exponent:
            return np.zeros(len(EXPONENTS))
        log_likelihood: Floats = np.log(np.exp(self._evidence - self._evidence.max()) @ self.prior + 1e-30)
        return log_likelihood

    def _update(self) -> None:
        evidence = self._evidence[self._row]
        chances = self.prior * np.exp(evidence - evidence.max())
        self.chances: Floats = chances / chances.sum()


def likeliest_exponent(levels: Iterable[BeaconLevel], expected: float) -> float:
    """The exponent that best fits all these beacons, under a normal prior."""
    log_prior = -0.5 * ((np.array(EXPONENTS) - expected) / EXPONENT_SIGMA) ** 2
    return EXPONENTS[int(np.argmax(log_prior + EXPONENT_WORTH * sum(level.by_exponent() for level in levels)))]
