"""Tell the carer what the decided labels mean."""

from pydantic import BaseModel, ConfigDict

from slad_ros.core.records import Activity, Event, Room
from slad_ros.rooms.settings import RoomSettings
from slad_ros.rooms.states import RESTING

STIR_S = 3.0  # Shorter motion, such as turning over, does not end a rest.
UNWATCHED_S = 60.0  # A longer loss of data does: the person may have been up and about. A shorter one only pauses it.


class EventState(BaseModel):
    """What the announcer remembers."""

    model_config = ConfigDict(allow_inf_nan=False)
    room: str = ""
    room_since_s: float = 0.0
    activity: str = ""
    activity_since_s: float = 0.0
    data_until_s: float | None = None
    lost: bool = False
    rest_s: float = 0.0
    stir_s: float = 0.0


class EventDetector:
    """Each event is stamped with when it happened. Rest is counted only over time that has data."""

    def __init__(self, settings: RoomSettings, watch: EventState) -> None:
        self._settings, self.watch = settings, watch

    def enter(self, span: Room) -> list[Event]:
        """Take the next room. An event's duration is the time spent in the room before."""
        watch = self.watch
        if span.room == watch.room:
            return []
        stayed_s = max(span.start_s - watch.room_since_s, 0.0) if watch.room else 0.0
        watch.room, watch.room_since_s = span.room, span.start_s
        return [Event(span.start_s, "room_changed", span.room, stayed_s)]

    def do(self, span: Activity) -> list[Event]:
        """Take the next activity."""
        watch, events = self.watch, self.wait(span.start_s)
        missed_s = max(span.start_s - self._data_until_s(span.start_s, ahead_s=1.0), 0.0)
        if watch.lost:
            events.append(Event(span.start_s, "data_resumed", duration_s=missed_s))
        if missed_s > UNWATCHED_S:
            watch.rest_s = 0.0
        if span.activity != watch.activity:
            events += [*self.end(), Event(span.start_s, "activity_started", span.activity)]
            watch.activity, watch.activity_since_s = span.activity, span.start_s
        watch.lost, watch.data_until_s = False, span.end_s
        return events + self._rest(span)

    def wait(self, t_s: float) -> list[Event]:
        """Note that every activity that starts before this time has been taken."""
        until_s = self._data_until_s(t_s, ahead_s=UNWATCHED_S)
        if self.watch.lost or t_s - until_s < self._settings.data_lost_s:
            return []
        self.watch.lost = True
        return [*self.end(), Event(until_s, "data_lost")]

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

    def _rest(self, span: Activity) -> list[Event]:
        watch, duration_s = self.watch, span.end_s - span.start_s
        if span.activity not in RESTING:
            watch.stir_s += duration_s
            if watch.stir_s >= STIR_S:
                watch.rest_s = 0.0
            return []
        # Motion is forgotten slowly, so that a few steps now and then still add up to being active.
        watch.stir_s = max(min(watch.stir_s, STIR_S) - duration_s / 20, 0.0)
        before_s, watch.rest_s = watch.rest_s, watch.rest_s + duration_s
        if before_s < self._settings.stillness_s <= watch.rest_s:
            return [Event(span.end_s, "long_stillness", span.activity, watch.rest_s)]
        return []
