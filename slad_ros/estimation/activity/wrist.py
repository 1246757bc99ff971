"""Tell activities apart from an accelerometer on the wrist."""

import math
from dataclasses import dataclass

from slad_ros.estimation.activity.wrist_features import AHEAD, SPAN_S, WristFeatures
from slad_ros.estimation.activity.wrist_network import WristNetwork
from slad_ros.estimation.records import Floats, ImuBatch, Record, Tick
from slad_ros.estimation.stage import Model


@dataclass(frozen=True, slots=True)
class WristWindow:
    """A span's standardised features, and each activity's probability judged from them alone."""

    start_s: float
    end_s: float
    features: Floats
    scores: dict[str, float]


class WristClassifier:
    """Spans follow each other, each 1.8 s after its start. Time with no data has none."""

    def __init__(self, model: Model) -> None:
        self._network = WristNetwork.from_model(model)
        self._features = WristFeatures()
        self._first_s, self._last_s = math.inf, -math.inf

    def push(self, record: Record) -> list[WristWindow]:
        """Take one record and return the spans that it completes."""
        if isinstance(record, ImuBatch):
            self._features.add(record.t_s, record.accel_mps2)
            self._first_s, self._last_s = min(self._first_s, float(record.t_s[0])), float(record.t_s[-1])
        return self._windows(record.t_s, math.inf) if isinstance(record, Tick) else []

    def finish(self) -> list[WristWindow]:
        """The spans up to the last sample."""
        return self._windows(self._last_s + (AHEAD + 1) * SPAN_S, self._last_s) if self._last_s > self._first_s else []

    def _windows(self, until_s: float, last_s: float) -> list[WristWindow]:
        spans, rows = self._features.take(until_s)
        if not len(spans):
            return []
        rows = self._network.standardised(rows)
        windows = []
        for span, row, scores in zip(spans.tolist(), rows, self._network.probabilities(rows).tolist(), strict=True):
            start_s, end_s = max(round(span * SPAN_S, 6), self._first_s), min(round((span + 1) * SPAN_S, 6), last_s)
            if end_s > start_s:
                windows.append(WristWindow(start_s, end_s, row, dict(zip(self._network.names, scores, strict=True))))
        return windows
