"""For each floor, the estimate over the plan and the beacons, and dead reckoning beside it at the same scale."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.plan import Feature, FeatureKind, Plan
from slad_ros.core.results import Results
from slad_ros.report.markup import Html, shortened, swatch, tag
from slad_ros.report.palette import BEACON_KINDS, activity_colour, spoken
from slad_ros.report.region import region_95
from slad_ros.report.spans import Labelled
from slad_ros.report.tracks import DrawnTrack, Points, dead_reckoning, estimated

_WIDTH, _TALLEST, _PAD = 540, 520, 26
_LAYERS: tuple[FeatureKind, ...] = ("outline", "room", "stairs", "lift", "obstacle", "door", "wall")
_LETTER, _LINE = 5.8, 12  # The room that a label needs.
_SMALLEST_VIEW_M = 6.0
_AROUND_M = 6.0  # Of a large plan, only this much around the walk is shown.
_DRIFT_SHOWN = 0.35  # Of the walk's size. Dead reckoning that strays further would shrink the maps to nothing.


class _View:
    """Metres to the drawing's units, and the labels placed so far."""

    def __init__(self, points_m: Points) -> None:
        west, east = points_m.real.min(), points_m.real.max()
        south, north = points_m.imag.min(), points_m.imag.max()
        wide_m, high_m = max(east - west, _SMALLEST_VIEW_M), max(north - south, _SMALLEST_VIEW_M / 2)
        self.scale = float(min((_WIDTH - 2 * _PAD) / wide_m, (_TALLEST - 2 * _PAD) / high_m))
        self.height = round(high_m * self.scale) + 2 * _PAD + 12
        self.left_m = float((west + east - _WIDTH / self.scale) / 2)
        self.top_m = float((south + north + (self.height - 12) / self.scale) / 2)
        self.window = shapely.box(
            self.left_m, self.top_m - self.height / self.scale, self.left_m + _WIDTH / self.scale, self.top_m
        )
        self._taken: list[tuple[float, float, float]] = []

    def at(self, point_m: complex) -> tuple[float, float]:
        return float((point_m.real - self.left_m) * self.scale), float((self.top_m - point_m.imag) * self.scale)

    def path(self, points_m: Iterable[complex]) -> str:
        return "M" + " ".join("{:.1f},{:.1f}".format(*self.at(point)) for point in points_m)

    def reserve(self, point_m: complex) -> None:
        self._taken.append((*self.at(point_m), 6))

    def label(self, text: str, point_m: complex, style: str) -> Html | None:
        """The text at the first free spot by the point, or nothing if there is none."""
        (x, y), text = self.at(point_m), shortened(text)
        half = len(text) * _LETTER / 2
        beside = [(0, -14), (0, 14), (half + 9, 0), (-half - 9, 0), (0, -26), (0, 26)]
        for right, down in [(0, 0), *beside[:2]] if style == "room-name" else beside:
            u, v = x + right, y + down
            free = all(abs(u - a) > half + other or abs(v - b) >= _LINE for a, b, other in self._taken)
            if free and half < u < _WIDTH - half and _LINE < v < self.height - _LINE:
                self._taken.append((u, v, half))
                return tag("text", text, x=u, y=v + 4, text_anchor="middle", class_=style)
        return None


def maps_section(results: Results, labelled: Labelled, plan: Plan | None) -> list[Html]:
    """A row of two maps for each floor visited, and their legend."""
    best, live = estimated(results.smoothed or results.trajectory), estimated(results.trajectory)
    reckoned = dead_reckoning(results, best)
    labels = _labels(labelled, best)
    placed = [beacon for beacon in (results.map.beacons.values() if results.map else ()) if beacon.position_m]
    # Not those that a lift only passed.
    floors = sorted({*reckoned.floor.tolist(), int(best.floor[-1])})
    parts = []
    for floor in floors:
        features = [item for kind in _LAYERS for item in plan.select(kind, floor=floor)] if plan else []
        beacons = [beacon for beacon in placed if beacon.floor == floor]
        walked_m = best.at_m[best.floor == floor]
        drift_m = max(_AROUND_M / 2, _DRIFT_SHOWN * max(np.ptp(walked_m.real), np.ptp(walked_m.imag)))
        walked_m = np.concatenate([walked_m, _near(reckoned.at_m[reckoned.floor == floor], walked_m, drift_m)])
        shown_m = np.concatenate([walked_m, [_position(beacon) for beacon in beacons], _corners(features, walked_m)])
        left, right = _View(shown_m), _View(shown_m)
        estimate = [
            tag("g", (tag("path", d=left.path(line)) for _, line in live.lines(floor)), class_="live"),
            [
                tag("path", d=left.path(line), class_="lost")
                if label is None
                else tag("path", d=left.path(line), stroke=activity_colour(label or "walking"), class_="track")
                for label, line in best.lines(floor, labels)
            ],
            _beacons(left, beacons),
            [*_ends(left, best, floor)],
        ]
        alone = [
            tag("g", (tag("path", d=right.path(line)) for _, line in best.lines(floor)), class_="ghost"),
            tag("g", (tag("path", d=right.path(line)) for _, line in reckoned.lines(floor)), class_="reckoned"),
            [*_ends(right, reckoned, floor)],
        ]
        where = f", floor {floor}" if len(floors) > 1 else ""
        figures = (
            _figure(f"Estimate{where}", left, features, estimate, floor, "best"),
            _figure(f"Dead reckoning alone{where}", right, features, alone, floor, "reckoned"),
        )
        parts.append(tag("div", figures, class_="pair"))
    legend = [swatch(activity_colour(name), spoken(name)) for name in sorted(set(labels[1:]) - {"", None})]
    legend += [swatch("var(--dots)", "position unknown")] * bool(best.lost.any())
    kinds = {beacon.kind for beacon in placed}
    dots = [swatch(colour, f"{kind} beacon") for kind, colour in BEACON_KINDS.items() if kind in kinds]
    toggle = tag("label", tag("input", type="checkbox", id="show-live"), "show the live estimate too")
    note = (
        f"The estimate is {'the best one given the whole recording' if results.smoothed else 'the live one'}. "
        + "Ellipses are the beacons' 95% regions. " * bool(placed)
        + "Dead reckoning starts aligned with the estimate (grey)."
        + " Only the end of this long walk is drawn." * best.is_cut
    )
    key = tag("div", tag("span", legend, class_="lines"), dots, toggle if results.smoothed else None, class_="legend")
    return [*parts, key, tag("p", note, class_="note")]


def _figure(title: str, view: _View, features: list[Feature], drawn: object, floor: int, track: str) -> Html:
    shapes = [(item, item.shape) for item in features if item.shape.intersects(view.window)]
    ground = [tag("path", d=_outline(view, shape), class_=item.kind) for item, shape in shapes]
    names = [
        view.label(item.name, complex(*shape.representative_point().coords[0]), "room-name")
        for item, shape in shapes
        if item.kind == "room" and item.name
    ]
    decade_m = 10.0 ** math.floor(math.log10(90 / view.scale))
    bar_m = decade_m * max(step for step in (1, 2, 5) if step * decade_m * view.scale < 91)
    scale = (
        tag("rect", x=6, y=view.height - 22, width=bar_m * view.scale + 52, height=18, rx=4, class_="blank"),
        tag("path", d=f"M12 {view.height - 14}v4h{bar_m * view.scale:.1f}v-4", class_="scale"),
        tag("text", f"{bar_m:g} m", x=18 + bar_m * view.scale, y=view.height - 9, class_="faint"),
    )
    drawing = tag(
        "svg",
        ground,
        names,
        drawn,
        scale,
        tag("circle", r=6, class_="here", visibility="hidden"),
        viewBox=f"0 0 {_WIDTH} {view.height}",
        role="img",
        aria_label=title,
        data_map=f"{track} {floor} {view.left_m:.3f} {view.top_m:.3f} {view.scale:.5f}",
    )
    return tag("figure", tag("figcaption", title), drawing)


def _labels(labelled: Labelled, track: DrawnTrack) -> np.ndarray:
    """The activity on the way to each point, or None where the position is unknown."""
    labels = np.full(len(track.t_s), "", object)
    for name, stretches in labelled.bouts.items():
        for first, last in np.searchsorted(track.t_s - 0.3, stretches):
            labels[first:last] = name
    labels[track.lost] = None
    return labels


def _position(beacon: MappedBeacon) -> complex:
    return complex(*beacon.position_m or ())


def _corners(features: list[Feature], walked_m: Points) -> Points:
    x_m, y_m = shapely.get_coordinates([item.shape for item in features]).T
    return _near(x_m + 1j * y_m, walked_m, _AROUND_M)


def _near(points_m: Points, walked_m: Points, reach_m: float) -> Points:
    """The points, drawn in to within reach of the box around the walk."""
    x_m = points_m.real.clip(walked_m.real.min() - reach_m, walked_m.real.max() + reach_m)
    return x_m + 1j * points_m.imag.clip(walked_m.imag.min() - reach_m, walked_m.imag.max() + reach_m)


def _outline(view: _View, shape: BaseGeometry) -> str:
    if hasattr(shape, "geoms"):
        return "".join(_outline(view, part) for part in shape.geoms)
    lines = [shape.exterior, *shape.interiors] if shape.geom_type == "Polygon" else [shape]
    return "".join(view.path(complex(x, y) for x, y, *_ in line.coords) for line in lines if not line.is_empty)


def _ends(view: _View, track: DrawnTrack, floor: int) -> Iterator[Html | None]:
    for index, name in ((0, "start"), (-1, "end")):
        if track.floor[index] == floor:
            x, y = view.at(track.at_m[index])
            view.reserve(track.at_m[index])
            yield tag("circle", cx=x, cy=y, r=4, class_=name)
            yield view.label(name, track.at_m[index], "faint halo")


def _beacons(view: _View, beacons: list[MappedBeacon]) -> list[Html | None]:
    regions, dots = [], []
    for beacon in beacons:
        (x, y), colour = view.at(_position(beacon)), BEACON_KINDS[beacon.kind]
        long_m, short_m, yaw_rad = region_95(beacon.covariance_m2)
        rx, ry = long_m * view.scale, short_m * view.scale
        turn = f"translate({x:.1f} {y:.1f}) rotate({-math.degrees(yaw_rad):.1f})"
        regions.append(tag("ellipse", rx=rx, ry=ry, transform=turn, fill=colour, stroke=colour, class_="region"))
        dots.append(tag("circle", tag("title", beacon.name), cx=x, cy=y, r=5, fill=colour, class_="beacon"))
        view.reserve(_position(beacon))
    return [*regions, *dots, *(view.label(beacon.name, _position(beacon), "halo") for beacon in beacons)]
