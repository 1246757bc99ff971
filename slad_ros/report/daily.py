"""A carer's figures, by day. A figure that the data cannot give is None, never zero."""

import csv
import io
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime, time, timedelta
from itertools import count, groupby
from operator import itemgetter
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from slad_ros.activity.walking_bouts import walking_bouts
from slad_ros.core.records import Stride
from slad_ros.core.results import Results
from slad_ros.core.setup import Worn
from slad_ros.io.text.atomic import write_atomically
from slad_ros.report.spans import DAY_S, Labelled, Stretch, joined, local_time, seconds_within
from slad_ros.rooms.states import RESTING

_MOST_EMPTY_DAYS = 31  # More in a row, as when a clock is set from 1970, share one row.
_FLIGHT_RISE_M = 1.0  # A doorstep is not a flight.
_LANDING_S = 15.0  # A shorter pause does not end a flight.
_FEWEST_STRIDES = 5
_GAITS = ("walking", "running", "stairs", "ramp", "sideways")
_LABEL_SLACK_S = 6.0  # The classifier's windows reach 5 s back.
# A length whose sigma is over these shares of it is too rough for a speed, and for a distance.
_ROUGH_SHARE, _GUESS_SHARE = 0.3, 0.7


class _TimedStride(NamedTuple):
    stride: Stride
    took_s: float
    is_straight: bool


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


def labelled_time(results: Results, worn: Worn) -> Labelled:
    """A run's time as the carer is shown it: walks and rests by the strides, and nothing claimed while not worn."""
    labelled, not_worn = Labelled.of(results, worn), _not_worn(results)
    activities = labelled.bouts
    if results.strides:
        activities = _retimed(activities, results.strides, walking_bouts(results.strides))
    bouts, visits = (
        {label: kept for label, found in each.items() if (kept := _less(found, not_worn))}
        for each in (activities, labelled.visits)
    )
    return replace(labelled, bouts=bouts | ({"not_worn": not_worn} if not_worn else {}), visits=visits)


def daily_figures(results: Results, worn: Worn, labelled: Labelled | None = None) -> list[Day]:
    """The figures of each day from the run's first to its last. `labelled` is from `labelled_time`."""
    labelled, has_strides = labelled or labelled_time(results, worn), worn in ("foot", "phone")
    walks, activities, rooms = walking_bouts(results.strides), labelled.bouts, labelled.visits
    rests = joined((stretch for name in RESTING for stretch in activities.get(name, ())), 1e-3)
    wheeled, days = _wheeled(results.strides), []
    for name, span in _days(results.start_s, results.end_s):
        first_s, last_s = max(span[0], results.start_s), min(span[1], results.end_s)
        no_data_s = seconds_within(labelled.missing, first_s, last_s)
        if last_s - first_s - no_data_s < 1e-3:
            days.append(Day(name, span, 0.0, no_data_s))
            continue
        # The first and the last day are open outwards, to take in the run's very edges.
        start_s, end_s = first_s if days else -math.inf, last_s if last_s < results.end_s else math.inf
        own = [[s for s in walk if start_s <= s.end_s < end_s] for walk in walks if walk[0].end_s < end_s]
        gait = _gait(own, activities.get("walking", []), 2 if worn == "foot" else 1) if has_strides else {}
        if seconds_within(wheeled, first_s, last_s) > sum(walk[-1].end_s - walk[0].start_s for walk in own if walk):
            gait["distance_m"] = None
        longest_rest_s = max((seconds_within([rest], first_s, last_s) for rest in rests), default=0.0)
        days.append(
            Day(
                name,
                span,
                last_s - first_s - no_data_s,
                no_data_s,
                longest_rest_s if worn != "tag" else None,
                **gait,
                room_s={room: seconds_within(found, first_s, last_s) for room, found in rooms.items()},
                activity_s={label: seconds_within(found, first_s, last_s) for label, found in activities.items()},
                bouts={label: sum(start_s <= t_s < end_s for t_s, _ in found) for label, found in activities.items()},
            )
        )
    return list(_shortened(days))


def write_daily(folder: Path | str, results: Results, worn: Worn) -> None:
    """Write a run's daily.csv."""
    write_days(folder, daily_figures(results, worn))


def write_days(folder: Path | str, days: list[Day]) -> None:
    """Write daily.csv: a row a day, and a column such as `room_s:kitchen` for each room and activity."""
    rows = [dict(_cells(day)) for day in days]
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


def _retimed(
    labels: dict[str, list[Stretch]], strides: Sequence[Stride], walks: list[list[Stride]]
) -> dict[str, list[Stretch]]:
    """The activities, with the strides deciding between moving and rest. Labels start early and run on."""
    moving = joined([*((walk[0].start_s, walk[-1].end_s) for walk in walks), *_wheeled(strides)], 1e-3)
    near = joined(((s.start_s - _LABEL_SLACK_S, s.end_s + _LABEL_SLACK_S) for s in strides), 1e-3)
    # Far from any stride, a gait's label is left alone: the person may be moving in a way that makes none.
    stopped = _less(near, moving)
    retimed: dict[str, list[Stretch]] = defaultdict(list)
    for label, found in labels.items():
        wrong, right = (moving, "walking") if label in RESTING else (stopped, "still")
        kept = _less(found, wrong) if label in RESTING or label.startswith(_GAITS) else found
        retimed[label] += kept
        retimed[right] += _less(found, kept)
    return {label: joined(retimed[label], 1e-3) for label in sorted(retimed) if retimed[label]}


def _wheeled(strides: Sequence[Stride]) -> list[Stretch]:
    """When a phone moved with no steps, as on a rollator. Its odometry then gives a sigma, and no length."""
    return joined((s.start_s, s.end_s) for s in strides if s.kind == "other" and not s.length_m and not s.samples_lost)


def _not_worn(results: Results) -> list[Stretch]:
    """When the sensor lay somewhere by itself, and so said nothing of rest or of rooms."""
    found, since_s = [], None
    for event in results.events:
        if event.kind == "not_worn" and since_s is None:
            since_s = event.t_s
        elif event.kind == "worn_again":
            found.append((event.t_s - event.duration_s if since_s is None else since_s, event.t_s))
            since_s = None
    labelled = [(a.start_s, a.end_s) for a in results.activities if a.activity == "not_worn"]
    return joined([*found, *labelled, *([] if since_s is None else [(since_s, results.end_s)])], 1e-3)


def _less(stretches: list[Stretch], others: list[Stretch]) -> list[Stretch]:
    """The parts of some stretches that lie outside others. Both are in time order.

    >>> _less([(0, 10), (12, 13)], [(2, 3), (9, 14)])
    [(0, 2), (3, 9)]
    """
    parts = []
    for start_s, end_s in stretches:
        index = bisect_right(others, start_s, key=itemgetter(1))
        while index < len(others) and others[index][0] < end_s:
            parts.append((start_s, others[index][0]))
            start_s, index = others[index][1], index + 1
        parts.append((start_s, end_s))
    return [(start_s, end_s) for start_s, end_s in parts if end_s - start_s > 1e-3]


def _gait(walks: list[list[Stride]], walking: list[Stretch], steps_each: int) -> dict[str, Any]:
    """The figures that come from a day's strides."""
    strides = [stride for walk in walks for stride in walk]
    distance_m = float(sum(stride.length_m for stride in strides))
    guessed_m = sum(stride.length_m for stride in strides if stride.length_sigma_m > _GUESS_SHARE * stride.length_m)
    figures: dict[str, Any] = {
        "distance_m": distance_m if guessed_m <= distance_m / 2 else None,
        "flights_up": _flights(strides, "stairs_up"),
        "flights_down": _flights(strides, "stairs_down"),
    }
    timed = [found for walk in walks for found in _mid_walk(walk, walking)]
    straight = [found for found in timed if found.is_straight]
    # Turns are slower, but they are all that some walks in a small room have.
    steady = straight if len(straight) >= _FEWEST_STRIDES else timed
    if len(steady) >= _FEWEST_STRIDES:
        figures["cadence_steps_per_min"] = 60 * steps_each / median(found.took_s for found in steady)
        if median(found.stride.length_sigma_m / found.stride.length_m for found in steady) <= _ROUGH_SHARE:
            figures["walking_speed_mps"] = median(found.stride.length_m / found.took_s for found in steady)
            figures["stride_length_m"] = median(found.stride.length_m for found in steady) * 2 / steps_each
    return figures


def _mid_walk(walk: list[Stride], walking: list[Stretch]) -> Iterator[_TimedStride]:
    """The level strides of a bout, but for its first and last, and for those of another activity, such as sweeping."""
    for before, stride, after in zip(walk, walk[1:], walk[2:], strict=False):
        index = bisect_left(walking, stride.end_s, key=itemgetter(1))
        is_walking = index < len(walking) and walking[index][0] <= stride.end_s
        if is_walking and stride.length_m and {before.kind, stride.kind, after.kind} <= {"walk", "other"}:
            turn_rad = math.remainder(after.heading_rad - before.heading_rad, math.tau)
            yield _TimedStride(stride, stride.end_s - before.end_s, abs(turn_rad) < math.pi / 4)


def _flights(strides: list[Stride], kind: str) -> int:
    rises_m: list[float] = []
    last_s = -math.inf
    for stride in strides:
        if stride.kind == kind:
            if stride.end_s - last_s > _LANDING_S:
                rises_m.append(0.0)
            if abs(stride.rise_m) > stride.rise_sigma_m:  # Else it is a phone's guess from the step's shape.
                rises_m[-1] += abs(stride.rise_m)
            last_s = stride.end_s
        elif stride.kind.startswith("stairs"):
            last_s = -math.inf
    return sum(rise_m >= _FLIGHT_RISE_M for rise_m in rises_m)
