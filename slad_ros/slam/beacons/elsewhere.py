"""The odds that the person is not where the particles are, by the beacons. The recovery rule acts on them.

Particles that have settled a room away from the truth cannot find that out, as none is left to compare with. So each
observation is also tried at fixed shifts from their mean, and anywhere near the beacons heard. At each observation the
person may have come to be at any of these, so each has odds of its own (Shiryaev's test for a change).
"""

import math

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.slam.beacons.poses import Evidence

MISPLACED = 0.03  # The chance that a beacon is not where the survey or the map has it.
MOST_EXCUSED = 2  # A survey may have two beacons swapped. If more do not fit, it is the person who is lost.
# The rest were set on the home recordings, where a nearer shift cannot be told from the bias of strengths.
SHIFTS_M = np.concatenate([radius_m * np.exp(2j * np.pi * np.arange(16) / 16) for radius_m in (2.5, 4.0, 6.0)])
USUAL_LOG_ODDS, DOUBTFUL_LOG_ODDS, MOST_LOG_ODDS = 2.0, 6.0, 8.0
DOUBTED_FOR = 6.0  # Independent observations. Strides that come late also make the odds high, but not for long.
YOUNG_OBSERVATIONS = 6.0  # Set in simulation, with clocks that differ.
HASTE = 3.0
SHIFT_GAIN = 1.7  # A shift must fit all along the walk, which it seldom does by chance.
# At rest the same shadowing comes again and again, so only a misfit that shadowing cannot explain adds up.
SHADOWING_LOG_ODDS, REST_INDEPENDENT_S, ARRIVAL_S = 2.5, 10.0, 12.0
_PRIOR = np.append(np.full(len(SHIFTS_M), 0.5 / len(SHIFTS_M)), 0.5)


class ElsewhereOdds:
    """Keeps the odds of each shift, and lastly of anywhere, up to a common factor."""

    def __init__(self) -> None:
        self._rested_s, self._usual = math.inf, math.exp(SHADOWING_LOG_ODDS)
        self.doubtful = False  # The odds are high, so the estimate must not be given as sure.
        self._odds, self._doubted, self._progress = _PRIOR, 0.0, 0.0

    @property
    def usual(self) -> bool:
        """Whether the odds are no higher than they often are when the particles are right."""
        return not self._progress

    def doubt(self) -> None:
        """Begin with high odds of anywhere."""
        self._odds, self.doubtful = np.append(_PRIOR[:-1], math.exp(MOST_LOG_ODDS)), True

    def misfit(
        self, evidence: Evidence, ratios: np.ndarray, weights: Floats, misplaced: Floats, *, searching: bool
    ) -> float:
        """How much nearer a search is. Half of the way is for the odds to grow high, and half for them to stay so.

        `ratios` has a row for each beacon, and columns for the particles, the shifts, and places anywhere near. Each
        is a likelihood over that of a misplaced beacon. `misplaced` is how likely the particles find that of each.
        """
        observation = evidence.observation
        share = min(observation.span_s / REST_INDEPENDENT_S, 1.0) if observation.at_rest else observation.share
        factors = self._factors(evidence, ratios, weights, misplaced) ** share
        odds = np.maximum(self._odds * factors, _PRIOR)
        self._odds, before = odds * min(math.exp(MOST_LOG_ODDS) / odds.sum(), 1.0), self._progress
        log_odds = min(math.log(self._odds.sum()), DOUBTFUL_LOG_ODDS)
        self.doubtful = log_odds == DOUBTFUL_LOG_ODDS
        share *= HASTE if searching or observation.at_rest else 1.0  # Then late strides cannot be the cause.
        self._doubted = max(self._doubted + (share if self.doubtful else -share), 0.0)
        grown = max(log_odds - USUAL_LOG_ODDS, 0.0) / (DOUBTFUL_LOG_ODDS - USUAL_LOG_ODDS)
        self._progress = (grown + self._doubted / DOUBTED_FOR) / 2
        return self._progress - before

    def _factors(self, evidence: Evidence, ratios: np.ndarray, weights: Floats, misplaced: Floats) -> Floats:
        """The likelihood of each shift, and of anywhere, over that of the particles."""
        observation, count, anywhere = evidence.observation, len(weights), len(weights) + len(SHIFTS_M)
        # At rest a blanket or a body can make a beacon faint for hours, but only nearness makes one loud.
        # On foot, a map that is younger than the odometry's errors speaks for less.
        counts = ~evidence.faint if observation.at_rest else evidence.maturity(YOUNG_OBSERVATIONS)
        counted = (evidence.weight * counts).astype(np.float32)
        excused, worst = np.full((len(misplaced), 1), MISPLACED, np.float32), misplaced.argsort()[-MOST_EXCUSED:]
        excused[worst, 0] = np.maximum(misplaced[worst], MISPLACED)
        fits = np.exp(counted @ np.log(excused + (1 - excused) * ratios), dtype=float)
        fits /= weights @ fits[:count]
        if observation.at_rest:
            if self._rested_s < ARRIVAL_S:  # A misfit that is there on arriving by foot is the map's own.
                self._usual = max(self._usual, fits[count:].max() * math.e)
            self._rested_s += observation.span_s
            return np.append(fits[count:anywhere], fits[count:].max()) / self._usual
        self._rested_s, self._usual = 0.0, math.exp(SHADOWING_LOG_ODDS)
        # That a near shift fits better is put down to a beacon only once a search has found no better place.
        excused[[not it.blamed for it in evidence.beacons]] = MISPLACED
        strict = np.exp(counted @ np.log(excused + (1 - excused) * ratios), dtype=float)
        return np.append((strict[count:anywhere] / (weights @ strict[:count])) ** SHIFT_GAIN, fits[anywhere:].mean())
