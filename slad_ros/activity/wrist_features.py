"""Cut a wrist's motion into short spans, and describe each with what came before and just after it."""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from slad_ros.activity.running import MOST_STEPS
from slad_ros.activity.wrist_motion import RATE_HZ, MotionDescriber
from slad_ros.activity.wrist_motion_v1 import Version1Describer
from slad_ros.core.records import Floats

SAMPLES = 12  # In a span.
SPAN_S = SAMPLES / RATE_HZ
BEHIND, AHEAD = 7, 2  # Spans seen on each side. The rest of the 3 s that a label may be late goes to the decoder.
BRIDGED = 4  # Spans of rest still labelled after the last sample: a band's radio drops packets for a second or two.
# A wrist rests when no axis has varied by this much, two counts of a sensor with 8 bits, for longer than a window.
REST_RANGE_G, REST_SPANS = 0.08, 12
REST_EVERY = 50  # One resting span in this many is still described, as the running means go on changing.

_GRAVITY_MPS2 = 9.81
_BATCH = 256  # Windows described at once.

Indices = NDArray[np.int64]


class Basis(IntEnum):
    """What a span's label can rest on."""

    DESCRIBED = 0
    AS_BEFORE = 1  # The rest goes on, or the window ends in a gap, whose held samples would look like a rest.
    NO_SAMPLES = 2  # The span lies in a gap whose end is not yet in sight.


class WristFeatures:
    """Takes samples at any rate, in pieces of any size, and gives the same rows however they were cut."""

    def __init__(self, version: int = 2) -> None:
        self._describer = Version1Describer() if version == 1 else MotionDescriber()
        self._bins: Indices = np.empty(0, np.int64)  # Of the samples that wait for their span to end.
        self._accel_g = np.empty((0, 3))
        self._next = -math.inf  # The first span that may still be filled.
        self._sampled = -math.inf  # The last span that held a sample.
        self._moved = -(2**62)  # The last span with motion, or after a gap.
        self._has_described = False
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
        spans, _, rows = self._take(until_s, is_sparing=False)
        return spans, rows

    def take_changing(self, until_s: float) -> tuple[Indices, np.ndarray, Floats]:
        """The same spans, the `Basis` of each, and the rows of those that are described."""
        return self._take(until_s, is_sparing=True)

    def _take(self, until_s: float, *, is_sparing: bool) -> tuple[Indices, np.ndarray, Floats]:
        end = math.floor(until_s / SPAN_S + 1e-6)
        spans, wanted = self._due(end) if end > self._next else (self._bins[:0], self._bins[:0])
        if not len(spans):
            return spans, wanted, np.empty((0, self._describer.count))
        accel_g, heard = self._fill(spans)
        parts = (slice(first, first + MOST_STEPS) for first in range(0, len(spans), MOST_STEPS))
        summaries = np.concatenate([self._describer.summarise(accel_g[part], heard[part]) for part in parts])
        is_resting = self._resting(spans, accel_g)
        new: list[np.ndarray] = [spans, wanted, accel_g, summaries, heard > 0]
        if not self._window:
            self._window = [np.repeat(part[:1], BEHIND + AHEAD, axis=0) for part in new]
            self._window[1][:] = False
        joined = [np.concatenate(parts) for parts in zip(self._window, new, strict=True)]
        self._window = [part[-(BEHIND + AHEAD) :] for part in joined]
        spans, wanted, accel_g, summaries, is_heard = joined
        picked = wanted[BEHIND:-AHEAD].nonzero()[0]
        spans = spans[picked + BEHIND]
        windows, bases = picked[:, None] + np.arange(BEHIND + 1 + AHEAD), np.full(len(picked), Basis.DESCRIBED)
        if is_sparing and len(picked):
            is_heard = is_heard[windows[:, BEHIND:]]
            bases[(is_resting[picked] & (spans % REST_EVERY > 0)) | ~is_heard[:, 1:].any(axis=1)] = Basis.AS_BEFORE
            bases[~is_heard.any(axis=1)] = Basis.NO_SAMPLES
            if not self._has_described:
                bases[0], self._has_described = Basis.DESCRIBED, True
            windows = windows[bases == Basis.DESCRIBED]
        rows = np.empty((len(windows), self._describer.count))
        for first in range(0, len(windows), _BATCH):
            some = windows[first : first + _BATCH]
            rows[first : first + _BATCH] = self._describer.describe(accel_g[some], summaries[some])
        return spans, bases, rows

    def _resting(self, spans: Indices, accel_g: Floats) -> np.ndarray:
        """Whether each span ends a run of REST_SPANS with no motion and no gap."""
        by_axis = accel_g.transpose(1, 0, 2).copy()  # Numpy reduces a short axis fastest when it is the first.
        has_moved = (by_axis.max(axis=0) - by_axis.min(axis=0) > REST_RANGE_G).any(axis=1)
        has_moved[1:] |= spans[1:] - spans[:-1] > 1
        has_moved[0] |= not self._window or spans[0] - self._window[0][-1] > 1
        moved = np.maximum.accumulate(np.where(has_moved, spans, self._moved))
        self._moved = int(moved[-1])
        is_resting: np.ndarray = spans - moved >= REST_SPANS
        return is_resting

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
