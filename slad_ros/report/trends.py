"""Each daily figure over weeks, with the days that differ from the usual marked. The report and the page share it."""

from collections.abc import Callable
from datetime import date
from statistics import median

from slad_ros.care.routine import DailyFigure, Trends, Verdict
from slad_ros.core.site import Site
from slad_ros.report.markup import Html, swatch, tag

_MOST_LISTED = 10


def verdict_note(verdict: Verdict, site: Site) -> list[Html]:
    """One day against the usual, in words."""
    if verdict.not_judged:
        return [tag("p", f"This day is not compared with the usual, as {verdict.not_judged}.", class_="note")]
    names = ", ".join(site.beacons[key].name if key in site.beacons else key for key in verdict.quiet_radios)
    quiet = [tag("p", f"Rooms and objects are not compared, as little was heard of: {names}.", class_="note")]
    if verdict.differences:
        found = tag("div", tag("b", "This day differs from the usual"), _differences(verdict), class_="warning")
    else:
        found = tag("p", "Nothing on this day differs much from the usual.", class_="note")
    return [found, *quiet * bool(names)]


def trends_section(trends: Trends, link: Callable[[date], str] | None = None) -> list[Html]:
    """The unusual days, then a chart for each figure. With `link`, a day's name leads to that day."""
    if sum(map(bool, trends.summaries)) < 2:
        return []
    marked = [(day, verdict) for day, verdict in zip(trends.dates, trends.verdicts, strict=True) if verdict.differences]
    listed = [
        tag("li", tag("a" if link else "b", f"{day:%a} {_short(day)}", href=link and link(day)), _differences(verdict))
        for day, verdict in reversed(marked[-_MOST_LISTED:])
    ]
    more = [tag("p", f"The last {len(listed)} of {len(marked)}.", class_="note")] * (len(marked) > len(listed))
    legend = [swatch("var(--mark)", "differs from the usual"), swatch("var(--thing)", "incomplete, so not compared")]
    legend.append(tag("span", swatch("var(--dots)", "median"), class_="lines"))
    charts = [_chart(trends, figure) for figure in trends.figures]
    return [
        *([tag("h3", "Days that differ from the usual"), tag("ul", listed, class_="marked"), *more] if listed else []),
        tag("div", charts, class_="charts", data_first=trends.dates[0], data_days=len(trends.dates)),
        tag("div", legend, class_="legend"),
    ]


def _differences(verdict: Verdict) -> Html:
    return tag("ul", (tag("li", f"{title}: {words}") for title, words in verdict.differences.items()))


def _chart(trends: Trends, figure: DailyFigure) -> Html:
    bars: dict[str, list[tuple[int, float]]] = {"var(--thing)": [], "var(--accent)": [], "var(--mark)": []}
    counted = []
    for index, (summary, verdict) in enumerate(zip(trends.summaries, trends.verdicts, strict=True)):
        if summary and (value := figure.of(summary.figures)) is not None:
            is_whole = verdict.is_complete and not (figure.needs_radios and verdict.quiet_radios)
            colour = "var(--mark)" if figure.title in verdict.differences else "var(--accent)"
            bars[colour if is_whole else "var(--thing)"].append((index, value))
            counted += [value] * is_whole
    top = max((value for found in bars.values() for _, value in found), default=0) or 1

    def y(value: float) -> str:
        return f"{98 - 98 * value / top:.1f}"  # A day of none keeps a sliver, unlike a day with no data.

    shapes = [
        tag("path", d="".join(f"M{i + 0.12} 100V{y(value)}h.76V100z" for i, value in found), style=f"fill:{colour}")
        for colour, found in bars.items()
    ]
    if counted:
        shapes.append(tag("path", d=f"M0 {y(median(counted))}H{len(trends.dates)}", class_="median"))
    box = {"viewBox": f"0 0 {len(trends.dates)} 100", "preserveAspectRatio": "none"}
    usual = tag("span", f"median {figure.words(median(counted))}", class_="note") if counted else None
    ends = (_short(trends.dates[0]), f"most {figure.words(top)}", _short(trends.dates[-1]))
    return tag(
        "figure",
        tag("figcaption", tag("span", figure.title), usual),
        tag("svg", shapes, role="img", aria_label=f"{figure.title} by day", **box),
        tag("p", (tag("span", text) for text in ends), class_="note"),
    )


def _short(day: date) -> str:
    return f"{day.day} {day:%b}"
