"""The pieces that markers are made of."""

import math
import unicodedata
from collections.abc import Iterable

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from slad_ros.report.region import region_95

Vector = tuple[float, float, float]
_LONGEST_LABEL = 40
_LIGHT = np.array([0.14, -0.22, 0.45])  # What facing each way adds to a surface's brightness, 1 when it faces up.
_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 41))


class Drawing:
    """A marker array that replaces the one before it."""

    def __init__(self, frame_id: str, stamp: Time, *, clear: bool) -> None:
        self._frame_id, self._stamp = frame_id, stamp
        self.array = MarkerArray()
        if clear:
            self.add("", 0, Marker.ARROW, "#000000").action = Marker.DELETEALL

    def add(
        self,
        group: str,
        number: int,
        kind: int,
        colour: str,
        *,
        alpha: float = 1.0,
        at: Vector = (0, 0, 0),
        size: Vector = (1, 1, 1),
        yaw_rad: float = 0.0,
        points: Iterable[Iterable[float]] = (),
    ) -> Marker:
        """Add a marker. RViz can hide each group."""
        marker = Marker(ns=group, id=number, type=kind)
        marker.header.frame_id, marker.header.stamp = self._frame_id, self._stamp
        position, turn, scale, shade = marker.pose.position, marker.pose.orientation, marker.scale, marker.color
        position.x, position.y, position.z = map(float, at)
        turn.z, turn.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
        scale.x, scale.y, scale.z = map(float, size)
        shade.r, shade.g, shade.b = _rgb(colour)
        shade.a = alpha
        marker.points = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]
        self.array.markers.append(marker)
        return marker

    def lines(self, group: str, ends: Iterable[Vector], colour: str, width_m: float, alpha: float = 1.0) -> None:
        """Add a line for each two points, if there are any."""
        if ends := list(ends):
            number = len(self.array.markers)
            self.add(group, number, Marker.LINE_LIST, colour, alpha=alpha, size=(width_m, 0, 0), points=ends)

    def surface(self, group: str, corners: Iterable[Vector], colour: str) -> None:
        """Add a triangle for each three points, if there are any. RViz's own light would turn some walls black."""
        if corners := list(corners):
            marker = self.add(group, len(self.array.markers), Marker.TRIANGLE_LIST, colour, points=corners)
            a, b, c = np.array(corners).reshape(-1, 3, 3).swapaxes(0, 1)
            normals = np.cross(b - a, c - a)
            light = 1 - _LIGHT[2] + normals @ _LIGHT / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
            shades = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in np.outer(light, _rgb(colour)).clip(0, 1).tolist()]
            marker.colors = [shade for shade in shades for _ in range(3)]

    def region(self, group: str, number: int, covariance_m2: Vector, colour: str, at: Vector, alpha: float) -> None:
        """Add the outline of a position's 95% region."""
        long_m, short_m, yaw_rad = region_95(covariance_m2)
        ring = [(long_m * point.real, short_m * point.imag, 0.0) for point in _CIRCLE.tolist()]
        size = (0.025, 0, 0)
        self.add(group, number, Marker.LINE_STRIP, colour, alpha=alpha, at=at, size=size, yaw_rad=yaw_rad, points=ring)

    def label(self, group: str, number: int, lines: Iterable[str], colour: str, at: Vector, height_m: float) -> None:
        """Add text that faces the viewer."""
        # rviz2 takes the width of a space from x, and by default makes it about a metre.
        marker = self.add(group, number, Marker.TEXT_VIEW_FACING, colour, at=at, size=(0.6 * height_m, 0, height_m))
        marker.text = "\n".join(filter(None, map(legible, lines))) or "?"


def legible(name: str) -> str:
    """As much of a name as rviz2 can draw, which is one short line of ASCII."""
    letters = unicodedata.normalize("NFKD", name.replace("ß", "ss")).encode("ascii", "ignore").decode()
    return " ".join("".join(letter if letter.isprintable() else " " for letter in letters).split())[:_LONGEST_LABEL]


def _rgb(colour: str) -> list[float]:
    return [byte / 255 for byte in bytes.fromhex(colour[1:])]
