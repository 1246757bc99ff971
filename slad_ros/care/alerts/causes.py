"""The causes for an alert that stand at a moment, whether or not they have lasted long enough for a rule."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from slad_ros.care.alerts.situation import SETTLED_S, Situation
from slad_ros.care.calendar import DAY_S
from slad_ros.care.equipment import SCANNER
from slad_ros.care.events import BRIDGED_S
from slad_ros.core.alerts import AlertKind, AlertRule
from slad_ros.core.site import Site

SILENT_S = 90.0  # With no label for this long there is no data, even if the decoder has died before it could say so.
UP_AND_ABOUT_S = 120.0  # More walking than a trip to the toilet takes.
MOST_NAMED_RECEIVERS = 2  # More that are silent at once have one cause, and so one alert.
OVERDUE_FACTOR = 3.0  # Of a receiver's longest silence.
LEARNT_AFTER_S = 3 * DAY_S  # Its silences are known once it has been heard over this long.
_HEAR_THE_IMU = ("pdr_zupt", "har_classifier")  # They report a faulty sensor as an error of their own.


@dataclass(frozen=True, slots=True)
class Cause:
    """Something that is wrong, or would be if it lasted."""

    kind: AlertKind
    since_s: float
    subject: str = ""  # What tells it from others of its kind.
    detail: str = ""
    # False where another cause explains it, or the data cannot tell. An alert that is open then stays open.
    may_open: bool = True


def standing_causes(now: Situation, site: Site, rules: Sequence[AlertRule], t_s: float) -> Iterator[Cause]:
    """Every cause at this time, the most urgent first."""
    is_out = now.away_s is not None
    is_silent = t_s - now.data_s > SILENT_S or (now.lost_s is not None and now.data_s <= now.lost_s + BRIDGED_S)
    if now.falls_s:
        yield Cause("fall", now.falls_s[0])
    if site.setup.has_imu:
        yield Cause("long_stillness", now.still_s, may_open=not is_silent)
    for room, stay in now.stays.items():
        yield Cause("long_stay", stay.since_s, room, may_open=room == now.room and not is_out)
    if now.away_s is not None:
        yield Cause("left_home", now.away_s)
    if any(rule.kind == "not_up" and not _is_up(now, rule.room) for rule in rules):
        yield Cause("not_up", now.morning.since_s, may_open=t_s - now.morning.since_s > SETTLED_S)
    if now.not_worn_s is not None:
        yield Cause("not_worn", now.not_worn_s, may_open=not is_silent)
    for fault, since_s in now.sensor_faults.items():
        yield Cause("sensor_fault", since_s, fault)
    for node, (since_s, message) in now.node_faults.items():
        shares_broker = node == "home_assistant" and SCANNER in now.node_faults
        is_explained = shares_broker or (bool(now.sensor_faults) and node in _HEAR_THE_IMU)
        yield Cause("gateway_fault", since_s, node, message, may_open=not is_explained)
    yield from _lost_receivers(now, site, t_s)
    if is_silent:
        yield Cause("no_data", now.data_s, may_open=not is_out)
    for name, since_s in now.low_batteries.items():
        yield Cause("low_battery", since_s, name)


def _is_up(now: Situation, bedroom: str | None) -> bool:
    """With no bedroom named, having settled in two rooms shows it."""
    rooms = now.morning.rooms
    has_left_bedroom = any(room != bedroom for room in rooms) if bedroom else len(rooms) > 1
    is_out = now.morning.went_out or now.away_s is not None
    return has_left_bedroom or is_out or now.morning.walked_s >= UP_AND_ABOUT_S


def _lost_receivers(now: Situation, site: Site, t_s: float) -> Iterator[Cause]:
    """A scanner that cannot reach the broker loses every receiver, and its own fault says why."""
    lost, may_open = now.lost_receivers | now.offline_receivers, SCANNER not in now.node_faults
    sure = {
        key: since_s
        for key, since_s in lost.items()
        if key in now.offline_receivers or _is_overdue(now, site, key, t_s)
    }
    are_many = len(sure) > MOST_NAMED_RECEIVERS or 1 < len(site.receivers) <= len(sure)
    if are_many:
        since_s = sorted(sure.values())[min(MOST_NAMED_RECEIVERS, len(sure) - 1)]
        yield Cause("receiver_lost", since_s, detail=", ".join(sorted(sure)), may_open=may_open)
    for key, since_s in lost.items():
        yield Cause("receiver_lost", since_s, key, may_open=may_open and key in sure and not are_many)


def _is_overdue(now: Situation, site: Site, key: str, t_s: float) -> bool:
    """A receiver that is only inferred to be dead may just be out of range, unless its silence is unlike its past."""
    reception = now.receptions.get(key)
    if reception is None or now.away_s is not None or t_s - reception.heard_s <= OVERDUE_FACTOR * reception.longest_s:
        return False
    rooms = {receiver.room or name for name, receiver in site.receivers.items()}
    hears_everywhere = reception.longest_s < SILENT_S and len(reception.rooms) >= len(rooms) > 0
    return hears_everywhere or reception.heard_s - reception.first_s >= LEARNT_AFTER_S
