"""The entities of a resident's device, and their values now."""

import math
import re
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone

import shapely

from slad_ros.care.calendar import is_dated
from slad_ros.care.daily import Day
from slad_ros.care.status import GONE, Status
from slad_ros.care.words import EVENT_WORDS
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, Estimate, Event, Record
from slad_ros.core.site import Site

UNKNOWN = "None"  # What Home Assistant reads as an unknown state.
MOVE_M, MOVE_PERIOD_S = 0.5, 5.0  # A new position is sent after this much of both, to spare the recorder.
USE_GAP_S = 30.0  # Use of an object after a shorter pause is the same use.
EVENT_KINDS = tuple(EVENT_WORDS)
_SWITCH = {True: "ON", False: "OFF", None: UNKNOWN}


@dataclass(frozen=True)
class Entity:
    """`key` is its part of each topic, and `options` go into its discovery message."""

    key: str
    name: str
    component: str = "sensor"
    options: dict[str, object] = field(default_factory=dict, compare=False)


def _measure(key: str, name: str, kind: str, unit: str, **more: object) -> Entity:
    return Entity(key, name, options={"device_class": kind, "unit_of_measurement": unit, **more})


ROOM = Entity("room", "Room", options={"icon": "mdi:floor-plan"})
ACTIVITY = Entity("activity", "Activity", options={"icon": "mdi:walk"})
AT_HOME = Entity("at_home", "At home", "binary_sensor", {"device_class": "presence"})
WORN = Entity("worn", "Worn", "binary_sensor", {"icon": "mdi:watch"})
PROBLEM = Entity("problem", "Problem", "binary_sensor", {"device_class": "problem", "entity_category": "diagnostic"})
EVENT = Entity("event", "Event", "event", {"event_types": EVENT_KINDS})
ALERT = Entity("alert", "Alert", "binary_sensor", {"device_class": "safety"})
FALL = Entity("fall", "Fall", "binary_sensor", {"device_class": "safety"})
OPEN_ALERTS = Entity("open_alerts", "Open alerts", options={"icon": "mdi:alert"})
POSITION = (
    _measure("x", "Position x", "distance", "m"),
    _measure("y", "Position y", "distance", "m"),
    Entity("floor", "Position floor", options={"icon": "mdi:stairs"}),
    _measure("sigma", "Position sigma", "distance", "m"),
)
DISTANCE = _measure("distance", "Distance today", "distance", "m", state_class="total_increasing")
SPEED = _measure("walking_speed", "Walking speed today", "speed", "m/s", state_class="measurement")
_BATTERY_KINDS = {  # By the field that gives it: device class, unit, and the least change worth sending.
    "battery_percent": ("battery", "%", 2.0),
    "battery_v": ("voltage", "V", 0.05),
}


def object_key(beacon_id: str) -> str:
    """Whatever the id holds, this is safe in a topic and differs from any other id's.

    >>> object_key("jug/#1+"), object_key("jug 1")
    ('object_jug_1_6aec42d9', 'object_jug_1_c0833162')
    """
    words = re.sub("[^a-z0-9]+", "_", beacon_id.lower())[:40].strip("_")
    return f"object_{words}_{zlib.crc32(beacon_id.encode()):08x}"


def timestamp(t_s: float) -> str:
    """ISO 8601, or unknown if the data's clock is not the calendar's."""
    return datetime.fromtimestamp(t_s, timezone.utc).isoformat(timespec="seconds") if is_dated(t_s) else UNKNOWN


class Resident:
    """Turns what the graph knows into states. A value that is out of date is unknown, and never the last one."""

    def __init__(self, site: Site) -> None:
        self.day: Day | None = None
        self.beacon_map = BeaconMap()
        self.sensor_battery: dict[str, float] = {}
        self._site = site
        self._position: Estimate | None = None  # As last sent.
        self._moved_s = -math.inf
        self._uses_s: dict[str, tuple[float, float]] = {}  # By object: the start and the end of its last use.
        self._used_in: dict[str, str] = {}
        self._batteries: dict[Entity, float] = {}

    def may_have(self, key: str) -> bool:
        """Whether an entity that an earlier run announced still belongs to this site."""
        if key.startswith("object_"):
            return any(key.startswith(f"{object_key(beacon_id)}_") for beacon_id in self._site.beacons)
        return self._site.setup.has_strides or key not in (DISTANCE.key, SPEED.key)

    def hear(self, records: Iterable[Record]) -> None:
        """Note the use of objects."""
        for span in records:
            if isinstance(span, Activity) and span.beacon_id in self._site.beacons:
                start_s, end_s = self._uses_s.get(span.beacon_id, (0.0, -math.inf))
                goes_on = abs(span.start_s - end_s) < USE_GAP_S
                self._uses_s[span.beacon_id] = (start_s if goes_on else span.start_s, span.end_s)

    def recall(self, activities: Iterable[Activity]) -> None:
        """Take the last uses from the history, which names each by its activity. That may mean several objects."""
        meant = Counter(beacon.activity for beacon in self._site.beacons.values())
        objects = {beacon.activity: key for key, beacon in self._site.beacons.items() if meant[beacon.activity] == 1}
        self.hear(replace(span, beacon_id=objects.get(span.activity, "")) for span in activities)

    def event(self, event: Event) -> dict[str, object] | None:
        """The message for an event, or None for one as common as the start of a walk."""
        uses = {beacon.activity for beacon in self._site.beacons.values()}
        if event.kind not in EVENT_KINDS or (event.kind == "activity_started" and event.name not in uses):
            return None
        details = {"name": event.name, "duration_s": round(event.duration_s), "time": timestamp(event.t_s)}
        return {"event_type": event.kind, **details}

    def states(self, view: Status) -> dict[Entity, str | None]:
        """Each entity's state. None means that nothing new is known, so that what the broker retains may stand."""
        site, room = self._site, view.room.room if view.room and view.is_followed else ""
        states: dict[Entity, str | None] = {
            ROOM: room or UNKNOWN,
            ACTIVITY: (view.activity.activity if view.activity else "") or UNKNOWN,
            AT_HOME: _SWITCH[view.is_home],
            WORN: _SWITCH[view.is_worn],
            PROBLEM: "OFF" if all(word.is_well for word in view.nodes.values()) else "ON",
            EVENT: None,
            **_alert_states(view),
        }
        if site.setup.has_strides or view.position:
            states |= zip(POSITION, self._position_states(view), strict=True)
        if site.setup.has_strides:
            day = self.day if self.day and view.t_s and self.day.span[0] <= view.t_s < self.day.span[1] else None
            states[DISTANCE] = _number(day.distance_m if day else None, 0)
            states[SPEED] = _number(day.walking_speed_mps if day else None, 2)
        for key, beacon in site.beacons.items():
            if beacon.kind != "stationary":
                use_s = self._uses_s.get(key)
                if use_s and room and view.activity and view.activity.beacon_id == key:
                    self._used_in[key] = room
                name, stem = beacon.name, object_key(key)
                last_use = Entity(f"{stem}_last_use", f"{name} last use", options={"device_class": "timestamp"})
                states[last_use] = timestamp(use_s[0]) if use_s else None
                states[Entity(f"{stem}_place", f"{name} place", options={"icon": "mdi:map-marker"})] = self._place(key)
        self._note_batteries(view)
        return states | {entity: f"{level:g}" for entity, level in self._batteries.items()}

    def _position_states(self, view: Status) -> list[str]:
        now, sent = view.position if view.status == "tracking" else None, self._position
        if now and sent and now.floor == sent.floor:
            changed_m = max(math.hypot(now.x_m - sent.x_m, now.y_m - sent.y_m), 2 * abs(now.sigma_m - sent.sigma_m))
            is_due = abs((view.t_s or 0.0) - self._moved_s) >= MOVE_PERIOD_S
            now = now if is_due and changed_m > max(MOVE_M, min(now.sigma_m, sent.sigma_m)) else sent
        if now is not sent:
            self._position, self._moved_s = now, view.t_s or 0.0
        return (
            [_number(now.x_m, 1), _number(now.y_m, 1), str(now.floor), _number(now.sigma_m, 1)]
            if now
            else [UNKNOWN] * 4
        )

    def _place(self, key: str) -> str | None:
        """The plan's room at its mapped position, else the room of its last use, else that position."""
        beacon, mapped, plan = self._site.beacons[key], self.beacon_map.beacons.get(key), self._site.plan
        if beacon.room and beacon.kind != "mobile":
            return beacon.room
        at_m = mapped.position_m if mapped else None
        for room in plan.select("room", floor=mapped.floor) if plan and mapped and at_m else ():
            if room.shape.intersects(shapely.Point(at_m)):
                return room.name
        return self._used_in.get(key) or (at_m and f"{_number(at_m[0], 0)} m, {_number(at_m[1], 0)} m") or None

    def _note_batteries(self, view: Status) -> None:
        levels = [("sensor", "Sensor", kind, level) for kind, level in self.sensor_battery.items()]
        for key, advert in sorted(view.adverts.items(), key=lambda item: item[1].t_s):
            stem, name = ("tag", "Tag") if advert.radio == "receiver" else (object_key(key), self._name(key))
            kind = "battery_v" if advert.battery_percent is None else "battery_percent"
            if (level := getattr(advert, kind)) is not None:
                levels.append((stem, name, kind, level))
        for (stem, kind), (name, level) in {(s, k): (n, level) for s, n, k, level in levels}.items():
            device_class, unit, step = _BATTERY_KINDS[kind]
            name += " battery" if device_class == "battery" else " battery voltage"
            entity = _measure(f"{stem}_{kind}", name, device_class, unit, entity_category="diagnostic")
            if abs(level - self._batteries.get(entity, math.inf)) >= step:
                self._batteries[entity] = round(level, 2)

    def _name(self, key: str) -> str:
        return self._site.beacons[key].name if key in self._site.beacons else key


def _alert_states(view: Status) -> dict[Entity, str]:
    """That no alert is open is known only while the node that raises them answers."""
    kinds = [*dict.fromkeys(alert.kind for alert in view.alerts)]
    calm = "OFF" if view.nodes.get("alerts", GONE) != GONE else UNKNOWN
    states = {ALERT: "ON" if kinds else calm, OPEN_ALERTS: ", ".join(kinds) or ("no alert" if calm == "OFF" else calm)}
    return states | ({FALL: "ON" if "fall" in kinds else calm} if view.site.setup.has_imu else {})


def _number(value: float | None, digits: int) -> str:
    return UNKNOWN if value is None else f"{round(value, digits) + 0.0:.{digits}f}"
