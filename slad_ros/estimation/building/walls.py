"""Walls and obstacles: nobody walks through them, unless the plan is wrong."""

from dataclasses import replace

import numpy as np

from slad_ros.estimation.building.compass import Compass
from slad_ros.estimation.building.floor_grid import FREE, WALL, Grids, by_floor
from slad_ros.estimation.mapping.evidence import Candidates, Evidence
from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.records import Floats, Record, Stride

# Log-likelihoods. All are finite, so when every particle hits a wall that is not there, they all walk on.
THROUGH_WALL = -5.0
INTO_OBSTACLE = -2.5  # Furniture gets moved, and a shop drawn as a block has a door.
IN_OBSTACLE_PER_M = -1.0
ON_STAIRS_SHARE = 0.3  # Between two floors, the walls of either may not apply.

# Hitting one wall is the plan's mistake; hitting one after another means that we are lost.
MEMORY_M = 15.0
LOST_AFTER_HITS = 2.5
REDRAWN_SHARE = 0.25
SEARCH_RADIUS_M = 2.0  # Of the first search. It doubles for as long as the walls keep disagreeing.
CALM_HITS = 0.5


class Walls(Evidence):
    """Weighs each move by what it passes through, and offers free floor to a filter that is lost."""

    def __init__(self, grids: Grids, compass: Compass | None) -> None:
        self._grids, self._compass = grids, compass
        self._hits = 0.0  # Recent strides that no particle could make, fading with the distance walked.
        self._searches = 0
        self._lost_at: tuple[float, float, int] | None = None

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride) or record.length_m == 0:
            return None
        log_likelihood = np.zeros(len(particles))
        for floor, on in by_floor(particles.floor):
            path = self._grids[floor].along(
                particles.previous_x_m[on], particles.previous_y_m[on], particles.x_m[on], particles.y_m[on]
            )
            start, worst = path[:, 0], path.max(axis=1)
            # Leaving a wall costs as entering did, unless the particle turns back: we cannot tell, so both are cheap.
            entering = np.where(worst == WALL, THROUGH_WALL, INTO_OBSTACLE) * (worst > start)
            log_likelihood[on] = entering + IN_OBSTACLE_PER_M * record.length_m * (path[:, -1] != FREE)
        if record.kind.startswith("stairs"):
            log_likelihood *= ON_STAIRS_SHARE
        self._count_hits(record, particles, log_likelihood)
        return log_likelihood

    def doubt(self) -> float:
        return REDRAWN_SHARE if self._lost_at else 0.0

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        places = self._nearby(count, rng) or self._anywhere(count, rng)
        if places and self._compass:
            return replace(places, heading_offset_rad=self._compass.heading_offsets_rad(len(places.x_m), rng))
        return places

    def _nearby(self, count: int, rng: np.random.Generator) -> Candidates | None:
        if not self._lost_at:
            return None
        *centre_m, floor = self._lost_at
        radius_m = SEARCH_RADIUS_M * 2 ** (self._searches - 1)
        x_m, y_m = np.array(centre_m)[:, None] + radius_m / 2 * rng.standard_t(4, (2, 10 * count))
        grid = self._grids[int(floor)]
        kept = np.flatnonzero(grid.indoors[grid.index(x_m, y_m)])[:count]
        return Candidates(x_m[kept], y_m[kept], np.full(len(kept), floor)) if len(kept) == count else None

    def _anywhere(self, count: int, rng: np.random.Generator) -> Candidates | None:
        grids = [self._grids[floor] for floor in self._grids.floors]
        area_m2 = np.array([np.count_nonzero(grid.indoors) * grid.cell_m**2 for grid in grids])
        if not area_m2.any():
            return None
        counts = rng.multinomial(count, area_m2 / area_m2.sum())
        x_m, y_m = np.hstack([grid.draw(share, rng) for grid, share in zip(grids, counts, strict=True) if share])
        return Candidates(x_m, y_m, np.repeat(self._grids.floors, counts))

    def _count_hits(self, stride: Stride, particles: Particles, log_likelihood: Floats) -> None:
        weights = particles.weights
        surprise = np.log(weights @ np.exp(np.maximum(log_likelihood, THROUGH_WALL))) / THROUGH_WALL
        self._hits = self._hits * np.exp(-stride.length_m / MEMORY_M) + surprise
        self._lost_at = None
        if self._hits > LOST_AFTER_HITS:
            self._hits -= 1.0
            self._searches = min(self._searches + 1, 8)
            self._lost_at = (weights @ particles.x_m, weights @ particles.y_m, int(particles.floor[weights.argmax()]))
        elif self._hits < CALM_HITS:
            self._searches = 0
