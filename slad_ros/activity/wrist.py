"""Tell activities apart from an accelerometer on the wrist and, once a home is learnt, its receivers."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from pydantic import model_validator

from slad_ros.activity.postures import COARSE, STILL, WALKING, doubted
from slad_ros.activity.sections import Section, read_section
from slad_ros.activity.wrist_features import AHEAD, SPAN_S, Basis, WristFeatures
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

    flush_after_s, needs_motion, hears_ranges = math.inf, False, True

    def __init__(self, model: Model) -> None:
        section = read_section(model, WristSection)
        self._network = DenseNetwork.from_stored(section)
        self._motion, self._radio = WristFeatures(section.version), RadioFeatures(section.receivers)
        self._radio_rows: deque[RadioRow] = deque(maxlen=round(STALE_S / SPAN_S))
        is_built_in = section.version == 2  # `slad learn` writes version 1.
        self._walking = DenseNetwork.from_stored(read_section(model, WalkingSection)) if is_built_in else None
        self._described: deque[tuple[int, int, Floats | None]] = deque()  # Each span's index, basis and row.
        self._previewed_s, self._still_spans = -math.inf, 0
        self._scores: dict[str, float] = {}
        self._first_s, self._last_s = math.inf, -math.inf

    def push(self, record: Record) -> list[Activity]:
        """Take one record. A tick returns the spans that are complete."""
        if isinstance(record, ImuBatch):
            if record.t_s[0] >= self._previewed_s:
                self._motion.add(record.t_s, record.accel_mps2)
            self._first_s, self._last_s = min(self._first_s, float(record.t_s[0])), float(record.t_s[-1])
        elif isinstance(record, BeaconRange):
            self._radio.hear(record.t_s, record.id, record.rssi_dbm)
        return self._spans(record.t_s, math.inf) if isinstance(record, Tick) else []

    def preview(self, batches: Sequence[ImuBatch], until_s: float) -> None:
        """Describe all the motion before `until_s` at once. Each span still comes out at its own tick."""
        self._motion.add(*(np.concatenate([getattr(b, name) for b in batches]) for name in ("t_s", "accel_mps2")))
        self._describe(until_s)
        self._previewed_s = until_s

    def finish(self) -> list[Activity]:
        """The spans up to the last sample."""
        return self._spans(self._last_s + DELAY_S, self._last_s) if self._last_s > self._first_s else []

    def _spans(self, until_s: float, last_s: float) -> list[Activity]:
        self._radio_rows += self._radio.take(until_s)
        if until_s > self._previewed_s:
            self._describe(until_s)
        due, end = [], math.floor(until_s / SPAN_S + 1e-6)
        while self._described and self._described[0][0] + AHEAD < end:
            due.append(self._described.popleft())
        if not due:
            return []
        fresh = [(index, row) for index, _, row in due if row is not None]
        scored, spans = iter(self._score(fresh) if fresh else ()), []
        for first, last, basis in _runs([index for index, _, _ in due], [basis for _, basis, _ in due]):
            if basis == Basis.DESCRIBED:
                self._scores = next(scored)
            start_s, end_s = max(round(first * SPAN_S, 6), self._first_s), min(round((last + 1) * SPAN_S, 6), last_s)
            best = max(self._scores, key=self._scores.__getitem__)
            if basis == Basis.DESCRIBED:
                self._still_spans = self._still_spans + 1 if COARSE.get(best) == STILL else 0
            # Only a rest is carried into a gap. The last spans before one may seem still by their held samples alone.
            if end_s > start_s and (basis != Basis.NO_SAMPLES or self._still_spans > AHEAD):
                spans.append(Activity(start_s, end_s, best, self._scores[best], "", self._scores))
        return spans

    def _describe(self, until_s: float) -> None:
        indices, bases, rows = self._motion.take_changing(until_s)
        each = iter(rows)
        for index, basis in zip(indices.tolist(), bases.tolist(), strict=True):
            self._described.append((index, basis, next(each) if basis == Basis.DESCRIBED else None))

    def _score(self, spans: list[tuple[int, Floats]]) -> list[dict[str, float]]:
        rows = np.array([row for _, row in spans])
        if len(self._radio.silent_row):
            rows = np.hstack([rows, [self._radio_row(index * SPAN_S + DELAY_S) for index, _ in spans]])
        probabilities = self._network.probabilities(rows)
        if self._walking:
            walking = self._walking.probabilities(rows[:, GAIT_COLUMNS])[:, 1]
            probabilities = doubted(probabilities, self._network.names, walking)
        # The last bits depend on how the samples were batched, and would decide ties in the smoothing.
        return [dict(zip(self._network.names, row, strict=True)) for row in probabilities.astype(np.float32).tolist()]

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
