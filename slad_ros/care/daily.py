"""A carer's figures, by day. A figure that the data cannot give is None, never zero."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from slad_ros.activity.walking_bouts import walking_bouts
from slad_ros.activity.wear import NOT_WORN
from slad_ros.care.bouts import unseen_walking
from slad_ros.care.calendar import Zone, local_time, named_days
from slad_ros.care.gait import GaitFigures, gait_figures
from slad_ros.care.labelled import GAITS, LEAST_GAP_S, Labelled, home_alone, labelled_time, wheeled
from slad_ros.care.nights import night_of
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.core.spans import TOUCHING_S, Stretch, joined, seconds_within, within, without
from slad_ros.rooms.states import RESTING

_WAKING_HOURS, _VALID_WEAR_S = (7, 22), 12 * 3600  # Mobilise-D's valid day has this much wear between these hours.
_MOST_EMPTY_DAYS = 31  # More in a row, as when a clock is set from 1970, share one row.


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
    sleep_s: float | None = None  # This and the next four are of the night that ended on the day.
    night_rest_s: float | None = None  # For a set-up that cannot see sleep.
    to_bed: str | None = None  # On the home's clock.
    got_up: str | None = None
    times_up: int | None = None
    out_s: float | None = None  # Out of the home.
    outings: int | None = None  # Those that began on the day.
    alone_s: float | None = None  # At home while the site's other residents were out.
    compared: int | None = None  # 1 if the day was set against the usual.
    unusual: str = ""  # Why it differs, in words.
    steps: int | None = None
    walking_s: float | None = None
    bouts_over_10_s: int | None = None
    bouts_over_30_s: int | None = None
    bouts_over_60_s: int | None = None
    speed_p90_mps: float | None = None
    stride_time_cv: float | None = None
    turns: int | None = None
    wear_s: float | None = None
    valid: bool | None = None  # The sensor was worn for long enough for the totals to stand for the day.
    room_s: dict[str, float] = field(default_factory=dict)
    activity_s: dict[str, float] = field(default_factory=dict)
    bouts: dict[str, int] = field(default_factory=dict)  # Those that began on the day.

    @property
    def moving_s(self) -> float:
        """The time on the move."""
        return sum(seconds for name, seconds in self.activity_s.items() if name.startswith(GAITS))


def daily_figures(results: Results, site: Site, labelled: Labelled | None = None) -> list[Day]:
    """The figures of each day from the run's first to its last. `labelled` is from `labelled_time`."""
    setup = site.setup
    labelled = labelled or labelled_time(results, setup)
    walks, activities, rooms = walking_bouts(results.strides), labelled.bouts, labelled.visits
    rests = joined(stretch for name in RESTING for stretch in activities.get(name, ()))
    if setup.has_strides:  # An object may twitch by itself, so its use ends a rest only if there were strides in it.
        uses = {beacon.activity for beacon in site.beacons.values() if beacon.activity}
        stepping = joined((stride.start_s, stride.end_s) for stride in results.strides)
        rests = joined([*rests, *without((each for name in uses for each in activities.get(name, ())), stepping)])
    heard = [*labelled.away, *(stay for stays in rooms.values() for stay in stays if setup.rooms_by_strength)]
    alone = home_alone(results, labelled)
    rolled, days = wheeled(results.strides), []
    unseen = unseen_walking(results.strides)
    worn = joined((stretch for name, found in activities.items() if name != NOT_WORN for stretch in found), LEAST_GAP_S)
    for name, span in named_days(results.start_s, results.end_s, site.time_zone):
        first_s, last_s = max(span[0], results.start_s), min(span[1], results.end_s)
        no_data_s = seconds_within(labelled.missing, first_s, last_s)
        if last_s - first_s - no_data_s < TOUCHING_S:
            days.append(Day(name, span, 0.0, no_data_s))
            continue
        # The first and the last day are open outwards, to take in the run's very edges.
        start_s, end_s = first_s if days else -math.inf, last_s if last_s < results.end_s else math.inf
        own = [[s for s in walk if start_s <= s.end_s < end_s] for walk in walks if walk[0].end_s < end_s]
        walking = activities.get("walking", [])
        gait = GaitFigures()
        if setup.has_strides:
            gait = gait_figures(own, walking, within(unseen, first_s, last_s), setup.steps_per_record)
        if seconds_within(rolled, first_s, last_s) > sum(walk[-1].end_s - walk[0].start_s for walk in own if walk):
            gait = GaitFigures(flights_up=gait["flights_up"], flights_down=gait["flights_down"])
        sees_outings = site.receivers or site.beacons or seconds_within(heard, first_s, last_s)
        longest_rest_s = max((seconds_within([rest], first_s, last_s) for rest in rests), default=0.0)
        night = night_of(span, labelled, setup)
        days.append(
            Day(
                name,
                span,
                last_s - first_s - no_data_s,
                no_data_s,
                longest_rest_s if setup.has_imu else None,
                **gait,
                sleep_s=night.sleep_s,
                night_rest_s=night.rest_s,
                to_bed=_clock(night.to_bed_s, site.time_zone),
                got_up=_clock(night.got_up_s, site.time_zone),
                times_up=night.times_up,
                out_s=seconds_within(labelled.away, first_s, last_s) if sees_outings else None,
                outings=sum(start_s <= t_s < end_s for t_s, _ in labelled.away) if sees_outings else None,
                alone_s=seconds_within(alone, first_s, last_s) if site.housemates else None,
                wear_s=seconds_within(worn, first_s, last_s) if setup.has_imu else None,
                valid=seconds_within(worn, *_waking(span, site)) >= _VALID_WEAR_S if setup.has_imu else None,
                room_s={room: seconds_within(found, first_s, last_s) for room, found in rooms.items()},
                activity_s={label: seconds_within(found, first_s, last_s) for label, found in activities.items()},
                bouts={label: sum(start_s <= t_s < end_s for t_s, _ in found) for label, found in activities.items()},
            )
        )
    return list(_shortened(days))


def _clock(t_s: float | None, zone: Zone) -> str | None:
    moment = None if t_s is None else local_time(t_s, zone)
    return f"{moment:%H:%M}" if moment else None


def _waking(day: Stretch, site: Site) -> Stretch:
    """The waking hours of a day, or all of it where the time of day is unknown."""
    if midnight := local_time(day[0], site.time_zone):
        start_s, end_s = (midnight.replace(hour=hour).timestamp() for hour in _WAKING_HOURS)
        return start_s, end_s
    return day


def _shortened(days: list[Day]) -> Iterator[Day]:
    for has_data, group in groupby(days, lambda day: day.recorded_s > 0):
        run = list(group)
        if has_data or len(run) <= _MOST_EMPTY_DAYS:
            yield from run
        else:
            span = (run[0].span[0], run[-1].span[1])
            yield Day(f"{run[0].day} to {run[-1].day}", span, 0.0, sum(day.no_data_s for day in run))
