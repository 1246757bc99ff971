"""What the installer says about a home, as far as estimation needs it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo

from slad_ros.core.alerts import AlertKind, AlertRule
from slad_ros.core.plan import Plan
from slad_ros.core.pose import Body, Map, Pose
from slad_ros.core.setup import SETUPS, WATCH, WRIST, WRIST_AND_TAG, Setup, Worn

BeaconKind = Literal["stationary", "active", "mobile"]


@dataclass(frozen=True)
class Beacon:
    """A beacon that never moves (stationary), moves in place when used (active), or is carried about (mobile)."""

    name: str
    kind: BeaconKind = "stationary"
    activity: str | None = None  # What its use means.
    position_m: tuple[float, float] | None = None  # Surveyed.
    floor: int = 0
    room: str | None = None
    door: bool = False  # It is on a door, so its motion means that the door was used.
    rssi_at_1m_dbm: float | None = None
    path_loss_exponent: float | None = None
    floor_stated: bool = False  # It has no position, but the site names its floor all the same.


@dataclass(frozen=True)
class Receiver:
    """A fixed receiver that hears the worn tag."""

    room: str | None = None
    position_m: tuple[float, float] | None = None  # Surveyed.
    floor: int = 0
    offset_db: float = 0.0  # Added to every strength that it reports.


@dataclass(frozen=True)
class Site:
    """A home."""

    worn: Worn = "foot"
    beacons: dict[str, Beacon] = field(default_factory=dict)
    receivers: dict[str, Receiver] = field(default_factory=dict)
    plan: Plan | None = None
    floor_heights_m: dict[int, float] = field(default_factory=dict)
    room_neighbours: dict[str, tuple[str, ...]] = field(default_factory=dict)  # Where one can walk from each room.
    activity_rooms: dict[str, tuple[str, ...]] = field(default_factory=dict)  # Where each activity can happen.
    north_rad: float | None = None  # Magnetic north in the plan's frame.
    time_zone: ZoneInfo | None = None  # Of days, hours, and dates that name no zone. None is this machine's.
    name: str = ""  # Of the home, as a carer knows it.
    alert_rules: tuple[AlertRule, ...] = ()  # They add to the default rules.
    default_alerts_off: frozenset[AlertKind] = frozenset()
    separate_tag: bool = False  # The tag that the receivers hear is carried apart from the wristband.
    closed_to_robots: tuple[str, ...] = ()  # Rooms.
    housemates: tuple[str, ...] = ()  # The names of the home's other residents.

    @cached_property
    def setup(self) -> Setup:
        """What this home's sensors provide. This is the one place that decides it."""
        setup = SETUPS[self.worn]
        if setup is WRIST and not self.receivers and any(it.kind == "stationary" for it in self.beacons.values()):
            return WATCH
        return WRIST_AND_TAG if self.separate_tag and setup is WRIST else setup


@dataclass(frozen=True)
class Start:
    """A known pose in the map frame."""

    x_m: float
    y_m: float
    floor: int
    heading_rad: float

    @property
    def pose(self) -> Pose[Map, Body]:
        """The same as a pose. Its height follows from its floor, and is left at zero."""
        return Pose(self.x_m, self.y_m, yaw_rad=self.heading_rad, floor=self.floor)
