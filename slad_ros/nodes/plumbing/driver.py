"""What the two drivers share: a device, or a recording in its place, published as batches."""

import math
from abc import ABC, abstractmethod

from slad_ros.core.recording import Slice, slice_end_s
from slad_ros.core.records import Record
from slad_ros.drivers.source import Source
from slad_ros.nodes.messages.topics import BATCH_TOPICS
from slad_ros.nodes.plumbing.base import Health, SladNode, optional_path
from slad_ros.nodes.plumbing.player import Player
from slad_ros.pipeline.node_settings import PlayerSettings
from slad_ros.pipeline.slicer import Slicer

PAST_THE_EDGE_S = 0.002  # Wake just after a slice ends, not just before.


class Driver(SladNode, ABC):
    """Subclasses open a source unless `player` is set."""

    def __init__(self, executable: str) -> None:
        super().__init__(executable)
        self.source: Source | None = None
        self.slicer = Slicer(window_s=self.common.window_s)
        settings = self.settings(PlayerSettings)
        recording = optional_path(settings.recording)
        self.player = Player(self, recording, settings.rate, self.play) if recording else None

    @abstractmethod
    def play(self, part: Slice, last: bool) -> None:
        """Publish this driver's share of a recorded slice."""

    @abstractmethod
    def on_slice(self, until_s: float, records: list[Record]) -> None:
        """Publish a live slice."""

    def take(self, records: list[Record]) -> None:
        """Hold the device's readings until their slice is complete."""
        self.slicer.add(records)

    def send(self, stream: str, until_s: float, records: list[Record], *, last: bool = False) -> None:
        """Publish a batch."""
        self.publisher(BATCH_TOPICS[stream]).publish(self.batch(stream, until_s, records, last=last))

    def cut(self, time_s: float) -> float:
        """Publish what was complete by a time of the data, and return the seconds until the next slice is."""
        for until_s, records in self.slicer.cut(time_s):
            self.on_slice(until_s, records)
        self.note_new(self.slicer.dropped)
        return slice_end_s(time_s) - time_s + PAST_THE_EDGE_S

    def poll(self) -> float:
        wait_s = self.player.pump() if self.player else math.inf
        if self.source:
            time_s = self.now_s() - self.source.latency_s
            self.take(self.source.drain())
            wait_s = self.cut(time_s)
        return min(wait_s, super().poll())

    def check(self, health: Health) -> None:
        if self.source:
            status = self.source.status()
            health.values |= {"device": status.message, **status.counts, **status.battery}
            if not status.ok:
                (health.warnings if status.streaming else health.errors).append(status.message)

    def close(self) -> None:
        if self.source:
            self.source.close()
