"""Each daily figure over weeks, with the days that differ from the usual marked. The report and the page share it."""

import math
from collections.abc import Callable
from datetime import date

import numpy as np

from slad_ros.care.routine.figures import DailyFigure, minutes
from slad_ros.care.routine.periods import counted_values
from slad_ros.care.routine.verdicts import Trends, Verdict
from slad_ros.core.site import Site
from slad_ros.core.spans import joined
from slad_ros.report.markup import Html, swatch, tag

_MOST_LISTED = 10
_USUAL, _MARKED, _PARTIAL = "var(--accent)", "var(--mark)", "var(--thing)"
_TIME_STEPS_S = (60, 300, 900, 1800, 3600, 7200, 10_800, 14_400, 21_600, 32_400, 43_200, 46_800)
_STEPS = (1, 2, 3, 5, 8, *(step * 10**power for power in range(5) for step in (10, 15, 20, 30, 40, 50, 75)))
_LEAST_RANGE = 0.2  # Of a speed. A narrower axis would make its noise look like a change.


def verdict_note(verdict: Verdict, site: Site, action: Html | None = None) -> list[Html]:
    """One day against the usual, in words. `action` goes with the reasons, if there are any."""
    if verdict.not_compared:
        return [tag("p", f"This day is not compared with the usual, as {verdict.not_compared}.", class_="note")]
    names = ", ".join(site.beacons[key].name if key in site.beacons else key for key in verdict.quiet_radios)
    quiet = f"Single rooms and objects are not compared, as less than usual was heard of: {names}."
    if verdict.reasons:
        found = tag("div", tag("b", "This day differs from the usual"), _reasons(verdict), action, class_="warning")
    else:
        hours = "on this day" if verdict.is_whole else "in the hours that were seen"
        found = tag("p", f"Nothing {hours} differs much from the usual.", class_="note")
    return [found, *[tag("p", quiet, class_="note")] * bool(names)]


def unusual_spells(trends: Trends, link: Callable[[date], str] | None = None, most: int = _MOST_LISTED) -> list[Html]:
    """The latest spells of unusual days, each with the reasons of its last day. With `link`, that day is a link."""
    marked = ((index, index + 1) for index, verdict in enumerate(trends.verdicts) if verdict.reasons)
    spells, listed = [(int(first), int(end) - 1) for first, end in joined(marked)], []
    for first, last in reversed(spells[-most:]):
        day = trends.dates[last]
        began = f"{short_date(trends.dates[first])} to" if first < last else f"{day:%a}"
        name = tag("a" if link else "b", f"{began} {short_date(day)}", href=link and link(day))
        listed.append(tag("li", name, _reasons(trends.verdicts[last])))
    more = [tag("p", f"The last {most} of {len(spells)} such spells.", class_="note")] * (len(spells) > most)
    return [tag("h3", "Days that differ from the usual"), tag("ul", listed, class_="marked"), *more] if listed else []


def trend_charts(trends: Trends, most: int | None = None) -> list[Html]:
    """A chart for each figure, or for the first few, and their legend."""
    if sum(map(bool, trends.summaries)) < 2:
        return []
    legend = [swatch(_MARKED, "differs from the usual"), swatch(_PARTIAL, "only part of the day was seen")]
    legend += [swatch("var(--hatch)", "no data"), tag("span", swatch("var(--dots)", "median"), class_="lines")]
    charts = [_chart(trends, figure) for figure in trends.figures[:most]]
    return [
        tag("div", charts, class_="charts", data_first=trends.dates[0], data_days=len(trends.dates)),
        tag("div", legend, class_="legend"),
    ]


def short_date(day: date) -> str:
    """Such as 3 May."""
    return f"{day.day} {day:%b}"


def _reasons(verdict: Verdict) -> Html:
    return tag("ul", (tag("li", reason) for reason in verdict.reasons))


def _axis(figure: DailyFigure, values: list[float]) -> tuple[float, float]:
    """Round ends. An amount starts at 0. A speed does not, as a tenth off it matters."""
    low, high = min(values), max(values)
    if not figure.is_amount:
        margin = max(0.005, (_LEAST_RANGE * high - (high - low)) / 2)
        return max(math.floor(10 * (low - margin)), 0) / 10, math.ceil(10 * (high + margin)) / 10
    return 0.0, 2 * next((s for s in (_TIME_STEPS_S if figure.words is minutes else _STEPS) if 2 * s >= high), high)


def _chart(trends: Trends, figure: DailyFigure) -> Html:
    count, counted = len(trends.dates), counted_values(trends, figure)
    known = [(index, value) for index, value in enumerate(figure.values.tolist()) if not math.isnan(value)]
    low, high = _axis(figure, [value for _, value in known])

    def y(value: float) -> str:
        return f"{98 - 98 * (value - low) / (high - low):.1f}"  # A day of none keeps a sliver.

    marks = dict.fromkeys((_PARTIAL, _USUAL, _MARKED), "")
    for index, value in known:
        verdict = trends.verdicts[index]
        colour = _PARTIAL if math.isnan(counted[index]) else _USUAL
        colour = _MARKED if figure.title in verdict.differences or figure.title in verdict.trends else colour
        bar = f"M{index + 0.12} 100V{y(value)}h.76V100z"
        marks[colour] += bar if figure.is_amount else f"M{index + 0.5} {y(value)}h0"
    paint, style = ("fill", None) if figure.is_amount else ("stroke", "dots")
    shapes = [tag("path", d=f"M0 0H{count}M0 49H{count}", class_="grid")]
    shapes += [tag("path", d=shape, style=f"{paint}:{colour}", class_=style) for colour, shape in marks.items()]
    middle = None if np.isnan(counted).all() else float(np.nanmedian(counted))
    if middle is not None:
        shapes.append(tag("path", d=f"M0 {y(middle)}H{count}", class_="median"))
    gaps = joined((index, index + 1) for index, summary in enumerate(trends.summaries) if not summary)
    hatched = [
        tag("rect", x=f"{a / count:.2%}", width=f"{(b - a) / count:.2%}", height="100%", class_="gap") for a, b in gaps
    ]
    plot = tag("svg", shapes, viewBox=f"0 0 {count} 100", preserveAspectRatio="none")
    usual = None if middle is None else tag("span", f"median {figure.words(middle)}", class_="note")
    ticks = (figure.words(value) if value else "0" for value in (high, (low + high) / 2, low))
    return tag(
        "figure",
        tag("figcaption", tag("span", figure.title), usual),
        tag("div", (tag("span", text) for text in ticks), class_="axis note"),
        tag("svg", hatched, plot, role="img", aria_label=f"{figure.title} by day"),
        tag("p", (tag("span", short_date(day)) for day in (trends.dates[0], trends.dates[-1])), class_="note"),
    )
