"""A day by the hour: how much of it was seen, and what was seen. Missing data must not be taken for a change."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from slad_ros.activity.wear import NOT_WORN
from slad_ros.care.calendar import HOUR_S, Zone, local_time
from slad_ros.care.daily import Day
from slad_ros.care.labelled import GAITS, NO_HABIT, Labelled
from slad_ros.core.spans import Stretch, within

# The kinds of amount that are kept by the hour. All are seconds, but for the bouts that began.
ROOM, AWAY, MOVING, BOUTS = "room", "away", "moving", "bouts"
Hourly = Mapping[str, list[float]]  # By name: an amount for each of the 24 hours of the local clock.


@dataclass(frozen=True)
class DaySummary:
    """A day's figures, and what it takes to compare it with other days."""

    figures: Day
    unseen_s: list[float]  # In each hour of the local clock: with no data from the worn sensor, or not worn.
    hours_heard: dict[str, int]  # In how many of the day's hours each of the site's radios was heard.
    hourly: dict[str, Hourly] = field(default_factory=dict)  # By kind of amount.

    @cached_property
    def seen_s(self) -> list[float]:
        """The rest of each hour."""
        return [max(HOUR_S - seconds, 0) for seconds in self.unseen_s]

    @cached_property
    def known_s(self) -> float:
        """The time in which either the body or its whereabouts were seen."""
        placed_s = sum(sum(amounts) for kind in (ROOM, AWAY) for amounts in self.by_hour(kind).values())
        return max(sum(self.seen_s), placed_s)

    def by_hour(self, kind: str) -> Hourly:
        """One kind of amount. A summary that has only the day's totals spreads them over the hours seen."""
        if self.hourly:
            return self.hourly.get(kind, {})
        day, all_s = self.figures, sum(self.seen_s) or 1.0
        totals: dict[str, Mapping[str, float]] = {ROOM: day.room_s, MOVING: {"": day.moving_s}, BOUTS: day.bouts}
        return {name: [total * s / all_s for s in self.seen_s] for name, total in totals.get(kind, {}).items()}


def summarised(day: Day, labelled: Labelled, hours_heard: dict[str, int], zone: Zone) -> DaySummary:
    """Time out of the home counts as seen for a tag. A sensor of motion that is out of range has missed its data."""

    def hour_of(t_s: float) -> int:
        moment = local_time(t_s, zone)
        return moment.hour if moment else int(t_s - day.span[0]) // HOUR_S

    def seconds(stretches: Iterable[Stretch]) -> list[float]:
        found_s = [0.0] * 24
        for start_s, end_s in within(stretches, *day.span):
            while start_s < end_s:
                until_s = min(end_s, day.span[0] + HOUR_S * ((start_s - day.span[0]) // HOUR_S + 1))
                found_s[hour_of(start_s)] += until_s - start_s
                start_s = until_s
        return [round(each_s) for each_s in found_s]

    def starts(stretches: Iterable[Stretch]) -> list[float]:
        hours = [hour_of(start_s) for start_s, _ in stretches if day.span[0] <= start_s < day.span[1]]
        return [hours.count(hour) for hour in range(24)]

    bouts = labelled.bouts
    sensed = labelled if labelled.by_rooms else replace(labelled, known=labelled.sensed, away=[])
    hourly: dict[str, Hourly] = {
        ROOM: {room: seconds(found) for room, found in labelled.visits.items()},
        AWAY: {"": seconds(labelled.away)},
        MOVING: {"": seconds(each for label, found in bouts.items() if label.startswith(GAITS) for each in found)},
        BOUTS: {label: starts(found) for label, found in bouts.items() if not label.startswith(NO_HABIT)},
    }
    kept: dict[str, Hourly] = {kind: {k: v for k, v in found.items() if any(v)} for kind, found in hourly.items()}
    return DaySummary(day, seconds([*sensed.unexplained(day.span), *bouts.get(NOT_WORN, ())]), hours_heard, kept)
