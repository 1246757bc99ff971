"""Walking and rest from strides alone, for a graph with no classifier: the room decoder takes a step for each span."""

import math

from slad_ros.core.records import Activity, Record, Stride
from slad_ros.core.stage import of_kind

FIRST_WAIT_S = 3.0  # A classifier's first span comes within this of the first data.
RESTART_WAIT_S = 30.0  # One that was heard before may be restarting, and will then send what it missed.
STRIDE_DUE_S = 2.5  # A stride is reported within this of its start, so any earlier time without one was rest.
LONGEST_SILENCE_S = 5.0  # A longer one is lost data, not rest.
REST_SPAN_S = 0.6
LEAST_STEP_M = 0.1
_GAITS = {"stairs_up": "stairs", "stairs_down": "stairs"}


class StrideActivities:
    """It gives nothing while real activities come."""

    def __init__(self) -> None:
        self._quiet_until_s: float | None = None
        self._done_s = self._heard_s = -math.inf
        self._waiting: list[Activity] = []

    def wait(self, until_s: float) -> None:
        """Note that a classifier is at work."""
        self._quiet_until_s, self._waiting, self._heard_s = until_s + RESTART_WAIT_S, [], -math.inf

    def follow(self, records: list[Record], until_s: float, *, sensor_heard: bool) -> list[Activity]:
        """The spans to add to one slice of the decoder's input."""
        if of_kind(Activity, records):
            self.wait(until_s)
            return []
        if not sensor_heard:
            return []
        strides = of_kind(Stride, records)
        if until_s - self._heard_s > LONGEST_SILENCE_S:
            self._done_s = max(self._done_s, min([until_s, *(stride.start_s for stride in strides)]))
        self._heard_s = until_s
        for stride in strides:
            self._add(stride.start_s, "still")
            self._add(stride.end_s, _GAITS.get(stride.kind, "walking" if stride.length_m > LEAST_STEP_M else "still"))
        if until_s - STRIDE_DUE_S - self._done_s >= REST_SPAN_S:
            self._add(until_s - STRIDE_DUE_S, "still")
        if self._quiet_until_s is None:
            self._quiet_until_s = until_s + FIRST_WAIT_S
        if until_s < self._quiet_until_s:
            return []
        found, self._waiting = self._waiting, []
        return found

    def _add(self, end_s: float, activity: str) -> None:
        if end_s > self._done_s:
            self._waiting.append(Activity(self._done_s, end_s, activity, 1.0))
            self._done_s = end_s
