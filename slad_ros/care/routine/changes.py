"""One figure against its own past: a day that differs, and a slide over weeks.

A day is set against the 28 usual days before it, each taken over the hours that this day was seen. With f the square
root for amounts, which evens out their spread, and the identity for the speed, it differs if

    |f(x) - f(median)| >= 3.5 (1 + 4 / n) spread

and x lies beyond all but the most extreme of those n days by the figure's least change. This is a robust z-score, with
the spread taken from the 10th and 90th percentiles, and a wider margin while few days are known.

Days that differ do not join the usual while the change lasts, so a decline is never learnt as normal.
"""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np
from numpy.typing import NDArray

from slad_ros.care.calendar import HOUR_S
from slad_ros.care.routine.figures import DailyFigure

USUAL_DAYS, FEWEST_DAYS = 28, 7
LEAST_SEEN_S = 4 * HOUR_S
LIMIT, LASTING_LIMIT = 3.5, 2.5  # The second holds once a change has lasted for LASTING_DAYS.
LASTING_DAYS = 3  # A shorter change is one of the person's ways, and joins the usual afterwards.
COLLAPSE_SHARE = 0.25  # However much the days vary, one under this share of the usual, and under all of them, differs.
LEAST_OVERLAP = 0.7  # Of the hours compared, that a day must have been seen in.
SPARE_S = 1.5 * HOUR_S  # A figure that does not add up is compared between days whose hours differ by this at most.
RECENT_DAYS, TREND_LIMIT = 10, 3.5  # A trend sets this many days against earlier ones, in standard errors.
_Z_90 = 1.28  # The 90th percentile of a normal distribution.


@dataclass(frozen=True)
class Change:
    """What one figure shows on one day. The words give its value, and the usual one."""

    is_compared: bool = False
    difference: str = ""
    trend: str = ""


def changes_of(figure: DailyFigure, usable: NDArray[np.bool_], accepted: Container[int]) -> list[Change]:
    """One for each day. On an accepted day, the change then under way becomes the usual."""
    usable = usable & ~np.isnan(figure.values)
    slide, usual, changed, found = _Slide(figure, usable), list[int](), list[int](), []
    for day, is_usable in enumerate(usable.tolist()):
        is_lasting = len(changed) >= LASTING_DAYS
        compared = _compared(figure, day, usual[-USUAL_DAYS:]) if is_usable else None
        difference = _difference(figure, day, *compared, is_lasting=is_lasting) if compared else ""
        trend = slide.take(day) if is_usable else ""
        if day in accepted and figure.held_days < math.inf:  # It was not followed while the change lasted.
            usual, changed, compared, difference = [], [], None, ""
        elif day in accepted and (difference or changed or slide.is_under_way):
            usual = (changed if changed or difference else usual)[-FEWEST_DAYS:]
            changed, compared, difference, trend = [], None, "", ""
            slide.forget_before(usual[0] if usual else day)
        if difference:
            changed.append(day)
            if len(changed) >= figure.held_days and not figure.is_confined[day]:
                usual, changed = usual + changed, []
        elif is_usable and (compared or not changed):
            usual += [*(() if is_lasting else changed), day]
            changed = []
        found.append(Change(compared is not None, difference, trend))
    return found


def _compared(figure: DailyFigure, day: int, usual: list[int]) -> tuple[float, list[float]] | None:
    """The day's value and the usual days', over the same hours. None if too few of those hours are known."""
    if len(usual) < FEWEST_DAYS:
        return None
    if figure.seen_s is None:
        return figure.values[day], figure.values[usual].tolist()
    seen_s, own_s = figure.seen_s[usual], figure.seen_s[day]
    if figure.hourly is None:
        others = figure.values[usual][np.abs(seen_s - own_s).sum(axis=1) <= SPARE_S]
        return (figure.values[day], others.tolist()) if len(others) >= FEWEST_DAYS else None
    all_s, amounts = seen_s.sum(axis=0), figure.hourly[usual]
    is_known = all_s >= len(usual) * HOUR_S / 4
    shares = own_s * is_known / HOUR_S
    hours = shares.sum()
    # What a usual day missed of an hour is filled in at that hour's mean rate.
    filled = amounts + (HOUR_S - seen_s) * (amounts.sum(axis=0) / np.maximum(all_s, 1))
    others = (filled @ shares)[seen_s @ shares >= LEAST_OVERLAP * hours * HOUR_S]
    if hours * HOUR_S < LEAST_SEEN_S or len(others) < FEWEST_DAYS:
        return None
    return float(figure.hourly[day] @ is_known), others.tolist()


def _difference(figure: DailyFigure, day: int, value: float, usual: list[float], *, is_lasting: bool) -> str:
    usual = sorted(usual)
    count, middle, outer = len(usual), median(usual), len(usual) // 20
    is_less = value <= usual[outer] - figure.least_change and figure.marks in ("less", "both")
    is_more = value >= usual[-1 - outer] + figure.least_change and figure.marks in ("more", "both")
    has_collapsed = figure.marks == "less" and value < min(COLLAPSE_SHARE * middle, middle - figure.least_change)
    if not (is_less or is_more or has_collapsed):
        return ""
    even = math.sqrt if figure.is_amount else float
    low, high = usual[count // 10], usual[-1 - count // 10]
    one_side = abs(even(high if is_more else low) - even(middle)) / _Z_90
    spread = max((even(high) - even(low)) / (2 * _Z_90), one_side, figure.least_spread)
    is_far = abs(even(value) - even(middle)) >= (LASTING_LIMIT if is_lasting else LIMIT * (1 + 4 / count)) * spread
    is_plain = (has_collapsed and (is_lasting or value < usual[outer] / 2)) or (is_more and figure.is_confined[day])
    if not (is_plain or ((is_less or is_more) and is_far)):
        return ""
    ends = (round(end) if figure.is_amount else end for end in (low, high))
    return f"{figure.words(value)} (usually {' to '.join(dict.fromkeys(map(figure.words, ends)))})"


class _Slide:
    """Sets the last ten days against the earliest 28 within reach. Once it finds a fall, it holds on to those 28."""

    def __init__(self, figure: DailyFigure, usable: NDArray[np.bool_]) -> None:
        self._figure = figure
        self._values = [*_on_common_hours(figure, usable)] if figure.trend_share else []
        self._days: list[int] = []
        self._held: list[float] = []

    @property
    def is_under_way(self) -> bool:
        return bool(self._held)

    def forget_before(self, day: int) -> None:
        self._days, self._held = [each for each in self._days if each >= day], []

    def take(self, day: int) -> str:
        """The trend in words, if there is one by this day."""
        figure = self._figure
        if self._values and not math.isnan(self._values[day]):
            self._days = [*(each for each in self._days if each > day - figure.trend_days), day]
        before = self._held or sorted(self._values[each] for each in self._days[:-RECENT_DAYS][:USUAL_DAYS])
        if len(before) < FEWEST_DAYS or len(self._days) < RECENT_DAYS:
            return ""
        lately = [self._values[each] for each in self._days[-RECENT_DAYS:]]
        then, now = median(before), fmean(sorted(lately)[2:-2])
        least = figure.trend_share * then
        if self._held:  # It ends when half of the least fall has been made good, as the last few days show.
            is_down = then - median(lately[-5:]) > least / 2
        else:
            spread = (before[-1 - len(before) // 10] - before[len(before) // 10]) / (2 * _Z_90)
            error = spread * math.sqrt(1 / RECENT_DAYS + 1 / len(before))
            is_down = then - max(now, median(lately[-3:])) > max(least, TREND_LIMIT * error, figure.least_change)
        self._held = before if is_down else []
        if lately[-1] < COLLAPSE_SHARE * then:  # That is no slide, and the day's own difference says it better.
            return ""
        return f"{figure.words(now)} lately, from {figure.words(then)} some weeks ago" if is_down else ""


def _on_common_hours(figure: DailyFigure, usable: NDArray[np.bool_]) -> Iterator[float]:
    """Each day's value over the hours that most days were seen, or NaN if it missed much of them."""
    values = figure.values
    if figure.hourly is not None and figure.seen_s is not None and usable.any():
        seen_s, amounts = figure.seen_s, figure.hourly
        shares = np.median(seen_s[usable], axis=0) / HOUR_S
        rates = amounts[usable].sum(axis=0) / seen_s[usable].sum(axis=0).clip(1)
        is_seen = seen_s @ shares >= LEAST_OVERLAP * HOUR_S * (shares @ shares)
        values = np.where(is_seen, (amounts + (HOUR_S - seen_s) * rates) @ shares, np.nan)
    yield from values.tolist()
