"""What the beacons' strengths show of the worn receiver: its antenna pattern, and the lag of its clock.

The body shades the receiver on one side, and which side depends on where it is worn. The pattern is a complex number
that points to the favoured side, and the gain in dB towards a beacon is its projection on the way there.

Strides and adverts may be stamped by different devices. In the home recordings their clocks differ by up to 2 s, and
in one by 8 s. At a walk that puts every observation metres from where it was made.
"""

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats
from slad_ros.slam.beacons.strengths import log_likelihood_by_pattern

LAGS_S = np.arange(-8.0, 9.0)
LAG_SCALE_S = 1.5  # About what the home recordings show.
PATTERN_DB = 5.5  # The strongest that is tried. In the home recordings, most people's is 3 to 6 dB.
_PATTERNS = np.append(0, np.outer([0.5, 1], np.exp(2j * np.pi * np.arange(12) / 12)))


class WornReceiver:
    """The posterior means of both, on a grid. Each beacon's latest fit gives one factor of the likelihood."""

    def __init__(self, beacons: int) -> None:
        self.pattern_db, self.lag_s, self._patterns_db = 0j, 0.0, PATTERN_DB * _PATTERNS
        self._by_beacon = np.zeros((beacons, len(LAGS_S), len(_PATTERNS)))

    def update(
        self, number: int, gaps_m: Points, excess_db: Floats, faint: NDArray[np.bool_], weights: Floats, exponent: float
    ) -> None:
        """Take a beacon's recent strengths, less its level, with the ways to it at each of `LAGS_S`."""
        patterns_db = self._patterns_db
        self._by_beacon[number] = log_likelihood_by_pattern(patterns_db, gaps_m, excess_db, faint, weights, exponent)
        log_chances = self._by_beacon.sum(axis=0) - 2 * np.log1p((LAGS_S[:, None] / LAG_SCALE_S) ** 2)
        chances = np.exp(log_chances - log_chances.max())
        chances /= chances.sum()
        self.pattern_db, self.lag_s = complex(chances.sum(axis=0) @ patterns_db), float(chances.sum(axis=1) @ LAGS_S)
