"""Copy a graph's topics into a rosbag, as the bytes that DDS delivered."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ament_index_python import get_package_share_path
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from slad_ros.errors import SladError
from slad_ros.io.bags.writer import BagTopic, BagWriter
from slad_ros.nodes.messages.topics import TOPICS
from slad_ros.nodes.plumbing.base import SladNode

FLUSH_PERIOD_S = 1.0


class BagTap:
    """Live, each day gets a bag of its own, since a recording is read whole, and a full disk ends only the bag."""

    def __init__(self, node: SladNode, folder: Path, now_s: Callable[[], float], *, live: bool) -> None:
        self.fault = ""
        self._folder, self._now_s, self._live = folder, now_s, live
        self._day = ""
        self._flush_at_s = 0.0
        store = get_typestore(Stores.ROS2_JAZZY)
        for file in (get_package_share_path("slad_ros") / "msg").glob("*.msg"):
            store.register(get_types_from_msg(file.read_text(encoding="utf-8"), f"slad_ros/msg/{file.stem}"))
        self._topics: dict[str, BagTopic] = {}
        for name, topic in TOPICS.items():
            if topic.recorded:
                kind = f"{topic.type.__module__.split('.')[0]}/msg/{topic.type.__name__}"
                definition = store.generate_msgdef(kind, ros_version=2)[0]
                full_name = node.resolve_topic_name(name)
                latched_depth = topic.depth * topic.latched
                self._topics[full_name] = BagTopic(kind, definition, store.hash_rihs01(kind), latched_depth)
                node.subscribe(name, partial(self._write, full_name), raw=True)
        self._bag = self._open(folder.name)

    def flush(self) -> None:
        """Put the last second on disk."""
        if not self.fault and time.monotonic() >= self._flush_at_s:
            self._flush_at_s = time.monotonic() + FLUSH_PERIOD_S
            try:
                new_day = self._live and self._is_new_day()
                self._bag.flush(final=new_day)
                if new_day:
                    self._bag = self._open(f"{self._folder.name}_{self._day}")
            except SladError as error:
                self.fault = f"{error}; recording has stopped"
                if not self._live:
                    raise

    def close(self) -> None:
        """Write the bag's index."""
        if not self.fault:
            self._bag.flush(final=True)

    def _open(self, name: str) -> BagWriter:
        """A recorder that is started again finds its bag there, and goes on in a new one beside it."""
        free, number = self._folder.with_name(name), 1
        while free.exists():
            number += 1
            free = free.with_name(f"{name}_part{number}")
        return BagWriter(free, self._topics)

    def _is_new_day(self) -> bool:
        before = self._day
        if now_s := self._now_s():  # It is 0 until /clock is heard.
            self._day = time.strftime("%Y-%m-%d", time.localtime(now_s))
        return before not in ("", self._day)

    def _write(self, topic: str, data: bytes) -> None:
        if not self.fault:
            self._bag.write(topic, max(0, round(self._now_s() * 1e9)), data)
