"""Activities, rooms, floors and the position's uncertainty against time.

A drawing fits any width with its text unscaled: places across it are percentages, and only the bars are stretched.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from slad_ros.care.calendar import DAY_S, Zone, is_dated, local_time
from slad_ros.care.labelled import Labelled
from slad_ros.care.words import duration, spoken
from slad_ros.core.results import Results
from slad_ros.core.spans import Stretch, joined, within, without
from slad_ros.report.clock import clock
from slad_ros.report.markup import Html, shortened, swatch, tag
from slad_ros.report.palette import AWAY_COLOUR, ROOM_COLOUR, SLEEP_COLOUR, activity_colour
from slad_ros.report.region import RADIUS_95

COLUMNS = 900
_UNSENSED, _LABEL_DELAY_S = "#c9822b", 5.0
_LANE, _GAP, _CHART = 19, 12, 54
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800)
_Lane = tuple[str, str, list[Stretch]]  # A name, its colour, and when.


@dataclass(frozen=True)
class _Axis:
    start_s: float
    end_s: float

    @property
    def span_s(self) -> float:
        return max(self.end_s - self.start_s, 1e-3)

    def share(self, t_s: float) -> float:
        return float((t_s - self.start_s) / self.span_s)

    def _edges(self, stretches: list[Stretch]) -> Iterator[tuple[float, float]]:
        merged = joined(within(stretches, self.start_s, self.end_s), self.span_s / COLUMNS / 4)
        return ((self.share(a), self.share(b)) for a, b in merged)

    def bars(self, stretches: list[Stretch], colour: str, top: int) -> Html:
        edges = ((COLUMNS * a, COLUMNS * b) for a, b in self._edges(stretches))
        shape = "".join(f"M{a:.1f} 0H{b:.1f}V1H{a:.1f}z" for a, b in edges)
        return _stretched(tag("path", d=shape, fill=colour, stroke=colour, class_="bout"), top, _LANE - 3)

    def hatched(self, stretches: list[Stretch], top: int, height: int) -> list[Html]:
        return [
            tag("rect", x=f"{a:.2%}", y=top, width=f"{b - a:.2%}", height=height, class_="gap")
            for a, b in self._edges(stretches)
        ]

    @property
    def step_s(self) -> int:
        return next((step for step in _TICKS_S if self.span_s / step <= 8.5), _TICKS_S[-1])

    def ticks_s(self, zone: Zone) -> Iterator[float]:
        t_s, moment = self.start_s, local_time(self.start_s, zone)
        if moment:
            t_s += -(moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() % self.step_s
        while t_s <= self.end_s:
            yield t_s + 1e-3
            t_s += self.step_s


def hatch() -> Html:
    """The pattern for time with no data. It stands once in the page, outside anything that folds away."""
    units = {"patternUnits": "userSpaceOnUse", "patternTransform": "rotate(45)"}
    tile = tag("rect", width=6, height=6, class_="blank"), tag("path", d="M0 0V6", class_="hatch")
    return tag("svg", tag("pattern", tile, id="hatch", width=6, height=6, **units), height=0, aria_hidden="true")


def timeline(results: Results, labelled: Labelled, span: Stretch, zone: Zone, name: str | None = None) -> Html:
    """One lane for each label, over up to a day. Time with no data is hatched across all of them."""
    axis, gaps = _Axis(*span), labelled.unexplained(span)
    groups: tuple[list[_Lane], ...] = (
        [(spoken(label), activity_colour(label), found) for label, found in labelled.bouts.items()],
        [_asleep(labelled)],
        [(spoken(label), ROOM_COLOUR, found) for label, found in labelled.visits.items()],
        [(f"floor {floor}", "#7d8899", found) for floor, found in _floors(results)],
        [_away(labelled), ("no motion data", _UNSENSED, _unsensed(labelled)), ("no data", "none", gaps)],
    )
    parts, top = [], 2
    for group in groups:
        lanes = [(label, colour, found) for label, colour, found in group if within(found, *span)]
        for label, colour, stretches in lanes:
            parts += [*_lane(label, top), axis.bars(stretches, colour, top)]
            top += _LANE
        top += _GAP * bool(lanes)
    if results.trajectory:
        parts += _uncertainty(results, span, top)
        top += _CHART + _GAP
    top = max(top - _GAP, 0)
    parts += axis.hatched(gaps + labelled.away * labelled.by_rooms, 0, top)  # A tag that is out sends nothing either.
    parts += _ticks(((axis.share(t_s), clock(t_s, results, zone, axis.step_s)) for t_s in axis.ticks_s(zone)), top)
    parts.append(tag("rect", width=1, height=top, class_="cursor", visibility="hidden"))
    return _drawing(parts, top, id=name, data_span=f"{span[0]:.3f} {span[1]:.3f}")


def compared_lanes(lanes: Mapping[str, Mapping[str, list[Stretch]]], span: Stretch) -> Html:
    """A lane for each account of one time, coloured by label."""
    axis, parts = _Axis(*span), []
    for number, (title, labels) in enumerate(lanes.items()):
        top = 2 + number * _LANE
        parts += [*_lane(title, top), *(axis.bars(found, activity_colour(name), top) for name, found in labels.items())]
    step_s, bottom = max(axis.step_s, 3600 * (axis.span_s // 28_800)), 2 + len(lanes) * _LANE
    ticks = ((n * step_s / axis.span_s, duration(n * step_s)) for n in range(int(axis.span_s / step_s) + 1))
    return _drawing([*parts, *_ticks(ticks, bottom)], bottom)


def days_chart(days: list[tuple[str, Stretch, Labelled]]) -> list[Html]:
    """A lane for each named day, coloured by activity, so that a change of routine shows. Then its legend."""
    parts: list[Html] = []
    colours: dict[str, str] = {}
    for number, (name, span, labelled) in enumerate(days):
        axis, top = _Axis(*span), 2 + number * _LANE
        parts += [*_lane(name, top), *axis.hatched([span], top, _LANE - 3)]
        # The rarest go on top: a minute is less than a pixel.
        lanes = labelled.visits | labelled.bouts if labelled.by_rooms else labelled.bouts
        found = sorted(lanes.items(), key=lambda item: -sum(b - a for a, b in item[1]))
        for label, colour, stretches in (
            _away(labelled),
            *((spoken(k), activity_colour(k), v) for k, v in found),
            _asleep(labelled),
        ):
            if within(stretches, *span):
                parts.append(axis.bars(stretches, colour, top))
                colours[label] = colour
    bottom, form = len(days) * _LANE, "{:02}:00" if is_dated(days[-1][1][0]) else "{} h"
    parts += _ticks(((3600 * hour / DAY_S, form.format(hour)) for hour in range(0, 25, 3)), bottom)
    legend = [*(swatch(colour, label) for label, colour in colours.items()), swatch("var(--hatch)", "no data")]
    return [_drawing(parts, bottom), tag("div", legend, class_="legend")]


def _away(labelled: Labelled) -> _Lane:
    return "out of home", AWAY_COLOUR, labelled.away


def _asleep(labelled: Labelled) -> _Lane:
    return "asleep", SLEEP_COLOUR, labelled.asleep


def _unsensed(labelled: Labelled) -> list[Stretch]:
    """When the radio gave a room, but the worn sensor gave nothing."""
    found = without(labelled.known, labelled.sensed) if labelled.sensed and not labelled.by_rooms else []
    return [(start_s, end_s) for start_s, end_s in found if end_s - start_s > _LABEL_DELAY_S]


def _lane(label: str, top: int) -> list[Html]:
    return [
        tag("rect", y=top, width="100%", height=_LANE - 3, class_="lane"),
        tag("text", shortened(label, 15), tag("title", label), x=-8, y=top + 12, text_anchor="end"),
    ]


def _stretched(shape: Html, top: int, height: int) -> Html:
    return tag("svg", shape, y=top, height=height, viewBox=f"0 0 {COLUMNS} 1", preserveAspectRatio="none")


def _ticks(ticks: Iterable[tuple[float, str]], bottom: int) -> Iterator[Html]:
    """A narrow screen leaves out the text of those marked minor."""
    for number, (share, text) in enumerate(ticks):
        x, style = f"{share:.2%}", "faint minor" if number % 2 else "faint"
        yield tag("line", x1=x, x2=x, y2=bottom + 4, class_="grid")
        yield tag("text", text, x=x, y=bottom + 18, text_anchor="middle", class_=style)


def _drawing(parts: list[Html], bottom: int, **attributes: object) -> Html:
    drawing = tag("svg", parts, height=bottom + 24, class_="timeline", role="img", aria_label="Timeline", **attributes)
    return tag("div", drawing, class_="lanes")


def _floors(results: Results) -> list[tuple[int, list[Stretch]]]:
    track = results.smoothed or results.trajectory
    changes = [e for index, e in enumerate(track) if not index or e.floor != track[index - 1].floor]
    found = defaultdict(list)
    for estimate, until_s in zip(changes, [*(e.t_s for e in changes[1:]), results.end_s], strict=False):
        found[estimate.floor].append((estimate.t_s, until_s))
    return sorted(found.items(), reverse=True) if len(found) > 1 else []


def _uncertainty(results: Results, span: Stretch, top: int) -> list[Html]:
    """The radius of the live estimate's 95% region: the largest in each column of the drawing."""
    rows = ((e.t_s, e.covariance_m2[0] + e.covariance_m2[2]) for e in results.trajectory)
    t_s, variance_m2 = np.fromiter(rows, np.dtype((float, 2))).T
    radius_m, edges_s = RADIUS_95 * np.sqrt(variance_m2 / 2), np.linspace(*span, COLUMNS + 1)
    shown_m = radius_m[np.clip(np.searchsorted(t_s, edges_s[:-1], "right") - 1, 0, None)]
    inside = (t_s > span[0]) & (t_s < span[1])
    np.maximum.at(shown_m, np.searchsorted(edges_s, t_s[inside]) - 1, radius_m[inside])
    shown_m[(edges_s[1:] < results.start_s) | (edges_s[:-1] > results.end_s)] = 0
    full_m = max(1, math.ceil(np.percentile(shown_m, 98)))
    line = "".join(f"L{column} {y:.2f}" for column, y in enumerate((1 - np.minimum(shown_m / full_m, 1)).tolist()))
    return [
        tag("rect", y=top, width="100%", height=_CHART, class_="lane"),
        _stretched(tag("path", d=f"M0 1{line}h1V1z", class_="area"), top, _CHART),
        tag("text", "uncertainty", tag("title", "The position's 95% radius"), x=-8, y=top + 24, text_anchor="end"),
        tag("text", f"0 to {full_m} m", x=-8, y=top + 39, text_anchor="end", class_="faint"),
    ]
