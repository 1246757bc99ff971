"""The likelihood of an activity that belongs to certain places: doors, stairs and lifts."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from slad_ros.core.records import Floats
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.maps.floor_grid import by_floor
from slad_ros.slam.maps.scatter import scatter_m

# Now and then the odometry errs by more than the particles allow for: steps go uncounted, or the phone is turned.
SLIP_CHANCE = 0.2
LEAST_SLIP_M, MOST_SLIP_M = 0.5, 5.0
SLIP_BY_SCATTER = 1.0  # The longer the particles have gone unchecked, the further it may have slipped.


class PlanFeatures:
    """Shapes by floor, at which something happens: within `reach_m` of one, give or take `sigma_m`."""

    def __init__(self, shapes: Callable[[int], Sequence[BaseGeometry]], reach_m: float, sigma_m: float) -> None:
        self._shapes, self._reach_m, self._sigma_m = shapes, reach_m, sigma_m
        self._trees: dict[int, shapely.STRtree] = {}

    def nearest(self, x_m: Floats, y_m: Floats, floors: NDArray[np.int64]) -> tuple[NDArray[np.object_], Floats]:
        """Each place's nearest shape and its distance, or None and infinity on a floor that has none."""
        shapes, distance_m = np.full(len(x_m), None), np.full(len(x_m), np.inf)
        for floor, on in by_floor(floors):
            if floor not in self._trees:
                self._trees[floor] = shapely.STRtree(self._shapes(floor))
            if len(tree := self._trees[floor]):
                points = shapely.points(x_m[on], y_m[on])
                (_, found), distance_m[on] = tree.query_nearest(points, return_distance=True, all_matches=False)
                shapes[on] = tree.geometries[found]
        return shapes, distance_m

    def closeness(self, distance_m: Floats) -> Floats:
        """One within reach, falling to zero."""
        return np.exp(-0.5 * (np.maximum(distance_m - self._reach_m, 0.0) / self._sigma_m) ** 2)

    def attract(self, p: Particles, since_m: complex, elsewhere: float, rng: np.random.Generator) -> Floats:
        """Log-likelihoods of an event that has the likelihood `elsewhere` far from any shape.

        Events are recognised late: the odometry has moved by `since_m` since. Weights alone cannot help when every
        particle has missed the place, so one that a slip of the odometry explains is moved there.
        """
        then_m = p.moved_by(-since_m)
        shapes, distance_m = self.nearest(then_m.real, then_m.imag, p.floor)
        slip_m = min(LEAST_SLIP_M + SLIP_BY_SCATTER * scatter_m(p.x_m, p.y_m, p.weights), MOST_SLIP_M)
        slip = SLIP_CHANCE * np.exp(-distance_m / slip_m)
        likelihood = self.closeness(distance_m) + slip + elsewhere
        moved = (rng.random(len(p)) * likelihood < slip) & (distance_m > self._reach_m)
        ways = shapely.shortest_line(shapely.points(then_m.real[moved], then_m.imag[moved]), shapes[moved])
        way_m = np.diff(shapely.get_coordinates(ways) @ (1, 1j))[::2]
        short_m = self._reach_m - self._sigma_m * rng.uniform(0.5, 1.5, len(ways))
        shift_m = np.zeros(len(p), complex)
        shift_m[moved] = way_m * (1 - short_m / distance_m[moved])
        p.x_m, p.previous_x_m = p.x_m + shift_m.real, p.previous_x_m + shift_m.real
        p.y_m, p.previous_y_m = p.y_m + shift_m.imag, p.previous_y_m + shift_m.imag
        return np.log(likelihood)
