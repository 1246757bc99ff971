"""Activities, rooms, floors and the position's uncertainty against time."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from slad_ros.edges.report.carer import ROOM_COLOUR
from slad_ros.edges.report.markup import Html, shortened, tag
from slad_ros.edges.report.palette import activity_colour, spoken
from slad_ros.edges.report.spans import Stretch, bouts, joined, local_time, visits, without_data
from slad_ros.estimation.results import Results

LEFT, WIDTH = 140, 900
_LANE, _GAP, _CHART = 19, 12, 54
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_RADIUS_95 = 2.45


def clock(t_s: float, results: Results) -> str:
    """Local time where the recording has it, else the time since its start."""
    span_s, moment = results.end_s - results.start_s, local_time(t_s)
    if moment:
        return moment.strftime("%d %b %H:%M" if span_s > 86_400 else "%H:%M" if span_s > 900 else "%H:%M:%S")
    whole = max(0, round(t_s - results.start_s))
    return (
        f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}" if span_s >= 3600 else f"{whole // 60}:{whole % 60:02}"
    )


def timeline(results: Results) -> Html:
    """One lane for each label. Time with no data is hatched across all of them."""
    span_s = max(results.end_s - results.start_s, 1e-3)

    def x(t_s: float) -> float:
        return float(LEFT + WIDTH * min(max((t_s - results.start_s) / span_s, 0), 1))

    def boxes(stretches: list[Stretch], top: float, height: float) -> str:
        merged = joined(stretches, span_s / WIDTH / 4)
        return "".join(f"M{x(a):.1f} {top}h{max(x(b) - x(a), 0.7):.1f}v{height}H{x(a):.1f}z" for a, b in merged)

    missing = without_data(results)
    groups = (
        [(spoken(name), activity_colour(name), found) for name, found in bouts(results).items()],
        [(name, ROOM_COLOUR, found) for name, found in visits(results).items()],
        [(f"floor {floor}", "#7d8899", found) for floor, found in _floors(results)],
        [("no data", "url(#hatch)", missing)] if missing else [],
    )
    parts, top = [], 2
    for group in filter(None, groups):
        for name, colour, stretches in group:
            parts += [
                tag("rect", x=LEFT, y=top, width=WIDTH, height=_LANE - 3, class_="lane"),
                tag("text", shortened(name, 21), tag("title", name), x=LEFT - 8, y=top + 12, text_anchor="end"),
                tag("path", d=boxes(stretches, top, _LANE - 3), fill=colour),
            ]
            top += _LANE
        top += _GAP
    if results.trajectory:
        parts += _uncertainty(results, top)
        top += _CHART + _GAP
    top -= _GAP
    parts += [
        tag("path", d=boxes(missing, 0, top), class_="blank"),
        tag("path", d=boxes(missing, 0, top), fill="url(#hatch)"),
    ]
    for t_s in _ticks_s(results.start_s, span_s):
        parts.append(tag("path", d=f"M{x(t_s):.1f} 0V{top + 4}", class_="grid"))
        parts.append(tag("text", clock(t_s, results), x=x(t_s), y=top + 18, text_anchor="middle", class_="faint"))
    hatch = tag("path", d="M0 0V6", class_="hatch")
    pattern = tag(
        "pattern", hatch, id="hatch", width=6, height=6, patternUnits="userSpaceOnUse", patternTransform="rotate(45)"
    )
    cursor = tag("path", d=f"M0 0V{top}", id="cursor", visibility="hidden")
    view = f"0 0 {LEFT + WIDTH + 36} {top + 24}"
    drawing = tag(
        "svg",
        pattern,
        parts,
        cursor,
        viewBox=view,
        id="timeline",
        role="img",
        aria_label="Timeline",
        data_left=LEFT,
        data_width=WIDTH,
    )
    return tag("div", drawing, class_="wide")


def _floors(results: Results) -> list[tuple[int, list[Stretch]]]:
    track = results.smoothed or results.trajectory
    found = defaultdict(list)
    for estimate, until_s in zip(track, [*(e.t_s for e in track[1:]), results.end_s], strict=False):
        found[estimate.floor].append((estimate.t_s, until_s))
    return sorted(found.items(), reverse=True) if len(found) > 1 else []


def _uncertainty(results: Results, top: int) -> list[Html]:
    """The radius of the live estimate's 95% region: the largest in each column of the drawing."""
    track = results.trajectory
    t_s, radius_m = np.array([(e.t_s, _RADIUS_95 * e.sigma_m) for e in track]).T
    edges_s = np.linspace(results.start_s, results.end_s, WIDTH + 1)
    shown_m = radius_m[np.clip(np.searchsorted(t_s, edges_s[:-1], "right") - 1, 0, None)]
    np.maximum.at(shown_m, np.clip(np.searchsorted(edges_s, t_s) - 1, 0, WIDTH - 1), radius_m)
    full_m = max(1, math.ceil(np.percentile(shown_m, 98)))
    heights = top + _CHART * (1 - np.minimum(shown_m / full_m, 1))
    line = "".join(f"L{LEFT + column} {y:.1f}" for column, y in enumerate(heights))
    return [
        tag("rect", x=LEFT, y=top, width=WIDTH, height=_CHART, class_="lane"),
        tag("path", d=f"M{LEFT} {top + _CHART}{line}h1V{top + _CHART}z", class_="area"),
        tag("text", "position, 95% radius", x=LEFT - 8, y=top + _CHART / 2 + 4, text_anchor="end"),
        tag("text", f"{full_m} m", x=LEFT + WIDTH + 4, y=top + 9, class_="faint"),
        tag("text", "0", x=LEFT + WIDTH + 4, y=top + _CHART, class_="faint"),
    ]


def _ticks_s(start_s: float, span_s: float) -> Iterator[float]:
    step_s = next((step for step in _TICKS_S if span_s / step <= 9), 86_400 * math.ceil(span_s / 86_400 / 9))
    moment = local_time(start_s)
    t_s = start_s
    if moment:
        t_s += -(moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() % min(
            step_s, 86_400
        )
    while t_s <= start_s + span_s:
        yield t_s + 1e-3
        t_s += step_s
