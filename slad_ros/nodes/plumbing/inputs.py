"""An estimating node's inputs, merged into slices: our nodes' batches, or another program's single messages."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.subscription import Subscription

from slad_ros import msg
from slad_ros.core import records as r
from slad_ros.core.recording import SLICES_PER_S
from slad_ros.nodes.messages.convert import from_message, from_stamp
from slad_ros.nodes.messages.topics import BATCH_TOPICS
from slad_ros.nodes.plumbing.base import Health, SladNode
from slad_ros.nodes.plumbing.sensor_topics import SensorTopics
from slad_ros.pipeline.batches import Batch
from slad_ros.pipeline.foreign_records import ForeignStream, Single
from slad_ros.pipeline.merger import RADIO_STREAMS, Merged, Merger
from slad_ros.pipeline.node_settings import NODE_SETTINGS, DriverSettings
from slad_ros.pipeline.wiring import STREAMS

# By stream: the topic on which another program may send it, and what that carries.
SINGLE_TOPICS: dict[str, tuple[str, type[Single]]] = {
    "adverts": ("advert", r.Advert),
    "strides": ("stride", r.Stride),
    "ranges": ("beacon_range", r.BeaconRange),
    "activities": ("activity", r.Activity),
}
SILENT_INPUT_S = 3.0
CARRIED_SCANNER = "scanner"  # Stands for the receivers where the person's own radio hears the beacons.
LINK_LOST_S = 30.0  # With no ranges for this long, not even empty batches, no receiver can be heard from.


class Inputs:
    """Single messages are read only while nobody publishes that stream's batches, since our nodes publish both."""

    def __init__(self, node: SladNode, merger: Merger, on_slice: Callable[[Merged], None], *, live: bool) -> None:
        self.merger = merger
        self._node, self._on_slice, self._live = node, on_slice, live
        self._site = site = node.site_file.site
        self._heard_s = node.elapsed_s()
        for stream in merger.inputs:
            node.subscribe(BATCH_TOPICS[stream], partial(self._on_batch, stream))
        self._sensor: SensorTopics | None = None
        if node.values.get("read_imu_topic"):
            self._sensor = SensorTopics(node, self._on_samples, reorder_s=DriverSettings().reorder_s)
        self._swappable = [stream for stream in merger.inputs if live and stream in SINGLE_TOPICS]
        self._singles: dict[str, tuple[ForeignStream, Subscription]] = {}
        self._choose_topics()
        self._online: dict[str, bool] = {}  # What the receivers have said, and what the stage has been told.
        self._told: dict[str, bool] = {}
        self._ranges_s = self._heard_s
        if live and "ranges" in merger.inputs and site.setup.receivers_hear_tag:
            node.subscribe("receiver_status", self._on_receiver)

    @property
    def silence_s(self) -> float:
        """ROS time since any input came."""
        return self._node.elapsed_s() - self._heard_s

    @property
    def offline(self) -> list[str]:
        """The receivers that cannot be heard from."""
        return [key for key, online in self._told.items() if not online]

    def is_swapped(self, stream: str) -> bool:
        """Whether a stream is taken from another program's single messages."""
        return stream in self._singles

    def pump(self) -> float:
        """Hand over the slices that time has completed, and return the seconds until it may complete more."""
        if self._sensor:
            self._sensor.pump()
        self._choose_topics()
        self.merger.leader_may_come = self._leader_may_come()
        for foreign, _ in self._singles.values():
            self._add(foreign.tick(self._node.now_s()), awaited=False)
        self._drain()
        return 1 / SLICES_PER_S if self._singles else math.inf

    def receiver_changes(self, t_s: float, *, anew: bool) -> list[r.Record]:
        """The receivers whose state the stage has yet to hear of. With `anew`, it has heard of none."""
        if anew:
            self._told = {}
        linked = not self._live or self._node.elapsed_s() - self._ranges_s < LINK_LOST_S
        changes: list[r.Record] = []
        for key in self._site.receivers if self._site.setup.receivers_hear_tag else [CARRIED_SCANNER]:
            online = self._online.get(key, True if key in self._told else None) if linked else False
            if online is not None and online != self._told.get(key):
                self._told[key] = online
                changes.append(r.ReceiverStatus(t_s, key, online))
        return changes

    def check(self, health: Health) -> None:
        """Add what is wrong with the inputs."""
        node, site = self._node, self._site
        node.note_new(self.merger.counts)
        for stream, silence_s in self.merger.silences_s(node.steady_s()).items() if self._live else ():
            needed = stream not in RADIO_STREAMS or site.beacons or site.setup.receivers_hear_tag
            if needed and stream not in self.merger.extras and min(silence_s, node.steady_s()) > SILENT_INPUT_S:
                single = f" or {SINGLE_TOPICS[stream][0]}" if stream in self._singles else ""
                health.warnings.append(f"nothing on {BATCH_TOPICS[stream]}{single}")
        for stream in self._swappable:
            topic = SINGLE_TOPICS[stream][0]
            if stream in (*self._singles, "adverts"):  # beacon_scanner reads `advert` itself.
                continue
            if node.count_publishers(topic) > node.count_publishers(BATCH_TOPICS[stream]):
                found = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
                if names := sorted({info.node_name for info in found} - {*NODE_SETTINGS, "_NODE_NAME_UNKNOWN_"}):
                    health.warnings.append(
                        f"{topic} from {', '.join(names)} is ignored while {BATCH_TOPICS[stream]} is published"
                    )

    def _leader_may_come(self) -> bool:
        return not self._live or bool(self._node.count_publishers(BATCH_TOPICS[self.merger.leading_stream]))

    def _choose_topics(self) -> None:
        node = self._node
        for stream in self._swappable:
            batched = node.count_publishers(BATCH_TOPICS[stream])
            if batched and stream in self._singles:
                node.destroy_subscription(self._singles.pop(stream)[1])
            elif not (batched or stream in self._singles):
                subscription = node.subscribe(SINGLE_TOPICS[stream][0], partial(self._on_single, stream), past=False)
                self._singles[stream] = ForeignStream(stream, self._site), subscription

    def _on_batch(self, stream: str, message: Any) -> None:
        if (batch := self._node.sound_batch(stream, message)) is None:
            return
        self._add([batch], awaited=stream not in self.merger.extras)

    def _on_single(self, stream: str, message: Any) -> None:
        node, (topic, kind) = self._node, SINGLE_TOPICS[stream]
        if stream not in self._singles or node.count_publishers(BATCH_TOPICS[stream]):
            return
        if stream == "activities" and not message.activity:  # It says that nothing is known.
            return
        try:
            stamp_s = (
                stream != "adverts" and from_stamp(message.header.stamp)
            ) or node.now_s()  # An advert has no header.
            batches = self._singles[stream][0].add(from_message(message, kind), stamp_s, node.now_s())
        except ValueError as error:
            node.note(f"messages refused on {topic}: {error}")
            return
        self._add(batches, awaited=False)

    def _on_samples(self, until_s: float, records: list[r.Record]) -> None:
        if not self._node.count_publishers("imu_batch"):  # Else imu_driver hears the same topic.
            records = sorted(records, key=lambda record: STREAMS["imu"].index(type(record)))
            self._add([Batch("imu", "topic", 0, 0, until_s, False, records)], awaited=True)

    def _on_receiver(self, message: msg.ReceiverStatus) -> None:
        if message.id in self._site.receivers:
            self._online[message.id] = message.online

    def _add(self, batches: list[Batch], *, awaited: bool) -> None:
        for batch in batches:
            self._heard_s = self._node.elapsed_s()
            if batch.stream == "ranges":
                self._ranges_s = self._heard_s
            self.merger.add(batch, self._node.steady_s(), awaited=awaited)
            self._drain()

    def _drain(self) -> None:
        for merged in self.merger.take(self._node.steady_s()):
            self._on_slice(merged)
