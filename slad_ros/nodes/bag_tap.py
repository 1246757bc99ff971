"""Copy a graph's topics into a rosbag, as the bytes that DDS delivered."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ament_index_python import get_package_share_path
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from slad_ros.edges.bag_writer import BagTopic, BagWriter
from slad_ros.errors import SladError
from slad_ros.nodes.base import SladNode
from slad_ros.nodes.topics import TOPICS

FLUSH_PERIOD_S = 1.0


class BagTap:
    """A recorder that is started again finds its bag there, and goes on in a new one beside it."""

    def __init__(self, node: SladNode, folder: Path, now_s: Callable[[], float]) -> None:
        self.fault = ""
        self._now_s = now_s
        self._flush_at_s = 0.0
        store = get_typestore(Stores.ROS2_JAZZY)
        for file in (get_package_share_path("slad_ros") / "msg").glob("*.msg"):
            store.register(get_types_from_msg(file.read_text(encoding="utf-8"), f"slad_ros/msg/{file.stem}"))
        topics = {}
        for name, topic in TOPICS.items():
            if topic.recorded:
                kind = f"{topic.type.__module__.split('.')[0]}/msg/{topic.type.__name__}"
                definition = store.generate_msgdef(kind, ros_version=2)[0]
                full_name = node.resolve_topic_name(name)
                topics[full_name] = BagTopic(kind, definition, store.hash_rihs01(kind), topic.depth * topic.latched)
                node.subscribe(name, partial(self._write, full_name), raw=True)
        free, number = folder, 1
        while free.exists():
            number += 1
            free = folder.with_name(f"{folder.name}_part{number}")
        self._bag = BagWriter(free, topics)

    def flush(self, *, strict: bool) -> None:
        """Put the last second on disk. Unless strict, a full disk ends the bag and not the graph."""
        if not self.fault and time.monotonic() >= self._flush_at_s:
            self._flush_at_s = time.monotonic() + FLUSH_PERIOD_S
            try:
                self._bag.flush()
            except SladError as error:
                self.fault = f"{error}; recording has stopped"
                if strict:
                    raise

    def close(self) -> None:
        """Write the bag's index."""
        if not self.fault:
            self._bag.flush(final=True)

    def _write(self, topic: str, data: bytes) -> None:
        if not self.fault:
            self._bag.write(topic, max(0, round(self._now_s() * 1e9)), data)
