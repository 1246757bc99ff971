"""The pieces that markers are made of."""

import math
import unicodedata
from collections.abc import Iterable

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

Vector = tuple[float, float, float]
_LONGEST_LABEL = 40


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
        marker = Marker(ns=group, id=number, type=kind, frame_locked=True)
        marker.header.frame_id, marker.header.stamp = self._frame_id, self._stamp
        position, turn, scale, shade = marker.pose.position, marker.pose.orientation, marker.scale, marker.color
        position.x, position.y, position.z = map(float, at)
        turn.z, turn.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
        scale.x, scale.y, scale.z = map(float, size)
        shade.r, shade.g, shade.b = (byte / 255 for byte in bytes.fromhex(colour[1:]))
        shade.a = alpha
        marker.points = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]
        self.array.markers.append(marker)
        return marker

    def label(self, group: str, number: int, lines: Iterable[str], colour: str, at: Vector, height_m: float) -> None:
        """Add text that faces the viewer."""
        # rviz2 takes the width of a space from x, and by default makes it about a metre.
        marker = self.add(group, number, Marker.TEXT_VIEW_FACING, colour, at=at, size=(0.6 * height_m, 0, height_m))
        marker.text = "\n".join(filter(None, map(legible, lines))) or "?"


def legible(name: str) -> str:
    """As much of a name as rviz2 can draw, which is one short line of ASCII."""
    letters = unicodedata.normalize("NFKD", name.replace("ß", "ss")).encode("ascii", "ignore").decode()
    return " ".join("".join(letter if letter.isprintable() else " " for letter in letters).split())[:_LONGEST_LABEL]


def ellipse(covariance_m2: Vector) -> tuple[Vector, float]:
    """The size and yaw of a flat cylinder over the 95% region. RViz refuses a size of zero."""
    xx, xy, yy = covariance_m2
    middle, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    long_m, short_m = (max(2 * 2.45 * math.sqrt(max(middle + sign * spread, 0)), 0.05) for sign in (1, -1))
    return (long_m, short_m, 0.01), math.atan2(2 * xy, xx - yy) / 2
