"""Keeps a new map's frame still, by turning and shifting each particle together with its path.

With no survey, plan or saved map, nothing tells a particle from a copy that is turned about the start, map and all.
Resampling would pick among those by chance, and the estimate would swing away from the track already given out. So
each particle is moved until its own past lies best on that track. No likelihood changes.
"""

# Renews numba's cache: f07b964a

import math

import numba
import numpy as np

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.recent_path import DIRECTIONS, POINTS

STIFFNESS_M2 = 1.0  # Keeps the first strides, which span too little to show a turn, from making one.


class FrameAnchor:
    """Keeps the sums for a least-squares fit of each particle's past to the track."""

    def __init__(self) -> None:
        self._rows = 0
        self._track_m = 0j

    def hold(self, p: Particles, strides: int) -> None:
        """Fit the particles, with so many recent strides, to the track so far, and then add their mean to it."""
        sums, at_m = p.attached.setdefault("frame", np.zeros((len(p), 2), complex)), p.at_m
        if self._rows:
            path = p.attached[POINTS], p.attached[DIRECTIONS], strides
            turn_rad = _fit_and_move(sums, self._track_m, self._rows, at_m, p.frame_m, *path)
            p.x_m, p.y_m = at_m.real.copy(), at_m.imag.copy()
            p.heading_offset_rad, p.frame_rad = p.heading_offset_rad + turn_rad, p.frame_rad + turn_rad
        mean_m = complex(p.weights @ at_m)
        sums[:, 0] += at_m
        sums[:, 1] += at_m.conj() * mean_m
        self._rows, self._track_m = self._rows + 1, self._track_m + mean_m


@numba.njit(cache=True, fastmath=True)
def _fit_and_move(
    sums: Points,
    track_m: complex,
    rows: int,
    at_m: Points,
    frame_m: Points,
    points_m: Points,
    directions: np.ndarray,
    strides: int,
) -> Floats:
    """Return each particle's turn. Its sums are of its own places, and of their conjugates times the track's."""
    turn_rad = np.empty(len(sums))
    for i in range(len(sums)):
        own_m, product_m2 = sums[i, 0], sums[i, 1]
        best = product_m2 - own_m.conjugate() * track_m * (1 / rows) + STIFFNESS_M2
        turn, turn_rad[i] = best * (1 / math.sqrt(best.real**2 + best.imag**2)), math.atan2(best.imag, best.real)
        shift_m, single_turn = (track_m - turn * own_m) * (1 / rows), np.complex64(turn)
        sums[i, 0], sums[i, 1] = track_m, turn.conjugate() * product_m2 + shift_m.conjugate() * track_m
        at_m[i], frame_m[i] = turn * at_m[i] + shift_m, turn * frame_m[i] + shift_m
        for k in range(strides):
            points_m[i, k] = turn * points_m[i, k] + shift_m
        for k in range(strides):
            directions[i, k] *= single_turn
    return turn_rad
