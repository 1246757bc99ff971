"""The floor plan as an open doll's house: walls are cut low, so that the person shows from any side."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

import shapely
from builtin_interfaces.msg import Time
from shapely.geometry.base import BaseGeometry
from visualization_msgs.msg import Marker, MarkerArray

from slad_ros.estimation.plan import Plan
from slad_ros.nodes.markers_shapes import Drawing, Vector

_STOREY_M = 2.8  # Where the site gives no heights.
_WALL_M, _WALL_THICKNESS_M, _OBSTACLE_M = 0.55, 0.1, 0.3
_MOST_SOLID_POINTS = 1500  # A floor with more is drawn in lines, to keep the message small.


def floor_height_m(heights_m: Mapping[int, float], floor: int) -> float:
    """A floor's height, guessed from the nearest known one if need be."""
    nearest = min(heights_m, key=lambda known: abs(known - floor), default=0)
    return heights_m.get(nearest, 0.0) + (floor - nearest) * _STOREY_M


def plan_markers(plan: Plan, floor_heights_m: Mapping[int, float], frame_id: str, stamp: Time) -> MarkerArray:
    """The plan, with a group for each floor so that RViz can hide those in the way."""
    drawing = Drawing(frame_id, stamp, clear=True)
    for floor in plan.floors:
        _draw_floor(drawing, plan, floor, floor_height_m(floor_heights_m, floor))
    return drawing.array


def _draw_floor(drawing: Drawing, plan: Plan, floor: int, z_m: float) -> None:
    def shapes(*kinds: str) -> list[BaseGeometry]:
        return [item.shape for item in plan.features if item.floor == floor and item.kind in kinds]

    def add(kind: int, points: Iterable[Vector], colour: str, alpha: float = 1.0) -> None:
        if points := list(points):
            size = (0.06, 0, 0) if kind == Marker.LINE_LIST else (1, 1, 1)
            drawing.add(
                f"floor {floor}", len(drawing.array.markers), kind, colour, alpha=alpha, size=size, points=points
            )

    walls, obstacles = shapes("wall"), shapes("obstacle")
    add(Marker.TRIANGLE_LIST, _faces(shapes("room", "outline"), z_m - 0.06), "#2c394d")
    add(Marker.TRIANGLE_LIST, _faces(shapes("stairs"), z_m - 0.03), "#2f7d69", 0.5)
    add(Marker.TRIANGLE_LIST, _faces(shapes("lift"), z_m - 0.03), "#6b5ca5", 0.6)
    add(Marker.LINE_LIST, _edges(shapes("door"), z_m), "#c9a15b")
    add(Marker.LINE_LIST, _edges(shapes("outline"), z_m), "#8fa3bf")
    if shapely.get_num_coordinates([*walls, *obstacles]).sum() > _MOST_SOLID_POINTS:
        add(Marker.LINE_LIST, _edges(walls, z_m), "#dfe8f5")
        add(Marker.LINE_LIST, _edges(obstacles, z_m), "#8fa3bf")
    else:
        solid = [wall.buffer(_WALL_THICKNESS_M / 2, cap_style="square", join_style="mitre") for wall in walls]
        add(Marker.TRIANGLE_LIST, _sides(solid, z_m - 0.06, z_m + _WALL_M), "#8fa3bf")
        add(Marker.TRIANGLE_LIST, _faces(solid, z_m + _WALL_M), "#dfe8f5")
        add(Marker.TRIANGLE_LIST, _sides(obstacles, z_m - 0.06, z_m + _OBSTACLE_M), "#46566e")
        add(Marker.TRIANGLE_LIST, _faces(obstacles, z_m + _OBSTACLE_M), "#56688a")


def _simple(shapes: Iterable[BaseGeometry]) -> Iterator[BaseGeometry]:
    for shape in shapes:
        yield from _simple(shape.geoms) if hasattr(shape, "geoms") else [shape]


def _segments(shapes: Iterable[BaseGeometry]) -> Iterator[tuple[list[float], list[float]]]:
    for shape in _simple(shapes):
        rings = shapely.get_rings(shapely.geometry.polygon.orient(shape)) if shape.geom_type == "Polygon" else [shape]
        for line in rings:
            yield from pairwise(shapely.get_coordinates(line).tolist())


def _edges(shapes: Iterable[BaseGeometry], z_m: float) -> Iterator[Vector]:
    return ((x_m, y_m, z_m) for segment in _segments(shapes) for x_m, y_m in segment)


def _sides(shapes: Iterable[BaseGeometry], low_m: float, high_m: float) -> Iterator[Vector]:
    for (ax, ay), (bx, by) in _segments(shapes):
        yield from (
            (ax, ay, low_m),
            (bx, by, low_m),
            (bx, by, high_m),
            (ax, ay, low_m),
            (bx, by, high_m),
            (ax, ay, high_m),
        )


def _faces(shapes: Iterable[BaseGeometry], z_m: float) -> Iterator[Vector]:
    """Triangles that cover the polygons, facing up."""
    for shape in _simple(shapes):
        if shape.geom_type == "Polygon":
            for triangle in _triangles(shapely.make_valid(shape)):
                yield from ((x, y, z_m) for x, y, *_ in shapely.geometry.polygon.orient(triangle).exterior.coords[:3])


def _triangles(shape: BaseGeometry) -> Iterator[BaseGeometry]:
    """Cut into upright slabs at every corner; the pieces are convex. (Shapely 2.0 cannot triangulate a polygon.)"""
    if shape.is_empty:
        return
    _, south, _, north = shape.bounds
    for west, east in pairwise(sorted(set(shapely.get_coordinates(shape)[:, 0]))):
        for piece in _simple([shape.intersection(shapely.box(west, south, east, north))]):
            if piece.area > 1e-6:
                yield from shapely.delaunay_triangles(piece).geoms
