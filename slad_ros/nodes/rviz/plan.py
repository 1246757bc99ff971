"""The floor plan as an open doll's house: walls are cut low, so that the person shows from any side."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import shapely
from builtin_interfaces.msg import Time
from shapely.geometry.base import BaseGeometry
from visualization_msgs.msg import MarkerArray

from slad_ros.core.plan import FeatureKind, Plan
from slad_ros.nodes.rviz.mesh import edges, faces, sides
from slad_ros.nodes.rviz.shapes import Drawing

_STOREY_M = 2.8  # Where no height is known.
_WALL_M, _WALL_THICKNESS_M, _OBSTACLE_M, _SLAB_M, _RISER_M = 0.45, 0.09, 0.25, 0.06, 0.18
_MOST_SOLID_POINTS = 1500  # A floor with more is drawn in lines, to keep the message small.
_IN_THE_WAY_SHARE = 0.5  # Of the smaller of two floors.
_TOUCH_M = 0.3
_GROUND, _WALL, _WALL_TOP, _THING = "#222d3f", "#61738f", "#8799b6", "#3b4b66"
_STAIRS, _TREAD, _LIFT, _DOOR = "#2c4a55", "#55688a", "#4d4580", "#b08d52"


def floor_height_m(heights_m: Mapping[int, float], floor: int) -> float:
    """A floor's height, guessed from the nearest known one if need be."""
    nearest = min(heights_m, key=lambda known: abs(known - floor), default=0)
    return heights_m.get(nearest, 0.0) + (floor - nearest) * _STOREY_M


def floors_in_the_way(plan: Plan) -> dict[int, set[int]]:
    """For each floor, the others that lie over or under much of it."""
    hulls = {
        floor: shapely.GeometryCollection([item.shape for item in plan.features if item.floor == floor]).convex_hull
        for floor in plan.floors
    }
    return {
        floor: {
            other
            for other, theirs in hulls.items()
            if other != floor and (hull & theirs).area > _IN_THE_WAY_SHARE * min(hull.area, theirs.area)
        }
        for floor, hull in hulls.items()
    }


def plan_markers(
    plan: Plan, heights_m: Mapping[int, float], frame_id: str, stamp: Time, faint: Collection[int] = ()
) -> MarkerArray:
    """The plan, with a group for each floor. The `faint` floors are only sketched, so that one sees through them."""
    drawing = Drawing(frame_id, stamp, clear=True)
    flights = {floor: list(_flights(plan, floor)) for floor in plan.floors}
    for floor in plan.floors:
        z_m, group = floor_height_m(heights_m, floor), f"floor {floor}"
        if floor in faint:
            drawing.lines(group, edges(_shapes(plan, floor, "wall", "outline"), z_m), _WALL_TOP, 0.03, alpha=0.15)
            continue
        wells = [] if floor - 1 in faint else [well for well, _, _ in flights.get(floor - 1, ())]
        _draw_floor(drawing, plan, floor, z_m, shapely.union_all(wells))
        for flight in flights[floor]:
            _draw_flight(drawing, group, *flight[1:], z_m, floor_height_m(heights_m, floor + 1))
    return drawing.array


def _shapes(plan: Plan, floor: int, *kinds: FeatureKind) -> list[BaseGeometry]:
    return [shapely.make_valid(item.shape) for item in plan.select(*kinds, floor=floor)]


def _draw_floor(drawing: Drawing, plan: Plan, floor: int, z_m: float, wells: BaseGeometry) -> None:
    """The floor is cut open at `wells`, where stairs come up through it."""
    group, opening = f"floor {floor}", wells.buffer(0.01, join_style="mitre")

    def shapes(*kinds: FeatureKind) -> list[BaseGeometry]:
        found = _shapes(plan, floor, *kinds)
        return found if opening.is_empty else [shape - opening for shape in found]

    walls, obstacles, under_m = shapes("wall"), shapes("obstacle"), z_m - _SLAB_M
    drawing.surface(group, faces(shapes("room", "outline"), under_m), _GROUND)
    drawing.surface(group, faces(shapes("stairs"), z_m - _SLAB_M / 2), _STAIRS)
    drawing.surface(group, faces(shapes("lift"), z_m - _SLAB_M / 2), _LIFT)
    drawing.lines(group, edges(shapes("door"), z_m), _DOOR, 0.05)
    drawing.lines(group, edges(shapes("outline"), z_m), _WALL, 0.06)
    if shapely.get_num_coordinates([*walls, *obstacles]).sum() > _MOST_SOLID_POINTS:
        drawing.lines(group, edges(walls, z_m), _WALL_TOP, 0.06)
        drawing.lines(group, edges(obstacles, z_m), _WALL, 0.06)
    else:
        solid = [wall.buffer(_WALL_THICKNESS_M / 2, cap_style="square", join_style="mitre") for wall in walls]
        drawing.surface(group, sides(solid, under_m, z_m + _WALL_M), _WALL)
        drawing.surface(group, faces(solid, z_m + _WALL_M), _WALL_TOP)
        tops = faces(obstacles, z_m + _OBSTACLE_M)
        drawing.surface(group, [*sides(obstacles, under_m, z_m + _OBSTACLE_M), *tops], _THING)


def _flights(plan: Plan, floor: int) -> Iterator[tuple[BaseGeometry, np.ndarray, np.ndarray]]:
    """Straight stairs up from a floor: the shape, and the two corners at its foot and at its head.

    A plan does not say which end is up, so these are only the stairs of which just one end meets a room above.
    """
    for shape in _shapes(plan, floor, "stairs"):
        if not shape.area or shape.area < 0.9 * (rectangle := shapely.oriented_envelope(shape)).area:
            continue
        above = shapely.union_all(_shapes(plan, floor + 1, "room")) - rectangle.buffer(0.01)
        corners = shapely.get_coordinates(rectangle)[:4]
        if np.hypot(*(corners[1] - corners[0])) > np.hypot(*(corners[2] - corners[1])):
            corners = np.roll(corners, 1, axis=0)
        ends = corners[[0, 1]], corners[[3, 2]]
        meets = [above.distance(shapely.Point(end.mean(axis=0))) < _TOUCH_M for end in ends]
        if sum(meets) == 1:
            yield rectangle, ends[meets.index(False)], ends[meets.index(True)]


def _draw_flight(drawing: Drawing, group: str, foot: np.ndarray, head: np.ndarray, low_m: float, high_m: float) -> None:
    """Each tread lies below the slope, so that a path up the stairs stays in sight."""
    count = min(max(round((high_m - low_m) / _RISER_M), 1), 40)
    points = []
    for number in range(count):
        near, far = (foot + (head - foot) * step / count for step in (number, number + 1))
        tread, top_m = [shapely.Polygon([*near, *far[::-1]])], low_m + (high_m - low_m) * (number - 0.5) / count
        points += [*faces(tread, top_m), *sides(tread, top_m - _RISER_M, top_m)]
    drawing.surface(group, points, _TREAD)
