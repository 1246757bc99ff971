"""The likelihood of an activity that belongs to certain places: doors, stairs and lifts."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from slad_ros.estimation.building.floor_grid import by_floor
from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.records import Floats

# Now and then the odometry errs by more than the particles allow for: steps go uncounted, or the phone is turned.
SLIP_CHANCE = 0.03
SLIP_M = 4.0


class Landmarks:
    """Shapes by floor, at which something happens: within `reach_m` of one, give or take `sigma_m`."""

    def __init__(self, shapes: Callable[[int], Sequence[BaseGeometry]], reach_m: float, sigma_m: float) -> None:
        self._shapes, self._reach_m, self._sigma_m = shapes, reach_m, sigma_m
        self._trees: dict[int, shapely.STRtree] = {}

    def nearest(self, particles: Particles) -> tuple[NDArray[np.object_], Floats]:
        """Each particle's nearest shape and its distance, or None and infinity on a floor that has none."""
        shapes, distance_m = np.full(len(particles), None), np.full(len(particles), np.inf)
        for floor, on in by_floor(particles.floor):
            if floor not in self._trees:
                self._trees[floor] = shapely.STRtree(self._shapes(floor))
            if len(tree := self._trees[floor]):
                points = shapely.points(particles.x_m[on], particles.y_m[on])
                (_, found), distance_m[on] = tree.query_nearest(points, return_distance=True, all_matches=False)
                shapes[on] = tree.geometries[found]
        return shapes, distance_m

    def closeness(self, distance_m: Floats) -> Floats:
        """One within reach, falling to zero."""
        return np.exp(-0.5 * (np.maximum(distance_m - self._reach_m, 0.0) / self._sigma_m) ** 2)

    def attract(self, particles: Particles, elsewhere: float, rng: np.random.Generator) -> Floats:
        """Log-likelihoods of an event that has the likelihood `elsewhere` far from any shape.

        Weights alone cannot help when every particle has missed the place. So a particle whose best explanation is
        a slip of the odometry is moved there, keeping its heading and its step length.
        """
        p = particles
        shapes, distance_m = self.nearest(p)
        slip = SLIP_CHANCE / (1 + (distance_m / SLIP_M) ** 2) ** 2
        likelihood = self.closeness(distance_m) + slip + elsewhere
        moved = (rng.random(len(p)) * likelihood < slip) & (distance_m > self._reach_m)
        if moved.any():
            ways = shapely.shortest_line(shapes[moved], shapely.points(p.x_m[moved], p.y_m[moved]))
            ends_m = shapely.get_coordinates(ways)
            edge_m, outward = ends_m[::2], (ends_m[1::2] - ends_m[::2]) / distance_m[moved, None]
            beyond_m = self._reach_m - self._sigma_m * rng.uniform(0.5, 1.5, (len(ways), 1))
            p.x_m[moved], p.y_m[moved] = p.previous_x_m[moved], p.previous_y_m[moved] = (edge_m + beyond_m * outward).T
        return np.log(likelihood)
