"""Each particle's own recent path, from which its own part of the map follows."""

import cmath

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Stride
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.trail import Trail

POINTS, DIRECTIONS = "path points", "path directions"  # In `Particles.attached`, with a column for each row here.
MOST_ROWS = 128  # About 140 m. By half of that, resampling has left the particles with nearly one past.
SHORTEST_M = 0.35  # A shorter stride has no clear direction.
_ROW = np.dtype([("t_s", float), ("z_m", float), ("walked_m", float), ("drift_rad2", float), ("kind", "U16")])


class RecentPath:
    """The middle and the direction of each stride since the map was last settled.

    `rows` holds what all particles share of those strides.
    """

    def __init__(self, particles: Particles, trail: Trail) -> None:
        self._particles, self._trail = particles, trail
        self.rows = np.zeros(0, _ROW)
        self.away = False  # The person is out of the home, where a path that looks familiar is chance.
        particles.attached[POINTS] = np.zeros((len(particles), 0), complex)
        particles.attached[DIRECTIONS] = np.zeros((len(particles), 0), np.complex64)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def points_m(self) -> Points:
        """A row for each particle, and a column for each stride."""
        return self._particles.attached[POINTS]

    @property
    def directions(self) -> NDArray[np.complex64]:
        """Likewise, as complex numbers of length one."""
        return self._particles.attached[DIRECTIONS]

    def add(self, stride: Stride) -> None:
        """Note a stride that the particles have just made."""
        if stride.length_m >= SHORTEST_M:
            self._append(-cmath.rect(stride.length_m / 2, stride.heading_rad), stride.heading_rad, stride.kind)

    def last_row(self) -> int:
        """The row nearest to where the person is. Before any stride, one is made there."""
        if not len(self):
            self._append(0j, self._trail.yaw_rad, "")
        return len(self) - 1

    def mean(self, rows: slice = slice(None)) -> tuple[Points, Points]:
        """The particles' mean points and directions."""
        weights = self._particles.weights
        directions = weights.astype(np.float32) @ self.directions[:, rows]
        return weights @ self.points_m[:, rows], np.exp(1j * np.angle(directions).astype(float))

    def drop(self, count: int) -> None:
        """Drop the first rows."""
        self.rows, attached = self.rows[count:], self._particles.attached
        attached[POINTS], attached[DIRECTIONS] = self.points_m[:, count:].copy(), self.directions[:, count:].copy()

    def _append(self, back_m: complex, heading_rad: float, kind: str) -> None:
        p, trail = self._particles, self._trail
        row = (trail.t_s, p.weights @ p.z_m, trail.walked_m, trail.drift_rad2, kind)
        self.rows = np.append(self.rows, np.array(row, _ROW))
        turn = np.exp(1j * p.heading_offset_rad)
        direction = (turn * cmath.rect(1.0, heading_rad)).astype(np.complex64)
        p.attached[POINTS] = np.column_stack([self.points_m, p.x_m + 1j * p.y_m + back_m * turn])
        p.attached[DIRECTIONS] = np.column_stack([self.directions, direction])
