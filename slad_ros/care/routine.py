"""Which days differ much from this person's own usual.

Each figure x of a day is set against the same figure on the complete days among the 28 before it. With f the square
root for amounts, which evens out their spread, and the identity for the speed, the day is marked if

    |f(x) - median f| >= 3.5 max((f(p90) - f(p10)) / 2.56, least spread)

and x lies outside p10 to p90, those days' percentiles, by the figure's least change. This is a robust z-score: the
percentiles are 2.56 standard deviations apart in a normal distribution, and are steadier on small counts than the MAD.

Missing data must never look like a change of habit. So a day is judged only if it was seen in the same hours as usual,
and its rooms and objects only if every beacon and receiver was heard about as much as usual.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from statistics import median

import numpy as np

from slad_ros.care.coverage import DaySummary
from slad_ros.care.daily import Day
from slad_ros.care.labelled import NO_HABIT
from slad_ros.care.words import duration, spoken

USUAL_DAYS, FEWEST_DAYS = 28, 7
_LIMIT = 3.5
_SPARE_S = 1200.0  # A day may lack this much more of the usual hours than the usual day does.
_LEAST_SEEN_S = 4 * 3600.0
_LEAST_HEARD = 0.75  # Of the hours in which a radio is usually heard.


@dataclass(frozen=True)
class DailyFigure:
    """One line of the trends. The least spread and change are a judgement of what a carer would not remark on."""

    title: str
    of: Callable[[Day], float | None]
    words: Callable[[float], str]
    least_spread: float  # After the square root, for an amount.
    least_change: float
    is_amount: bool = True
    needs_radios: bool = False


@dataclass(frozen=True)
class Verdict:
    """How a day compares with the usual."""

    not_judged: str = ""  # Why not.
    is_complete: bool = True
    quiet_radios: tuple[str, ...] = ()  # Their ids. With any, rooms and objects are not judged.
    differences: dict[str, str] = field(default_factory=dict)  # By the figure's title: its value and the usual one.


@dataclass(frozen=True)
class Trends:
    """Some days in a row, with or without data."""

    dates: list[date]
    summaries: list[DaySummary | None]
    verdicts: list[Verdict]
    figures: list[DailyFigure]

    @classmethod
    def of(cls, summary_on: Callable[[date], DaySummary | None], last: date, count: int) -> "Trends":
        """Up to `count` days that end with `last`. Those before the first with data are left out."""
        dates = [last - timedelta(back) for back in reversed(range(count + USUAL_DAYS))]
        summaries = [summary if summary and summary.figures.recorded_s else None for summary in map(summary_on, dates)]
        figures = figures_of([summary.figures for summary in summaries if summary])
        first = max(USUAL_DAYS, next((index for index, summary in enumerate(summaries) if summary), len(dates) - 1))
        return cls(dates[first:], summaries[first:], verdicts(summaries, figures)[first:], figures)


def figures_of(days: Sequence[Day]) -> list[DailyFigure]:
    """The figures that any of these days has."""
    found = [
        DailyFigure("Walking speed", lambda d: d.walking_speed_mps, "{:.2f} m/s".format, 0.025, 0.05, False),
        DailyFigure("Distance", lambda d: d.distance_m, "{:,.0f} m".format, 1.5, 50),
        DailyFigure("Flights of stairs up", lambda d: d.flights_up, "{:.0f}".format, 0.3, 3),
        DailyFigure("Longest time still", lambda d: d.longest_rest_s, _minutes, 8, 3600),
    ]
    for name in sorted({name for day in days for name in day.bouts if not name.startswith(NO_HABIT)}):
        found.append(_habit(name))
    found += map(_room, sorted({room for day in days for room in day.room_s}))
    return [figure for figure in found if any(figure.of(day) for day in days)]


def verdicts(days: Sequence[DaySummary | None], figures: Sequence[DailyFigure]) -> list[Verdict]:
    """One for each of some days in a row. None is a day with no data."""
    values = np.array([[f.of(day.figures) if day else None for f in figures] for day in days], float)
    values = values.reshape(len(days), len(figures))
    found = []
    for index, day in enumerate(days):
        first = max(0, index - USUAL_DAYS)
        before = [other for other in days[first:index] if other and sum(other.seen_s) >= _LEAST_SEEN_S]
        verdict = _coverage(day, before)
        for column, figure in enumerate(figures):
            if not verdict.is_complete or (figure.needs_radios and verdict.quiet_radios):
                values[index, column] = np.nan  # Nor does it count towards the usual of later days.
            elif not verdict.not_judged and (words := _difference(figure, values[first : index + 1, column])):
                verdict.differences[figure.title] = words
        found.append(verdict)
    return found


def _coverage(day: DaySummary | None, before: list[DaySummary]) -> Verdict:
    if not day or sum(day.seen_s) < _LEAST_SEEN_S:
        return Verdict("it has too little data", is_complete=False)
    if len(before) < FEWEST_DAYS:
        return Verdict(f"the usual is learnt from at least {FEWEST_DAYS} days before it")
    seen_s = np.array([other.seen_s for other in (*before, day)])
    least_s, most_s = np.sort(seen_s[:-1], axis=0)[[len(before) // 4, -1 - len(before) // 4]]  # The quartiles.
    for beyond_s, reason in (
        (least_s - seen_s, "it lacks data from hours that usually have it"),
        (seen_s - most_s, "it has data from hours that usually have none"),
    ):
        *others_s, own_s = beyond_s.clip(0).sum(axis=1)
        if own_s > median(others_s) + _SPARE_S:
            return Verdict(reason, is_complete=False)
    radios = sorted({key for other in before for key in other.hours_heard})
    usual_hours = [median(other.hours_heard.get(key, 0) for other in before) for key in radios]
    heard = zip(radios, usual_hours, strict=True)
    return Verdict(quiet_radios=tuple(k for k, hours in heard if day.hours_heard.get(k, 0) < int(_LEAST_HEARD * hours)))


def _difference(figure: DailyFigure, values: np.ndarray) -> str | None:
    """The last value against those before it."""
    value, usual = values[-1], np.sort(values[:-1][~np.isnan(values[:-1])])
    if np.isnan(value) or len(usual) < FEWEST_DAYS:
        return None
    low, high = usual[len(usual) // 10], usual[-1 - len(usual) // 10]
    if low - figure.least_change < value < high + figure.least_change:
        return None
    even = np.sqrt if figure.is_amount else np.asarray
    spread = max((even(high) - even(low)) / 2.56, figure.least_spread)
    if abs(even(value) - median(even(usual))) < _LIMIT * spread:
        return None
    return f"{figure.words(value)} (usually {' to '.join(dict.fromkeys(map(figure.words, (low, high))))})"


def _habit(name: str) -> DailyFigure:
    def times(count: float) -> str:
        return f"{count:.0f} time{'s' * (round(count) != 1)}"

    title = spoken(name).capitalize()
    return DailyFigure(title, lambda day: day.bouts.get(name, 0), times, 0.3, 3, needs_radios=True)


def _room(name: str) -> DailyFigure:
    title = f"Time in {spoken(name)}"
    return DailyFigure(title, lambda day: day.room_s.get(name, 0.0), _minutes, 8, 1800, needs_radios=True)


def _minutes(seconds: float) -> str:
    return duration(60 * round(seconds / 60) if seconds > 60 else seconds)
