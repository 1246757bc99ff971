"""report.html and daily.csv of a gateway's history."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

from slad_ros.care.calendar import is_dated
from slad_ros.care.daily import Day, daily_figures
from slad_ros.care.equipment import dead_receivers
from slad_ros.care.labelled import Labelled, labelled_time
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.history.database import FILE_NAME
from slad_ros.history.reader import History, open_history
from slad_ros.history.waiting import ask_for_a_write
from slad_ros.io.results.daily_file import write_days
from slad_ros.report.carer import day_bars, days_table
from slad_ros.report.maps import maps_section
from slad_ros.report.markup import Html, table, tag, tiles
from slad_ros.report.notices import dead_receiver_warnings, notices_section
from slad_ros.report.page import pointing, totals, write_page
from slad_ros.report.timeline import days_chart, timeline
from slad_ros.report.trends import trends_section

_DAYS_DRAWN, _DAYS_IN_TRENDS = 31, 366


def export_history(state_folder: Path, out: Path) -> int:
    """Write both files in `out`, and return how many days have data."""
    ask_for_a_write(state_folder, wait=True)
    with open_history(state_folder) as history:
        days = recorded_days(history)
        if not days:
            raise SladError(f"there is no history in {state_folder}: `slad up` keeps it there as {FILE_NAME}")
        rows, site = list(_with_gaps(_with_zeros(days), history.site)), history.site
        latest = next((day for day in days if day.day == history.latest), days[-1])
        drawn = rows[: [row.day for row in rows].index(latest.day) + 1]
        lanes = [
            (day.day, day.span, _labelled(history, day)) for day in drawn[-_DAYS_DRAWN:] if history.has_track(day.span)
        ]
        trends = history.trends(date.fromisoformat(latest.day), _DAYS_IN_TRENDS) if _is_dated(latest) else None
        whole = Results(days[0].span[0], days[-1].span[1], events=history.events(days[0].span[0], days[-1].span[1]))
        sections = {
            "Trends": trends_section(trends) if trends else [],
            "Day by day": days_chart(lanes) if len(lanes) > 1 else [],
            **{f"{title}, {latest.day}": parts for title, parts in day_sections(history, latest).items()},
            "By day": [days_table(rows), tag("p", "The same figures are in daily.csv.", class_="note")],
            "Notices": notices_section(whole, site.time_zone),
            f"Beacons and receivers, {latest.day}": _radios(history, latest),
        }
    about = [site.setup.title, " to ".join(dict.fromkeys((days[0].day, days[-1].day)))]
    write_days(out, rows)
    write_page(out, "History", about, [dead_receiver_warnings(whole.events), tiles(totals(rows, site))], sections)
    return len(days)


def recorded_days(history: History) -> list[Day]:
    """The figures of each day with data."""
    return [day for name in history.days if (day := history.summary(name).figures).recorded_s]


def day_sections(history: History, day: Day) -> dict[str, list[Html]]:
    """One day's timeline and maps."""
    if not history.has_track(day.span):
        return {
            "When": [
                tag("p", "This day's track has expired, and only its figures are kept.", class_="note"),
                day_bars(day),
            ]
        }
    results = history.results(day.span, strides=True)
    labelled, span = labelled_time(results, history.site_on(day.span).setup), (results.start_s, results.end_s)
    results = replace(results, strides=[])  # They are kept without positions, so they give no dead reckoning.
    mapped = bool(results.trajectory)
    lanes = timeline(results, labelled, span, history.site.time_zone, "timeline")
    return {
        "When": [lanes, *(pointing(results, labelled, span) if mapped else ()), day_bars(day)],
        "Where": maps_section(results, labelled, history.site, dead_receivers(results.events)) if mapped else [],
    }


def _labelled(history: History, day: Day) -> Labelled:
    return labelled_time(history.results(day.span, strides=True, track=False), history.site_on(day.span).setup)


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
