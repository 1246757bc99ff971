"""Cut a wrist's motion into short spans, and describe each with what came before and just after it."""

import math

import numpy as np
from numpy.typing import NDArray

from slad_ros.activity.wrist_motion import RATE_HZ, MotionDescriber
from slad_ros.activity.wrist_motion_v1 import Version1Describer
from slad_ros.core.records import Floats

SAMPLES = 12  # In a span.
SPAN_S = SAMPLES / RATE_HZ
BEHIND, AHEAD = 7, 2  # Spans seen on each side. The rest of the 3 s that a label may be late goes to the decoder.
BRIDGED = 4  # Spans still labelled after the last sample: a wristband's radio drops packets for a second or two.

_GRAVITY_MPS2 = 9.81
_BATCH = 256  # Windows described at once.

Indices = NDArray[np.int64]


class WristFeatures:
    """Takes samples at any rate, in pieces of any size, and gives the same rows however they were cut."""

    def __init__(self, version: int = 2) -> None:
        self._describer = Version1Describer() if version == 1 else MotionDescriber()
        self._bins: Indices = np.empty(0, np.int64)  # Of the samples that wait for their span to end.
        self._accel_g = np.empty((0, 3))
        self._next = -math.inf  # The first span that may still be filled.
        self._sampled = -math.inf  # The last span that held a sample.
        self._held_g = np.zeros(3)
        self._window: list[np.ndarray] = []  # The last spans: index, whether to label it, samples, summary.

    def add(self, t_s: Floats, accel_mps2: Floats) -> None:
        """Take samples in rising time order."""
        bins = np.floor(t_s * RATE_HZ).astype(np.int64)
        fresh = bins >= self._next * SAMPLES
        self._bins = np.concatenate([self._bins, bins[fresh]])
        self._accel_g = np.concatenate([self._accel_g, accel_mps2[fresh] / _GRAVITY_MPS2])

    def take(self, until_s: float) -> tuple[Indices, Floats]:
        """The spans that the samples before `until_s` complete, as multiples of SPAN_S, and a row for each."""
        end = math.floor(until_s / SPAN_S + 1e-6)
        spans, wanted = self._due(end) if end > self._next else (self._bins[:0], self._bins[:0])
        if not len(spans):
            return spans, np.empty((0, self._describer.count))
        accel_g, heard = self._fill(spans)
        summaries = self._describer.summarise(accel_g, heard)
        new: list[np.ndarray] = [spans, wanted, accel_g, summaries]
        if not self._window:
            self._window = [np.repeat(part[:1], BEHIND + AHEAD, axis=0) for part in new]
            self._window[1][:] = False
        joined = [np.concatenate(parts) for parts in zip(self._window, new, strict=True)]
        self._window = [part[-(BEHIND + AHEAD) :] for part in joined]
        spans, wanted, accel_g, summaries = joined
        picked = np.flatnonzero(wanted[BEHIND:-AHEAD])
        windows = picked[:, None] + np.arange(BEHIND + 1 + AHEAD)
        rows = np.empty((len(picked), self._describer.count))
        for first in range(0, len(picked), _BATCH):
            some = windows[first : first + _BATCH]
            rows[first : first + _BATCH] = self._describer.describe(accel_g[some], summaries[some])
        return spans[picked + BEHIND], rows

    def _due(self, end: int) -> tuple[Indices, np.ndarray]:
        """The spans to fill, which leave out most of a long silence, and whether each is to be labelled."""
        sampled = np.unique(self._bins // SAMPLES)
        if self._window:
            sampled = np.append(int(self._sampled), sampled)
        sampled = sampled[sampled < end]
        spans = np.unique(sampled[:, None] + np.arange(BRIDGED + AHEAD + 1))
        spans = spans[(spans >= self._next) & (spans < end)]
        if len(spans):  # No further than the last span filled: a stalled link may yet deliver what follows.
            self._sampled, self._next = int(sampled[-1]), int(spans[-1]) + 1
        return spans, spans - sampled[np.searchsorted(sampled, spans, side="right") - 1] <= BRIDGED

    def _fill(self, spans: Indices) -> tuple[Floats, Floats]:
        """Average the samples in each bin, and hold the last through empty ones. Also the share of bins heard."""
        used = int(np.searchsorted(self._bins, (spans[-1] + 1) * SAMPLES))
        bins, accel_g = self._bins[:used], self._accel_g[:used]
        self._bins, self._accel_g = self._bins[used:], self._accel_g[used:]
        full, first, counts = np.unique(bins, return_index=True, return_counts=True)
        means_g = np.add.reduceat(accel_g, first) / counts[:, None] if used else accel_g
        means_g = np.vstack([self._held_g if self._window else means_g[0], means_g])
        self._held_g = means_g[-1]
        places = np.searchsorted(full, spans[:, None] * SAMPLES + np.arange(-1, SAMPLES), side="right")
        return means_g[places[:, 1:]], (places[:, -1] - places[:, 0]) / SAMPLES
