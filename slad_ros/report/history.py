"""report.html and daily.csv of a gateway's history."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from slad_ros.care.calendar import is_dated
from slad_ros.care.daily import Day, daily_figures
from slad_ros.care.dwelling import Cell, dwelling_s
from slad_ros.care.equipment import dead_receivers
from slad_ros.care.labelled import labelled_time
from slad_ros.care.routine.periods import period_before
from slad_ros.care.routine.verdicts import with_verdict
from slad_ros.care.words import resident_title
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.history.accepted import accepted_days
from slad_ros.history.database import FILE_NAME
from slad_ros.history.reader import History, open_history
from slad_ros.history.salvage import readable_history
from slad_ros.history.writer import bring_up_to_date
from slad_ros.io.results.daily_file import write_days
from slad_ros.report.carer import day_bars, days_table
from slad_ros.report.dwelling_map import dwelling_section
from slad_ros.report.maps import maps_section
from slad_ros.report.markup import Html, table, tag, tiles
from slad_ros.report.notices import dead_receiver_warnings, notices_section
from slad_ros.report.page import SUMMARY, pointing, totals, write_page
from slad_ros.report.summary import summary_section
from slad_ros.report.timeline import days_chart, timeline
from slad_ros.report.trends import trend_charts, unusual_spells

_DAYS_DRAWN, _DAYS_IN_TRENDS, _USUAL_PERIOD_DAYS = 31, 366, 28


def export_history(
    state_folder: Path, out: Path, *, resident: str = "", first: date | None = None, last: date | None = None
) -> int:
    """Write both files in `out`, and return how many days have data. With neither date, they hold every day."""
    bring_up_to_date(state_folder)
    with readable_history(state_folder) as readable, open_history(readable) as history:
        days, site = _chosen_days(history, state_folder, first, last), history.site
        rows = list(_with_gaps(_with_zeros(days), site))
        latest = next((day for day in days if day.day == history.latest), days[-1])
        whole = Results(days[0].span[0], days[-1].span[1], events=history.events(days[0].span[0], days[-1].span[1]))
        sections: dict[str, list[Html]] = {}
        if _is_dated(latest):
            last = last or date.fromisoformat(latest.day)
            began = date.fromisoformat(next(day.day for day in days if _is_dated(day)))
            first = first or max(last - timedelta(_USUAL_PERIOD_DAYS - 1), began)
            trends = history.trends(
                last, (last - min(began, period_before(first, last)[0])).days + 1, accepted_days(state_folder)
            )
            verdicts = dict(zip(map(str, trends.dates), trends.verdicts, strict=True))
            rows = [with_verdict(row, verdicts[row.day]) if row.day in verdicts else row for row in rows]
            shown = trends.between(max(began, last - timedelta(_DAYS_IN_TRENDS - 1)), last)
            sections[SUMMARY] = summary_section(trends, first, last)
            sections["Trends"] = [*unusual_spells(shown), *trend_charts(shown)]
        sections |= _last_days(history, rows[: [row.day for row in rows].index(latest.day) + 1])
        sections |= {f"{title}, {latest.day}": parts for title, parts in day_sections(history, latest).items()}
        sections["By day"] = [days_table(rows), tag("p", "The same figures are in daily.csv.", class_="note")]
        sections["Notices"] = notices_section(whole, site.time_zone)
        sections[f"Beacons and receivers, {latest.day}"] = _radios(history, latest)
    about = [site.setup.title, " to ".join(dict.fromkeys((days[0].day, days[-1].day)))]
    top = [dead_receiver_warnings(whole.events), None if SUMMARY in sections else tiles(totals(rows, site))]
    write_days(out, rows)
    write_page(out, resident_title(resident, site) or "History", about, top, sections)
    return len(days)


def _chosen_days(history: History, folder: Path, first: date | None, last: date | None) -> list[Day]:
    if not (first or last):
        days = recorded_days(history)
    else:
        dated = (name for name, span in history.days.items() if is_dated(span[0]))
        names = (name for name in dated if (first or date.min) <= date.fromisoformat(name) <= (last or date.max))
        days = [day for name in names if (day := history.summary(name).figures).recorded_s]
    if not days and (first or last) and history.days:
        held = " to ".join(dict.fromkeys((min(history.days), max(history.days))))
        raise SladError(f"the history in {folder} has no data on those days. It holds {held}")
    if not days:
        raise SladError(f"there is no history in {folder}: `slad up` keeps it there as {FILE_NAME}")
    return days


def _last_days(history: History, days: list[Day]) -> dict[str, list[Html]]:
    """The map of where time was spent and a lane for each day, of the last days that have a track."""
    drawn = [day for day in days[-_DAYS_DRAWN:] if history.has_track(day.span)]
    lanes, spent_s, results = [], Counter[Cell](), Results(0, 0)
    for day in drawn:
        results = history.results(day.span, strides=True)
        labelled = labelled_time(results, history.site_on(day.span).setup)
        lanes.append((day.day, day.span, labelled))
        spent_s.update(dwelling_s(results, labelled))
    only = [tag("p", f"Only the last {len(drawn)} days are drawn.", class_="note")] * (len(drawn) < len(days))
    spent = dwelling_section(spent_s, sum(day.recorded_s > 0 for day in drawn), history.site, results.map)
    return {
        "Where time was spent": spent and [*spent, *only],
        "Day by day": [*days_chart(lanes), *only] if len(lanes) > 1 else [],
    }


def recorded_days(history: History) -> list[Day]:
    """The figures of each day with data."""
    return [day for name in history.days if (day := history.summary(name).figures).recorded_s]


def day_sections(history: History, day: Day, until_s: float = -math.inf) -> dict[str, list[Html]]:
    """One day's timeline and maps. The timeline runs on to `until_s`, so that a silence at its end shows."""
    if not history.has_track(day.span):
        return {
            "When": [
                tag("p", "This day's track has expired, and only its figures are kept.", class_="note"),
                day_bars(day),
            ]
        }
    results = history.results(day.span, strides=True)
    results = replace(results, end_s=max(results.end_s, min(until_s, day.span[1])))
    labelled, span = labelled_time(results, history.site_on(day.span).setup), (results.start_s, results.end_s)
    results = replace(results, strides=[])  # They are kept without positions, so they give no dead reckoning.
    mapped = bool(results.trajectory)
    lanes = timeline(results, labelled, span, history.site.time_zone, "timeline")
    return {
        "When": [lanes, *(pointing(results, labelled, span) if mapped else ()), day_bars(day)],
        "Where": maps_section(results, labelled, history.site, dead_receivers(results.events)) if mapped else [],
    }


def _is_dated(day: Day) -> bool:
    return is_dated(day.span[0])


def _with_zeros(days: list[Day]) -> list[Day]:
    """As in a run: a room or an activity that some other day has is 0 on this one, not unknown."""
    rooms = dict.fromkeys(sorted({name for day in days for name in day.room_s}), 0.0)
    names = sorted({name for day in days for name in day.activity_s})
    seconds, bouts = dict.fromkeys(names, 0.0), dict.fromkeys(names, 0)
    return [replace(d, room_s=rooms | d.room_s, activity_s=seconds | d.activity_s, bouts=bouts | d.bouts) for d in days]


def _with_gaps(days: list[Day], site: Site) -> Iterator[Day]:
    for before, day in zip([None, *days], days, strict=False):
        if before and _is_dated(before) and _is_dated(day) and before.span[1] < day.span[0]:
            yield from daily_figures(Results(before.span[1], day.span[0]), site)
        yield day


def _radios(history: History, day: Day) -> list[Html]:
    site, hours = history.site, history.summary(day.day).hours_heard
    names = {key: beacon.name for key, beacon in site.beacons.items()} | {key: key for key in site.receivers}
    never = tag("span", "never heard", class_="pill bad")
    rows = [(name, hours.get(key) or never) for key, name in names.items()]
    return [table(["Name", "Hours in which it was heard"], rows)] if rows else []
