"""The changes that an installer makes to a floor plan. Each returns a new plan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from scipy import ndimage
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from slad_ros.core.plan import Feature, FeatureKind, Plan
from slad_ros.errors import SladError
from slad_ros.io.site.pictures import shape_of_cells

WALL_WIDTH_M = 0.1
SQUARE_WITHIN_RAD = 0.1  # A wall that is drawn this close to an axis was meant to lie along it.
NEAR_WALL_M = 0.4  # How far from its room a radio on the wall, or a finger on a phone's screen, may seem to be.
WIDEST_DOORWAY_M = 1.3  # A wider opening joins two parts of one room.
ROOM_CELL_M, MOST_ROOM_CELLS = 0.05, 1_000_000


def with_feature(plan: Plan, kind: FeatureKind, floor: int, shape: BaseGeometry, name: str = "") -> Plan:
    """One more shape."""
    return Plan((*plan.features, Feature(kind, floor, shape, name)))


def with_wall(plan: Plan, floor: int, start: shapely.Point, end: shapely.Point) -> Plan:
    """One more straight wall."""
    east_m, north_m = end.x - start.x, end.y - start.y
    if abs(north_m) < SQUARE_WITHIN_RAD * abs(east_m):
        end = shapely.Point(end.x, start.y)
    elif abs(east_m) < SQUARE_WITHIN_RAD * abs(north_m):
        end = shapely.Point(start.x, end.y)
    line = shapely.LineString([start, end])
    return with_feature(plan, "wall", floor, line.buffer(WALL_WIDTH_M / 2, cap_style="square"))


def cut(plan: Plan, floor: int, area: BaseGeometry, *kinds: FeatureKind) -> Plan:
    """Take an area out of the shapes of these kinds."""
    return _changed(plan, floor, lambda f: f.shape - area if f.kind in kinds else f.shape)


def with_indoors(plan: Plan, floor: int, area: BaseGeometry) -> Plan:
    """Widen the outline by an area."""
    whole = shapely.union_all([indoors(plan, floor), area])
    return with_feature(cut(plan, floor, whole.envelope, "outline"), "outline", floor, whole)


def transformed(plan: Plan, floor: int, matrix: list[float]) -> Plan:
    """Move or scale a whole floor by shapely's affine matrix."""
    return _changed(plan, floor, lambda feature: affinity.affine_transform(feature.shape, matrix))


def with_room(plan: Plan, floor: int, area: BaseGeometry, name: str) -> Plan:
    """Name an area, which other rooms give up. Names that differ only in case are one room."""
    name = next((room.name for room in plan.select("room") if room.name.casefold() == name.casefold()), name)
    area &= indoors(plan, floor)
    if not area.area:
        raise SladError("That is outside the home. Tap inside its walls.")
    return with_feature(cut(plan, floor, area, "room"), "room", floor, area, name)


def room_at(plan: Plan, floor: int, point: shapely.Point) -> Feature | None:
    """The named room that holds a point, or whose wall does."""
    rooms = [room for room in plan.select("room", floor=floor) if room.shape.distance(point) < NEAR_WALL_M]
    return min(rooms, key=lambda room: room.shape.distance(point), default=None)


def indoors(plan: Plan, floor: int) -> BaseGeometry:
    """A floor's outline or, if none is drawn, what its walls enclose, or else the area that its shapes span."""
    outline = shapely.union_all([feature.shape for feature in plan.select("outline", floor=floor)])
    lines = [wall.shape for wall in plan.select("wall", floor=floor) if not wall.shape.area]
    everything = shapely.GeometryCollection([feature.shape for feature in plan.features if feature.floor == floor])
    enclosed = shapely.union_all(shapely.get_parts(shapely.polygonize([shapely.union_all(lines)])))
    is_closed = enclosed.area and enclosed.buffer(NEAR_WALL_M).covers(shapely.union_all(everything))
    return outline if outline.area else enclosed if is_closed else everything.convex_hull


def enclosure_at(plan: Plan, floor: int, point: shapely.Point) -> BaseGeometry:
    """The room round a point, as far as its walls and doorways.

    The floor is eroded until it falls apart at the doorways. Each piece then grows back, to where it meets another.
    """
    named = next((room for room in plan.select("room", floor=floor) if room.shape.covers(point)), None)
    if named:
        return named.shape
    walls = [wall.shape.buffer(ROOM_CELL_M * 0.75) for wall in plan.select("wall", floor=floor)]
    free = indoors(plan, floor) - shapely.union_all([*walls, *(r.shape for r in plan.select("room", floor=floor))])
    if not free.covers(point):
        raise SladError("That is a wall, or outside the home. Tap the middle of a room.")
    west_m, south_m, east_m, north_m = free.bounds
    cell_m = max(ROOM_CELL_M, (free.envelope.area / MOST_ROOM_CELLS) ** 0.5)
    x_m, y_m = (
        np.arange(west_m - cell_m / 2, east_m + cell_m, cell_m),
        np.arange(south_m - cell_m / 2, north_m + cell_m, cell_m),
    )
    shapely.prepare(free)
    cells = shapely.contains_xy(free, x_m[None, :], y_m[:, None])
    clearance = ndimage.distance_transform_edt(cells)
    peak = _climb(clearance, (int(np.abs(y_m - point.y).argmin()), int(np.abs(x_m - point.x).argmin())))
    radius = min(WIDEST_DOORWAY_M / 2 / cell_m, 0.9 * clearance[peak])
    pieces, _ = ndimage.label(clearance > radius)
    for _ in range(round(1.5 * radius) + 1):  # Far enough to reach a corner, and not on down a corridor.
        pieces = np.where(cells & (pieces == 0), ndimage.maximum_filter(pieces, 3), pieces)
    room = shape_of_cells(ndimage.binary_fill_holes((pieces == pieces[peak]) & cells))
    matrix = [cell_m, 0, 0, cell_m, x_m[0] - cell_m / 2, y_m[0] - cell_m / 2]
    return affinity.affine_transform(room.simplify(1), matrix).buffer(ROOM_CELL_M, join_style="mitre")


def _climb(heights: np.ndarray, at: tuple[int, int]) -> tuple[int, int]:
    """The local maximum uphill of a cell. The rim is the lowest, so it is never reached."""
    while True:
        top, left = max(at[0] - 1, 0), max(at[1] - 1, 0)
        around = heights[top : at[0] + 2, left : at[1] + 2]
        if around.max() <= heights[at]:
            return at
        row, column = np.unravel_index(around.argmax(), around.shape)
        at = top + int(row), left + int(column)


def _changed(plan: Plan, floor: int, shape_of: Callable[[Feature], BaseGeometry]) -> Plan:
    features = (replace(f, shape=shape_of(f)) if f.floor == floor else f for f in plan.features)
    return Plan(tuple(feature for feature in features if not feature.shape.is_empty))
