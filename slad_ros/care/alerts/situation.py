"""What the alerts need to remember of the results: a few times, which outlast a restart.

Each trouble ends only on evidence that it has. Silence ends nothing.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from slad_ros.activity.wear import NOT_WORN
from slad_ros.care.calendar import DAY_S
from slad_ros.care.equipment import SensorBattery, battery_is_low
from slad_ros.care.events import STIR_S, UNWATCHED_S
from slad_ros.care.labelled import GAITS
from slad_ros.core.records import Activity, Advert, Event, ReceiverStatus, Record, Room
from slad_ros.core.site import Site
from slad_ros.rooms.states import RESTING

FALL_LASTS_S = 6.0  # A fall itself can be labelled as walking, as the classifier's windows reach 5 s back.
GOT_UP_S = 5.0  # This much walking shows that the person is on their feet: about four strides.
ELSEWHERE_S = 30.0  # A shorter time in other rooms is the radio wavering, and does not end a stay.
SETTLED_S = 600.0  # A longer stay in a room is no trip to the toilet.
BACK_HOME_S = 120.0  # A room that is seen this long after leaving shows a return, even if `came_home` was missed.
# A cell's voltage recovers a little when it is warm or rested, so it must rise this far to count as new.
FRESH_PERCENT, FRESH_V, FRESH_LITHIUM_V = 25.0, 2.7, 3.75
SILENCE_MEMORY_S, MOST_RECEIVERS = 28 * DAY_S, 1000
WORN_TAG, WORN_SENSOR = "the worn tag", "the worn sensor"


@dataclass
class Stay:
    """Time in one room, with brief moments elsewhere."""

    since_s: float
    elsewhere_s: float = 0.0


@dataclass
class ReceiverHearing:
    """How seldom a receiver hears the tag. One in a spare room is silent for days, and is well."""

    first_s: float
    heard_s: float
    longest_s: float = 0.0  # Its longest silence, which is slowly forgotten.
    rooms: list[str] = field(default_factory=list)  # In which the person was when it heard the tag.


@dataclass
class Morning:
    """The signs of being up, since the small hours."""

    since_s: float = 0.0
    walked_s: float = 0.0
    rooms: list[str] = field(default_factory=list)  # In which the person has settled.
    went_out: bool = False


@dataclass
class Situation:
    """Each time is None, or is missing from its dictionary, unless that trouble stands."""

    data_s: float  # When the worn sensor was last heard, or else when the watch began.
    still_s: float  # Since when the body has been seen not to move.
    moved_s: float  # When it last moved. After lost data, `still_s` is later than this.
    stir_s: float = 0.0
    walk_s: float = 0.0  # Recent walking, which is forgotten at the pace that it is gained.
    walked_s: float | None = None  # When the person was last seen on their feet.
    lost_s: float | None = None  # The time of the last `data_lost`, whether or not data has come since.
    falls_s: list[float] = field(default_factory=list)  # The first and the last since the person walked.
    asleep: bool = False
    not_worn_s: float | None = None
    away_s: float | None = None
    room: str = ""
    stays: dict[str, Stay] = field(default_factory=dict)
    morning: Morning = field(default_factory=Morning)
    sensor_faults: dict[str, float] = field(default_factory=dict)  # By cause.
    lost_receivers: dict[str, float] = field(default_factory=dict)  # As the decoder infers.
    offline_receivers: dict[str, float] = field(default_factory=dict)  # By their own word, or their link's.
    receptions: dict[str, ReceiverHearing] = field(default_factory=dict)
    low_batteries: dict[str, float] = field(default_factory=dict)  # By what it powers.
    node_faults: dict[str, tuple[float, str]] = field(default_factory=dict)  # With the node's own message.

    def hear(self, record: Record, site: Site) -> None:
        """Take a decoded record or an advert."""
        if isinstance(record, Advert):  # Most records are, and most of those say nothing of the equipment.
            if record.radio == "receiver" or record.battery_percent is not None or record.battery_v is not None:
                self._hear_advert(record, site)
            return
        match record:
            case Activity() if site.setup.has_imu:
                self._do(record)
            case Room():
                self._enter(record)
                self.data_s = self.data_s if site.setup.has_imu else max(self.data_s, record.end_s)
            case Event():
                self._note(record)
            case ReceiverStatus(t_s, key, online) if key in site.receivers:
                if not online:
                    self.offline_receivers.setdefault(key, t_s)
                elif self.offline_receivers.pop(key, None) is not None:
                    self.lost_receivers.pop(key, None)

    def hear_battery(self, name: str, told: Advert | SensorBattery, t_s: float) -> None:
        """A level that is neither low nor fresh changes nothing."""
        percent, volts = told.battery_percent, told.battery_v
        if percent is None and volts is None:
            return
        fresh_v = FRESH_LITHIUM_V if isinstance(told, SensorBattery) else FRESH_V
        if battery_is_low(told):
            self.low_batteries.setdefault(name, t_s)
        elif (volts or 0.0) >= fresh_v if percent is None else percent >= FRESH_PERCENT:
            self.low_batteries.pop(name, None)

    def note_nodes(self, faults: Mapping[str, str], t_s: float) -> None:
        """Take the error of each of these nodes. An empty one means that the node is well."""
        for name, message in faults.items():
            since_s = self.node_faults.pop(name, (t_s, ""))[0]
            if message:
                self.node_faults[name] = since_s, message

    def resume(self, t_s: float) -> None:
        """The watch goes on from this time after a break. The clock may have been set back, so nothing began later."""
        self.data_s, self.still_s, self.moved_s = (min(s, t_s) for s in (self.data_s, self.still_s, self.moved_s))
        self.away_s, self.not_worn_s = (None if s is None else min(s, t_s) for s in (self.away_s, self.not_worn_s))
        self.falls_s = [min(fall_s, t_s) for fall_s in self.falls_s]
        for stay in self.stays.values():
            stay.since_s = min(stay.since_s, t_s)
        for times_s in (self.sensor_faults, self.lost_receivers, self.offline_receivers, self.low_batteries):
            times_s |= {key: min(since_s, t_s) for key, since_s in times_s.items()}
        self.node_faults = {key: (min(since_s, t_s), text) for key, (since_s, text) in self.node_faults.items()}
        self.walked_s = self.lost_s = None
        for reception in self.receptions.values():
            reception.first_s, reception.heard_s = min(reception.first_s, t_s), t_s  # Nobody was listening.

    def forget_unlisted(self, site: Site) -> None:
        """Let go of the radios that have left the site file, as they will never be heard to be well."""
        names = {WORN_TAG, WORN_SENSOR, *(beacon.name for beacon in site.beacons.values())}
        self.low_batteries = {name: t_s for name, t_s in self.low_batteries.items() if name in names}
        if site.receivers:
            self.lost_receivers = {key: t_s for key, t_s in self.lost_receivers.items() if key in site.receivers}
        self.offline_receivers = {key: t_s for key, t_s in self.offline_receivers.items() if key in site.receivers}

    def _do(self, span: Activity) -> None:
        duration_s, name = span.end_s - span.start_s, span.activity
        if span.start_s - self.data_s > UNWATCHED_S:
            self.still_s = span.start_s
        self.data_s = span.end_s
        if self.sensor_faults and span.start_s > max(self.sensor_faults.values()) + UNWATCHED_S:
            self.sensor_faults = {}
        if name == NOT_WORN and self.not_worn_s is None:
            self.not_worn_s = self.still_s
        is_gait = name.startswith(GAITS)
        from_s = max(span.start_s, self.falls_s[-1] + FALL_LASTS_S) if self.falls_s else span.start_s
        if is_gait and span.end_s > from_s:
            self.walk_s += span.end_s - from_s
            self.morning.walked_s += duration_s
            if self.walk_s >= GOT_UP_S:
                self.walk_s, self.walked_s, self.falls_s = GOT_UP_S, span.end_s, []
                self.asleep, self.not_worn_s = False, None
        elif self.walk_s:
            self.walk_s = max(self.walk_s - duration_s, 0.0)
        # An object's beacon can twitch by itself, so its use is no sign that the body moved.
        if is_gait or not (name in RESTING or name == NOT_WORN or span.beacon_id):
            self.stir_s = min(self.stir_s + duration_s, STIR_S)
            if self.stir_s >= STIR_S:
                self.still_s = self.moved_s = span.end_s
        elif self.stir_s:
            self.stir_s = max(self.stir_s - duration_s / 20, 0.0)

    def _enter(self, span: Room) -> None:
        if self.away_s is not None and span.start_s > self.away_s + BACK_HOME_S:
            self.away_s, self.stays = None, {}
        if span.room not in self.stays:
            self.stays[span.room] = Stay(since_s=span.start_s)
        for room, stay in [*self.stays.items()]:
            if room != span.room:
                stay.elsewhere_s += span.end_s - span.start_s
                if stay.elsewhere_s > ELSEWHERE_S:
                    del self.stays[room]
                continue
            stay.elsewhere_s = max(stay.elsewhere_s - (span.end_s - span.start_s), 0.0)
            if span.end_s - max(stay.since_s, self.morning.since_s) > SETTLED_S and room not in self.morning.rooms:
                self.morning.rooms.append(room)
        self.room = span.room

    def _hear_advert(self, advert: Advert, site: Site) -> None:
        if advert.radio == "receiver" and (advert.id in site.receivers or not site.receivers):
            self.data_s = self.data_s if site.setup.has_imu else max(self.data_s, advert.t_s)
            self._hear_receiver(advert.id, advert.t_s)
            self.hear_battery(WORN_TAG, advert, advert.t_s)
        elif beacon := site.beacons.get(advert.id):
            self.hear_battery(beacon.name, advert, advert.t_s)

    def _hear_receiver(self, key: str, t_s: float) -> None:
        if (reception := self.receptions.get(key)) is None:
            if len(self.receptions) >= MOST_RECEIVERS:
                return
            reception = self.receptions[key] = ReceiverHearing(t_s, t_s)
        silence_s = max(t_s - reception.heard_s, 0.0)
        reception.heard_s = t_s
        reception.longest_s = max(reception.longest_s * math.exp(-silence_s / SILENCE_MEMORY_S), silence_s)
        if self.room and self.room not in reception.rooms:
            reception.rooms.append(self.room)
        self.lost_receivers.pop(key, None)
        self.offline_receivers.pop(key, None)

    def _note(self, event: Event) -> None:
        match event.kind:
            case "data_lost":
                self.lost_s = event.t_s
            case "possible_fall" if self.walked_s is None or self.walked_s < event.t_s + FALL_LASTS_S + GOT_UP_S:
                self.falls_s, self.walk_s = [*self.falls_s[:1], event.t_s], 0.0
            case "fell_asleep":
                self.asleep = True
            case "woke_up":
                self.asleep, self.still_s = False, max(self.still_s, event.t_s)
            case "not_worn":
                self.not_worn_s, self.asleep = event.t_s, False
            case "worn_again":
                self.not_worn_s = None
                self.still_s = self.moved_s = max(self.moved_s, event.t_s)
            case "left_home":
                self.away_s, self.morning.went_out = event.t_s, True
                # The tag may instead have died, or be under a fallen body, so the last stay has not ended.
                self.stays = {room: stay for room, stay in self.stays.items() if room == self.room}
            case "came_home":
                self.away_s, self.stays, self.data_s = None, {}, max(self.data_s, event.t_s)
                self.still_s = self.moved_s = event.t_s
            case "sensor_fault":
                self.sensor_faults = {event.name: event.t_s}
            case "sensor_ok":
                self.sensor_faults.pop(event.name, None)
                self.data_s = max(self.data_s, event.t_s)
            case "receiver_lost":
                self.lost_receivers.setdefault(event.name, event.t_s)
            case "receiver_back":
                self.lost_receivers.pop(event.name, None)
