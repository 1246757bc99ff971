"""The kinds of alert, the default rules, and when a rule is due.

The defaults are a judgement, not a fit: they wait out what a frail person does on an ordinary day, such as a film in
an armchair, an early night, a lie-in, or a band on its charger from the evening until the morning.
"""

import math
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from typing import Literal

from slad_ros.care.calendar import HOUR_S, Zone, local_time
from slad_ros.core.alerts import AlertKind, AlertRule, Hours
from slad_ros.core.site import Site
from slad_ros.core.spans import Stretch

MINUTE_S = 60
MORNING_MIN = 4 * 60  # Whatever happens from this time of day on counts towards being up.
_DAY: Hours = (9 * 60, 21 * 60)
_MIDDLE_OF_DAY: Hours = (10 * 60, 20 * 60)
_NOON_MIN = 12 * 60


@dataclass(frozen=True)
class KindOfAlert:
    """How one kind of alert behaves. Equipment may come and go, so its closing message waits to see that it stays."""

    about: Literal["person", "equipment"]
    repeat_s: float
    after_s: float  # For a rule that gives none.
    needs_imu: bool = False


# The most urgent first.
KINDS: dict[AlertKind, KindOfAlert] = {
    "fall": KindOfAlert("person", 5 * MINUTE_S, MINUTE_S, needs_imu=True),
    "long_stillness": KindOfAlert("person", 30 * MINUTE_S, 2 * HOUR_S, needs_imu=True),
    "long_stay": KindOfAlert("person", 15 * MINUTE_S, 30 * MINUTE_S),
    "left_home": KindOfAlert("person", 30 * MINUTE_S, 0),
    "not_up": KindOfAlert("person", 30 * MINUTE_S, 0),
    "not_worn": KindOfAlert("equipment", HOUR_S, 2 * HOUR_S, needs_imu=True),
    "sensor_fault": KindOfAlert("equipment", 2 * HOUR_S, 5 * MINUTE_S, needs_imu=True),
    "gateway_fault": KindOfAlert("equipment", 2 * HOUR_S, 5 * MINUTE_S),
    "receiver_lost": KindOfAlert("equipment", 12 * HOUR_S, 15 * MINUTE_S),
    "no_data": KindOfAlert("equipment", HOUR_S, 30 * MINUTE_S),
    "low_battery": KindOfAlert("equipment", 24 * HOUR_S, 10 * MINUTE_S),
}


def _default(kind: AlertKind, hours: Hours | None = None) -> AlertRule:
    return AlertRule(kind, KINDS[kind].after_s, hours=hours)


DEFAULT_RULES = (
    _default("fall"),
    replace(_default("long_stillness", _DAY), longest_s=4 * HOUR_S),
    AlertRule("left_home", 12 * HOUR_S, repeat_s=6 * HOUR_S),  # A tag whose battery has died looks just like an outing.
    _default("not_worn", _DAY),
    _default("sensor_fault"),
    _default("gateway_fault"),
    _default("receiver_lost"),
    _default("no_data", _MIDDLE_OF_DAY),
    _default("low_battery", _MIDDLE_OF_DAY),
)


def rules_of(site: Site) -> list[AlertRule]:
    """The site's own rules, and the defaults that it has not turned off."""
    return [*site.alert_rules, *(rule for rule in DEFAULT_RULES if rule.kind not in site.default_alerts_off)]


def latest_window(hours: Hours | None, t_s: float, zone: Zone) -> Stretch:
    """The last time that these hours began, and its end. A clock with no dates is taken to stand at noon."""
    if hours is None:
        return -math.inf, math.inf
    length_min = (hours[1] - hours[0]) % 1440 or 1440
    if (moment := local_time(t_s, zone)) is None:
        return (-math.inf, math.inf) if (_NOON_MIN - hours[0]) % 1440 < length_min else (-math.inf, -math.inf)
    start = datetime.combine(moment.date(), time(), zone) + timedelta(minutes=hours[0])
    if start.timestamp() > t_s:
        start -= timedelta(1)
    return start.timestamp(), (start + timedelta(minutes=length_min)).timestamp()
