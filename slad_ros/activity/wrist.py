"""Tell activities apart from an accelerometer on the wrist and, once a home is learnt, its receivers."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import model_validator

from slad_ros.activity.postures import COARSE, STILL, WALKING, doubted
from slad_ros.activity.sections import Section, read_section
from slad_ros.activity.wrist_features import AHEAD, SPAN_S, Basis, Indices, WristFeatures
from slad_ros.activity.wrist_motion import GAIT_COLUMNS, MotionDescriber
from slad_ros.activity.wrist_motion_v1 import Version1Describer
from slad_ros.activity.wrist_radio import STALE_S, RadioFeatures, RadioNetworkSection, RadioRow
from slad_ros.core.records import Activity, BeaconRange, Floats, ImuBatch, Record, Tick
from slad_ros.core.stage import Model
from slad_ros.learning.network import DenseNetwork, StoredNetwork

DELAY_S = (AHEAD + 1) * SPAN_S  # From a span's start to the last data that its scores rest on.


class WristSection(RadioNetworkSection):
    """The network from motion and radio to activities."""

    name = "wrist_activities"
    version: Literal[1, 2] = 2  # type: ignore[assignment]

    @property
    def other_inputs(self) -> int:
        """The versions differ in the features of motion."""
        return Version1Describer.count if self.version == 1 else MotionDescriber.count


class WalkingSection(Section, StoredNetwork):
    """The built-in network that tells walking from all else. It sees no posture, which differs between sources."""

    name = "wrist_walking"

    @model_validator(mode="after")
    def _inputs_fit(self) -> "WalkingSection":
        if self.names != [STILL, WALKING] or len(self.mean) != len(GAIT_COLUMNS):
            raise ValueError("the network does not fit the features")
        return self


class WristClassifier:
    """p(activity | span) = network(features of the motion, features of the receivers), after Mittek et al.

    Each span is scored by itself, and the smoothing is left to the room decoder. Time with no data has no span.
    In a long rest the last scores are repeated, and the spans that one tick completes are given as one.
    """

    flush_after_s, needs_motion = math.inf, False

    def __init__(self, model: Model) -> None:
        section = read_section(model, WristSection)
        self._network = DenseNetwork.from_stored(section)
        self._motion, self._radio = WristFeatures(section.version), RadioFeatures(section.receivers)
        self._radio_rows: deque[RadioRow] = deque(maxlen=round(STALE_S / SPAN_S))
        is_built_in = section.version == 2  # `slad learn` writes version 1.
        self._walking = DenseNetwork.from_stored(read_section(model, WalkingSection)) if is_built_in else None
        self._scores: dict[str, float] = {}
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
        indices, bases, rows = self._motion.take_changing(until_s)
        scored, spans = iter(self._score(indices[bases == Basis.DESCRIBED], rows) if len(rows) else ()), []
        for first, last, basis in _runs(indices.tolist(), bases.tolist()):
            if basis == Basis.DESCRIBED:
                self._scores = next(scored)
            start_s, end_s = max(round(first * SPAN_S, 6), self._first_s), min(round((last + 1) * SPAN_S, 6), last_s)
            best = max(self._scores, key=self._scores.__getitem__)
            if end_s > start_s and (basis != Basis.NO_SAMPLES or COARSE.get(best) == STILL):
                spans.append(Activity(start_s, end_s, best, self._scores[best], "", self._scores))
        return spans

    def _score(self, indices: Indices, rows: Floats) -> list[dict[str, float]]:
        if len(self._radio.silent_row):
            rows = np.hstack([rows, [self._radio_row(index * SPAN_S + DELAY_S) for index in indices.tolist()]])
        probabilities = self._network.probabilities(rows)
        if self._walking:
            walking = self._walking.probabilities(rows[:, GAIT_COLUMNS])[:, 1]
            probabilities = doubted(probabilities, self._network.names, walking)
        return [dict(zip(self._network.names, row, strict=True)) for row in probabilities.tolist()]

    def _radio_row(self, t_s: float) -> Floats:
        fresh = (row.features for row in reversed(self._radio_rows) if -SPAN_S / 2 < t_s - row.end_s < STALE_S)
        return next(fresh, self._radio.silent_row)


def _runs(indices: list[int], bases: list[int]) -> Iterator[tuple[int, int, int]]:
    """The first and last index of each described span, and of each unbroken run of others with one basis."""
    first = 0
    for last, (index, basis) in enumerate(zip(indices, bases, strict=True)):
        if basis == Basis.DESCRIBED or bases[last + 1 : last + 2] != [basis] or indices[last + 1] != index + 1:
            yield indices[first], index, basis
            first = last + 1
