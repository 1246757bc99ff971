"""The last stage of the pipeline: the decoded rooms and activities, and the events that follow from them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from slad_ros.activity.sections import Section, read_section
from slad_ros.activity.wear import NOT_WORN
from slad_ros.activity.wrist_features import SPAN_S
from slad_ros.care.absence import AbsenceDetector
from slad_ros.care.events import EventDetector, EventState
from slad_ros.care.housemates import Housemates
from slad_ros.care.nights import is_night
from slad_ros.care.objects import UncreditedUses
from slad_ros.core.records import Activity, BeaconRange, Event, ReceiverStatus, Record, Room, SensorFault, Tick
from slad_ros.core.site import Site
from slad_ros.core.spans import Stretch, cut, extend_joined
from slad_ros.core.stage import Model, Plain
from slad_ros.rooms.beacon_rooms import room_of
from slad_ros.rooms.decoder import RoomDecoder
from slad_ros.rooms.settings import RoomSettings

_ENDS = {"worn_again": NOT_WORN, "came_home": "left_home", "sensor_ok": "sensor_fault"}


class ResidentState(Section):
    """What outlasts a restart."""

    name = "room_decoder"
    watch: EventState
    rooms: dict[str, Annotated[float, Field(ge=0, le=1)]]  # Of the last position: someone seated gives no new one.
    usual_levels: dict[str, dict[Annotated[int, Field(ge=-400, le=400)], Annotated[float, Field(ge=0)]]]


class ResidentStage:
    """Runs the room decoder, and hears each step that it decides.

    The decoder asks in return whether the person can be placed at all: not while they are out, or the sensor is off.
    """

    def __init__(self, settings: RoomSettings, site: Site, model: Model, *, keep_history: bool = False) -> None:
        self._settings, self._site, self._keep_history = settings, site, keep_history
        self._setup = site.setup
        self.housemates = Housemates(site.housemates)  # Whoever runs the stage tells it of them.
        self._decoder = RoomDecoder(settings, site, model, self, keep_history=keep_history)
        self._intervals: dict[str, list[Stretch]] = {kind: [] for kind in _ENDS.values()}
        self._start(EventState())

    @property
    def lost_receivers(self) -> list[str]:
        """Those that are offline, or seem to be dead."""
        return sorted(self._decoder.receivers.lost)

    @property
    def away_since_s(self) -> float | None:
        """When the person left, while they are known to be out."""
        return self._events.watch.away_since_s

    def push(self, record: Record) -> list[Record]:
        """Take one record. A tick returns the labels that cannot wait for the next, and their events."""
        if isinstance(record, BeaconRange):  # Most records are, so they come first.
            if self._decoder.hears_ranges:
                self._decoder.push(record)
            if record.said_moving:
                self._uncredited.hear(record)
            events = self._absence.hear(record)
            return self._noted([*events]) if events else []
        match record:
            case Tick():
                t_s = record.t_s
                due_s = self._decoder.due_s(t_s)
                found = [*self._absence.wait(t_s), *self._decoder.push(record), *self._silence(t_s, due_s)]
                found += self._follow_housemates(t_s, due_s) if self._site.housemates else []
                found += self._uncredited.wait(due_s)
                return self._noted(found)
            case SensorFault():
                return self._noted([*self._events.hear_fault(record)])
            case Event():
                self._events.hear_sleep(record)
                return [record]
            case ReceiverStatus():
                self._absence.note(record)
        return self._decoder.push(record)

    def tune(self, settings: RoomSettings) -> None:
        """Use other times before an event from now on."""
        self._settings = settings
        self._events.tune(settings)
        self._absence.tune(settings)

    def hear_sensor(self, t_s: float) -> list[Record]:
        """Note that the worn sensor gave data, so that a classifier that has stalled is not taken for lost data."""
        return [*self._events.hear_sensor(t_s)] if self._setup.has_imu else []

    def note_position(self, *, is_stale: bool) -> None:
        """While estimates fail to come, the person may have moved. Such time has no room, live or with hindsight."""
        self._decoder.is_position_stale = is_stale

    def finish(self) -> list[Record]:
        """Decide the last seconds."""
        return self._noted([*self._decoder.finish(), *self._events.end(), *self._uncredited.wait(math.inf)])

    def smoothed(self) -> tuple[list[Activity], list[Room]]:
        """The likeliest activities and rooms with hindsight, as joined spans. Without history, of the last minutes."""
        activities, rooms = self._decoder.smoothed()
        not_worn, faulty = self._intervals[NOT_WORN], self._intervals["sensor_fault"]
        activities = [span for span, inside in cut(activities, faulty) if not inside]
        pieces = (Activity(s.start_s, s.end_s, NOT_WORN, 1.0) if off else s for s, off in cut(activities, not_worn))
        # Dead reckoning goes on giving rooms outside the home. Receivers give none there.
        unknown = (
            not_worn * self._setup.radio_follows_imu + (self._intervals["left_home"] + faulty) * self._setup.has_strides
        )
        return extend_joined([], pieces), [span for span, inside in cut(rooms, unknown) if not inside]

    def snapshot(self) -> Plain:
        """The room, the bout, the rest and the absence under way, and how well the person is usually heard."""
        usual = self._decoder.receivers.coverage.seconds
        return ResidentState(watch=self._events.watch, rooms=self._decoder.last_shares(), usual_levels=usual).named()

    def restore(self, state: Plain) -> None:
        """Carry on without announcing again what was announced before."""
        saved = read_section({ResidentState.name: state.get(ResidentState.name, {})}, ResidentState)
        self._decoder.restart(saved.rooms, saved.watch.lost_receivers, saved.usual_levels)
        self._start(saved.watch)
        since_s = {NOT_WORN: saved.watch.motionless_since_s if saved.watch.not_worn else None}
        since_s["sensor_fault"] = saved.watch.fault_since_s if saved.watch.fault else None
        for kind, start_s in (since_s | {"left_home": saved.watch.away_since_s}).items():
            ended = [interval for interval in self._intervals[kind] if interval[1] < math.inf]
            self._intervals[kind] = ended + ([] if start_s is None else [(start_s, math.inf)])

    # The decoder's `StepListener`.

    @property
    def room(self) -> str:
        """The room that was last announced, or "" while the person is out."""
        return self._events.watch.room

    def can_be_placed(self, t_s: float) -> bool:
        """Whether the room evidence at this time is about the person."""
        is_left_behind = self._events.watch.not_worn and self._setup.radio_follows_imu
        return not is_left_behind and self._absence.is_home(t_s)

    def has_company(self, room: str, t_s: float) -> bool:
        """Whether another resident may be in this room."""
        return self.housemates.may_be_in(room, t_s, self._settings.away_s)

    def take_step(self, room: Room | None, pieces: Sequence[Activity], *, motionless: bool) -> list[Record]:
        """The step's labels as they are published, and the events that they raise."""
        if self._events.watch.fault:
            pieces = [piece for piece in pieces if not self._events.is_faulty(piece.start_s, piece.end_s)]
            if room and self._setup.has_strides and self._events.is_faulty(room.start_s, room.end_s):
                room = None
        found: list[Record] = [room, *self._events.enter(room)] if room else []
        if self._events.watch.not_worn and (len(found) > 1 or self._events.watch.away_since_s is not None):
            self._events.watch.rest_s = 0.0  # A separate tag has changed room or gone out, so its wearer has moved.
        for piece in pieces:
            if not self._setup.has_imu:
                events = self._events.use(piece if piece.activity else None)
            else:
                events = self._events.do(piece, motionless=motionless) if piece.activity else []
            if piece.activity:
                found.append(_as_not_worn(piece) if self._events.watch.not_worn else piece)
            if piece.beacon_id and not self._events.watch.not_worn:
                self._uncredited.credit(piece)
            found += events
        return found

    def _start(self, watch: EventState) -> None:
        self._uncredited = UncreditedUses(self._site)
        self._events = EventDetector(self._settings, watch, self._may_sleep)
        self._absence = AbsenceDetector(self._settings, self._site, watch, self._decoder.receivers)

    def _follow_housemates(self, t_s: float, due_s: float) -> list[Event]:
        """Announce when the last of them has left, and when the first is back."""
        watch, others = self._events.watch, self.housemates

        def is_anothers(key: str) -> bool:
            room = room_of(self._site.beacons[key], self._site)
            return room != watch.room and others.is_any_in(room, due_s)

        self._uncredited.cede(is_anothers, due_s)
        others.forget_before(t_s)
        if not others.have_reported:
            return []
        before_s, since_s = watch.others_out_since_s, others.all_out_since_s(t_s, self._settings.away_s)
        watch.others_out_since_s = since_s
        if before_s is None:
            return [] if since_s is None else [Event(since_s, "others_left")]
        return [Event(t_s, "others_back", duration_s=max(t_s - before_s, 0.0))] if since_s is None else []

    def _may_sleep(self, t_s: float) -> bool:
        return self._setup.shows_sleep and is_night(self._site.time_zone, t_s)

    def _silence(self, t_s: float, due_s: float) -> list[Event]:
        """The events that come of there being no label by now."""
        watch = self._events.watch
        if self._setup.has_imu:
            return self._events.wait(due_s)
        if not watch.heard:  # A tag that has been heard is away when it is silent. One never heard may be dead.
            return self._events.wait(due_s, patience_s=self._settings.away_s)
        ended = self._events.use(None) if self._decoder.done_s < due_s - SPAN_S else []
        if self._decoder.receivers.coverage.is_patchy and not self._decoder.receivers.levels:
            return [*ended, *self._absence.unheard(t_s)]
        return [*ended, *(self._events.hear_sensor(t_s) if watch.lost else ())]

    def _noted(self, found: list[Record]) -> list[Record]:
        """Keep the times without the sensor and away from home, which are announced long after they begin."""
        for event in found:
            if not isinstance(event, Event):
                continue
            if event.kind in self._intervals:
                before = self._intervals[event.kind] if self._keep_history else []
                self._intervals[event.kind] = [*before, (event.t_s, math.inf)]
            elif intervals := self._intervals.get(_ENDS.get(event.kind, "")):
                intervals[-1] = (intervals[-1][0], event.t_s)
        return found


def _as_not_worn(span: Activity) -> Activity:
    return replace(span, activity=NOT_WORN, confidence=1.0, beacon_id="", scores={NOT_WORN: 1.0})
