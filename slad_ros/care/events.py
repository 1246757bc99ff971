"""The events that follow from the decided labels: moves, bouts, lost data, a sensor not worn, and long stillness."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import ConfigDict, with_config

from slad_ros.activity.sleep import FELL_ASLEEP, LONGEST_UNMOVED_S, WOKE_UP
from slad_ros.activity.wear import NOT_WORN, SETTLE_S
from slad_ros.care.labelled import NO_HABIT
from slad_ros.core.records import Activity, Event, Room, SensorFault
from slad_ros.rooms.settings import RoomSettings
from slad_ros.rooms.states import RESTING

STIR_S = 3.0  # Shorter motion, such as turning over, does not end a rest.
UNWATCHED_S = 60.0  # A longer loss of data does: the person may have been up and about. A shorter one only pauses it.
KNOCK_S = 5.0  # Shorter motion of a sensor that was taken off is a knock on the table.
BRIDGED_S = 3.0  # The classifier's spans may run on this long after the last sample.


@with_config(ConfigDict(allow_inf_nan=False))
@dataclass(slots=True)  # Its fields are set for every advert, which takes a pydantic model twenty times as long.
class EventState:
    """What the detectors of events remember. Fields added since version 1 have defaults."""

    room: str = ""
    room_since_s: float = 0.0
    activity: str = ""
    activity_since_s: float = 0.0
    data_until_s: float | None = None
    lost: bool = False
    rest_s: float = 0.0
    stir_s: float = 0.0
    sensor_until_s: float | None = None  # When the worn sensor last gave data, whether or not that was classified.
    active_s: float = 0.0  # All the time not at rest.
    active_until_s: float = -1e12
    motionless_s: float = 0.0
    motionless_since_s: float = 0.0
    not_worn: bool = False
    asleep: bool = False
    moved_s: float = 0.0  # Since a sensor that is not worn was last motionless.
    heard: bool = False  # The home's radios have heard the person, or been heard, at some time.
    away_since_s: float | None = None
    others_out_since_s: float | None = None  # All the other residents.
    fault: str = ""  # The cause of the worn sensor's fault, while it has one.
    fault_since_s: float = 0.0
    fault_until_s: float = 0.0
    lost_receivers: dict[str, float] = field(default_factory=dict)  # And since when.


class EventDetector:
    """Each event is stamped with when it happened. Rest is counted only over time that has data."""

    def __init__(
        self, settings: RoomSettings, watch: EventState, may_sleep: Callable[[float], bool] = lambda _: False
    ) -> None:
        self._may_sleep = may_sleep
        self._settings, self.watch = settings, watch
        self._stillness_told = watch.rest_s >= settings.stillness_s

    def tune(self, settings: RoomSettings) -> None:
        """Use other times from now on."""
        self._settings = settings

    def enter(self, span: Room) -> list[Event]:
        """Take the next room. An event's duration is the time spent in the room before."""
        watch = self.watch
        if span.room == watch.room:
            return []
        stayed_s = max(span.start_s - watch.room_since_s, 0.0) if watch.room else 0.0
        watch.room, watch.room_since_s = span.room, span.start_s
        return [Event(span.start_s, "room_changed", span.room, stayed_s)]

    def do(self, span: Activity, *, motionless: bool = False) -> list[Event]:
        """Take the next activity. Afterwards, `watch.activity` is its name, or `not_worn`."""
        watch, events = self.watch, self.wait(span.start_s)
        if watch.fault and not watch.fault_since_s - UNWATCHED_S < span.start_s < watch.fault_until_s:
            events.append(Event(span.start_s, "sensor_ok", watch.fault, max(span.start_s - watch.fault_since_s, 0.0)))
            watch.fault = ""
        missed_s = max(span.start_s - self._data_until_s(span.start_s, ahead_s=1.0), 0.0)
        if watch.sensor_until_s is None or span.end_s > watch.sensor_until_s + BRIDGED_S:
            events += self._resume(span.start_s)
        if missed_s > UNWATCHED_S:
            watch.rest_s = 0.0
        events += self._wear(span, motionless)
        name = NOT_WORN if watch.not_worn else span.activity
        if name != watch.activity:
            events += [*self.end(), Event(span.start_s, "activity_started", name)]
            watch.activity, watch.activity_since_s = name, span.start_s
        watch.data_until_s = span.end_s
        return events + self._rest(span, motionless)

    def use(self, span: Activity | None) -> list[Event]:
        """Take what a tag's wearer does with an object, or that they use none. Nothing else is known of them."""
        watch = self.watch
        events = self.end() if span is None or span.activity != watch.activity else []
        if span:
            if not watch.activity:
                events.append(Event(span.start_s, "activity_started", span.activity))
                watch.activity, watch.activity_since_s = span.activity, span.start_s
            watch.data_until_s = span.end_s
        return events

    def hear_sleep(self, event: Event) -> None:
        """Take an event of the classifier's. Time asleep is no long stillness, and waking begins a new rest."""
        if event.kind in (FELL_ASLEEP, WOKE_UP):
            self.watch.asleep = event.kind == FELL_ASLEEP
            self.watch.rest_s = min(self.watch.rest_s, max((self.watch.data_until_s or 0.0) - event.t_s, 0.0))

    def hear_fault(self, fault: SensorFault) -> list[Event]:
        """Note that the worn sensor gives faulty data, which is not the same as none. The next activity ends it."""
        watch, events = self.watch, self.hear_sensor(fault.end_s)
        watch.fault_until_s = fault.end_s
        if watch.fault:
            watch.fault_since_s = min(watch.fault_since_s, fault.end_s)  # The clock may have been set back.
            return events
        watch.fault, watch.fault_since_s = fault.cause, fault.start_s
        return [*events, Event(fault.start_s, "sensor_fault", fault.cause)]

    def is_faulty(self, start_s: float, end_s: float) -> bool:
        """Whether a span rests on samples that were let through before their fault was found."""
        watch = self.watch
        return bool(watch.fault) and end_s > watch.fault_since_s and start_s < watch.fault_until_s

    def hear_sensor(self, t_s: float) -> list[Event]:
        """Note that the worn sensor gave data at this time. That is no evidence of what the person did."""
        events = self._resume(t_s)
        self.watch.sensor_until_s = t_s
        return events

    def wait(self, t_s: float, patience_s: float = 0.0) -> list[Event]:
        """Note that every activity that starts before this time has been taken."""
        watch = self.watch
        if t_s - self._data_until_s(t_s, ahead_s=UNWATCHED_S) < self._settings.data_lost_s:
            return []
        if watch.sensor_until_s is not None and watch.sensor_until_s > t_s + UNWATCHED_S:
            watch.sensor_until_s = None  # The clock was set back.
        if watch.lost or t_s - self._heard_until_s(t_s) < max(self._settings.data_lost_s, patience_s):
            return self.end()
        watch.lost = True
        return [*self.end(), Event(self._heard_until_s(t_s), "data_lost")]

    def end(self) -> list[Event]:
        """End the bout under way where its data ends."""
        watch = self.watch
        name, watch.activity = watch.activity, ""
        if not name or watch.data_until_s is None:
            return []
        return [
            Event(watch.data_until_s, "activity_ended", name, max(watch.data_until_s - watch.activity_since_s, 0.0))
        ]

    def _data_until_s(self, t_s: float, ahead_s: float) -> float:
        """Where the data ends. If that is more than `ahead_s` past this time, the clock was set back."""
        watch = self.watch
        if watch.data_until_s is None:
            watch.data_until_s = t_s
        elif (back_s := watch.data_until_s - t_s) > ahead_s:
            watch.data_until_s = t_s
            watch.room_since_s -= back_s
            watch.activity_since_s -= back_s
        return watch.data_until_s

    def _heard_until_s(self, t_s: float) -> float:
        return max((s for s in (self.watch.data_until_s, self.watch.sensor_until_s) if s is not None), default=t_s)

    def _resume(self, t_s: float) -> list[Event]:
        if not self.watch.lost:
            return []
        self.watch.lost = False
        return [Event(t_s, "data_resumed", duration_s=max(t_s - self._heard_until_s(t_s), 0.0))]

    def _wear(self, span: Activity, motionless: bool) -> list[Event]:
        watch, duration_s = self.watch, span.end_s - span.start_s
        if motionless:
            if not watch.motionless_s:
                watch.motionless_since_s, watch.motionless_s = span.start_s - SETTLE_S, SETTLE_S
            watch.motionless_s, watch.moved_s = watch.motionless_s + duration_s, 0.0
            if watch.not_worn or watch.motionless_s < self._settings.not_worn_s:
                return []
            watch.not_worn = True
            return [Event(watch.motionless_since_s, NOT_WORN, watch.room, watch.motionless_s)]
        watch.moved_s += duration_s
        if watch.not_worn and watch.moved_s < SETTLE_S + KNOCK_S and watch.stir_s < KNOCK_S:
            return []
        was_off, t_s = watch.not_worn, span.end_s - watch.moved_s
        watch.not_worn, watch.motionless_s, watch.moved_s = False, 0.0, 0.0
        return [Event(t_s, "worn_again", duration_s=max(t_s - watch.motionless_since_s, 0.0))] if was_off else []

    def _rest(self, span: Activity, motionless: bool) -> list[Event]:
        """A sensor that seems not to be worn may be on someone who cannot move, so that time counts too."""
        watch, duration_s = self.watch, span.end_s - span.start_s
        body = _body_activity(span)
        if body not in RESTING and not (motionless and watch.not_worn):
            watch.stir_s += duration_s
            watch.active_s += duration_s
            if watch.stir_s >= STIR_S:
                watch.rest_s, watch.active_until_s, self._stillness_told = 0.0, span.end_s, False
            return []
        # Motion is forgotten slowly, so that a few steps now and then still add up to being active.
        watch.stir_s = max(min(watch.stir_s, STIR_S) - duration_s / 20, 0.0)
        watch.rest_s += duration_s
        over_s = watch.rest_s - self._settings.stillness_s
        if over_s >= 0 and not (self._stillness_told or watch.not_worn) and self._may_sleep(span.end_s):
            over_s -= LONGEST_UNMOVED_S  # Sleep is announced up to this late.
        was_told, self._stillness_told = self._stillness_told, over_s >= 0 and not watch.asleep
        if self._stillness_told and not was_told:
            over_s, name = min(over_s, duration_s), NOT_WORN if watch.not_worn else body
            return [Event(span.end_s - over_s, "long_stillness", name, watch.rest_s - over_s)]
        return []


def _body_activity(span: Activity) -> str:
    """What the body itself does. An object may be moved by a draught, a pet or a fault, so its use shows no motion."""
    if not span.beacon_id:
        return span.activity
    own = {name: score for name, score in span.scores.items() if name.startswith(NO_HABIT)}
    return max(own, key=own.__getitem__, default=span.activity)
