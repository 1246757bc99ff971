"""Activities, rooms, floors and the position's uncertainty against time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from slad_ros.core.results import Results
from slad_ros.report.daily import Day
from slad_ros.report.markup import Html, shortened, swatch, tag
from slad_ros.report.palette import ROOM_COLOUR, activity_colour, spoken
from slad_ros.report.region import RADIUS_95
from slad_ros.report.spans import DAY_S, Labelled, Stretch, clock, joined, local_time, within

WIDTH = 900
_LEFT, _LANE, _GAP, _CHART = 140, 19, 12, 54
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800)


@dataclass(frozen=True)
class _Axis:
    start_s: float
    end_s: float

    @property
    def span_s(self) -> float:
        return max(self.end_s - self.start_s, 1e-3)

    def x(self, t_s: float) -> float:
        return float(_LEFT + WIDTH * (t_s - self.start_s) / self.span_s)

    def boxes(self, stretches: list[Stretch], top: float, height: float) -> str:
        merged = joined(within(stretches, self.start_s, self.end_s), self.span_s / WIDTH / 4)
        edges = ((self.x(a), self.x(b)) for a, b in merged)
        return "".join(f"M{a:.1f} {top}h{max(b - a, 0.7):.1f}v{height}H{a:.1f}z" for a, b in edges)

    def hatched(self, stretches: list[Stretch], top: float, height: float) -> list[Html]:
        shape = self.boxes(stretches, top, height)
        return [tag("path", d=shape, class_="blank"), tag("path", d=shape, fill="url(#hatch)")]

    def ticks_s(self) -> Iterator[float]:
        step_s = next((step for step in _TICKS_S if self.span_s / step <= 9), _TICKS_S[-1])
        t_s, moment = self.start_s, local_time(self.start_s)
        if moment:
            t_s += -(moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() % step_s
        while t_s <= self.end_s:
            yield t_s + 1e-3
            t_s += step_s


def hatch() -> Html:
    """The pattern for time with no data. It stands once in the page, outside anything that folds away."""
    line = tag("path", d="M0 0V6", class_="hatch")
    units = {"patternUnits": "userSpaceOnUse", "patternTransform": "rotate(45)"}
    return tag("svg", tag("pattern", line, id="hatch", width=6, height=6, **units), height=0, aria_hidden="true")


def timeline(results: Results, labelled: Labelled, span: Stretch, name: str | None = None) -> Html:
    """One lane for each label, over up to a day. Time with no data is hatched across all of them."""
    axis = _Axis(*span)
    groups = (
        [(spoken(label), activity_colour(label), found) for label, found in labelled.bouts.items()],
        [(label, ROOM_COLOUR, found) for label, found in labelled.visits.items()],
        [(f"floor {floor}", "#7d8899", found) for floor, found in _floors(results)],
        [("no data", "none", labelled.missing)],
    )
    parts, top = [], 2
    for group in groups:
        lanes = [(label, colour, found) for label, colour, found in group if within(found, *span)]
        for label, colour, stretches in lanes:
            parts += [*_lane(label, top), tag("path", d=axis.boxes(stretches, top, _LANE - 3), fill=colour)]
            top += _LANE
        top += _GAP * bool(lanes)
    if results.trajectory:
        parts += _uncertainty(results, span, top)
        top += _CHART + _GAP
    top = max(top - _GAP, 0)
    parts += axis.hatched(labelled.missing, 0, top)
    parts += [_tick(axis.x(t_s), clock(t_s, results), top) for t_s in axis.ticks_s()]
    return _drawing([*parts, tag("path", d=f"M0 0V{top}", class_="cursor", visibility="hidden")], top, name)


def days_chart(results: Results, labelled: Labelled, days: list[Day]) -> list[Html]:
    """A lane for each day, coloured by activity, so that a change of routine shows. Then its legend."""
    # The rarest go on top: a minute is less than a pixel.
    bouts = sorted(labelled.bouts.items(), key=lambda item: -sum(b - a for a, b in item[1]))
    unknown = [(-math.inf, results.start_s), *labelled.missing, (results.end_s, math.inf)]
    parts = []
    for number, day in enumerate(days):
        axis, top = _Axis(*day.span), 2 + number * _LANE
        parts += [*_lane(day.day, top), *axis.hatched(unknown, top, _LANE - 3)]
        parts += [tag("path", d=axis.boxes(found, top, _LANE - 3), fill=activity_colour(name)) for name, found in bouts]
    bottom, form = len(days) * _LANE, "{:02}:00" if local_time(results.start_s) else "{} h"
    parts += [_tick(_Axis(0, DAY_S).x(3600 * hour), form.format(hour), bottom) for hour in range(0, 25, 3)]
    legend = [*(swatch(activity_colour(name), spoken(name)) for name, _ in bouts), swatch("var(--hatch)", "no data")]
    return [_drawing(parts, bottom, None), tag("div", legend, class_="legend")]


def _lane(label: str, top: int) -> list[Html]:
    return [
        tag("rect", x=_LEFT, y=top, width=WIDTH, height=_LANE - 3, class_="lane"),
        tag("text", shortened(label, 19), tag("title", label), x=_LEFT - 8, y=top + 12, text_anchor="end"),
    ]


def _tick(x: float, text: str, bottom: int) -> Html:
    line = tag("path", d=f"M{x:.1f} 0V{bottom + 4}", class_="grid")
    return tag("g", line, tag("text", text, x=x, y=bottom + 18, text_anchor="middle", class_="faint"))


def _drawing(parts: list[Html], bottom: int, name: str | None) -> Html:
    place = {"viewBox": f"0 0 {_LEFT + WIDTH + 44} {bottom + 24}", "data_left": _LEFT, "data_width": WIDTH}
    drawing = tag("svg", parts, id=name, class_="timeline", role="img", aria_label="Timeline", **place)
    return tag("div", drawing, class_="wide")


def _floors(results: Results) -> list[tuple[int, list[Stretch]]]:
    track = results.smoothed or results.trajectory
    found = defaultdict(list)
    for estimate, until_s in zip(track, [*(e.t_s for e in track[1:]), results.end_s], strict=False):
        found[estimate.floor].append((estimate.t_s, until_s))
    return sorted(found.items(), reverse=True) if len(found) > 1 else []


def _uncertainty(results: Results, span: Stretch, top: int) -> list[Html]:
    """The radius of the live estimate's 95% region: the largest in each column of the drawing."""
    t_s, xx, yy = np.array([(e.t_s, e.covariance_m2[0], e.covariance_m2[2]) for e in results.trajectory]).T
    radius_m, edges_s = RADIUS_95 * np.sqrt((xx + yy) / 2), np.linspace(*span, WIDTH + 1)
    shown_m = radius_m[np.clip(np.searchsorted(t_s, edges_s[:-1], "right") - 1, 0, None)]
    inside = (t_s > span[0]) & (t_s < span[1])
    np.maximum.at(shown_m, np.searchsorted(edges_s, t_s[inside]) - 1, radius_m[inside])
    full_m = max(1, math.ceil(np.percentile(shown_m, 98)))
    heights = top + _CHART * (1 - np.minimum(shown_m / full_m, 1))
    line = "".join(f"L{_LEFT + column} {y:.1f}" for column, y in enumerate(heights))
    return [
        tag("rect", x=_LEFT, y=top, width=WIDTH, height=_CHART, class_="lane"),
        tag("path", d=f"M{_LEFT} {top + _CHART}{line}h1V{top + _CHART}z", class_="area"),
        tag("text", "position, 95% radius", x=_LEFT - 8, y=top + _CHART / 2 + 4, text_anchor="end"),
        tag("text", f"{full_m} m", x=_LEFT + WIDTH + 4, y=top + 9, class_="faint"),
        tag("text", "0", x=_LEFT + WIDTH + 4, y=top + _CHART, class_="faint"),
    ]
