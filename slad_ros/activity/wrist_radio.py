"""Describe how the fixed receivers hear a worn tag. It tells the room, and posture too, as the body shades the tag."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from slad_ros.activity.sections import Section
from slad_ros.activity.wrist_features import SPAN_S
from slad_ros.core.records import Floats
from slad_ros.learning.network import StoredNetwork

FEATURES_EACH, MOST_RECEIVERS = 18, 64
SILENCE_DBM = -106.0  # Just under the faintest that the rooms recordings hold.
STALE_S = 10.0  # A reading older than this is not used.
SILENT_SPANS = 300  # Rows go on for three minutes of silence, as the person may be beside a receiver that is dead.

_HELD_SPANS = 8  # If all receivers are silent for no longer, packets were lost, and the last levels are kept.
_PAIRS = 4  # Of the newest spans.
_MEMORIES = np.array([3, 8, 20, 50, 120])  # In spans. The long ones average out fading.
_PEAK_DECAYS = np.array([0.05, 0.01])  # Bels a span. A peak shows which receiver was passed on the way.
_LONGEST_UNHEARD = 640  # Spans: six minutes. Longer than that, out of range and dead look alike.


class RadioNetworkSection(Section, StoredNetwork):
    """A network whose inputs are `other_inputs` figures and then those of each receiver."""

    receivers: Annotated[list[Annotated[str, Field(min_length=1)]], Field(max_length=MOST_RECEIVERS)]

    @property
    def other_inputs(self) -> int:
        """How many inputs come before those of the receivers."""
        return 0

    @model_validator(mode="after")
    def _receivers_fit(self) -> "RadioNetworkSection":
        if len(set(self.receivers)) < len(self.receivers):
            raise ValueError("a receiver stands twice")
        if len(self.mean) != self.other_inputs + FEATURES_EACH * len(self.receivers):
            raise ValueError("the inputs do not fit the receivers")
        return self


def level_b(rssi_dbm: Floats) -> Floats:
    """Bels above silence, which is zero."""
    return np.maximum(rssi_dbm - SILENCE_DBM, 1.0) / 10


class RadioMemory:
    """Running figures of each receiver's level. Leading axes of `shape` are separate recordings, for learning."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._count = 0
        self._quiet = np.zeros((*shape[:-1], 1))
        self._recent = np.zeros((*shape, 2 * _PAIRS))
        self._levels, self._heard = np.zeros((2, *shape, len(_MEMORIES)))
        self._peaks = np.zeros((*shape, len(_PEAK_DECAYS)))
        self._jitter = np.zeros((*shape, 1))
        self._unheard = np.full((*shape, 1), float(_LONGEST_UNHEARD))

    def add(self, levels_b: Floats) -> None:
        """Take the next span."""
        self._quiet = (self._quiet + 1) * ~levels_b.any(axis=-1, keepdims=True)
        level = np.where((self._quiet > 0) & (self._quiet <= _HELD_SPANS), self._recent[..., 0], levels_b)[..., None]
        if not self._count:
            self._recent += level
        self._count += 1
        gains, heard = 1 / np.minimum(_MEMORIES, self._count), level > 0
        self._jitter += ((level - self._recent[..., :1]) ** 2 - self._jitter) / 5
        self._recent = np.concatenate([level, self._recent[..., :-1]], axis=-1)
        self._levels += gains * (level - self._levels)
        self._heard += gains * (heard - self._heard)
        self._peaks = np.maximum(self._peaks - _PEAK_DECAYS, level)
        self._unheard = np.minimum(self._unheard + 1, _LONGEST_UNHEARD) * ~heard

    def row(self) -> Floats:
        """FEATURES_EACH figures for each receiver in turn."""
        pairs = (self._recent[..., ::2] + self._recent[..., 1::2]) / 2
        parts = [pairs, self._levels, self._heard, self._peaks, np.sqrt(self._jitter), np.log1p(self._unheard / 100)]
        return np.concatenate(parts, axis=-1).reshape(*pairs.shape[:-2], -1)


class RadioRow(NamedTuple):
    """The figures at a span's end."""

    end_s: float
    features: Floats


class RadioFeatures:
    """A row at the end of each span that follows closely enough on one of these receivers hearing the tag."""

    def __init__(self, receivers: Sequence[str]) -> None:
        self._columns = {receiver: column for column, receiver in enumerate(receivers)}
        self._memory = RadioMemory((len(receivers),))
        self.silent_row = self._memory.row()
        self._open: deque[tuple[int, int, float]] = deque()
        self._span = self._heard_span = -math.inf

    def hear(self, t_s: float, receiver: str, rssi_dbm: float) -> None:
        """Take a reading. Those of other radios are ignored."""
        if receiver in self._columns:
            self._open.append((math.floor(t_s / SPAN_S), self._columns[receiver], rssi_dbm))

    def take(self, until_s: float) -> list[RadioRow]:
        """The rows of the spans that are over."""
        rows: list[RadioRow] = []
        while ((span := self._next_span()) + 1) * SPAN_S <= until_s + 1e-6:
            sums_dbm, counts = np.zeros((2, len(self._columns)))
            while self._open and self._open[0][0] <= span:
                _, column, rssi_dbm = self._open.popleft()
                sums_dbm[column] += rssi_dbm
                counts[column] += 1
                self._heard_span = span
            self._span = span
            self._memory.add(level_b(sums_dbm / np.maximum(counts, 1)) * (counts > 0))
            rows.append(RadioRow((span + 1) * SPAN_S, self._memory.row()))
        return rows

    def _next_span(self) -> float:
        if self._span < self._heard_span + SILENT_SPANS:
            return self._span + 1
        return max(self._open[0][0], self._span + 1) if self._open else math.inf
