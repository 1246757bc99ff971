"""One floor as a drawing: the plan, the radios, a path and the person. The report and the live page share it."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.plan import Feature, FeatureKind, Plan
from slad_ros.core.records import Estimate
from slad_ros.core.site import Beacon, Receiver
from slad_ros.report.markup import Html, shortened, swatch, tag
from slad_ros.report.palette import BEACON_KINDS, activity_colour
from slad_ros.report.region import region_95
from slad_ros.report.tracks import Points

AROUND_M = 6.0  # Of a large plan, only this much around the walk is shown.
_WIDTH, _TALLEST, _PAD = 540, 520, 26
_LAYERS: tuple[FeatureKind, ...] = ("outline", "room", "stairs", "lift", "obstacle", "door", "wall")
_LETTER, _LINE = 6.6, 14  # The room that a label needs.
_SMALLEST_VIEW_M = 6.0
_ROUGH_M = 2.5  # A 95% region of this radius is larger than a room.


class MapView:
    """Fits some points, turns metres into the drawing's units, and keeps labels off each other."""

    def __init__(self, points_m: Points) -> None:
        west, east = points_m.real.min(), points_m.real.max()
        south, north = points_m.imag.min(), points_m.imag.max()
        wide_m, high_m = max(east - west, _SMALLEST_VIEW_M), max(north - south, _SMALLEST_VIEW_M / 2)
        self.scale = float(min((_WIDTH - 2 * _PAD) / wide_m, (_TALLEST - 2 * _PAD) / high_m))
        self.height = round(high_m * self.scale) + 2 * _PAD + 12
        self.left_m = float((west + east - _WIDTH / self.scale) / 2)
        self.top_m = float((south + north + (self.height - 12) / self.scale) / 2)
        self._taken: list[tuple[float, float, float]] = []

    def at(self, point_m: complex) -> tuple[float, float]:
        """A point in the drawing's units."""
        return float((point_m.real - self.left_m) * self.scale), float((self.top_m - point_m.imag) * self.scale)

    def path(self, points_m: Iterable[complex]) -> str:
        """SVG's description of a line through the points."""
        return "M" + " ".join("{:.1f},{:.1f}".format(*self.at(point)) for point in points_m)

    def mark(self, point_m: complex, radius: float, *children: object, **attributes: object) -> Html:
        """A dot, which labels then keep clear of."""
        x, y = self.at(point_m)
        self._taken.append((x, y, radius + 1))
        return tag("circle", *children, cx=x, cy=y, r=radius, **attributes)

    def label(self, text: str, point_m: complex, style: str) -> Html | None:
        """The text at the first free spot by the point, or nothing if there is none."""
        (x, y), text = self.at(point_m), shortened(text)
        half = len(text) * _LETTER / 2
        beside = [(0, -15), (0, 15), (half + 9, 0), (-half - 9, 0), (0, -29), (0, 29)]
        for right, down in [(0, 0), *beside[:2], *beside[4:]] if style == "room-name" else beside:
            u, v = x + right, y + down
            free = all(abs(u - a) > half + other or abs(v - b) >= _LINE for a, b, other in self._taken)
            if free and half < u < _WIDTH - half and _LINE < v < self.height - _LINE:
                self._taken.append((u, v, half))
                return tag("text", text, x=u, y=v + 4, text_anchor="middle", class_=style)
        return None

    def region(self, point_m: complex, covariance_m2: tuple[float, float, float], **attributes: object) -> Html:
        """The ellipse in which something lies 95% of the time."""
        (x, y), (long_m, short_m, yaw_rad) = self.at(point_m), region_95(covariance_m2)
        turn = f"translate({x:.1f} {y:.1f}) rotate({-math.degrees(yaw_rad):.1f})"
        return tag("ellipse", rx=long_m * self.scale, ry=short_m * self.scale, transform=turn, **attributes)

    def track(self, lines: Iterable[tuple[str | None, Points]]) -> list[Html]:
        """A path coloured by activity, and dotted where its label is None: there the position is unknown."""
        return [
            tag("path", d=self.path(line), class_="lost")
            if label is None
            else tag("path", d=self.path(line), stroke=activity_colour(label or "walking"), class_="track")
            for label, line in lines
        ]

    def beacons(self, beacons: Iterable[MappedBeacon], *, regions: bool = True) -> list[Html | None]:
        """A named dot for each beacon, over its 95% region. With no regions, a rough place is hollow and says so."""
        placed = [(beacon, complex(*beacon.position_m)) for beacon in beacons if beacon.position_m]
        under, dots, names = [], [], []
        for beacon, at_m in placed:
            colour = BEACON_KINDS[beacon.kind]
            if regions:
                under.append(self.region(at_m, beacon.covariance_m2, fill=colour, stroke=colour, class_="region"))
            is_rough = not regions and region_95(beacon.covariance_m2)[0] > _ROUGH_M
            look = {"stroke": colour, "class_": "rough"} if is_rough else {"fill": colour, "class_": "beacon"}
            dots.append(self.mark(at_m, 5, tag("title", beacon.name), **look))
            names.append((f"{beacon.name}?", at_m, "faint halo") if is_rough else (beacon.name, at_m, "halo"))
        return [*under, *dots, *(self.label(*name) for name in names)]

    def receivers(self, receivers: Mapping[str, Receiver], dead: Iterable[str] = ()) -> list[Html | None]:
        """A named square for each receiver, hollow if it is dead."""
        parts: list[Html | None] = []
        for key, receiver in receivers.items():
            if receiver.position_m:
                (x, y), is_dead = self.at(complex(*receiver.position_m)), key in dead
                self._taken.append((x, y, 6))
                style = "receiver dead" if is_dead else "receiver"
                parts.append(tag("rect", tag("title", key), x=x - 5, y=y - 5, width=10, height=10, rx=2, class_=style))
                parts.append(self.label(key + " (silent)" * is_dead, complex(*receiver.position_m), "halo"))
        return parts

    def person(self, estimate: Estimate) -> list[Html]:
        """A dot in its 95% region. A lost person has only the region, since a dot would claim a place."""
        at_m = complex(estimate.x_m, estimate.y_m)
        region = self.region(at_m, estimate.covariance_m2, class_="around")
        return [region] if estimate.lost else [region, self.mark(at_m, 8, class_="person")]

    def figure(self, title: str, features: list[Feature], drawn: object, floor: int, track: str = "") -> Html:
        """The plan with things drawn on it. `data-map` lets a script turn a point back into metres."""
        corner_m = (self.left_m, self.top_m - self.height / self.scale)
        window = shapely.box(*corner_m, self.left_m + _WIDTH / self.scale, self.top_m)
        seen = [item for item in features if item.shape.intersects(window)]
        names = [
            self.label(item.name, complex(*item.shape.representative_point().coords[0]), "room-name")
            for item in seen
            if item.kind == "room" and item.name
        ]
        return tag(
            "svg",
            (tag("path", d=self.outline(item.shape), class_=item.kind) for item in seen),
            names,
            drawn,
            self._scale_bar(),
            tag("circle", r=6, class_="here", visibility="hidden"),
            viewBox=f"0 0 {_WIDTH} {self.height}",
            role="img",
            aria_label=title,
            class_="map",
            data_map=f"{track} {floor} {self.left_m:.3f} {self.top_m:.3f} {self.scale:.5f}",
        )

    def _scale_bar(self) -> list[Html]:
        decade_m = 10.0 ** math.floor(math.log10(90 / self.scale))
        bar_m = decade_m * max(step for step in (1, 2, 5) if step * decade_m * self.scale < 91)
        return [
            tag("rect", x=6, y=self.height - 22, width=bar_m * self.scale + 52, height=18, rx=4, class_="blank"),
            tag("path", d=f"M12 {self.height - 14}v4h{bar_m * self.scale:.1f}v-4", class_="scale"),
            tag("text", f"{bar_m:g} m", x=18 + bar_m * self.scale, y=self.height - 9, class_="faint"),
        ]

    def outline(self, shape: BaseGeometry) -> str:
        """SVG's description of a shape."""
        if hasattr(shape, "geoms"):
            return "".join(map(self.outline, shape.geoms))
        lines = [shape.exterior, *shape.interiors] if shape.geom_type == "Polygon" else [shape]
        return "".join(self.path(complex(x, y) for x, y, *_ in line.coords) for line in lines if not line.is_empty)


def floor_features(plan: Plan | None, floor: int) -> list[Feature]:
    """A floor's shapes, in the order of drawing."""
    return [item for kind in _LAYERS for item in plan.select(kind, floor=floor)] if plan else []


def positions(radios: Iterable[MappedBeacon | Beacon | Receiver]) -> Points:
    """The places of those that have one."""
    return np.array([complex(*radio.position_m) for radio in radios if radio.position_m], complex)


def corners(features: list[Feature]) -> Points:
    """Every corner of the shapes."""
    x_m, y_m = shapely.get_coordinates([item.shape for item in features]).T
    return x_m + 1j * y_m


def near(points_m: Points, walked_m: Points, reach_m: float) -> Points:
    """The points, drawn in to within reach of the box around the walk."""
    x_m = points_m.real.clip(walked_m.real.min() - reach_m, walked_m.real.max() + reach_m)
    return x_m + 1j * points_m.imag.clip(walked_m.imag.min() - reach_m, walked_m.imag.max() + reach_m)


def radios_legend(beacons: Iterable[MappedBeacon], receivers: Iterable[Receiver]) -> list[Html]:
    """An entry for each kind of radio that has a place."""
    kinds = {beacon.kind for beacon in beacons if beacon.position_m}
    entries = [swatch(colour, f"{kind} beacon") for kind, colour in BEACON_KINDS.items() if kind in kinds]
    square = tag("span", swatch("var(--wall)", "receiver"), class_="square")
    return entries + [square] * any(receiver.position_m for receiver in receivers)
