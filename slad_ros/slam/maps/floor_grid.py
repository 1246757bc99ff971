"""One floor of a plan as a raster, so that testing a step costs the same in a flat and in a mall."""

# Renews numba's cache: c3f39b6d

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numba
import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from shapely.geometry.base import BaseGeometry

from slad_ros.core.plan import Plan
from slad_ros.core.records import Floats

FREE, OUTSIDE, OBSTACLE, WALL = range(4)  # In rising order of how hard it is to be there.

FINEST_CELL_M = 0.05
MAX_CELLS = 2_000_000  # Larger floors get coarser cells: 0.15 m for 240 by 180 m.
WALKED_M = 0.6  # No obstacle stands this near to where a surveyor walked, whatever the plan says.
MARGIN_M = 1.0
DOOR_WIDTH_M = 0.9  # Of a door given as a point.
DOOR_DEPTH_M = 0.3  # A door opens the wall this far to each side, as it is seldom drawn as thick as the wall.
MAX_SAMPLES = 1000  # Along one line.


class FloorGrid:
    """What each square of a floor is. Doors are open, and all beyond the raster is like its rim."""

    def __init__(self, plan: Plan, floor: int, walked_m: Floats) -> None:
        def shapes(*kinds: str) -> list[BaseGeometry]:
            return [f.shape for f in plan.features if f.floor == floor and f.kind in kinds and not f.shape.is_empty]

        drawn = [f.shape for f in plan.features if f.floor == floor and not f.shape.is_empty]
        bounds = shapely.total_bounds(drawn) if drawn else np.zeros(4)
        self._origin_m = bounds[:2] - MARGIN_M
        size_m = bounds[2:] + MARGIN_M - self._origin_m
        self.cell_m = max(FINEST_CELL_M, math.sqrt(size_m.prod() / MAX_CELLS), size_m.max() / MAX_CELLS)
        columns, rows = np.ceil(size_m / self.cell_m).astype(int)
        self.cells = np.zeros((rows, columns), np.uint8)

        outlines = [part for shape in shapes("outline") for part in _parts(shape)]
        areas = [part for part in outlines if part.area > 0]
        self.hull = hull = shapely.GeometryCollection(drawn).convex_hull
        if areas:
            inside = self._mask(areas)
            self.cells[~inside] = OUTSIDE
            self.cells[_grown(inside, 2) & ~inside] = WALL
        elif shapes("wall") and hull.area > 0:
            self.cells[~self._mask([hull])] = OUTSIDE
        self.cells[self._mask(shapes("obstacle"))] = OBSTACLE
        trodden = np.zeros_like(self.cells, bool)
        trodden[self.index(*walked_m.T)] = True
        self.cells[_grown(trodden, round(WALKED_M / self.cell_m))] = FREE
        self.cells[self._mask(shapes("wall") + [part for part in outlines if part.area == 0])] = WALL
        self.cells[self._mask([opening(part) for door in shapes("door") for part in _parts(door)])] = FREE
        rooms = shapes("room") and shapes("room", "stairs", "lift")
        self._within = areas or rooms or [hull]

    def at(self, x_m: Floats, y_m: Floats) -> NDArray[np.uint8]:
        """What is at each point."""
        return self.cells[self.index(x_m, y_m)]

    def index(self, x_m: Floats, y_m: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Row and column of each point."""
        rows, columns = self.cells.shape
        return (
            np.clip((y_m - self._origin_m[1]) / self.cell_m, 0, rows - 1).astype(np.intp),
            np.clip((x_m - self._origin_m[0]) / self.cell_m, 0, columns - 1).astype(np.intp),
        )

    def along(self, from_x_m: Floats, from_y_m: Floats, x_m: Floats, y_m: Floats) -> NDArray[np.int64]:
        """Two rows: the hardest thing that each move enters, and how many walls it comes out of."""
        left_m, low_m = self._origin_m
        ends = np.array([from_x_m - left_m, from_y_m - low_m, x_m - left_m, y_m - low_m]) / self.cell_m
        return _trace(self.cells, ends)

    @cached_property
    def indoors(self) -> NDArray[np.bool_]:
        """The free cells that are in the outline, else in the rooms, else among the walls."""
        free = self.cells == FREE
        indoors = free & self._mask(self._within)
        return indoors if indoors.any() else free

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Places spread evenly indoors."""
        row, column = np.divmod(rng.choice(np.flatnonzero(self.indoors), count), self.cells.shape[1])
        return self._origin_m[0] + (column + 0.5) * self.cell_m, self._origin_m[1] + (row + 0.5) * self.cell_m

    def _mask(self, shapes: list[BaseGeometry]) -> NDArray[np.bool_]:
        """The cells that the shapes touch. Lines are made thick enough that no sampled move slips through."""
        image = Image.new("1", self.cells.shape[::-1])
        pen = ImageDraw.Draw(image)
        parts = [part for shape in shapes for part in _parts(shape)]
        # Outermost first, so that a hole does not erase what stands in it.
        parts.sort(key=lambda part: -part.envelope.area if part.area else 0.0)
        for part in parts:
            if part.area:
                pen.polygon(self._pixels(part.exterior), fill=1)
                for hole in part.interiors:
                    pen.polygon(self._pixels(hole), fill=0)
        for part in parts:
            for line in shapely.get_rings(part) if part.area else [part]:
                pixels = self._pixels(line)
                for right, up in ((0, 0), (1, 0), (0, 1)):
                    shifted = [(x + right, y + up) for x, y in pixels]
                    pen.line(shifted + shifted[-1:], fill=1)
        return np.array(image, dtype=bool)

    def _pixels(self, line: BaseGeometry) -> list[tuple[int, int]]:
        pixels = np.floor((shapely.get_coordinates(line) - self._origin_m) / self.cell_m - 0.25).astype(int)
        return [(x, y) for x, y in pixels.tolist()]


class Grids:
    """The floors of a plan, each drawn when first needed. A floor that the plan lacks is free all over."""

    def __init__(self, plan: Plan, walked: Sequence[tuple[float, float, int]] = ()) -> None:
        self._plan = plan
        self._walked = np.array(walked, float).reshape(-1, 3)
        self.floors = plan.floors
        self._drawn: dict[int | None, FloorGrid] = {}

    def __getitem__(self, floor: int) -> FloorGrid:
        key = floor if floor in self.floors else None
        if key not in self._drawn:
            self._drawn[key] = FloorGrid(self._plan, floor, self._walked[self._walked[:, 2] == floor, :2])
        return self._drawn[key]


@numba.njit(cache=True)
def _trace(cells: NDArray[np.uint8], ends: Floats) -> NDArray[np.int64]:
    found = np.zeros((2, ends.shape[1]), np.int64)
    rows, columns = cells.shape
    for move in range(ends.shape[1]):
        from_x, from_y, x, y = ends[0, move], ends[1, move], ends[2, move], ends[3, move]
        steps = 1 + int(min(math.hypot(x - from_x, y - from_y), MAX_SAMPLES))
        first = last = FREE
        for step in range(steps + 1):
            row = int(min(max(from_y + (y - from_y) * step / steps, 0.0), rows - 1))
            column = int(min(max(from_x + (x - from_x) * step / steps, 0.0), columns - 1))
            here = cells[row, column]
            if step == 0:
                first = here
            if here > max(first, found[0, move]):
                found[0, move] = here
            found[1, move] += last == WALL and here != WALL
            last = here
    return found


def _grown(mask: NDArray[np.bool_], cells: int) -> NDArray[np.bool_]:
    for _ in range(cells):
        around = np.pad(mask, 1)
        mask = mask | around[2:, 1:-1] | around[:-2, 1:-1] | around[1:-1, 2:] | around[1:-1, :-2]
    return mask


def _parts(shape: BaseGeometry) -> list[BaseGeometry]:
    if hasattr(shape, "geoms"):
        return [part for member in shape.geoms for part in _parts(member)]
    return [] if shape.is_empty else [shape]


def opening(door: BaseGeometry) -> BaseGeometry:
    """The area in which a door opens the wall."""
    if door.geom_type == "Point":
        return door.buffer(DOOR_WIDTH_M / 2)
    return door if door.area else door.buffer(DOOR_DEPTH_M, cap_style="flat")


def by_floor(floor: NDArray[np.int64]) -> Iterator[tuple[int, NDArray[np.bool_] | slice]]:
    """Each floor that occurs, and which rows are on it."""
    if (floor == floor[0]).all():
        yield int(floor[0]), slice(None)
    else:
        yield from ((level, floor == level) for level in np.unique(floor).tolist())
