"""room_decoder: rooms and activities after they have corrected each other, and events for a carer."""

import math

from slad_ros import msg
from slad_ros.care.resident import ResidentStage
from slad_ros.care.words import warning_for
from slad_ros.core.records import Activity, Event, Record, Room, Stride
from slad_ros.core.stage import Plain, of_kind
from slad_ros.nodes.messages.convert import to_message
from slad_ros.nodes.outputs.history_tap import HistoryTap
from slad_ros.nodes.plumbing.base import Health
from slad_ros.nodes.plumbing.bouts import Bouts
from slad_ros.nodes.plumbing.household import HouseholdLink
from slad_ros.nodes.plumbing.stage_node import StageNode
from slad_ros.nodes.plumbing.vacancy import Vacancy
from slad_ros.nodes.robots.presence import Presence
from slad_ros.pipeline.clock_steps import retimed
from slad_ros.pipeline.merger import Merged
from slad_ros.pipeline.stages import make_decoder
from slad_ros.pipeline.stride_activities import StrideActivities
from slad_ros.rooms.settings import RoomSettings

LABEL_LATE_S = 2.0  # A label that has not come this long after it was due is not coming.
SILENT_S = 5.0  # With no input at all for this long, time is carried on here so that the carer hears of lost data.


class RoomDecoderNode(StageNode[ResidentStage]):
    """It goes on whichever other node stops, since a carer must hear of that too."""

    watches_sensor = True
    stall_s = 25.0  # A node that is back within the 30 s that its input keeps loses nothing, so it is waited for.

    def __init__(self) -> None:
        super().__init__("room_decoder", make_decoder)
        self._presence = None if "estimates" in self.wire.inputs else Presence(self)
        self._no_fastslam = Vacancy(self, "estimate_batch")
        self._bouts = {"activity": Bouts(self, Activity), "room": Bouts(self, Room)}
        self._stride_activities = StrideActivities()
        self._household = HouseholdLink(self, lambda: self.stage.away_since_s)
        self._alone = False  # Time is being carried on with no input.
        self._slow_tag = ""
        for topic in ("activity", "room", "event"):
            self.publisher(topic)
        self.resume()
        self._history = HistoryTap.of(self)

    def advance(self, merged: Merged) -> None:
        is_first = self.is_as_made
        super().advance(merged)
        if is_first:  # So that even after an early kill it knows which inputs to wait for.
            self._save_quietly(to_disk=False)

    def before_jump(self, until_s: float, step_s: float) -> Plain:
        """A clock that is set makes no stay longer and no sensor silent, so remembered times move with it."""
        if self._history:
            self._history.set_clock(until_s, step_s)
        return dict(retimed(self.stage.snapshot(), self.until_s, step_s))

    def go_on_from(self, state: Plain) -> None:
        """The stage is kept: no position depends on it, and the carer's events should not miss a second."""

    def begin(self) -> None:
        self._stride_activities = StrideActivities()

    def retune(self) -> None:
        super().retune()
        self.stage.tune(self.settings(RoomSettings))

    def step(self, records: list[Record], *, last: bool) -> list[Record]:
        self._household.tend(self.until_s)
        self.stage.housemates = self._household.housemates  # A stage that was rebuilt has none.
        records = [*self._activities_by_strides(records), *records]
        events = self.stage.hear_sensor(self.until_s) if self.sensor_heard else []
        self.stage.note_position(is_stale=self.merger.has_stand_in and not self.site.setup.rooms_by_strength)
        output = super().step(records, last=last)
        labels = [record for record in output if not isinstance(record, Event)]
        return [*labels, *events, *of_kind(Event, output)]

    def send(self, inputs: list[Record], output: list[Record], *, last: bool = False) -> None:
        if output or not self._alone:  # An empty batch would say that data has come this far.
            super().send(inputs, output, last=last)

    def show(self, inputs: list[Record], output: list[Record]) -> None:
        if self._history:
            self._history.add([*of_kind(Stride, self.extra_records), *inputs], output)
        self.publish_each("event", Event, output)
        for record in output:
            if isinstance(record, Activity | Room):
                self._extend("activity" if isinstance(record, Activity) else "room", record)
            elif isinstance(record, Event) and (warning := warning_for(record)):
                self.get_logger().warning(warning)
                if record.kind == "slow_adverts":
                    self._slow_tag = warning
        if self._presence:
            self._presence.hear(inputs)

    def conclude(self, batch: msg.DecodedBatch) -> None:
        activities, rooms = self.stage.smoothed()
        batch.smoothed_activities = [to_message(activity) for activity in activities]
        batch.smoothed_rooms = [to_message(room) for room in rooms]

    def poll(self) -> float:
        wait_s = super().poll()
        if self.options.live and self.inputs.silence_s > SILENT_S and not self.merger.is_waiting and self.stalled_s:
            until_s = self.until_s + self.stalled_s if math.isfinite(self.until_s) else self.now_s()
            self._alone = True
            self.advance(Merged(until_s, [], last=False, jumped=False))
            self._alone = False
        for bouts in self._bouts.values():
            bouts.expire(self.until_s, self.values["max_delay_s"] + LABEL_LATE_S)
        if self.options.live and "estimates" in self.wire.inputs:
            self._stand_in_for_fastslam()
        if self._presence:
            self._presence.publish()
        return wait_s

    def check(self, health: Health) -> None:
        super().check(health)
        lost = self.stage.lost_receivers
        health.warnings += filter(None, [f"receivers lost: {', '.join(lost)}" if lost else "", self._slow_tag])
        if self._history:
            self._history.check(health)

    def close(self) -> None:
        try:
            super().close()
        finally:
            if self._history:
                self._history.close()

    def _activities_by_strides(self, records: list[Record]) -> list[Activity]:
        """With no classifier, time without a stride is rest, but only as far as the odometry has been heard."""
        has_classifier = not self.inputs.is_swapped("activities") or of_kind(Activity, records)
        if has_classifier or "strides" not in self.merger.extras:
            self._stride_activities.wait(self.until_s)
            return []
        until_s = self.merger.reached_s("strides")
        is_heard = self.sensor_heard and math.isfinite(until_s)
        return self._stride_activities.follow(self.extra_records, until_s, sensor_heard=is_heard)

    def _stand_in_for_fastslam(self) -> None:
        """In a graph without it, a robot can still be told the room, the activity and the age of the data."""
        if self._no_fastslam.is_open():
            self._presence = self._presence or Presence(self)
        elif self._presence:
            self._presence.close()
            self._presence = None

    def _extend(self, topic: str, span: Activity | Room) -> None:
        # With no classifier of ours, `activity` is another program's topic, and an input.
        if not (topic == "activity" and self.inputs.is_swapped("activities")):
            self._bouts[topic].extend(span)
        if self._presence:
            self._presence.label(topic, span)


NODE = RoomDecoderNode
