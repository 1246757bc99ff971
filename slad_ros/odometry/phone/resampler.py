"""Samples at any rate to the one rate that the phone's filters and classifier work at."""

# Renews numba's cache: ccf41e3d

import numpy as np
from numba import njit

from slad_ros.core.records import Floats

RATE_HZ = 50
PERIOD_S = 1 / RATE_HZ


class Resampler:
    """Averages a signal over each period, so a fast sensor does not alias and a gyro's angle is kept.

    >>> t_s, values = Resampler().push(np.array([0.0, 0.05]), np.array([[1.0], [1.0]]))
    >>> t_s.tolist(), values.round(6).tolist()
    ([0.02, 0.04], [[1.0], [1.0]])
    """

    def __init__(self) -> None:
        self._origin_s: float | None = None
        self._last_s = 0.0  # From the origin, for precision with Unix time.
        self._state = np.empty((2, 0))  # The last sample, and the integral since the last period ended.

    def push(self, t_s: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Take rows in rising time order, and return the end and the mean of each period that they complete."""
        if self._origin_s is None:
            self._origin_s, self._state = float(t_s[0]), np.array([values[0], np.zeros(values.shape[1])])
        since_s = t_s - self._origin_s
        ends_s, means = _integrate(self._state, self._last_s, since_s, np.ascontiguousarray(values), self._origin_s)
        self._last_s = since_s.item(-1)
        return ends_s, means


@njit(cache=True)
def _integrate(state: Floats, last_s: float, t_s: Floats, values: Floats, origin_s: float) -> tuple[Floats, Floats]:
    """Integrate the straight lines between samples, and cut the integral at the end of each period."""
    last, area, first = state[0], state[1], int(last_s * RATE_HZ)
    count = max(int(t_s[-1] * RATE_HZ) - first, 0)
    ends_s, means, done = np.empty(count), np.empty((count, len(last))), 0
    for row in range(len(t_s)):
        while True:
            ends_period = done < count and first + done < int(t_s[row] * RATE_HZ)
            until_s = (first + done + 1) / RATE_HZ if ends_period else t_s[row]
            share = (until_s - last_s) / max(t_s[row] - last_s, 1e-9) if ends_period else 1.0
            for i in range(len(last)):
                value = last[i] + share * (values[row, i] - last[i])
                area[i] += (last[i] + value) / 2 * (until_s - last_s)
                last[i] = value
                if ends_period:
                    means[done, i], area[i] = area[i] * RATE_HZ, 0.0
            last_s = until_s
            if not ends_period:
                break
            ends_s[done] = origin_s + until_s
            done += 1
    return ends_s, means
