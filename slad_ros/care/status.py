"""The resident's status now: what is known, how old it is, and what has just happened."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Literal

from slad_ros.activity.wear import NOT_WORN
from slad_ros.care.calendar import is_dated
from slad_ros.care.equipment import SCANNER, SENSOR_DRIVER, RadioState, SensorBattery, dead_receivers, radio_states
from slad_ros.care.events import STIR_S
from slad_ros.care.labelled import NO_HABIT, Labelled, labelled_time
from slad_ros.core.alerts import Alert
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, Advert, Estimate, Event, ReceiverStatus, Record, Room, Stride
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.core.spans import Span, overwrite_end
from slad_ros.rooms.states import RESTING

StatusName = Literal["waiting", "tracking", "lost", "stale", "away", "not_worn", "sensor_fault", "cannot_tell", "ended"]

LATE_S = 5.0  # Labels that are this much later than the decoder may make them have stopped.
RECENT_S = 3900.0  # Strides are kept for the hour that the page can show, and for a walk that began before it.
_BRIEFEST_VISIT_S = 1.5
# The events that begin something which lasts, by the event that ends it. A stillness is ended by movement too.
_ENDS = {"came_home": "left_home", "worn_again": "not_worn", "data_resumed": "data_lost", "woke_up": "fell_asleep"}
_LASTING = (*_ENDS.values(), "long_stillness")
_MOST_SPANS, _MOST_POSITIONS, _MOST_STRIDES, _MOST_EVENTS, _MOST_NODES = 2000, 1500, 12_000, 40, 40


@dataclass(frozen=True)
class NodeWord:
    """What a node last said on /diagnostics."""

    is_well: bool
    message: str
    is_error: bool = False  # It cannot do its job. Otherwise what is not well is only a warning.
    battery: SensorBattery | None = None


GONE = NodeWord(False, "It has stopped answering.", is_error=True)


@dataclass(frozen=True)
class Status:
    """One moment."""

    site: Site
    status: StatusName
    t_s: float | None  # The data's time.
    age_s: float | None  # Since the worn sensor was last heard.
    position: Estimate | None  # The last one, however old or lost.
    room: Room | None  # From the start of the visit.
    activity: Activity | None  # From the start of the bout.
    recent: Results
    nodes: dict[str, NodeWord]
    adverts: dict[str, Advert]  # The last of each of the site's radios.
    dead: frozenset[str]  # Receivers.
    alerts: tuple[Alert, ...]  # The open ones, the most urgent first.
    fault: str  # The cause, while the worn sensor has one.
    last_room: Room | None  # However long ago.
    lasting: dict[str, Event]  # By kind, the event that began each thing that still holds, such as `left_home`.
    deafness: str  # Why no fixed receiver could hear the tag just now, if none could.

    @property
    def unwatched_rooms(self) -> list[str]:
        """Rooms other than the one given in which the person may be, since all their receivers are dead."""
        alive = {receiver.room for key, receiver in self.site.receivers.items() if key not in self.dead}
        rooms = {self.site.receivers[key].room for key in self.dead if key in self.site.receivers} - alive
        return sorted(room for room in rooms if room and not (self.room and room == self.room.room))

    @property
    def sensor_battery(self) -> SensorBattery | None:
        """The worn sensor's, if its driver says."""
        return self.nodes[SENSOR_DRIVER].battery if SENSOR_DRIVER in self.nodes else None

    @cached_property
    def labelled(self) -> Labelled:
        """The recent time, by the rules of the report."""
        return labelled_time(self.recent, self.site.setup)

    @property
    def radios(self) -> list[RadioState]:
        """How each of the site's receivers and beacons is."""
        return radio_states(self.site, self.adverts, self.dead, self.recent.map, self.recent.end_s)

    @property
    def is_followed(self) -> bool:
        """Whether the data is current, and is of the person at home."""
        return self.status in ("tracking", "lost") or (self.status in ("not_worn", "sensor_fault") and bool(self.room))

    @property
    def is_home(self) -> bool | None:
        """None where nothing can tell, as when a shoe walks on in a home with no radios and no rooms."""
        if self.status == "away":
            return False
        if self.deafness:
            return None
        return True if self.is_followed and (self.site.beacons or self.site.receivers or self.room) else None

    @property
    def is_placed(self) -> bool:
        """Whether the last position may still hold."""
        return self.status != "away" and not self.deafness

    @property
    def is_worn(self) -> bool | None:
        """None where nothing can tell. A tag on a table is heard all the same."""
        if self.status == "not_worn":
            return False
        return True if self.activity and self.site.setup.has_imu else None

    def plain(self) -> dict[str, object]:
        """For /api/state. A position that is stale is still given, with its age; one that is lost is not."""
        at = self.position if self.position and not self.position.lost and self.is_placed else None
        return {
            "t_s": self.t_s,
            "status": self.status,
            "age_s": self.age_s,
            "x_m": at and at.x_m,
            "y_m": at and at.y_m,
            "floor": at and at.floor,
            "sigma_m": at and at.sigma_m,
            "room": self.room and self.room.room,
            "room_since_s": self.room and self.room.start_s,
            "or_rooms": self.unwatched_rooms,
            "activity": self.activity and self.activity.activity,
            "activity_since_s": self.activity and self.activity.start_s,
            "alerts": [asdict(alert) for alert in self.alerts],
        }


class StatusTracker:
    """Hears the graph's results, in bounded memory, and gives the status."""

    def __init__(self, site: Site, steady_s: Callable[[], float], delay_s: float = 3.0) -> None:
        """Data ages by the caller's steady clock, even when the whole graph has stopped. Labels come `delay_s` late."""
        self.site = site
        self.beacon_map = BeaconMap()
        self.alerts: tuple[Alert, ...] = ()
        self._stale_s, self._steady_s = delay_s + LATE_S, steady_s
        self._activities: deque[Activity] = deque(maxlen=_MOST_SPANS)
        self._rooms: deque[Room] = deque(maxlen=_MOST_SPANS)
        self._trail: deque[Estimate] = deque(maxlen=_MOST_POSITIONS)
        self._strides: deque[Stride] = deque(maxlen=_MOST_STRIDES)
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._position: Estimate | None = None
        self._nodes: dict[str, tuple[NodeWord, float]] = {}
        self._adverts: dict[str, Advert] = {}
        self._silent: set[str] = set()
        self._online: dict[str, bool] = {}  # What each receiver last said of itself.
        self._until_s: float | None = None
        self._data_s: float | None = None
        self._ticked_s = -math.inf
        self._lasting: dict[str, Event] = {}
        self._ended = self._recalled = False
        self._fault = ""

    def recall(self, results: Results, now_s: float) -> None:
        """Start from the history's last results. Until data comes, they are the last known state, with its age."""
        moves = (Event(visit.start_s, "room_changed", visit.room) for visit in results.rooms)
        self.hear([*results.activities, *results.rooms, *results.trajectory, *results.strides])
        self.hear(sorted([*results.events, *moves], key=lambda event: event.t_s))
        self._lasting.pop("long_stillness", None)  # It is not known whether the person has moved since.
        ends_s = [spans[-1].end_s for spans in (results.activities, results.rooms) if spans]
        self._data_s = max(ends_s, default=None)
        if self._data_s is not None and is_dated(self._data_s) and self._data_s <= now_s:
            self._recalled = True
            self.tick(now_s)
        else:  # Its age cannot be told.
            self._position = self._data_s = None

    def hear(self, records: Iterable[Record]) -> None:
        """Take results, adverts and the word of receivers."""
        for record in records:
            self._hear(record)

    def tick(self, until_s: float, *, last: bool = False) -> None:
        """The decoder has reached this time."""
        self._until_s, self._ticked_s, self._ended = until_s, self._steady_s(), last

    def hear_node(self, name: str, word: NodeWord) -> None:
        """Take a node's diagnostics."""
        if name in self._nodes or len(self._nodes) < _MOST_NODES:
            self._nodes[name] = word, self._steady_s()

    def view(self) -> Status:
        """A copy of the present."""
        steady_s = self._steady_s()
        silence_s = 0.0 if self._ended else steady_s - self._ticked_s
        t_s = None if self._until_s is None else self._until_s + silence_s
        age_s = None if t_s is None or self._data_s is None else abs(t_s - self._data_s)
        room = self._current(self._rooms, self._data_s)
        activity = self._current(self._activities, t_s) if age_s is not None else None
        nodes = {name: word if steady_s - at_s < 3 * LATE_S else GONE for name, (word, at_s) in self._nodes.items()}
        status, deafness = self._status(age_s, silence_s, activity), self._deafness(nodes.get(SCANNER), t_s)
        if deafness and (status == "away" or not (self.site.setup.has_imu or self._ended)):
            status = "cannot_tell"
        return Status(
            self.site,
            status,
            t_s,
            age_s,
            self._position,
            room if self._has_room(status, age_s) and not deafness else None,
            None if status in ("stale", "not_worn") or self._fault else activity,
            self._recent(t_s),
            nodes,
            dict(self._adverts),
            frozenset(self._silent | {key for key, is_online in self._online.items() if not is_online}),
            self.alerts,
            self._fault,
            self._rooms[-1] if self._rooms else None,
            dict(self._lasting),
            deafness,
        )

    def _deafness(self, scanner: NodeWord | None, t_s: float | None) -> str:
        """A receiver that has just heard the tag works, whatever else is said."""
        heard_s = max((advert.t_s for advert in self._adverts.values() if advert.radio == "receiver"), default=None)
        if not self.site.setup.receivers_hear_tag or (heard_s and t_s and abs(t_s - heard_s) <= self._stale_s):
            return ""
        if scanner and scanner.is_error:
            return f"The gateway does not hear its receivers. {scanner.message.rstrip('.')}."
        if self.site.receivers and not any(self._online.get(k, k not in self._silent) for k in self.site.receivers):
            return "All the receivers are offline. Check their power, and the network."
        return ""

    def _has_room(self, status: StatusName, age_s: float | None) -> bool:
        if status == "sensor_fault":  # Receivers go on giving rooms.
            return age_s is not None and age_s <= self._stale_s and not self.site.setup.has_strides
        return status != "away" and not (status == "not_worn" and self.site.setup.radio_follows_imu)

    def _recent(self, t_s: float | None) -> Results:
        spans: list[Activity | Room] = [*self._activities, *self._rooms]
        first_s = min([span.start_s for span in spans] + [e.t_s for e in [*self._trail][:1]], default=t_s or 0.0)
        end_s = t_s if t_s is not None else max((span.end_s for span in spans), default=first_s)
        return Results(
            min(first_s, end_s),
            end_s,
            strides=[*self._strides],
            trajectory=[*self._trail],
            activities=[*self._activities],
            rooms=[*self._rooms],
            events=[*self._events],
            map=self.beacon_map,
        )

    def _status(self, age_s: float | None, silence_s: float, activity: Activity | None) -> StatusName:
        if self._ended:
            return "ended"
        if "left_home" in self._lasting and silence_s < self._stale_s:
            return "away"
        if self._fault and silence_s < self._stale_s:
            return "sensor_fault"
        if age_s is None:
            return "waiting"
        if age_s > self._stale_s or self._recalled:
            return "stale"
        if activity and activity.activity == NOT_WORN:
            return "not_worn"
        return "lost" if self._position and self._position.lost else "tracking"

    def _current(self, spans: deque[Span], t_s: float | None) -> Span | None:
        return spans[-1] if spans and t_s is not None and abs(t_s - spans[-1].end_s) <= self._stale_s else None

    def _list(self, event: Event) -> None:
        """Add an event, unless it is known. Wavering in a doorway is listed as one move."""
        if any((e.kind, e.name) == (event.kind, event.name) and abs(e.t_s - event.t_s) < 0.01 for e in self._events):
            return
        moves = [e for e in self._events if e.kind == event.kind == "room_changed"]
        if moves and abs(event.t_s - moves[-1].t_s) < _BRIEFEST_VISIT_S:
            self._events.remove(moves.pop())
            if moves and moves[-1].name == event.name:
                return
        self._events.append(event)

    def _hear(self, record: Record) -> None:
        match record:
            case Activity():
                self._data_s = record.end_s
                overwrite_end(self._activities, replace(record, scores={}))
                self._recalled, bout = False, self._activities[-1]
                is_movement = not (bout.activity in RESTING or bout.activity == NOT_WORN or bout.beacon_id)
                if is_movement and bout.end_s - bout.start_s >= STIR_S:
                    self._lasting.pop("long_stillness", None)
            case Room():
                self._data_s, self._recalled = record.end_s, False
                self._lasting.pop("left_home", None)
                overwrite_end(self._rooms, record)
            case Stride():
                while self._strides and self._strides[-1].end_s >= record.end_s:
                    self._strides.pop()
                self._strides.append(record)
                while self._strides[0].end_s < record.end_s - RECENT_S:
                    self._strides.popleft()
            case Estimate():
                self._position = record
                while self._trail and self._trail[-1].t_s >= record.t_s:
                    self._trail.pop()
                self._trail.append(replace(record, rooms={}, beacon_distances_m={}))
            case Event(kind=kind, name=name) if not _is_everyday(record):
                self._lasting.pop(_ENDS.get(kind, ""), None)
                if kind in ("data_lost", "left_home", "woke_up"):
                    self._lasting.pop("long_stillness", None)
                if kind in _LASTING:
                    self._lasting[kind] = record
                if kind.startswith("receiver_"):
                    self._silent = self._silent - {name} | dead_receivers([record])
                self._fault = {"sensor_fault": name, "sensor_ok": ""}.get(kind, self._fault)
                self._list(record)
            case Advert(id=key) if key in self.site.beacons or key in self.site.receivers:
                before = self._adverts.get(key)
                if before and record.battery_percent is None and record.battery_v is None:  # Few adverts say.
                    record = replace(record, battery_percent=before.battery_percent, battery_v=before.battery_v)
                self._adverts[key] = record
                self._silent.discard(key)
                if not self.site.setup.has_imu and record.radio == "receiver":  # Even where no room can be told.
                    self._data_s, self._recalled = record.t_s, False
            case ReceiverStatus(id=key) if key in self.site.receivers:
                self._online[key] = record.online


def _is_everyday(event: Event) -> bool:
    """Each start and stop of a walk would push everything else off the list."""
    return event.kind == "activity_ended" or (event.kind == "activity_started" and event.name.startswith(NO_HABIT))
