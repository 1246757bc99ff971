"""Walls and obstacles: nobody walks through them, unless the plan is wrong."""

import numpy as np

from slad_ros.estimation.building.floor_grid import FREE, WALL, Grids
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

    def __init__(self, grids: Grids) -> None:
        self._grids = grids
        self._hits = 0.0  # Recent strides that no particle could make, fading with the distance walked.
        self._searches = 0
        self._lost_at: tuple[float, float, int] | None = None

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride) or record.length_m == 0:
            return None
        log_likelihood = np.zeros(len(particles))
        for floor in np.unique(particles.floor):
            on = particles.floor == floor
            path = self._grids[int(floor)].along(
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
        floors = [self._lost_at[2]] if self._lost_at else self._grids.floors
        places = []
        for floor in floors:
            grid = self._grids[floor]
            cells = grid.indoor_cells()
            if len(cells):
                x_m, y_m = grid.centres(rng.choice(cells, 50 * count))
                places.append((x_m, y_m, np.full(len(x_m), floor), np.full(len(x_m), len(cells) * grid.cell_m**2)))
        if not places:
            return None
        x_m, y_m, floor_of, weight = map(np.concatenate, zip(*places, strict=True))
        if self._lost_at:
            radius_m = SEARCH_RADIUS_M * 2 ** (self._searches - 1)
            weight = (1 + ((x_m - self._lost_at[0]) ** 2 + (y_m - self._lost_at[1]) ** 2) / radius_m**2) ** -3.0
        chosen = rng.choice(len(x_m), count, p=weight / weight.sum())
        return Candidates(x_m[chosen], y_m[chosen], floor_of[chosen])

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
