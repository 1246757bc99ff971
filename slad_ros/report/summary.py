"""The first printed page of a history's report: this period beside the one before."""

from datetime import date

from slad_ros.care.routine.periods import compare_periods, period_before
from slad_ros.care.routine.verdicts import Trends
from slad_ros.report.markup import Html, table, tag
from slad_ros.report.trends import short_date, trend_charts, unusual_spells

_MOST_ROWS, _MOST_CHARTS, _MOST_SPELLS = 14, 2, 2  # What fits on a sheet of A4 or Letter.


def summary_section(trends: Trends, first: date, last: date) -> list[Html]:
    """The trends must hold both periods."""
    before = period_before(first, last)
    rows = compare_periods(trends, first, last)
    cells = (
        (
            row.title,
            row.before,
            row.now,
            "" if row.change is None else f"{round(100 * row.change):+d}%".replace("+0", "0"),
        )
        for row in rows[:_MOST_ROWS]
    )
    note = "Each figure is a mean per day. Amounts count only the days that were seen for about as long as usual."
    return [
        table(["", f"Before: {period_name(*before)}", f"This period: {period_name(first, last)}", "Change"], cells),
        tag("p", note + " The other figures are under Trends." * (len(rows) > _MOST_ROWS), class_="note"),
        *trend_charts(trends.between(before[0], last), _MOST_CHARTS),
        *unusual_spells(trends.between(first, last), most=_MOST_SPELLS),
    ]


def period_name(first: date, last: date) -> str:
    """Two dates, with the year.

    >>> period_name(date(2025, 5, 1), date(2025, 5, 28)), period_name(date(2025, 5, 1), date(2025, 5, 1))
    ('1 May to 28 May 2025', '1 May 2025')
    """
    began = f"{short_date(first)}{f' {first.year}' * (first.year != last.year)} to " * (first < last)
    return f"{began}{short_date(last)} {last.year}"
