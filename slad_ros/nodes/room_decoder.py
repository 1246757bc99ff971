"""room_decoder: rooms and activities after they have corrected each other, and events for a carer."""

import time
from dataclasses import replace
from typing import Any

from slad_ros.core.records import Activity, Event, Record, Room
from slad_ros.nodes.convert import to_message
from slad_ros.nodes.presence import Presence
from slad_ros.nodes.stage_node import StageNode
from slad_ros.pipeline.merger import Merged

REPEAT_S = 1.0  # An unchanged activity or room is published again this often.
STALLED_S = 5.0  # With no batch for this long, time is carried on here so that the carer hears of lost data.


class RoomDecoderNode(StageNode):
    """`activity` and `room` carry the bout so far: its start stays, and its end moves on."""

    def __init__(self) -> None:
        super().__init__("room_decoder")
        self._presence = Presence(self) if self.site.worn == "wrist" else None
        self._bouts: dict[str, tuple[Any, float]] = {}  # By topic: the bout, and its end when last published.
        for topic in ("activity", "room", "event"):
            self.publisher(topic)
        self.resume()

    def show(self, inputs: list[Record], output: list[Record]) -> None:
        self.publish_each("event", Event, output)
        for record in output:
            if isinstance(record, Activity | Room):
                self._extend("activity" if isinstance(record, Activity) else "room", record)
        if self._presence:
            self._presence.hear(inputs)

    def conclude(self, batch: Any) -> None:
        activities, rooms = self.stage.smoothed()
        batch.smoothed_activities = [to_message(activity) for activity in activities]
        batch.smoothed_rooms = [to_message(room) for room in rooms]

    def poll(self) -> float:
        stalled_s = time.monotonic() - self.stepped_s
        if self.options.live and stalled_s > STALLED_S and self.merger.until_s > -float("inf"):
            self.advance(Merged(self.merger.until_s + stalled_s, [], last=False, jumped=False))
        if self._presence:
            self._presence.publish()
        return super().poll()

    def _extend(self, topic: str, span: Any) -> None:
        """`topic` is also the name of the span's label."""
        bout, sent_s = self._bouts.get(topic, (None, 0.0))
        goes_on = bout and getattr(bout, topic) == getattr(span, topic) and abs(span.start_s - bout.end_s) < REPEAT_S
        if goes_on:
            span = replace(span, start_s=bout.start_s)
        if not goes_on or span.end_s - sent_s >= REPEAT_S:
            self.publisher(topic).publish(to_message(span))
            sent_s = span.end_s
        self._bouts[topic] = (span, sent_s)
        if self._presence:
            setattr(self._presence, topic, getattr(span, topic))


NODE = RoomDecoderNode
