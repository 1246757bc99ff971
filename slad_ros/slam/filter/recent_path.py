"""Each particle's own recent path, from which its own part of the map follows."""

import cmath

import numpy as np

from slad_ros.core.pose import Points
from slad_ros.core.records import Stride
from slad_ros.slam.filter.particles import Particles, unit
from slad_ros.slam.filter.trail import Trail

POINTS, DIRECTIONS = "path points", "path directions"  # In `Particles.attached`: a column for each row, and spare ones.
MOST_ROWS = 128  # About 140 m. By half of that, resampling has left the particles with nearly one past.
SHORTEST_M = 0.35  # A shorter stride has no clear direction.
WAY_KINDS = ("walk", "jog", "run", "stairs_up", "stairs_down")  # Other strides are shuffles, which follow no way.
SPARE_COLUMNS = 16
_ROW = np.dtype([("t_s", float), ("z_m", float), ("walked_m", float), ("drift_rad2", float), ("on_way", bool)])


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
        return self._particles.attached[POINTS][:, : len(self.rows)]

    def add(self, stride: Stride) -> None:
        """Note a stride that the particles have just made."""
        if stride.length_m >= SHORTEST_M:
            self._append(
                -cmath.rect(stride.length_m / 2, stride.heading_rad), stride.heading_rad, stride.kind in WAY_KINDS
            )

    def last_row(self) -> int:
        """The row nearest to where the person is. Before any stride, one is made there."""
        if not len(self):
            self._append(0j, self._trail.yaw_rad, False)
        return len(self) - 1

    def mean_points_m(self) -> Points:
        """The particles' mean points."""
        return np.asarray(self._particles.weights @ self.points_m.view(float)).view(complex)

    def mean(self) -> tuple[Points, Points]:
        """The particles' mean points, and their mean directions as complex numbers of length one."""
        p = self._particles
        directions = p.weights.astype(np.float32) @ p.attached[DIRECTIONS][:, : len(self)].view(np.float32)
        return self.mean_points_m(), unit(np.arctan2(directions[1::2], directions[::2]))

    def drop(self, count: int) -> None:
        """Drop the first rows."""
        for name in (POINTS, DIRECTIONS):
            self._particles.attached[name] = self._particles.attached[name][:, count : len(self)].copy()
        self.rows = self.rows[count:]

    def _append(self, back_m: complex, heading_rad: float, on_way: bool) -> None:
        p, trail, column, turns = self._particles, self._trail, len(self), self._particles.turns
        self.rows = appended(self.rows, (trail.t_s, p.weights @ p.z_m, trail.walked_m, trail.drift_rad2, on_way))
        for name, values in ((POINTS, p.at_m + back_m * turns), (DIRECTIONS, turns * cmath.rect(1.0, heading_rad))):
            if column == p.attached[name].shape[1]:
                p.attached[name] = np.pad(p.attached[name], ((0, 0), (0, SPARE_COLUMNS)))
            p.attached[name][:, column] = values


def appended(rows: np.ndarray, row: tuple[object, ...]) -> np.ndarray:
    """As `np.append`, which is slow for rows with named fields."""
    longer = np.empty(len(rows) + 1, rows.dtype)
    longer[:-1], longer[-1] = rows, row
    return longer
