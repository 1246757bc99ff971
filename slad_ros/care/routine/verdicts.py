"""Each day against the person's own usual. Missing data must never look like a change, nor like the lack of one."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from slad_ros.care.calendar import HOUR_S
from slad_ros.care.coverage import AWAY, DaySummary
from slad_ros.care.daily import Day
from slad_ros.care.routine.changes import FEWEST_DAYS, LEAST_SEEN_S, USUAL_DAYS, changes_of
from slad_ros.care.routine.figures import DailyFigure, figures_of

REACH_DAYS = 400  # The usual is looked for this far before the first day that is asked for.
MOST_AWAY_S = 16 * HOUR_S
LEAST_HEARD = 0.75  # Of the share of hours in which a radio is usually heard.
WHOLE_SHARE = 0.9  # Of the time that a usual day is seen.


@dataclass(frozen=True)
class Verdict:
    """How a day compares with the usual. Findings go by the figure's title, and give its value and the usual one."""

    not_compared: str = ""  # Why not.
    is_whole: bool = True  # It was seen for about as long as usual.
    quiet_radios: tuple[str, ...] = ()  # Their ids. With any, single rooms and objects are not compared.
    differences: dict[str, str] = field(default_factory=dict)
    trends: dict[str, str] = field(default_factory=dict)

    @property
    def reasons(self) -> list[str]:
        """Why the day is unusual, in words."""
        return [
            *(f"{title}: {words}" for title, words in self.differences.items()),
            *(f"{title} shows a downward trend: {words}" for title, words in self.trends.items()),
        ]


@dataclass(frozen=True)
class Trends:
    """Some days in a row, with or without data."""

    dates: list[date]
    summaries: list[DaySummary | None]
    verdicts: list[Verdict]
    figures: list[DailyFigure]

    @classmethod
    def of(
        cls, summary_on: Callable[[date], DaySummary | None], last: date, count: int, accepted: Collection[date] = ()
    ) -> "Trends":
        """Up to `count` days that end with `last`. On each `accepted` day, a carer took a change for the new usual."""
        dates = [last - timedelta(back) for back in reversed(range(min(count + REACH_DAYS, last.toordinal())))]
        summaries = [summary if summary and summary.figures.recorded_s else None for summary in map(summary_on, dates)]
        first = next((index for index, summary in enumerate(summaries) if summary), len(dates) - 1)
        dates, summaries = dates[first:], summaries[first:]
        figures = figures_of(summaries)
        found = verdicts(summaries, figures, {index for index, day in enumerate(dates) if day in accepted})
        return cls(dates, summaries, found, figures).between(last - timedelta(count - 1), last)

    def usually_unseen_s(self, first_s: float) -> float:
        """How much of a day's first seconds these days usually lack, as when the sensor is off at night."""
        seen_s = [summary.seen_s for summary in self.summaries if summary]
        if len(seen_s) < FEWEST_DAYS:
            return 0.0
        shares = (first_s / HOUR_S - np.arange(24)).clip(0, 1)
        return float((HOUR_S - np.median(seen_s, axis=0)) @ shares)

    def between(self, first: date, last: date) -> "Trends":
        """Only these days, and only the figures that they have."""
        part = slice(bisect_left(self.dates, first), bisect_right(self.dates, last))
        figures = [replace(each, values=each.values[part], hourly=None, seen_s=None) for each in self.figures]
        known = [figure for figure in figures if not np.isnan(figure.values).all()]
        return Trends(self.dates[part], self.summaries[part], self.verdicts[part], known)


def verdicts(
    days: Sequence[DaySummary | None], figures: Sequence[DailyFigure], accepted: Collection[int] = ()
) -> list[Verdict]:
    """One for each of some days in a row. None is a day with no data."""
    figures = [figure for figure in figures if figure.marks != "never"]
    excuses, seen_s = [*map(_excuse, days)], np.array([day.known_s if day else 0.0 for day in days])
    usable = np.array([not excuse for excuse in excuses], bool)
    quiet = _quiet_radios(days, usable, seen_s)
    all_heard = np.array([not radios for radios in quiet], bool)
    # While a main figure is changed the others are left out, or they would learn an illness as the usual.
    changes = {f.title: changes_of(f, usable, accepted) for f in figures if f.held_days == math.inf}
    is_well = np.array(
        [not any(each[index].difference for each in changes.values()) for index in range(len(days))], bool
    )
    for figure in (figure for figure in figures if figure.title not in changes):
        is_heard = all_heard | figure.is_confined | (not figure.needs_radios)
        changes[figure.title] = changes_of(figure, usable & is_heard & (is_well | figure.is_confined), accepted)
    whole_s, found = WHOLE_SHARE * np.median(seen_s[usable]) if usable.any() else 0.0, []
    for index, excuse in enumerate(excuses):
        own = {title: each[index] for title, each in changes.items()}
        if not excuse and not any(change.is_compared for change in own.values()):
            excuse = f"the usual is learnt from at least {FEWEST_DAYS} days that were seen in the same hours"
        differences = {title: change.difference for title, change in own.items() if change.difference}
        trends = {title: change.trend for title, change in own.items() if change.trend}
        is_whole = bool(usable[index] and seen_s[index] >= whole_s)
        found.append(Verdict("" if trends else excuse, is_whole, quiet[index], differences, trends))
    return found


def with_verdict(day: Day, verdict: Verdict) -> Day:
    """The day's figures, with what daily.csv says of the usual."""
    return replace(day, unusual=". ".join(verdict.reasons), compared=None if verdict.not_compared else 1)


def _excuse(day: DaySummary | None) -> str:
    if not day or day.known_s < LEAST_SEEN_S:
        return "it has too little data"
    return "the person was out for most of it" if sum(day.by_hour(AWAY).get("", ())) > MOST_AWAY_S else ""


def _quiet_radios(days: Sequence[DaySummary | None], usable: np.ndarray, seen_s: np.ndarray) -> list[tuple[str, ...]]:
    """A dead radio moves time to other rooms. So does a change of habit, which is why some figures ignore this."""
    radios = sorted({key for day in days if day for key in day.hours_heard})
    hours = np.array([[day.hours_heard.get(key, 0) if day else 0 for key in radios] for day in days], float)
    shares = (hours.reshape(len(days), len(radios)) / np.ceil(seen_s / HOUR_S).clip(1)[:, None]).clip(max=1)
    found: list[tuple[str, ...]] = [()] * len(days)
    rows = np.flatnonzero(usable) if radios else np.zeros(0, int)
    for number, row in enumerate(rows[FEWEST_DAYS:], FEWEST_DAYS):
        usual = np.sort(shares[rows[max(number - USUAL_DAYS, 0) : number]], axis=0)
        is_quiet = shares[row] < LEAST_HEARD * usual[len(usual) // 4]
        found[row] = tuple(key for key, quiet in zip(radios, is_quiet.tolist(), strict=True) if quiet)
    return found
