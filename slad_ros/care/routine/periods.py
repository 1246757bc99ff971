"""A period beside the one before it, in figures per day, for a clinician."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from slad_ros.care.routine.figures import DailyFigure, minutes
from slad_ros.care.routine.verdicts import Trends
from slad_ros.core.records import Floats

_FEWEST_FOR_A_CHANGE = 3  # Days in each period.


@dataclass(frozen=True)
class PeriodRow:
    """One figure in both periods. None is unknown."""

    title: str
    before: str | None
    now: str | None
    change: float | None = None  # As a share of the earlier value.


def period_before(first: date, last: date) -> tuple[date, date]:
    """As many days, ending the day before."""
    return first - timedelta((last - first).days + 1), first - timedelta(1)


def counted_values(trends: Trends, figure: DailyFigure) -> Floats:
    """A figure's value on each day, or NaN on a day that lacks too much data to stand for the person."""
    counts = [
        not figure.is_amount or (verdict.is_whole and not (figure.needs_radios and verdict.quiet_radios))
        for verdict in trends.verdicts
    ]
    return np.where(counts, figure.values, np.nan)


def compare_periods(trends: Trends, first: date, last: date) -> list[PeriodRow]:
    """How much was seen, and then each figure's mean over whole days. The trends must hold both periods."""
    periods = trends.between(*period_before(first, last)), trends.between(first, last)
    length = (last - first).days + 1

    def row(title: str, words: Callable[[Trends], str | None]) -> PeriodRow:
        return PeriodRow(title, words(periods[0]), words(periods[1]))

    rows = [
        row("Whole days of data", lambda days: f"{sum(verdict.is_whole for verdict in days.verdicts)} of {length}"),
        row("Time seen, on days with data", _time_seen),
        row("Unusual days", _unusual_days),
    ]
    by_title = [{figure.title: counted_values(period, figure) for figure in period.figures} for period in periods]
    for figure in trends.figures:
        known = [values[~np.isnan(values)] for values in (each.get(figure.title, np.zeros(0)) for each in by_title)]
        before, now = (float(values.mean()) if len(values) else None for values in known)
        if before or now:
            is_firm = min(map(len, known)) >= _FEWEST_FOR_A_CHANGE
            before_words, now_words = (None if value is None else figure.words(value) for value in (before, now))
            change = now / before - 1 if is_firm and before and now is not None else None
            rows.append(PeriodRow(figure.title, before_words, now_words, change))
    return rows


def _time_seen(days: Trends) -> str | None:
    seen_s = [summary.known_s for summary in days.summaries if summary]
    return minutes(sum(seen_s) / len(seen_s)) if seen_s else None


def _unusual_days(days: Trends) -> str | None:
    compared = [verdict for verdict in days.verdicts if not verdict.not_compared]
    return f"{sum(bool(verdict.reasons) for verdict in compared)} of {len(compared)} compared" if compared else None
