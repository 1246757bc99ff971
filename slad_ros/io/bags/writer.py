"""Write a rosbag2 folder of MCAP files that is whole after every flush, so that a kill costs only the last second."""

import errno
import os
import struct
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, cast

import yaml
from mcap.writer import MCAP0_MAGIC, Writer

from slad_ros.errors import SladError
from slad_ros.io.text.atomic import make_folder

FLUSHES_PER_FILE = 3600  # A file's index is held in memory until it closes, so start a new one about hourly.
# A data-end record and a footer that points at no summary: the shortest ending that the MCAP spec allows.
SHORT_ENDING = struct.pack("<BQI", 0x0F, 4, 0) + struct.pack("<BQQQI", 0x02, 20, 0, 0, 0) + MCAP0_MAGIC


@dataclass(frozen=True)
class BagTopic:
    """A topic's type and QoS."""

    type_name: str
    definition: str
    type_hash: str
    latched_depth: int  # 0 for a volatile topic.


class _EndedFile:
    """Holds writes back until a commit, which puts an ending after them. The next commit overwrites that ending."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        self._written = 0
        self._pending = bytearray()

    def write(self, data: bytes) -> None:
        self._pending += data

    def flush(self) -> None:
        """The MCAP writer asks for this, but only `commit` knows which ending is due."""

    def tell(self) -> int:
        return self._written + len(self._pending)

    def commit(self, ending: bytes) -> None:
        data = bytes(self._pending) + ending
        try:
            if os.pwrite(self._descriptor, data, self._written) < len(data):
                raise OSError(errno.ENOSPC, "No space left on device")
        except OSError:
            os.pwrite(self._descriptor, SHORT_ENDING, self._written)
            os.ftruncate(self._descriptor, self._written + len(SHORT_ENDING))
            raise
        self._written += len(self._pending)
        self._pending.clear()

    def release(self) -> None:
        os.close(self._descriptor)


@cache
def _qos_text(topic: BagTopic) -> str:
    """QoS as metadata version 8 spells it: keep last, reliable, and transient local or volatile."""
    never = {"sec": 9223372036, "nsec": 854775807}
    profile = {"history": 1, "depth": topic.latched_depth or 100, "reliability": 1}
    profile["durability"] = 1 if topic.latched_depth else 2
    timing = {name: dict(never) for name in ("deadline", "lifespan", "liveliness_lease_duration")}
    return yaml.safe_dump([{**profile, **timing, "liveliness": 1, "avoid_ros_namespace_conventions": False}])


class BagWriter:
    """Version 8 metadata, which Humble and Jazzy both read."""

    def __init__(self, folder: Path, topics: Mapping[str, BagTopic]) -> None:
        self._folder, self._topics = folder, topics
        self._counts: Counter[str] = Counter()
        self._files: list[dict] = []
        try:
            make_folder(folder.parent)
            folder.mkdir(mode=0o700)
            self._open_file()
        except OSError as error:
            raise SladError(f"cannot make the bag {folder}: {error.strerror}") from None
        self.flush()

    def write(self, topic: str, time_ns: int, data: bytes) -> None:
        """Add a serialised message."""
        self._writer.add_message(self._channels[topic], time_ns, data, time_ns)
        self._counts[topic] += 1
        file = self._files[-1]
        file["count"] += 1
        file["start_ns"], file["end_ns"] = min(file.get("start_ns", time_ns), time_ns), max(file["end_ns"], time_ns)

    def flush(self, *, final: bool = False) -> None:
        """Put all messages so far on disk."""
        self._flushes += 1
        try:
            if final or self._flushes > FLUSHES_PER_FILE:
                self._writer.finish()
                self._stream.commit(b"")
                self._stream.release()
                if not final:
                    self._open_file()
            if not final:
                self._writer.flush()
                self._stream.commit(SHORT_ENDING)
            self._write_metadata()
        except OSError as error:
            raise SladError(f"cannot write the bag {self._folder}: {error.strerror}") from None

    def _open_file(self) -> None:
        name = f"{self._folder.name}_{len(self._files)}.mcap"
        self._files.append({"path": name, "count": 0, "end_ns": 0})
        self._flushes = 0
        self._stream = _EndedFile(self._folder / name)
        self._writer = Writer(cast(IO[bytes], self._stream))
        self._writer.start(profile="ros2")
        kinds = {topic.type_name: topic.definition for topic in self._topics.values()}
        schemas = {kind: self._writer.register_schema(kind, "ros2msg", text.encode()) for kind, text in kinds.items()}
        self._channels = {
            name: self._writer.register_channel(
                name, "cdr", schemas[topic.type_name], {"offered_qos_profiles": _qos_text(topic)}
            )
            for name, topic in self._topics.items()
        }

    def _write_metadata(self) -> None:
        def span(files: list[dict]) -> dict:
            start_ns = min((file["start_ns"] for file in files if file["count"]), default=0)
            return {
                "starting_time": {"nanoseconds_since_epoch": start_ns},
                "duration": {"nanoseconds": max(file["end_ns"] for file in files) - start_ns},
                "message_count": sum(file["count"] for file in files),
            }

        topics = [
            {
                "topic_metadata": {
                    "name": name,
                    "type": topic.type_name,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": _qos_text(topic),
                    "type_description_hash": topic.type_hash,
                },
                "message_count": self._counts[name],
            }
            for name, topic in self._topics.items()
        ]
        information = {
            "version": 8,
            "storage_identifier": "mcap",
            **span(self._files),
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [file["path"] for file in self._files],
            "files": [{"path": file["path"], **span([file])} for file in self._files],
            "custom_data": {"slad_bag_version": "1"},
            "ros_distro": "jazzy",
        }
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        draft = self._folder / ".metadata.yaml"
        draft.touch(0o600)
        draft.write_text(yaml.dump({"rosbag2_bagfile_information": information}, Dumper=dumper, sort_keys=False))
        draft.replace(self._folder / "metadata.yaml")
