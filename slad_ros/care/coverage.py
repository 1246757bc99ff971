"""How much of a day was seen. Missing data must never be taken for a change in the person."""

from dataclasses import dataclass, replace
from functools import cached_property

from slad_ros.activity.wear import NOT_WORN
from slad_ros.care.calendar import HOUR_S, Zone, local_time
from slad_ros.care.daily import Day
from slad_ros.care.labelled import Labelled
from slad_ros.core.spans import Stretch, within


@dataclass(frozen=True)
class DaySummary:
    """A day's figures, and how much of it was seen."""

    figures: Day
    unseen_s: list[float]  # In each hour of the local clock: with no data, or not worn.
    hours_heard: dict[str, int]  # In how many of the day's hours each of the site's radios was heard.

    @cached_property
    def seen_s(self) -> list[float]:
        """The rest of each hour."""
        return [max(HOUR_S - seconds, 0) for seconds in self.unseen_s]


def unseen_by_hour_s(labelled: Labelled, day: Stretch, zone: Zone) -> list[float]:
    """For each hour of the clock, the time with no data or with the sensor off.

    Time out of the home counts as seen for a tag. A sensor of motion that is out of range has missed its data.
    """
    seen = labelled if labelled.by_rooms else replace(labelled, away=[])
    unseen_s = [0.0] * 24
    for start_s, end_s in (*seen.unexplained(day), *within(labelled.bouts.get(NOT_WORN, ()), *day)):
        while start_s < end_s:
            until_s = min(end_s, day[0] + HOUR_S * ((start_s - day[0]) // HOUR_S + 1))
            moment = local_time(start_s, zone)
            unseen_s[moment.hour if moment else int(start_s - day[0]) // HOUR_S] += until_s - start_s
            start_s = until_s
    return [round(seconds) for seconds in unseen_s]
