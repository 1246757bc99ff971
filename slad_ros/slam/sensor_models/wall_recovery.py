"""Hitting one wall is the plan's mistake. Hitting one after another means that the filter is lost."""

import math

import numpy as np

from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates
from slad_ros.slam.maps.floor_grid import Grids

MEMORY_M = 25.0
LOST_AFTER_HITS = 2.5
ESCAPED_HITS = 0.7  # Whoever is outside after this many came through a wall, not a door.
ESCAPED_HITS_PER_M = 0.25
# Each search in a row draws more of the particles afresh, from twice as far and twice as wide an angle.
REDRAWN_SHARES = (0.4, 0.7, 0.9, 0.9, 0.9, 0.9)
FIRST_RADIUS_M = 2.0
FIRST_TURN_RAD = 0.25
CALM_M = 60.0  # A walk this long with no search shows that the last one succeeded.


class WallRecovery:
    """Says when to look for the person anew, and where."""

    def __init__(self, grids: Grids) -> None:
        self._grids = grids
        self._hits = 0.0  # Walls that no particle could avoid, fading with the distance walked.
        self._calm_m = 0.0
        self._searches = 0
        self._lost_at: tuple[float, float, int, float] | None = None  # x, y, floor and heading offset.

    def note(self, length_m: float, hits: float, outside: float, particles: Particles) -> None:
        """Take a stride, in which the particles as a whole hit so many walls and this share of them were outside."""
        escaped = outside * (self._hits > ESCAPED_HITS)
        self._hits = self._hits * math.exp(-length_m / MEMORY_M) + hits + escaped * length_m * ESCAPED_HITS_PER_M
        self._calm_m += length_m
        self._lost_at = None
        if self._hits > LOST_AFTER_HITS:
            self._searches = min(self._searches * (self._calm_m < CALM_M) + 1, len(REDRAWN_SHARES))
            self._hits = self._calm_m = 0.0
            p, best = particles, particles.log_weight.argmax()
            x_m, y_m = float(p.weights @ p.x_m), float(p.weights @ p.y_m)
            self._lost_at = (x_m, y_m, int(p.floor[best]), p.heading_offset_rad[best])

    def share(self) -> float:
        """How much of the belief to draw afresh now."""
        return REDRAWN_SHARES[self._searches - 1] if self._lost_at else 0.0

    def places(self, count: int, rng: np.random.Generator) -> Candidates | None:
        """Free places near where the person was lost, else anywhere indoors."""
        return self._nearby(count, rng) or self._anywhere(count, rng)

    def _nearby(self, count: int, rng: np.random.Generator) -> Candidates | None:
        if not self._lost_at or self._searches == len(REDRAWN_SHARES):
            return None
        middle_x_m, middle_y_m, floor, offset_rad = self._lost_at
        widening, grid = 2 ** (self._searches - 1), self._grids[floor]
        x_m, y_m = [[middle_x_m], [middle_y_m]] + widening * FIRST_RADIUS_M * rng.standard_t(3, (2, 30 * count))
        kept = np.flatnonzero(grid.indoors[grid.index(x_m, y_m)])[:count]
        offsets_rad = offset_rad + widening * FIRST_TURN_RAD * rng.standard_t(2, count)
        return Candidates(x_m[kept], y_m[kept], np.full(count, floor), offsets_rad) if len(kept) == count else None

    def _anywhere(self, count: int, rng: np.random.Generator) -> Candidates | None:
        grids = [self._grids[floor] for floor in self._grids.floors]
        area_m2 = np.array([np.count_nonzero(grid.indoors) * grid.cell_m**2 for grid in grids])
        if not area_m2.any():
            return None
        counts = rng.multinomial(count, area_m2 / area_m2.sum())
        x_m, y_m = np.hstack([grid.draw(share, rng) for grid, share in zip(grids, counts, strict=True) if share])
        return Candidates(x_m, y_m, np.repeat(self._grids.floors, counts))
