"""The report's section for a carer."""

from collections.abc import Callable

from slad_ros.care.calendar import DAY_S, Zone
from slad_ros.care.daily import Day
from slad_ros.care.labelled import LEAST_GAP_S, Labelled
from slad_ros.care.words import duration, spoken
from slad_ros.core.results import Results
from slad_ros.core.spans import within
from slad_ros.report.markup import Html, table, tag
from slad_ros.report.palette import ROOM_COLOUR, activity_colour
from slad_ros.report.timeline import timeline

_DAYS_IN_DETAIL = 31

_COLUMNS: dict[str, Callable[[Day], str | None]] = {
    "Recorded": lambda day: duration(day.recorded_s),
    "No data": lambda day: duration(day.no_data_s) if day.no_data_s else "none",
    "Longest time still": lambda day: None if day.longest_rest_s is None else duration(day.longest_rest_s),
    "Sleep": lambda day: _time(day.sleep_s),
    "Night's rest": lambda day: _time(day.night_rest_s),
    "In bed": lambda day: _in_bed(day),
    "Times up": lambda day: None if day.times_up is None else str(day.times_up),
    "Out of home": lambda day: _outings(day),
    "At home alone": lambda day: _time(day.alone_s),
    "Distance": lambda day: amount(day.distance_m, ",.0f", "m"),
    "Flights of stairs": lambda day: (
        None if day.flights_up is None else f"{day.flights_up} up, {day.flights_down} down"
    ),
    "Walking speed": lambda day: amount(day.walking_speed_mps, ".2f", "m/s"),
    "Stride length": lambda day: amount(day.stride_length_m, ".2f", "m"),
    "Cadence": lambda day: amount(day.cadence_steps_per_min, ".0f", "steps/min"),
}


def amount(value: float | None, form: str, unit: str) -> str | None:
    """A number with its unit, or None if it is unknown."""
    return None if value is None else f"{value:{form}} {unit}"


def night_figures(day: Day) -> list[tuple[str, str | None]]:
    """The names and values of the figures of the night that ended on a day."""
    return [(name, _COLUMNS[name](day)) for name in ("Sleep", "Night's rest", "In bed", "Times up")]


def _time(seconds: float | None) -> str | None:
    return None if seconds is None else duration(seconds) if seconds else "none"


def _in_bed(day: Day) -> str | None:
    return " ".join(f"{word} {time}" for word, time in (("from", day.to_bed), ("to", day.got_up)) if time) or None


def _outings(day: Day) -> str | None:
    if day.out_s is None:
        return None
    return f"{duration(day.out_s)}, {day.outings} outing{'s' * (day.outings != 1)}" if day.out_s else "none"


def carer_section(results: Results, labelled: Labelled, days: list[Day], zone: Zone) -> list[Html]:
    """A table with a row a day, then each day's rooms and activities, and its own timeline if the run is long."""
    parts = [days_table(days)]
    recorded = [day for day in days if day.recorded_s][-_DAYS_IN_DETAIL:]
    for day in recorded:
        charts, known = day_bars(day), within(labelled.known, *day.span)
        lanes = None
        if known and results.end_s - results.start_s > DAY_S:
            lanes = timeline(results, labelled, (known[0][0], known[-1][1]), zone)
        shown = "" if day is recorded[-1] else None
        parts.append(tag("details", tag("summary", day.day), lanes, charts, open=shown) if len(days) > 1 else charts)
    unusual = [tag("li", tag("b", day.day), tag("span", day.unusual)) for day in days if day.unusual][-_DAYS_IN_DETAIL:]
    parts[1:1] = [tag("h3", "Days that differ from the usual"), tag("ul", unusual, class_="marked")] if unusual else []
    if len(recorded) < sum(day.recorded_s > 0 for day in days):
        parts.append(tag("p", f"Only the last {len(recorded)} days are shown in detail.", class_="note"))
    note = "Speed, stride length and cadence are medians over level walking. The same figures are in daily.csv."
    return [
        *parts,
        tag(
            "p",
            note if any(day.walking_speed_mps for day in days) else "The same figures are in daily.csv.",
            class_="note",
        ),
    ]


def days_table(days: list[Day]) -> Html:
    """A row a day, with the columns that any day has."""
    columns = {name: cell for name, cell in _COLUMNS.items() if any(cell(day) for day in days)}
    return table(["Day", *columns], ([day.day, *(cell(day) for cell in columns.values())] for day in days))


def day_bars(day: Day) -> Html:
    """The day's time at each activity, and in each room."""
    activities = [
        (spoken(name), seconds, activity_colour(name), f"{day.bouts[name]} bout{'s' * (day.bouts[name] != 1)}")
        for name, seconds in day.activity_s.items()
    ]
    rooms = [(spoken(name), seconds, ROOM_COLOUR, "") for name, seconds in day.room_s.items()]
    unplaced_s = max(day.recorded_s - sum(day.room_s.values()) - (day.out_s or 0.0), 0.0)
    unsensed_s = day.recorded_s - sum(day.activity_s.values()) if day.longest_rest_s is not None else 0.0
    elsewhere = {"out of home": day.out_s or 0.0, "no known room": unplaced_s, "no data": day.no_data_s}
    unknown = {"no motion data": unsensed_s, "no data": day.no_data_s}
    return tag(
        "div", _bars("Activities", activities, unknown), _bars("Time in each room", rooms, elsewhere), class_="pair"
    )


def _bars(title: str, rows: list[tuple[str, float, str, str]], rest_s: dict[str, float]) -> Html | None:
    """The rest of the day has rows with no bar, as that might dwarf the others."""
    rows = sorted((row for row in rows if row[1] > 0), key=lambda row: -row[1])
    if not rows:
        return None
    longest_s = rows[0][1]
    rows += [(name, seconds, "", "") for name, seconds in rest_s.items() if seconds >= LEAST_GAP_S]
    cells = (
        (
            tag("span", name),
            tag(
                "span",
                tag("i", style=f"width:{100 * seconds / longest_s:.1f}%;background:{colour}") if colour else None,
            ),
            tag("span", duration(seconds), class_="number"),
            tag("span", remark, class_="note"),
        )
        for name, seconds, colour, remark in rows
    )
    return tag("div", tag("h3", title), tag("div", cells, class_="bars"))
