"""What the beacons' strengths show of the worn receiver: its antenna pattern, and the lag of its clock.

The body shades the receiver by a few dB on one side, and which side depends on where it is worn. The pattern is a
complex number that points to the favoured side. A beacon that way seems nearer by that share.

Strides and adverts may be stamped by different devices. In the home recordings their clocks differ by up to 2 s, and
in one by 8 s. At a walk that puts every observation metres from where it was made.
"""

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats
from slad_ros.slam.beacons.strengths import log_likelihood_by_pattern

LAGS_S = np.array([-8, -6, -4, -2, -1, 0, 1, 2, 4, 6, 8.0])
LAG_SCALE_S, PATTERN_SIGMA = 1.5, 0.4  # About what the home recordings show.
_SIDE = np.linspace(-0.5, 0.5, 5)
_PATTERNS = (_SIDE[:, None] + 1j * _SIDE).ravel()


class WornReceiver:
    """The posterior means of both, on a grid. Each beacon's latest fit gives one factor of the likelihood."""

    def __init__(self, beacons: int) -> None:
        self.pattern, self.lag_s = 0j, 0.0
        self._by_beacon = np.zeros((beacons, len(LAGS_S), len(_PATTERNS)))

    def update(
        self, number: int, gaps_m: Points, excess_db: Floats, faint: NDArray[np.bool_], weights: Floats, exponent: float
    ) -> None:
        """Take a beacon's recent strengths, less its level, with the ways to it at each of `LAGS_S`."""
        self._by_beacon[number] = log_likelihood_by_pattern(_PATTERNS, gaps_m, excess_db, faint, weights, exponent)
        log_prior = -2 * np.log1p((LAGS_S[:, None] / LAG_SCALE_S) ** 2) - abs(_PATTERNS / PATTERN_SIGMA) ** 2 / 2
        log_chances = self._by_beacon.sum(axis=0) + log_prior
        chances = np.exp(log_chances - log_chances.max())
        chances /= chances.sum()
        self.pattern, self.lag_s = complex(chances.sum(axis=0) @ _PATTERNS), float(chances.sum(axis=1) @ LAGS_S)
