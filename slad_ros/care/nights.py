"""How each night went. A night runs from noon to noon, and belongs to the day on which it ends.

A wrist shows sleep. A shoe, a phone or a tag shows only that the person stayed in one place, which is called rest.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from slad_ros.activity.wear import NOT_WORN
from slad_ros.care.calendar import HOUR_S, Zone, is_dated, local_time
from slad_ros.care.labelled import Labelled, sure_walks
from slad_ros.core.setup import Setup
from slad_ros.core.spans import Stretch, joined, seconds_within, within, without
from slad_ros.rooms.states import RESTING

NIGHT_FROM_HOUR, NIGHT_UNTIL_HOUR = 21, 8
EVENING_S = 12 * HOUR_S  # A day's night begins this long before the day does.
SMALL_HOURS_S = 6 * HOUR_S  # From midnight. A night has figures only if half of these hours were seen.
LEAST_VISIT_S = 20.0  # A shorter visit to another room may be the radio's fading.
ONE_TIME_UP_S = 600.0  # Walks that are closer together are one time up, such as to the toilet and back.
LEAST_REST_S, LONGEST_BREAK_S = 1200.0, HOUR_S  # Of one rest, and between two rests of one night.
_EDGE_S = 5.0


@dataclass(frozen=True)
class Night:
    """What is known of one night."""

    sleep_s: float | None = None
    rest_s: float | None = None
    to_bed_s: float | None = None
    got_up_s: float | None = None
    times_up: int | None = None


def is_night(zone: Zone, t_s: float) -> bool:
    """Whether it is known to be an hour at which a sleep may begin."""
    moment = local_time(t_s, zone)
    return moment is not None and not NIGHT_UNTIL_HOUR <= moment.hour < NIGHT_FROM_HOUR


def night_of(day: Stretch, labelled: Labelled, setup: Setup) -> Night:
    """The night that ends on a day. Where the clock gives no dates, all of the day's sleep counts."""
    not_worn = labelled.bouts.get(NOT_WORN, [])
    dated = is_dated(day[0])
    window = (day[0] - EVENING_S, day[1] - EVENING_S) if dated else day
    small_hours = (day[0], day[0] + SMALL_HOURS_S) if dated else day
    seen = without(labelled.sensed, not_worn) if setup.shows_sleep else labelled.known
    if seconds_within(seen, *small_hours) < SMALL_HOURS_S / 2:
        return Night()
    walks = within(sure_walks(labelled.bouts), *window)
    if setup.shows_sleep:
        night = _slept(within(labelled.asleep, *window), walks)
    else:
        night = _rested(labelled, window, small_hours, walks) if dated else Night()
    around = joined(within(labelled.known, *window), LEAST_VISIT_S)

    def if_seen(t_s: float | None) -> float | None:
        """Where the data begins or ends in bed, the time is not known."""
        return t_s if t_s is not None and any(a + _EDGE_S < t_s < b - _EDGE_S for a, b in around) else None

    return replace(night, to_bed_s=if_seen(night.to_bed_s), got_up_s=if_seen(night.got_up_s))


def _slept(asleep: list[Stretch], walks: list[Stretch]) -> Night:
    if not asleep:
        return Night(sleep_s=0.0)
    first_s, last_s = asleep[0][0], asleep[-1][1]
    to_bed_s = max((end_s for _, end_s in walks if end_s <= first_s), default=None)
    up_s = min((start_s for start_s, _ in walks if start_s >= last_s), default=None)
    times_up = len(joined(within(walks, first_s, last_s), ONE_TIME_UP_S))
    return Night(sleep_s=seconds_within(asleep, first_s, last_s), to_bed_s=to_bed_s, got_up_s=up_s, times_up=times_up)


def _rested(labelled: Labelled, window: Stretch, small_hours: Stretch, walks: list[Stretch]) -> Night:
    """Long stays in the room of the small hours, with no walking. A shoe or a phone that lies idle counts too."""
    visits = {room: within(stays, *window) for room, stays in labelled.visits.items()}
    bedroom = max(visits, key=lambda room: seconds_within(visits[room], *small_hours), default="")
    elsewhere = _longer(joined(stay for room in visits if room != bedroom for stay in visits[room]), LEAST_VISIT_S)
    idle = labelled.bouts.get(NOT_WORN, [])
    if labelled.by_rooms:
        quiet = visits.get(bedroom, [])
    else:
        quiet = [*idle, *(bout for name in RESTING for bout in labelled.bouts.get(name, ()))]
        elsewhere = elsewhere if seconds_within(visits.get(bedroom, ()), *small_hours) else []
    up = joined([*walks, *elsewhere, *labelled.away])
    rests = _longer(without(within(joined(quiet, LEAST_VISIT_S), *window), up), LEAST_REST_S)
    in_bed = max(joined(rests, LONGEST_BREAK_S), key=lambda span: seconds_within([span], *small_hours), default=None)
    if in_bed is None or not within([in_bed], *small_hours):
        return Night()
    rest_s = seconds_within(rests, *in_bed)
    was_worn = seconds_within(idle, *in_bed) < rest_s / 2  # Getting up without the sensor is not seen.
    times_up = len(joined(within(up, *in_bed), ONE_TIME_UP_S)) if was_worn else None
    return Night(rest_s=rest_s, to_bed_s=in_bed[0], got_up_s=in_bed[1], times_up=times_up)


def _longer(stretches: Iterable[Stretch], least_s: float) -> list[Stretch]:
    return [(start_s, end_s) for start_s, end_s in stretches if end_s - start_s >= least_s]
