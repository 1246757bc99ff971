"""Where a person with no strides can be: the prior over places, which the random walk keeps to."""

from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from slad_ros.core.records import Floats
from slad_ros.core.site import Site
from slad_ros.slam.maps.floor_grid import Grids, by_floor

Points = NDArray[np.complex128]
Levels = NDArray[np.int64]

MARGIN_M = 5.0
FINEST_CELL_M = 0.25
MAX_CELLS = 20_000  # A larger building gets coarser cells.
SMALLEST_FLOOR_M2 = 40.0  # One or two receivers span no area, and yet serve about this much.
# These were chosen on the flat and office recordings.
BEYOND_M = 0.35  # With no plan, a place this far outside the hull is less likely by a factor of e.
OUTDOORS = -4.0  # Log-prior of a place that the plan says is not free floor.
SURVEYED_M = 0.4  # How far a surveyed place speaks for, or the spacing of the places if that is more.
UNSURVEYED = 0.04  # Prior of a place far from the survey, against one on it.


class WalkableArea:
    """A raster over each floor that has a receiver, a survey or a plan, with a log-prior for every place.

    On a plan it is the free floor. With none it is the convex hull of the receivers and the survey, with a soft edge.
    """

    def __init__(self, site: Site, surveyed: Floats, *, use_walls: bool = True) -> None:
        """`surveyed` has rows of x, y and floor."""
        placed = [(*it.position_m, it.floor) for it in site.receivers.values() if it.position_m]
        self._surveyed, self._known = surveyed, np.vstack([surveyed, np.reshape(placed, (-1, 3))])
        plan = site.plan if site.plan and use_walls and site.plan.select("wall", "outline", "room") else None
        self.grids = Grids(plan, [(x, y, int(floor)) for x, y, floor in surveyed.tolist()]) if plan else None
        self.floors = np.union1d(self._known[:, 2], plan.floors if plan else []).astype(np.int64)

        shapes = [shapely.MultiPoint(self._known[:, :2]), *(it.shape for it in (plan.features if plan else ()))]
        low_m, high_m = shapely.total_bounds(shapes).reshape(2, 2) + np.array([[-MARGIN_M], [MARGIN_M]])
        size_m, most = high_m - low_m, max(MAX_CELLS / len(self.floors), 1.0)
        self.cell_m = max(FINEST_CELL_M, float(np.sqrt(size_m.prod() / most)), float(size_m.max() / most))
        self._origin_m = complex(*low_m)
        self.shape = (len(self.floors), *np.ceil(size_m / self.cell_m).astype(int).tolist())
        storey, column, row = np.indices(self.shape).reshape(3, -1)
        self.points_m: Points = self._origin_m + (column + 0.5 + 1j * (row + 0.5)) * self.cell_m
        self.floor: Levels = self.floors[storey]

    def cell(self, at_m: Points, floor: Levels) -> NDArray[np.intp]:
        """The nearest cell to each place."""
        steps = (at_m - self._origin_m) / self.cell_m
        index = np.searchsorted(self.floors, floor), steps.real.astype(np.intp), steps.imag.astype(np.intp)
        return np.asarray(np.ravel_multi_index(index, self.shape, mode="clip"))

    def log_prior(self, at_m: Points, floor: Levels) -> Floats:
        """Of each place, with 0 for the likeliest."""
        cell = self.cell(at_m, floor)
        off_raster_m = np.maximum(abs(at_m - self.points_m[cell]) - self.cell_m, 0.0)
        log_prior: Floats = self._by_cell[cell] - off_raster_m / BEYOND_M
        for level, on in by_floor(floor):
            if self.grids and level in self.grids.floors:
                grid = self.grids[level]
                log_prior[on] += OUTDOORS * ~grid.indoors[grid.index(at_m.real[on], at_m.imag[on])]
        return log_prior

    def draw(self, count: int, rng: np.random.Generator, log_likelihood: Floats | float = 0.0) -> tuple[Points, Levels]:
        """Places from the prior, times a likelihood for each cell."""
        chance = np.exp((log_chance := self._by_cell + log_likelihood) - log_chance.max())
        cell = rng.choice(len(chance), 8 * count, p=chance / chance.sum())
        at_m = self.points_m[cell] + self.cell_m * (rng.uniform(-0.5, 0.5, (len(cell), 2)) @ np.array([1, 1j]))
        # A cell may be wider than a wall, so the plan picks among the points.
        free = np.exp(self.log_prior(at_m, self.floor[cell]) - self._by_cell[cell])
        kept = rng.choice(len(cell), count, p=free / free.sum())
        return at_m[kept], self.floor[cell[kept]]

    @cached_property
    def _by_cell(self) -> Floats:
        log_prior = np.zeros(len(self.floor))
        for level, on in by_floor(self.floor):
            points = shapely.points(self.points_m.real[on], self.points_m.imag[on])
            log_prior[on] = -shapely.distance(self._hull(level), points) / BEYOND_M
            if len(surveyed := self._surveyed[self._surveyed[:, 2] == level, :2]):
                tree = KDTree(surveyed)
                reach_m = max(SURVEYED_M, np.median(tree.query(surveyed, 2)[0][:, 1]))
                away = tree.query(shapely.get_coordinates(points))[0] / reach_m
                log_prior[on] += np.log(UNSURVEYED + (1 - UNSURVEYED) * np.exp(-0.5 * away**2))
        return log_prior

    def _hull(self, level: int) -> shapely.Geometry:
        if self.grids and level in self.grids.floors:
            return self.grids[level].hull
        hull = shapely.MultiPoint(self._known[self._known[:, 2] == level, :2]).convex_hull
        # Steiner's formula gives the width that brings the area up to the least.
        half_m, lacking_m2 = hull.buffer(1e-3).length / 2, max(SMALLEST_FLOOR_M2 - hull.area, 0.0)
        return hull.buffer((np.sqrt(half_m**2 + np.pi * lacking_m2) - half_m) / np.pi + 1e-3)
