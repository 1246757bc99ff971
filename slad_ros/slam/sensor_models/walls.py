"""Walls and obstacles: nobody walks through them, unless the plan is wrong."""

import math
from dataclasses import replace

import numpy as np

from slad_ros.core.records import Floats, Record, Stride
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.maps.floor_grid import OBSTACLE, OUTSIDE, WALL, Grids, by_floor
from slad_ros.slam.sensor_models.compass import NorthModel

# Log-likelihoods for a free cell, outside, an obstacle and a wall. All are finite, so when every particle hits a wall
# that is not there, they all walk on. An obstacle costs less: furniture gets moved, and a shop has a door.
ENTERING = (0.0, 0.0, -2.5, -6.0)
STAYING_PER_M = (0.0, -0.4, -1.8, -1.8)
ON_STAIRS_SHARE = 0.3  # Between two floors, the walls of either may not apply.
# Hitting one wall is the plan's mistake. Hitting one after another means that the filter is lost.
LOST_AFTER_HITS, MEMORY_M = 2.5, 25.0
ESCAPED_HITS, ESCAPED_HITS_PER_M = 0.7, 0.25  # Whoever is outside after this many came through a wall, not a door.
# Each search in a row draws from twice as far and twice as wide an angle, and the last from anywhere.
FIRST_RADIUS_M, FIRST_TURN_RAD, MOST_NEARBY_SEARCHES = 2.0, 0.25, 5
CALM_M = 60.0  # A walk this long with no search shows that the last one succeeded.


class Walls(SensorModel):
    """Weighs each move by what it passes through, and offers free floor to a filter that is lost.

    log-likelihood = ENTERING[the hardest thing entered] + length * STAYING_PER_M[where the move ends]

    This is map matching as in van Ingen 2020, but soft: a particle that crosses a wall loses weight and lives on.
    """

    def __init__(self, grids: Grids, compass: NorthModel | None) -> None:
        self._grids, self._compass = grids, compass
        self._particles: Particles | None = None
        self._hits = self._calm_m = 0.0  # Walls that no particle could avoid, lately; the walk since the last search.
        self._searches = 0

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride) or record.length_m == 0:
            return None
        p, weights = particles, particles.weights
        entered, ended, drawn = np.zeros((3, len(p)), int)
        for floor, on in by_floor(p.floor):
            grid = self._grids[floor]
            entered[on] = grid.along(p.previous_x_m[on], p.previous_y_m[on], p.x_m[on], p.y_m[on])[0]
            ended[on], drawn[on] = grid.at(p.x_m[on], p.y_m[on]), floor in self._grids.floors
        share = ON_STAIRS_SHARE if record.kind.startswith("stairs") else 1.0
        entering = share * np.take(ENTERING, entered)
        log_likelihood = entering + share * record.length_m * np.take(STAYING_PER_M, ended)

        outside = ended == OUTSIDE
        hits = _pooled(np.where(outside, entering, log_likelihood), weights) / ENTERING[WALL]
        self._particles = p
        self._judge(record.length_m, min(hits, 1.0), weights @ outside)
        # A floor that the plan lacks must not win for having no walls.
        if drawn.any() and not drawn.all():
            usual = _pooled(log_likelihood, weights * drawn)
            log_likelihood[drawn == 0] = max(usual, STAYING_PER_M[OBSTACLE] * record.length_m)
        return log_likelihood

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        places = (self._nearby(count, rng) if self.misfit > 0 else None) or self._anywhere(count, rng)
        if places and self._compass and (offsets_rad := self._compass.heading_offsets_rad(count, rng)) is not None:
            return replace(places, heading_offset_rad=offsets_rad)
        return places

    def relocated(self, source: SensorModel | None, fresh: slice) -> None:
        if source is self and self.misfit > 0:
            self._searches, self._calm_m = self._searches + 1, 0.0
        self._hits = self.misfit = 0.0

    def _judge(self, length_m: float, hits: float, outside: float) -> None:
        """Take a stride in which the particles as a whole hit so many walls, and this share of them were outside."""
        escaped = outside * (self._hits > ESCAPED_HITS) * length_m * ESCAPED_HITS_PER_M
        more_hits = hits + escaped - self._hits * -math.expm1(-length_m / MEMORY_M)
        self._hits, self.misfit = self._hits + more_hits, more_hits / LOST_AFTER_HITS
        self._calm_m += length_m
        self._searches *= self._calm_m < CALM_M

    def _nearby(self, count: int, rng: np.random.Generator) -> Candidates | None:
        if not (p := self._particles) or self._searches >= MOST_NEARBY_SEARCHES:
            return None
        best, widening = p.log_weight.argmax(), 2**self._searches
        middle_m, grid = [[p.weights @ p.x_m], [p.weights @ p.y_m]], self._grids[int(p.floor[best])]
        x_m, y_m = middle_m + widening * FIRST_RADIUS_M * rng.standard_t(3, (2, 30 * count))
        kept = np.flatnonzero(grid.indoors[grid.index(x_m, y_m)])[:count]
        offsets_rad = p.heading_offset_rad[best] + widening * FIRST_TURN_RAD * rng.standard_t(2, count)
        floor = np.full(count, p.floor[best])
        return Candidates(x_m[kept], y_m[kept], floor, offsets_rad) if len(kept) == count else None

    def _anywhere(self, count: int, rng: np.random.Generator) -> Candidates | None:
        grids = [self._grids[floor] for floor in self._grids.floors]
        area_m2 = np.array([np.count_nonzero(grid.indoors) * grid.cell_m**2 for grid in grids])
        if not area_m2.any():
            return None
        counts = rng.multinomial(count, area_m2 / area_m2.sum())
        x_m, y_m = np.hstack([grid.draw(share, rng) for grid, share in zip(grids, counts, strict=True) if share])
        return Candidates(x_m, y_m, np.repeat(self._grids.floors, counts))


def _pooled(log_likelihood: Floats, weights: Floats) -> float:
    """The log-likelihood of the particles as a whole."""
    return float(np.log(weights @ np.exp(np.maximum(log_likelihood, -50.0)) / weights.sum()))
