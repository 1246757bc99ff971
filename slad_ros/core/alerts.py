"""An event is a fact. An alert asks a person to act, and a rule says when."""

from dataclasses import dataclass
from typing import Literal

AlertKind = Literal[
    "fall",
    "long_stillness",
    "long_stay",
    "left_home",
    "not_up",
    "not_worn",
    "no_data",
    "sensor_fault",
    "low_battery",
    "receiver_lost",
    "gateway_fault",
]
Hours = tuple[int, int]  # From and until, in minutes after midnight. An end before the start is on the next day.


@dataclass(frozen=True)
class AlertRule:
    """Open an alert once its cause has lasted `after_s`, counting only the time within `hours`."""

    kind: AlertKind
    after_s: float = 0.0
    room: str | None = None  # Only while the person was last seen there. For `not_up`, the bedroom.
    hours: Hours | None = None  # None is all day.
    repeat_s: float | None = None  # Until the first reminder. None is the kind's own.
    longest_s: float = 0.0  # For stillness: `after_s` may grow to this, for someone whose usual rests are longer.


@dataclass(frozen=True, slots=True)
class Alert:
    """An alert as it stood at `t_s`. msg/Alert.msg has the same fields."""

    t_s: float
    id: str
    kind: str
    name: str  # The receiver, battery, node or fault that it is about; else the room.
    start_s: float  # When it opened.
    end_s: float | None  # None while it is open.
    since_s: float  # When its cause began.
    room: str  # Where the person was last seen.
    title: str
    text: str  # Who, what, where and since when.
    acknowledged: bool = False
