"""Copy a graph's topics into a rosbag, as the bytes that DDS delivered."""

import json
import math
import shutil
import time
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from ament_index_python import get_package_share_path
from rclpy.serialization import deserialize_message
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from std_msgs.msg import Float64, String
from tf2_msgs.msg import TFMessage

from slad_ros.errors import SladError
from slad_ros.io.bags.writer import BagTopic, BagWriter
from slad_ros.msg import Slice
from slad_ros.nodes.messages.topics import BATCH_TOPICS, TOPICS
from slad_ros.nodes.plumbing.base import SladNode

FLUSH_PERIOD_S = 1.0
MOST_BEFORE_CLOCK = 20_000  # Messages that wait for /clock: a few minutes' worth.
OVERLAP_S = 35.0  # Yesterday's bag stays open for a node that is behind, which is by 30 s at most.
DISCOVERY_S = 2.0  # Time for the latched messages of a running graph to arrive.
NOTICE_S = 2.0  # A checkpoint is asked for this far ahead of the data, so that all nodes make it at the same slice.
SENSOR_SILENT_S = 600.0  # After this long with no batch from a driver, ROS time tells the day.
LONGEST_DAY_S = 25 * 3600
# Recording stops with this much of the disk left, or this share of a small one, so that the history has years to go on.
RESERVE_BYTES, RESERVE_SHARE = 500_000_000, 0.2
SENSOR_TOPICS = ("imu_batch", "advert_batch")


class BagTap:
    """One bag, for a replay. A message is stamped with the time at which it came."""

    def __init__(self, node: SladNode, folder: Path, now_s: Callable[[], float]) -> None:
        self.fault = ""
        self._node, self._folder, self._now_s = node, folder, now_s
        self._flush_at_s = 0.0
        store = get_typestore(Stores.ROS2_JAZZY)
        for file in (get_package_share_path("slad_ros") / "msg").glob("*.msg"):
            store.register(get_types_from_msg(file.read_text(encoding="utf-8"), f"slad_ros/msg/{file.stem}"))
        self._full_names = {name: node.resolve_topic_name(name) for name, topic in TOPICS.items() if topic.recorded}
        self._topics: dict[str, BagTopic] = {}
        for name, full_name in self._full_names.items():
            topic = TOPICS[name]
            kind = f"{topic.type.__module__.split('.')[0]}/msg/{topic.type.__name__}"
            definition = store.generate_msgdef(kind, ros_version=2)[0]
            self._topics[full_name] = BagTopic(kind, definition, store.hash_rihs01(kind), topic.kept * topic.latched)
            node.subscribe(name, partial(self._hear, name), raw=True)
        self._bag = self._open(folder.name)

    def flush(self) -> None:
        """Put the last second on disk."""
        if time.monotonic() >= self._flush_at_s:
            self._flush_at_s = time.monotonic() + FLUSH_PERIOD_S
            self._flush()

    def close(self) -> None:
        """Write the bag's index."""
        self._bag.flush(final=True)

    def _flush(self) -> None:
        self._bag.flush()

    def _hear(self, name: str, data: bytes) -> None:
        self._write(self._bag, name, data)

    def _write(self, bag: BagWriter, name: str, data: bytes) -> None:
        bag.write(self._full_names[name], max(0, round(self._now_s() * 1e9)), data)

    def _open(self, name: str) -> BagWriter:
        """A recorder that is started again finds its bag there, and goes on in a new one beside it."""
        free, number = self._folder.with_name(name), 1
        while free.exists():
            number += 1
            free = free.with_name(f"{name}_part{number}")
        return BagWriter(free, self._topics)


class LiveBagTap(BagTap):
    """Each day gets a bag of its own, since a recording is read whole. A full disk ends only the recording.

    Every bag can be used alone: it begins with the latched topics, and with a checkpoint of each stage. Batches are
    parted at the data's midnight, which is where the stages are asked to make their checkpoints.
    """

    def __init__(self, node: SladNode, folder: Path) -> None:
        super().__init__(node, folder, node.now_s)
        self._timekeeper = "imu_batch" if node.site_file.site.setup.has_imu else "advert_batch"
        self._before_clock: deque[tuple[str, bytes]] = deque(maxlen=MOST_BEFORE_CLOCK)
        self._latched: dict[str, dict[object, bytes]] = defaultdict(dict)
        self._midnight_s = math.inf  # At which this bag ends.
        self._yesterday: tuple[BagWriter, float, float] | None = None  # The bag, its end, and when to close it.
        self._first_s, self._newest_s, self._sensor_heard_s = math.inf, -math.inf, node.steady_s()
        self._held: list[bytes] | None = []  # The checkpoints heard at the start, which may be of long ago.
        self._decide_at_s = math.inf
        node.publisher("checkpoint_request")

    def close(self) -> None:
        if not self.fault:
            self._release_checkpoints()
            self._close_yesterday()
            super().close()

    def _flush(self) -> None:
        self._unless_stopped(self._tend)

    def _hear(self, name: str, data: bytes) -> None:
        self._before_clock.append((name, data))
        self._unless_stopped(self._drain)

    def _unless_stopped(self, work: Callable[[], None]) -> None:
        try:
            if not self.fault:
                work()
        except SladError as error:
            self.fault = f"{error}; recording has stopped"

    def _drain(self) -> None:
        """Simulated time is 0 until /clock is heard. A message stamped so would make the bag decades long."""
        while self._before_clock and self._now_s():
            self._take(*self._before_clock.popleft())

    def _tend(self) -> None:
        self._drain()
        steady_s = self._node.steady_s()
        is_time = self._held is not None and steady_s >= self._decide_at_s and math.isfinite(self._newest_s)
        if is_time and not self._release_checkpoints():
            self._request_checkpoints(self._newest_s + NOTICE_S)
        if steady_s - self._sensor_heard_s > SENSOR_SILENT_S and self._now_s():
            self._follow_time(self._now_s())
        if self._yesterday and steady_s >= self._yesterday[2]:
            self._close_yesterday()
        elif self._yesterday:
            self._yesterday[0].flush()
        self._bag.flush()
        self._keep_reserve()

    def _keep_reserve(self) -> None:
        with suppress(OSError):
            disk = shutil.disk_usage(self._folder.parent)
            if disk.free < min(RESERVE_BYTES, RESERVE_SHARE * disk.total):
                self.close()
                left = f"only {disk.free / 1e6:.0f} MB of the disk are left, which are kept for the map and the history"
                raise SladError(f"{left}: move old bags away and restart")

    def _take(self, name: str, data: bytes) -> None:
        if name == "checkpoint" and self._held is not None:
            self._held.append(data)
        elif name == "checkpoint":
            self._write(self._bag_for(_first_s(data)), name, data)
        elif name in BATCH_TOPICS.values():
            until_s = deserialize_message(data, Slice).until_s  # Every batch begins with one.
            self._note_batch(name, until_s)
            self._write(self._bag_for(until_s), name, data)
        else:
            if TOPICS[name].latched:
                self._keep(name, data)
            self._write(self._bag, name, data)

    def _note_batch(self, name: str, until_s: float) -> None:
        if name not in SENSOR_TOPICS:
            self._decide_at_s = min(self._decide_at_s, self._node.steady_s() + DISCOVERY_S)
        elif math.isfinite(until_s):
            self._first_s = min(self._first_s, until_s)
            if name == self._timekeeper:
                self._newest_s, self._sensor_heard_s = until_s, self._node.steady_s()
                self._follow_time(until_s)

    def _keep(self, name: str, data: bytes) -> None:
        """Keep what a late subscriber would get. On /tf_static that is the last message of each of many publishers."""
        kept, key = self._latched[name], data
        if name == "/tf_static":
            key = " ".join(link.child_frame_id for link in deserialize_message(data, TFMessage).transforms).encode()
        kept.pop(key, None)
        kept[key] = data
        if len(kept) > (TOPICS[name].depth if name == "/tf_static" else TOPICS[name].kept):
            del kept[next(iter(kept))]

    def _bag_for(self, until_s: float) -> BagWriter:
        if self._midnight_s < until_s < self._midnight_s + OVERLAP_S:  # Another stream may get there first.
            self._follow_time(until_s)
        is_late = self._yesterday and self._yesterday[1] - LONGEST_DAY_S < until_s <= self._yesterday[1]
        return self._yesterday[0] if self._yesterday and is_late else self._bag

    def _follow_time(self, t_s: float) -> None:
        if self._midnight_s - LONGEST_DAY_S < t_s <= self._midnight_s:
            return
        with suppress(OverflowError, OSError, ValueError):  # A stamp beyond any calendar.
            # A slice that ends at midnight belongs to the day before.
            today = datetime.fromtimestamp(t_s - 1e-3, self._node.site_file.site.time_zone)
            midnight_s = (today.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(days=1)).timestamp()
            if t_s > self._midnight_s:
                self._begin_day(f"{self._folder.name}_{today:%Y-%m-%d}")
            self._midnight_s = midnight_s
            self._request_checkpoints(midnight_s)

    def _begin_day(self, name: str) -> None:
        self._close_yesterday()
        bag = self._open(name)
        self._yesterday, self._bag = (self._bag, self._midnight_s, self._node.steady_s() + OVERLAP_S), bag
        for topic, kept in self._latched.items():
            for data in kept.values():
                self._write(bag, topic, data)

    def _close_yesterday(self) -> None:
        if self._yesterday:
            (bag, *_), self._yesterday = self._yesterday, None
            bag.flush(final=True)

    def _release_checkpoints(self) -> bool:
        """Write those that were held, unless any is older than the bag's data. Return whether there were any."""
        held, self._held = self._held or [], None
        if not all(_first_s(data) >= self._first_s for data in held):
            return False
        for data in held:
            self._take("checkpoint", data)
        return bool(held)

    def _request_checkpoints(self, after_s: float) -> None:
        self._node.publisher("checkpoint_request").publish(Float64(data=after_s))


def _first_s(checkpoint: bytes) -> float:
    """The end of the first slice after a checkpoint. What is no checkpoint counts as older than any."""
    try:
        return float(json.loads(deserialize_message(checkpoint, String).data)["first_s"])
    except (ValueError, LookupError, TypeError):
        return -math.inf
