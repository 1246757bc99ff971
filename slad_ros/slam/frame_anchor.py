"""Keeps the map's frame right, by turning and shifting each particle together with its map.

With no survey, plan or saved map, nothing tells a particle from a copy that is turned about the start, map and all.
Resampling would pick among those by chance, and the estimate would swing away from the track already given out. So
each particle is moved until its own past lies best on that track. No likelihood changes.

With a survey but no plan it is the other way about: the landmarks would freeze the error of the first, vague fix. So
the particles are shaken, and the surveyed beacons pick among them.
"""

# Renews numba's cache: b90eaf9f

import numba
import numpy as np

from slad_ros.core.records import Floats
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.trail import Points
from slad_ros.slam.landmarks.beacon_track import MAP

HELD_ROWS = 600  # By then all particles have the same early past, which holds the frame by itself.
STIFFNESS_M2 = 1.0  # Keeps the first strides, which span too little to show a turn, from making one.
SHAKE_M, SHAKE_RAD = 0.07, 0.007  # At each stride.
# Set by the coverage in simulation.
MAP_SIGMA_M = 0.03
START_FRAME_M = 0.15
START_FRAME_RAD = 0.05  # With only a start pose, the early drift turns the whole map about it.


class Frame:
    """What fixes the map's frame, and what must be done to the particles to keep it."""

    def __init__(self, *, fixed: bool, held: bool, shaken: bool) -> None:
        self.fixed = fixed  # By a survey, a plan or a saved map, and not by where the person starts.
        self.pivot_m: complex | None = None  # The start pose, if nothing else fixes the frame.
        self._anchor = FrameAnchor() if held else None
        self._shaken = shaken

    def before_stride(self, p: Particles, rng: np.random.Generator) -> None:
        """Shake the particles, if surveyed beacons are to pick among them."""
        if self._shaken and not p.searching:
            shake(p, rng)

    def before_estimate(self, p: Particles) -> None:
        """Hold the particles to the track so far, unless a search has broken it."""
        if p.searching:
            self.let_go()
        elif self._anchor:
            self._anchor.hold(p)

    def let_go(self) -> None:
        """The track has jumped, so the particles can no longer be fitted to it."""
        self._anchor = None

    def variance_m2(self, at_m: complex) -> float:
        """The error that all particles come to share, and so cannot show."""
        if self.pivot_m is None:
            return MAP_SIGMA_M**2
        return MAP_SIGMA_M**2 + START_FRAME_M**2 + abs(START_FRAME_RAD * (at_m - self.pivot_m)) ** 2


class FrameAnchor:
    """Keeps the sums for a least-squares fit of each particle's past to the track."""

    def __init__(self) -> None:
        self._rows = 0
        self._track_m = 0j

    def hold(self, p: Particles) -> None:
        """Fit the particles to the track so far, and then add their mean to it."""
        if self._rows >= HELD_ROWS:
            return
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
            for name in p.maps:
                _move(p.own_map(name), turn, shift_m, name != MAP)
        mean_m = complex(p.weights @ at_m)
        own_m += at_m
        product_m2 += at_m.conj() * mean_m
        self._rows, self._track_m = self._rows + 1, self._track_m + mean_m


def shake(p: Particles, rng: np.random.Generator) -> None:
    """Move each particle and its landmarks a little at random, but not its beacons."""
    x, y, turn_rad = rng.standard_normal((3, len(p))) * np.array([[SHAKE_M], [SHAKE_M], [SHAKE_RAD]])
    turn = np.exp(1j * turn_rad)
    shift_m = (1 - turn) * (p.x_m + 1j * p.y_m) + x + 1j * y
    p.x_m, p.y_m, p.heading_offset_rad = p.x_m + x, p.y_m + y, p.heading_offset_rad + turn_rad
    for name in p.maps:
        if name != MAP:
            _move(p.own_map(name), turn, shift_m, True)


@numba.njit(cache=True)
def _move(tables: Floats, turn: Points, shift_m: Points, directions: bool) -> None:
    for i in range(len(tables)):
        for j in range(tables.shape[1]):  # A view of each row would cost more than its arithmetic.
            at_m = turn[i] * complex(tables[i, j, 0], tables[i, j, 1]) + shift_m[i]
            tables[i, j, 0], tables[i, j, 1] = at_m.real, at_m.imag
            if directions:
                forward = turn[i] * complex(tables[i, j, 2], tables[i, j, 3])
                tables[i, j, 2], tables[i, j, 3] = forward.real, forward.imag
