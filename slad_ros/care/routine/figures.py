"""The figures that are followed from day to day, each with the least change that a carer would remark on.

Those least changes are a judgement. A figure that adds up is kept by the hour, so that two days can be compared over
the hours that both were seen.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from slad_ros.care.calendar import HOUR_S
from slad_ros.care.coverage import AWAY, BOUTS, MOVING, ROOM, DaySummary
from slad_ros.care.daily import Day
from slad_ros.care.labelled import NO_HABIT
from slad_ros.care.routine.renaming import with_renamed_joined
from slad_ros.care.words import duration, spoken
from slad_ros.core.records import Floats

_CONFINED_SHARE = 0.9
_NIGHT = slice(0, 6)
_LEAST_NIGHT_S = HOUR_S  # A room is the bedroom only if the person is seen there for this long on an average night.


@dataclass(frozen=True)
class DailyFigure:
    """One line of the trends."""

    title: str
    words: Callable[[float], str]
    values: Floats  # For each day, or NaN.
    least_spread: float  # After the square root, for an amount.
    least_change: float
    hourly: Floats | None = None  # For each day and hour, if it adds up.
    seen_s: Floats | None = None  # Likewise, the time in which it could be seen. None if any few hours tell it.
    marks: Literal["less", "more", "both", "never"] = "both"
    held_days: float = math.inf  # A change that lasts this long becomes the usual by itself.
    trend_share: float = 0.0  # The least fall that is named as a trend. 0 is none.
    trend_days: int = 56  # How far back a trend is looked for. Further back, the season would pass for one.
    is_amount: bool = True
    needs_radios: bool = False
    is_room: bool = False

    @cached_property
    def is_confined(self) -> NDArray[np.bool_]:
        """For each day, whether nearly all of it was spent in this room. That is never learnt as normal."""
        all_s = self.seen_s.sum(axis=1) if self.is_room and self.seen_s is not None else math.inf
        return self.values >= _CONFINED_SHARE * all_s


def figures_of(days: Sequence[DaySummary | None]) -> list[DailyFigure]:
    """The figures that any of some days in a row has. None is a day with no data."""
    body_s = np.array([day.seen_s if day else [0.0] * 24 for day in days], float).reshape(-1, 24)
    rooms, away_s = with_renamed_joined(_hourly(days, ROOM)), _hourly(days, AWAY).get("", np.zeros_like(body_s))
    placed_s = np.maximum(body_s, sum(rooms.values(), away_s)).clip(max=HOUR_S)
    home_s, has_data = (placed_s - away_s).clip(0), np.array([day is not None for day in days], bool)
    found = [*_of_the_body(days, body_s), *_of_the_night(days), *_only_shown(days)]

    def totals(hourly: Floats) -> Floats:
        return np.where(has_data, hourly.sum(axis=1), np.nan)

    bedroom = _bedroom(rooms, int(has_data.sum()))
    if bedroom:
        out_s, title = (placed_s - rooms[bedroom]).clip(0), f"Time out of the {spoken(bedroom)}"
        found.insert(
            0, DailyFigure(title, minutes, totals(out_s), 10, 2 * HOUR_S, out_s, placed_s, "less", trend_share=0.15)
        )
    for name, counts in sorted(with_renamed_joined(_hourly(days, BOUTS)).items()):
        if not name.startswith(NO_HABIT):
            title, values = spoken(name).capitalize(), _since_first(totals(counts))
            found.append(DailyFigure(title, times, values, 0.3, 3, counts, home_s, held_days=7, needs_radios=True))
    for name, seconds in sorted(rooms.items()):
        if name != bedroom:
            title, values = f"Time in {spoken(name)}", _since_first(totals(seconds))
            figure = DailyFigure(title, minutes, values, 10, 1.5 * HOUR_S, seconds, home_s, held_days=2)
            found.append(replace(figure, needs_radios=True, is_room=True))
    return [figure for figure in found if np.nan_to_num(figure.values).any()]


def minutes(seconds: float) -> str:
    """A length of time, to the minute."""
    return duration(60 * round(seconds / 60) if seconds > 60 else round(seconds))


def times(count: float) -> str:
    """A count of times."""
    return f"{round(count, 1):g} time{'s' * (round(count, 1) != 1)}"


def _of_the_body(days: Sequence[DaySummary | None], seen_s: Floats) -> Iterator[DailyFigure]:
    column = partial(_column, days)
    moving_s = _hourly(days, MOVING).get("", np.zeros_like(seen_s))
    shares = moving_s / moving_s.sum(axis=1, keepdims=True).clip(1e-9)  # Walking is put down to the hours on the move.
    speed, rest_s = column(lambda day: day.walking_speed_mps), column(lambda day: day.longest_rest_s)
    distance_m, flights = column(lambda day: day.distance_m), column(lambda day: day.flights_up)
    metres, by_hour_m = "{:,.0f} m".format, shares * distance_m[:, None]
    yield DailyFigure(
        "Walking speed",
        "{:.2f} m/s".format,
        speed,
        0.025,
        0.05,
        None,
        None,
        "less",
        math.inf,
        0.1,
        366,
        is_amount=False,
    )
    yield DailyFigure("Distance", metres, distance_m, 1.5, 50, by_hour_m, seen_s, "less", trend_share=0.3)
    if np.isnan(distance_m).all():
        total_s = np.where(np.isnan(rest_s), np.nan, moving_s.sum(axis=1))
        yield DailyFigure("Time on the move", minutes, total_s, 4, 300, moving_s, seen_s, "less", trend_share=0.3)
    by_hour = shares * flights[:, None]
    yield DailyFigure(
        "Flights of stairs up",
        lambda count: f"{round(count, 1):g}",
        flights,
        0.3,
        3,
        by_hour,
        seen_s,
        "less",
        held_days=7,
    )
    yield DailyFigure("Longest time still", minutes, rest_s, 10, 2 * HOUR_S, None, seen_s, "more", held_days=7)


def _of_the_night(days: Sequence[DaySummary | None]) -> Iterator[DailyFigure]:
    sleep_s, times_up = _column(days, lambda day: day.sleep_s), _column(days, lambda day: day.times_up)
    yield DailyFigure("Sleep", minutes, sleep_s, 10, 3 * HOUR_S, held_days=3)
    yield DailyFigure("Up in the night", times, times_up, 0.4, 4, marks="more", held_days=3)


def _only_shown(days: Sequence[DaySummary | None]) -> Iterator[DailyFigure]:
    """These follow from the others, or vary too freely for a change to mean anything."""
    shown: dict[str, tuple[Callable[[float], str], Callable[[Day], float | None]]] = {
        "Steps": ("{:,.0f}".format, lambda day: day.steps),
        "Time out of home": (minutes, lambda day: day.out_s),
        "Rest at night": (minutes, lambda day: day.night_rest_s),
    }
    for title, (words, of) in shown.items():
        yield DailyFigure(title, words, _column(days, of), 0, 0, marks="never")
    length_m = _column(days, lambda day: day.stride_length_m)
    yield DailyFigure("Stride length", "{:.2f} m".format, length_m, 0, 0, marks="never", is_amount=False)


def _column(days: Sequence[DaySummary | None], of: Callable[[Day], float | None]) -> Floats:
    return np.array([of(day.figures) if day else None for day in days], float)


def _hourly(days: Sequence[DaySummary | None], kind: str) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for index, day in enumerate(days):
        for name, amounts in day.by_hour(kind).items() if day else ():
            if name not in found:
                found[name] = np.zeros((len(days), 24))
            found[name][index] = amounts
    return found


def _bedroom(rooms: dict[str, Floats], day_count: int) -> str | None:
    """Where the nights are spent. With a sensor that is off at night, only a name can tell."""
    nights_s = {name: seconds[:, _NIGHT].sum() for name, seconds in rooms.items()}
    if max(nights_s.values(), default=0) < _LEAST_NIGHT_S * day_count:
        nights_s = {name: seconds.sum() for name, seconds in rooms.items() if "bed" in name.lower()}
    return max(nights_s, key=nights_s.__getitem__) if nights_s and len(rooms) > 1 else None


def _since_first(values: Floats) -> Floats:
    """Before it was first seen, a room or an object may have had no radio."""
    return np.where(np.nancumsum(values) > 0, values, np.nan)
