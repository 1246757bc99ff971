"""One floor of a plan as a round robot meets it: where it fits, what it can see, and how far it has to drive."""

import math
from collections.abc import Collection

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from slad_ros.core.plan import FeatureKind, Plan
from slad_ros.core.pose import Points
from slad_ros.core.records import Floats
from slad_ros.slam.maps.floor_grid import opening

MARGIN_M = 5.0  # With no outline, the floor reaches this far beyond all that is drawn.
SLACK_M = 0.5  # A robot at its dock, or a person by a wall, may be placed this far inside it.
NARROWEST_WAY_M = 0.4  # A smaller gap between walls is a flaw of the drawing.
FINEST_CELL_M, MAX_CELLS = 0.1, 100_000  # Of the grid that routes are measured on.
OFF_GRID_M = 1e4  # Added to a straight distance where the way is too narrow for the grid.


class RobotFloor:
    """Doors are taken to be open. The robot keeps off stairs and lifts, and out of `closed_rooms`."""

    def __init__(self, plan: Plan, floor: int, radius_m: float, closed_rooms: Collection[str]) -> None:
        self._plan, self._floor, self._radius_m = plan, floor, radius_m
        outlines = self._shapes("outline")
        openings = shapely.union_all([opening(door) for door in self._shapes("door")])
        rims = [shape.boundary if shape.area else shape for shape in outlines]
        self._walls = shapely.union_all(self._shapes("wall")).difference(openings)
        self._rims = shapely.union_all(rims).difference(openings)
        self._indoors = shapely.union_all([shape for shape in outlines if shape.area])
        solid = [self._walls, self._rims, *self._shapes("obstacle", "stairs", "lift"), *map(self.room, closed_rooms)]
        drawn = shapely.GeometryCollection([feature.shape for feature in plan.features])
        ground = drawn.envelope.buffer(MARGIN_M, join_style="mitre") if self._indoors.is_empty else self._indoors
        self._free = ground.difference(shapely.union_all(solid).buffer(max(radius_m, 0.01)))

    def room(self, name: str) -> BaseGeometry:
        """The shape of a room, which is empty if this floor has none of that name."""
        rooms = self._plan.select("room", floor=self._floor)
        return shapely.union_all([shapely.make_valid(room.shape) for room in rooms if room.name == name])

    def entrances(self, name: str) -> list[complex]:
        """The middle of each stretch of a room's edge that no wall runs along."""
        gaps = self.room(name).boundary.difference(self._walls.union(self._rims).buffer(NARROWEST_WAY_M / 2))
        doors, found = self._shapes("door"), []
        for gap in [] if gaps.is_empty else shapely.get_parts(shapely.line_merge(gaps)):
            # A plan may draw a door and no walls.
            found += [door.centroid for door in doors if door.distance(gap) < NARROWEST_WAY_M / 2] or [
                gap.interpolate(0.5, normalized=True)
            ]
        return [complex(at.x, at.y) for at in found]

    def can_stop(self, places_m: Points) -> NDArray[np.bool_]:
        """Whether the robot fits at each place, without blocking a doorway."""
        doorways = shapely.union_all(self._shapes("door")).buffer(self._radius_m)
        return _within(self._free, places_m) & ~_within(doorways, places_m)

    def can_see(self, target_m: complex, places_m: Points) -> NDArray[np.bool_]:
        """Whether nothing stands between each place and the target. The sofa that a person sits on hides nothing."""
        target = shapely.Point(target_m.real, target_m.imag)
        hiding = [self._walls, *(shape for shape in self._shapes("obstacle") if shape.distance(target) > 0.3)]
        just_outside = 0 < self._indoors.distance(target) < SLACK_M
        opaque = shapely.union_all(hiding if just_outside else [*hiding, self._rims])
        # The estimate of someone who leans on a wall may lie just inside it.
        starts_m = target_m + 0.1 * opaque.intersects(target) * np.exp(1j * np.angle(places_m - target_m))
        ends = np.stack([starts_m, places_m], axis=1)
        return np.asarray(~shapely.intersects(opaque, shapely.linestrings(ends.real, ends.imag)))

    def drive_m(self, start_m: complex, places_m: Points) -> Floats:
        """The length of the shortest route to each place, which is infinite where there is none."""
        start, regions = shapely.Point(start_m.real, start_m.imag), shapely.get_parts(self._free)
        region = min(regions, key=start.distance, default=None)
        if region is None or not region.distance(start) <= self._radius_m + SLACK_M:
            return np.full(len(places_m), math.inf)
        routes_m = np.minimum(_routes_m(region, start_m, places_m), OFF_GRID_M + abs(places_m - start_m))
        return np.where(_within(region, places_m), routes_m, math.inf)

    def _shapes(self, *kinds: FeatureKind) -> list[BaseGeometry]:
        return [shapely.make_valid(feature.shape) for feature in self._plan.select(*kinds, floor=self._floor)]


def _within(area: BaseGeometry, places_m: Points) -> NDArray[np.bool_]:
    shapely.prepare(area)
    return np.asarray(shapely.contains_xy(area, places_m.real, places_m.imag))


def _routes_m(region: BaseGeometry, start_m: complex, places_m: Points) -> Floats:
    """Dijkstra's shortest paths over a grid of the region, in which each cell has eight neighbours."""
    from scipy.sparse import csgraph  # Only a gateway that a robot asks has to load scipy.
    from scipy.spatial import KDTree

    west_m, south_m, east_m, north_m = region.bounds
    cell_m = max(FINEST_CELL_M, math.sqrt(region.envelope.area / MAX_CELLS))
    cells_m = (np.arange(west_m, east_m, cell_m) + 1j * np.arange(south_m, north_m, cell_m)[:, None]).ravel()
    cells_m = np.append(cells_m[_within(region, cells_m)], complex(*region.representative_point().coords[0]))
    tree = KDTree(np.column_stack([cells_m.real, cells_m.imag]))
    links_m = tree.sparse_distance_matrix(tree, 1.5 * cell_m, output_type="coo_matrix")
    routes_m = csgraph.dijkstra(links_m, indices=tree.query([start_m.real, start_m.imag])[1])
    return np.asarray(routes_m[tree.query(np.column_stack([places_m.real, places_m.imag]))[1]])
