"""Tell activities apart from an accelerometer on the wrist and, once a home is learnt, its receivers."""

import math
from collections import deque
from typing import Literal

import numpy as np

from slad_ros.activity.sections import read_section
from slad_ros.activity.wrist_features import AHEAD, SPAN_S, WristFeatures
from slad_ros.activity.wrist_motion import MotionDescriber
from slad_ros.activity.wrist_motion_v1 import Version1Describer
from slad_ros.activity.wrist_radio import STALE_S, RadioFeatures, RadioNetworkSection, RadioRow
from slad_ros.core.records import Activity, BeaconRange, Floats, ImuBatch, Record, Tick
from slad_ros.core.stage import Model
from slad_ros.learning.network import DenseNetwork

DELAY_S = (AHEAD + 1) * SPAN_S  # From a span's start to the last data that its scores rest on.


class WristSection(RadioNetworkSection):
    """The network from motion and radio to activities."""

    name = "wrist_activities"
    version: Literal[1, 2] = 2  # type: ignore[assignment]

    @property
    def other_inputs(self) -> int:
        """The versions differ in the features of motion."""
        return Version1Describer.count if self.version == 1 else MotionDescriber.count


class WristClassifier:
    """p(activity | span) = network(features of the motion, features of the receivers), after Mittek et al.

    Each span is scored by itself, and the smoothing is left to the room decoder. Time with no data has no span.
    """

    flush_after_s = math.inf

    def __init__(self, model: Model) -> None:
        section = read_section(model, WristSection)
        self._network = DenseNetwork.from_stored(section)
        self._motion, self._radio = WristFeatures(section.version), RadioFeatures(section.receivers)
        self._radio_rows: deque[RadioRow] = deque(maxlen=round(STALE_S / SPAN_S))
        self._first_s, self._last_s = math.inf, -math.inf

    def push(self, record: Record) -> list[Activity]:
        """Take one record. A tick returns the spans that are complete."""
        if isinstance(record, ImuBatch):
            self._motion.add(record.t_s, record.accel_mps2)
            self._first_s, self._last_s = min(self._first_s, float(record.t_s[0])), float(record.t_s[-1])
        elif isinstance(record, BeaconRange):
            self._radio.hear(record.t_s, record.id, record.rssi_dbm)
        return self._spans(record.t_s, math.inf) if isinstance(record, Tick) else []

    def finish(self) -> list[Activity]:
        """The spans up to the last sample."""
        return self._spans(self._last_s + DELAY_S, self._last_s) if self._last_s > self._first_s else []

    def _spans(self, until_s: float, last_s: float) -> list[Activity]:
        self._radio_rows += self._radio.take(until_s)
        indices, rows = self._motion.take(until_s)
        spans = []
        for index, row in zip(indices.tolist(), rows, strict=True):
            start_s, end_s = max(round(index * SPAN_S, 6), self._first_s), min(round((index + 1) * SPAN_S, 6), last_s)
            if end_s > start_s:
                scores = self._network.scores(np.append(row, self._radio_row(index * SPAN_S + DELAY_S)))
                best = max(scores, key=scores.__getitem__)
                spans.append(Activity(start_s, end_s, best, scores[best], "", scores))
        return spans

    def _radio_row(self, t_s: float) -> Floats:
        fresh = (row.features for row in reversed(self._radio_rows) if -SPAN_S / 2 < t_s - row.end_s < STALE_S)
        return next(fresh, self._radio.silent_row)
