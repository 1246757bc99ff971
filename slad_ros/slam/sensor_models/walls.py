"""Walls and obstacles: nobody walks through them, unless the plan is wrong."""

from dataclasses import replace

import numpy as np

from slad_ros.core.records import Floats, Record, Stride
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.maps.floor_grid import OBSTACLE, OUTSIDE, WALL, Grids, by_floor
from slad_ros.slam.sensor_models.compass import NorthModel
from slad_ros.slam.sensor_models.wall_recovery import WallRecovery

# Log-likelihoods for a free cell, outside, an obstacle and a wall. All are finite, so when every particle hits a wall
# that is not there, they all walk on. An obstacle costs less: furniture gets moved, and a shop has a door.
ENTERING = (0.0, 0.0, -2.5, -6.0)
STAYING_PER_M = (0.0, -0.4, -1.8, -1.8)
ON_STAIRS_SHARE = 0.3  # Between two floors, the walls of either may not apply.


class Walls(SensorModel):
    """Weighs each move by what it passes through, and offers free floor to a filter that is lost.

    log-likelihood = ENTERING[the hardest thing entered] + length * STAYING_PER_M[where the move ends]

    This is map matching as in van Ingen 2020, but soft: a particle that crosses a wall loses weight and lives on.
    """

    def __init__(self, grids: Grids, compass: NorthModel | None) -> None:
        self._grids, self._compass = grids, compass
        self._search = WallRecovery(grids)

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
        self._search.note(record.length_m, min(hits, 1.0), weights @ outside, p)
        # A floor that the plan lacks must not win for having no walls.
        if drawn.any() and not drawn.all():
            usual = _pooled(log_likelihood, weights * drawn)
            log_likelihood[drawn == 0] = max(usual, STAYING_PER_M[OBSTACLE] * record.length_m)
        return log_likelihood

    def recovery_share(self) -> float:
        return self._search.share()

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        places = self._search.places(count, rng)
        if places and self._compass and (offsets_rad := self._compass.heading_offsets_rad(count, rng)) is not None:
            return replace(places, heading_offset_rad=offsets_rad)
        return places


def _pooled(log_likelihood: Floats, weights: Floats) -> float:
    """The log-likelihood of the particles as a whole."""
    return float(np.log(weights @ np.exp(np.maximum(log_likelihood, -50.0)) / weights.sum()))
