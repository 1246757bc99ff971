"""A plan's flat shapes as the points of RViz's line and triangle lists."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import shapely
from shapely.geometry.base import BaseGeometry

from slad_ros.nodes.rviz.shapes import Vector


def _simple(shapes: Iterable[BaseGeometry]) -> Iterator[BaseGeometry]:
    for shape in shapes:
        yield from _simple(shape.geoms) if hasattr(shape, "geoms") else [shape]


def _segments(shapes: Iterable[BaseGeometry]) -> Iterator[tuple[list[float], list[float]]]:
    for shape in _simple(shapes):
        rings = shapely.get_rings(shapely.geometry.polygon.orient(shape)) if shape.geom_type == "Polygon" else [shape]
        for line in rings:
            yield from pairwise(shapely.get_coordinates(line).tolist())


def edges(shapes: Iterable[BaseGeometry], z_m: float) -> Iterator[Vector]:
    """The ends of every line of the shapes."""
    return ((x_m, y_m, z_m) for segment in _segments(shapes) for x_m, y_m in segment)


def sides(shapes: Iterable[BaseGeometry], low_m: float, high_m: float) -> Iterator[Vector]:
    """Upright triangles along every line of the shapes, facing out."""
    for (ax, ay), (bx, by) in _segments(shapes):
        yield from (
            (ax, ay, low_m),
            (bx, by, low_m),
            (bx, by, high_m),
            (ax, ay, low_m),
            (bx, by, high_m),
            (ax, ay, high_m),
        )


def faces(shapes: Iterable[BaseGeometry], z_m: float) -> Iterator[Vector]:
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
