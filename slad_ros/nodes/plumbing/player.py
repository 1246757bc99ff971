"""Play one stream of a recording, never faster than the graph can take it."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

from slad_ros.core.recording import Slice
from slad_ros.io.recordings.reader import read_recording
from slad_ros.nodes.messages.convert import to_stamp
from slad_ros.nodes.plumbing.base import SladNode

IN_FLIGHT = 40  # Well inside the batches that a topic keeps, so none is overwritten before it is read.
LONGEST_GAP_S = 5.0  # A longer silence in a recording is not sat through.
POLL_S = 0.02


class Player:
    """Sends the first slice, and goes on once the recorder reports that it came through the whole graph."""

    def __init__(self, node: SladNode, path: Path, rate: float, send: Callable[[Slice, bool], None]) -> None:
        recording = read_recording(path, node.site_file)
        self._slices = (recording if node.common.resume_bag else replace(recording, checkpoints={})).slices()
        self._next = next(self._slices, None)
        self._rate, self._send = rate, send
        self._in_flight: deque[float] = deque()
        self._allowed = 1
        self._due_s = -math.inf
        timekeeper = "imu_driver" if node.site_file.site.setup.has_imu else "beacon_scanner"
        keeps_time = node.executable == timekeeper and node.get_parameter("use_sim_time").value
        self._clock = node.publisher("/clock") if keeps_time else None
        node.subscribe("replay_progress", self._on_progress)

    def pump(self) -> float:
        """Send what is due, and return the seconds until more may be."""
        while self._next and len(self._in_flight) < self._allowed and time.monotonic() >= self._due_s:
            part, self._next = self._next, next(self._slices, None)
            self._in_flight.append(part.until_s)
            if self._clock:
                self._clock.publish(Clock(clock=to_stamp(part.until_s)))
            self._send(part, self._next is None)
            if self._next and self._rate:
                gap_s = min(self._next.until_s - part.until_s, LONGEST_GAP_S) / self._rate
                self._due_s = max(self._due_s, time.monotonic() - POLL_S) + gap_s
        return POLL_S if self._rate and self._next else math.inf

    def _on_progress(self, message: Float64) -> None:
        self._allowed = IN_FLIGHT
        while self._in_flight and self._in_flight[0] <= message.data:
            self._in_flight.popleft()
        self.pump()
