"""A carer's figures, by day. A figure that the data cannot give is None, never zero."""

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from datetime import datetime, time, timedelta
from itertools import count, groupby
from pathlib import Path
from statistics import median

from slad_ros.core.records import Stride
from slad_ros.core.results import Results
from slad_ros.core.site import Worn
from slad_ros.io.text.atomic import write_atomically
from slad_ros.report.spans import DAY_S, Labelled, Stretch, joined, local_time, seconds_within
from slad_ros.rooms.states import RESTING

_MOST_EMPTY_DAYS = 31  # More in a row, as when a clock is set from 1970, share one row.
_FLIGHT_RISE_M = 1.0  # A doorstep is not a flight.
_LANDING_S = 15.0  # A shorter pause does not end a flight.
_LONGEST_STRIDE_S = 3.0
_FEWEST_STRIDES = 5


@dataclass(frozen=True)
class Day:
    """One day, or the part of it that the run covers."""

    day: str  # The local date, or "day 1" where the recording's clock is not Unix time.
    span: Stretch  # From midnight to midnight, or from a multiple of 24 hours since the start.
    recorded_s: float
    no_data_s: float
    longest_rest_s: float | None = None
    distance_m: float | None = None
    flights_up: int | None = None
    flights_down: int | None = None
    walking_speed_mps: float | None = None
    stride_length_m: float | None = None  # Two steps.
    cadence_steps_per_min: float | None = None
    room_s: dict[str, float] = field(default_factory=dict)
    activity_s: dict[str, float] = field(default_factory=dict)
    bouts: dict[str, int] = field(default_factory=dict)  # Those that began on the day.


def daily_figures(results: Results, worn: Worn, labelled: Labelled | None = None) -> list[Day]:
    """The figures of each day from the run's first to its last."""
    labelled = labelled or Labelled.of(results)
    activities, rooms = labelled.bouts, labelled.visits
    rests = joined((stretch for name in RESTING for stretch in activities.get(name, ())), 1e-3)
    steps_each = 2 if worn == "foot" else 1
    days = []
    for name, span in _days(results.start_s, results.end_s):
        first_s, last_s = max(span[0], results.start_s), min(span[1], results.end_s)
        no_data_s = seconds_within(labelled.missing, first_s, last_s)
        if last_s - first_s - no_data_s < 1e-3:
            days.append(Day(name, span, 0.0, no_data_s))
            continue
        # The first and the last day are open outwards, to take in the run's very edges.
        start_s, end_s = first_s if days else -math.inf, last_s if last_s < results.end_s else math.inf
        strides = [stride for stride in results.strides if start_s <= stride.end_s < end_s]
        steady = _steady(strides, activities.get("walking", []))
        enough, has_strides = len(steady) >= _FEWEST_STRIDES, worn in ("foot", "phone")
        days.append(
            Day(
                name,
                span,
                last_s - first_s - no_data_s,
                no_data_s,
                max((seconds_within([rest], first_s, last_s) for rest in rests), default=0.0),
                float(sum(stride.length_m for stride in strides if stride.kind != "other")) if has_strides else None,
                _flights(strides, "stairs_up") if has_strides else None,
                _flights(strides, "stairs_down") if has_strides else None,
                median(length_m / took_s for length_m, took_s in steady) if enough else None,
                median(length_m for length_m, _ in steady) * 2 / steps_each if enough else None,
                60 * steps_each / median(took_s for _, took_s in steady) if enough else None,
                {room: seconds_within(found, first_s, last_s) for room, found in rooms.items()},
                {label: seconds_within(found, first_s, last_s) for label, found in activities.items()},
                {label: sum(start_s <= t_s < end_s for t_s, _ in found) for label, found in activities.items()},
            )
        )
    return list(_shortened(days))


def write_daily(folder: Path | str, results: Results, worn: Worn) -> None:
    """Write daily.csv: a row a day, and a column such as `room_s:kitchen` for each room and activity."""
    rows = [dict(_cells(day)) for day in daily_figures(results, worn)]
    buffer = io.StringIO()
    # A user's name comes only after a prefix of ours, so no cell can be read as a formula.
    writer = csv.DictWriter(buffer, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(Path(folder) / "daily.csv", buffer.getvalue())


def _cells(day: Day) -> Iterator[tuple[str, object]]:
    for item in fields(day):
        if item.name == "span":
            continue
        value = getattr(day, item.name)
        named = (
            {f"{item.name}:{_plain(k)}": v for k, v in value.items()} if isinstance(value, dict) else {item.name: value}
        )
        for key, cell in named.items():
            yield key, round(float(cell), 2) if isinstance(cell, float) else cell


def _plain(name: str) -> str:
    """Spreadsheets set to other separators would start a new cell at these."""
    return name.translate(str.maketrans(";\t\r\n", "    "))


def _days(start_s: float, end_s: float) -> Iterator[tuple[str, Stretch]]:
    first = local_time(start_s)
    for number in count():
        if first:
            midnight = datetime.combine(first.date() + timedelta(number), time())
            name, span = midnight.date().isoformat(), (midnight.timestamp(), (midnight + timedelta(1)).timestamp())
        else:
            name, span = f"day {number + 1}", (start_s + number * DAY_S, start_s + (number + 1) * DAY_S)
        yield name, span
        if span[1] >= end_s:
            return


def _shortened(days: list[Day]) -> Iterator[Day]:
    for has_data, group in groupby(days, lambda day: day.recorded_s > 0):
        run = list(group)
        if has_data or len(run) <= _MOST_EMPTY_DAYS:
            yield from run
        else:
            span = (run[0].span[0], run[-1].span[1])
            yield Day(f"{run[0].day} to {run[-1].day}", span, 0.0, sum(day.no_data_s for day in run))


def _steady(strides: list[Stride], walking: list[Stretch]) -> list[tuple[float, float]]:
    """Length and time of the strides in mid-walk: not the first or last, in a turn, or while sweeping."""
    found, bout = [], 0
    for before, stride, after in zip(strides, strides[1:], strides[2:], strict=False):
        while bout < len(walking) and walking[bout][1] < stride.end_s:
            bout += 1
        took_s = stride.end_s - before.end_s
        if (
            bout < len(walking)
            and walking[bout][0] <= stride.end_s
            and before.kind == stride.kind == after.kind == "walk"
            and 0 < took_s < _LONGEST_STRIDE_S
            and after.end_s - stride.end_s < _LONGEST_STRIDE_S
            and abs(math.remainder(after.heading_rad - before.heading_rad, math.tau)) < math.pi / 4
        ):
            found.append((stride.length_m, took_s))
    return found


def _flights(strides: list[Stride], kind: str) -> int:
    rises_m: list[float] = []
    last_s = -math.inf
    for stride in strides:
        if stride.kind == kind:
            if stride.end_s - last_s > _LANDING_S:
                rises_m.append(0.0)
            rises_m[-1] += abs(stride.rise_m)
            last_s = stride.end_s
        elif stride.kind.startswith("stairs"):
            last_s = -math.inf
    return sum(rise_m >= _FLIGHT_RISE_M for rise_m in rises_m)
