"""Keeps a new map's frame still, by turning and shifting each particle together with its path.

With no survey, plan or saved map, nothing tells a particle from a copy that is turned about the start, map and all.
Resampling would pick among those by chance, and the estimate would swing away from the track already given out. So
each particle is moved until its own past lies best on that track. No likelihood changes.
"""

# Renews numba's cache: 0fca675e

import numba
import numpy as np

from slad_ros.core.pose import Points
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.recent_path import DIRECTIONS, POINTS

STIFFNESS_M2 = 1.0  # Keeps the first strides, which span too little to show a turn, from making one.


class FrameAnchor:
    """Keeps the sums for a least-squares fit of each particle's past to the track."""

    def __init__(self) -> None:
        self._rows = 0
        self._track_m = 0j

    def hold(self, p: Particles) -> None:
        """Fit the particles to the track so far, and then add their mean to it."""
        own_m, product_m2 = p.attached.setdefault("frame", np.zeros((len(p), 2), complex)).T
        at_m = p.x_m + 1j * p.y_m
        if self._rows:
            turn_rad = np.angle(product_m2 - own_m.conj() * self._track_m / self._rows + STIFFNESS_M2)
            turn = np.exp(1j * turn_rad)
            shift_m = (self._track_m - turn * own_m) / self._rows
            own_m[:], product_m2[:] = self._track_m, turn.conj() * product_m2 + shift_m.conj() * self._track_m
            at_m = turn * at_m + shift_m
            p.x_m, p.y_m, p.heading_offset_rad = at_m.real.copy(), at_m.imag.copy(), p.heading_offset_rad + turn_rad
            p.frame_rad, p.frame_m = p.frame_rad + turn_rad, turn * p.frame_m + shift_m
            _move(p.attached[POINTS], p.attached[DIRECTIONS], turn, shift_m)
        mean_m = complex(p.weights @ at_m)
        own_m += at_m
        product_m2 += at_m.conj() * mean_m
        self._rows, self._track_m = self._rows + 1, self._track_m + mean_m


@numba.njit(cache=True, fastmath=True)
def _move(points_m: Points, directions: np.ndarray, turn: Points, shift_m: Points) -> None:
    for i in range(len(points_m)):
        own_turn, own_shift_m, single_turn = turn[i], shift_m[i], np.complex64(turn[i])
        for k in range(points_m.shape[1]):
            points_m[i, k] = own_turn * points_m[i, k] + own_shift_m
        for k in range(points_m.shape[1]):
            directions[i, k] *= single_turn
