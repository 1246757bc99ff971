"""Samples at any rate to the one rate that the phone's filters and classifier work at."""

import numpy as np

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
        self._done = 0  # Periods put out so far.
        self._t_s = np.empty(0)  # From the origin, for precision with Unix time.
        self._values = np.empty((0, 0))

    def push(self, t_s: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Take rows in rising time order, and return the end and the mean of each period that they complete."""
        if self._origin_s is None:
            self._origin_s, self._values = float(t_s[0]), values[:0]
        t_s = np.concatenate([self._t_s, t_s - self._origin_s])
        values = np.concatenate([self._values, values])
        last = max(int(t_s[-1] * RATE_HZ), self._done)
        edges_s = np.arange(self._done, last + 1) / RATE_HZ

        areas = np.zeros_like(values)
        np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(t_s)[:, None], axis=0, out=areas[1:])
        before = np.maximum(np.searchsorted(t_s, edges_s, side="right") - 1, 0)
        after = np.minimum(before + 1, len(t_s) - 1)
        into_s = (edges_s - t_s[before])[:, None]
        slope = (values[after] - values[before]) / np.maximum(t_s[after] - t_s[before], 1e-9)[:, None]
        at_edges = areas[before] + into_s * (values[before] + slope * into_s / 2)

        self._done, self._t_s, self._values = last, t_s[before[-1] :], values[before[-1] :]
        return self._origin_s + edges_s[1:], np.diff(at_edges, axis=0) * RATE_HZ
