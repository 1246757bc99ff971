"""Days and hours in the home's time zone. A zone of None is this machine's."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import count
from zoneinfo import ZoneInfo

from slad_ros.core.spans import Stretch

Zone = ZoneInfo | None

HOUR_S, DAY_S = 3600, 86_400
UNIX_S = (946_684_800, 32_503_680_000)  # The years 2000 to 3000. Any other clock counts from some start of its own.


def is_dated(t_s: float) -> bool:
    """Whether a time is Unix time, and so has a date and an hour."""
    return UNIX_S[0] <= t_s < UNIX_S[1]


def local_time(t_s: float, zone: Zone) -> datetime | None:
    """The time on the home's clocks, if it is Unix time."""
    return datetime.fromtimestamp(t_s, zone) if is_dated(t_s) else None


def day_span(t_s: float, zone: Zone) -> Stretch:
    """The local day that holds a time: 23 to 25 hours. A clock that was never set has days of 24 hours from 0."""
    if moment := local_time(t_s, zone):
        midnight = datetime.combine(moment.date(), time(), zone)
        return midnight.timestamp(), (midnight + timedelta(1)).timestamp()
    return t_s // DAY_S * DAY_S, (t_s // DAY_S + 1) * DAY_S


def named_days(start_s: float, end_s: float, zone: Zone) -> Iterator[tuple[str, Stretch]]:
    """Each day of a run, with its date. Where there are no dates, "day 1" is the run's first 24 hours."""
    first = local_time(start_s, zone)
    for number in count():
        if first:
            midnight = datetime.combine(first.date() + timedelta(number), time(), zone)
            name, span = midnight.date().isoformat(), (midnight.timestamp(), (midnight + timedelta(1)).timestamp())
        else:
            name, span = f"day {number + 1}", (start_s + number * DAY_S, start_s + (number + 1) * DAY_S)
        yield name, span
        if span[1] >= end_s:
            return
