"""Describe each short span of a wrist's motion, with what came before and just after it."""

import math

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats

RATE_HZ = 20
SAMPLES = 12  # In a span.
SPAN_S = SAMPLES / RATE_HZ
BEHIND, AHEAD = 7, 2  # Spans seen on each side. The rest of the 3 s that a label may be late goes to the decoder.
BRIDGED = 4  # Spans still labelled after the last sample: a wristband's radio drops packets for a second or two.
FEATURE_COUNT = 106

_GRAVITY_MPS2 = 9.81
_NEAR = 5  # The newest spans of the window, which are centred on the one described.
_MEMORIES = np.array([15, 50])  # In spans. They tell a pause in the cooking from an evening on the sofa.
_SIDE_MEMORY = 500
_BANDS = [1, 3, 4, 5, 6, 7, 8, 10, 14, 20]  # In thirds of a hertz: finest around the rate of steps.
_TAPER = np.hanning(_NEAR * SAMPLES + 2)[1:-1, None]
_PAIRS = np.triu_indices(4, 1)

Indices = NDArray[np.int64]


class WristFeatures:
    """Takes samples at any rate, in pieces of any size, and gives the same rows however they were cut.

    The x axis runs along the forearm and z out of the back of the hand, as in a watch. Which way x and y point
    depends on the wrist and on how the band was put on, so each is turned to be positive on average in motion.
    """

    def __init__(self) -> None:
        self._bins: Indices = np.empty(0, np.int64)  # Of the samples that wait for their span to end.
        self._accel_g = np.empty((0, 3))
        self._next = -math.inf  # The first span that may still be filled.
        self._sampled = -math.inf  # The last span that held a sample.
        self._held_g = np.zeros(3)
        self._window: list[np.ndarray] = []  # The last spans: index, whether to label it, samples, summary.
        self._count = 0
        self._slow = np.zeros((len(_MEMORIES), 8))
        self._side = np.zeros(2)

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
            return spans, np.empty((0, FEATURE_COUNT))
        accel_g, heard = self._fill(spans)
        summaries = _summarise(accel_g, heard)
        slow, sides = self._remember(summaries)
        new: list[np.ndarray] = [spans, wanted, accel_g, summaries]
        if not self._window:
            self._window = [np.repeat(part[:1], BEHIND + AHEAD, axis=0) for part in new]
            self._window[1][:] = False
        joined = [np.concatenate(parts) for parts in zip(self._window, new, strict=True)]
        self._window = [part[-(BEHIND + AHEAD) :] for part in joined]
        spans, wanted, accel_g, summaries = joined
        picked = np.flatnonzero(wanted[BEHIND:-AHEAD])
        windows = picked[:, None] + np.arange(BEHIND + 1 + AHEAD)
        rows = _describe(accel_g[windows[:, -_NEAR:]], summaries[windows], slow[picked], sides[picked])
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

    def _remember(self, summaries: Floats) -> tuple[Floats, Floats]:
        """The running means after each span, and the sign that each axis is then given."""
        slow, sides = np.empty((len(summaries), *self._slow.shape)), np.ones((len(summaries), 3))
        values = np.hstack([summaries[:, :5], abs(summaries[:, :3])])
        leanings = summaries[:, :2] * np.minimum(np.exp(summaries[:, 3:4]), 0.2)
        for index, (value, leaning) in enumerate(zip(values, leanings, strict=True)):
            self._count += 1
            self._slow += (value - self._slow) / np.minimum(_MEMORIES, self._count)[:, None]
            self._side += (leaning - self._side) / _SIDE_MEMORY
            slow[index], sides[index, :2] = self._slow, self._side
        return slow, np.where(sides < 0, -1.0, 1.0)


def _log(size_g: Floats) -> Floats:
    return np.log(size_g + 0.01)


def _summarise(accel_g: Floats, heard: Floats) -> Floats:
    """Columns: mean x y z; spread in all, and of the magnitude; mean magnitude; spread of x y z; share heard."""
    size_g, variances = np.linalg.norm(accel_g, axis=2), accel_g.var(axis=1)
    spreads = [_log(np.sqrt(variances.sum(axis=1))), _log(size_g.std(axis=1))]
    return np.column_stack([accel_g.mean(axis=1), *spreads, size_g.mean(axis=1), _log(np.sqrt(variances)), heard])


def _describe(near_g: Floats, summaries: Floats, slow: Floats, sides: Floats) -> Floats:
    """A row for each window, from its spans' summaries and the samples of the newest."""
    near_g = near_g.reshape(-1, _NEAR * SAMPLES, 3) * sides[:, None]
    summaries[..., :3] *= sides[:, None]
    slow[..., :3] *= sides[:, None]
    # The magnitude's dip and swell is the body going down or coming up.
    summaries[..., 5] = np.tanh(8 * (summaries[..., 5] - summaries[..., 5].mean(axis=1, keepdims=True)))

    waves = np.concatenate([near_g, np.linalg.norm(near_g, axis=2, keepdims=True)], axis=2)
    waves -= waves.mean(axis=1, keepdims=True)
    power = np.add.reduceat(abs(np.fft.rfft(waves * _TAPER, axis=1)) ** 2, _BANDS, axis=1)
    bands = _log(np.sqrt(np.hstack([power[..., 3], power[..., :3].sum(axis=2)])) / 15)
    waves /= np.sqrt((waves**2).mean(axis=1, keepdims=True) + 1e-4)
    correlations = (waves.transpose(0, 2, 1) @ waves)[:, _PAIRS[0], _PAIRS[1]] / waves.shape[1]

    parts = [summaries[..., :6], summaries[:, -_NEAR:, 6:].mean(axis=1), bands, correlations, slow]
    return np.hstack([part.reshape(len(part), math.prod(part.shape[1:])) for part in parts])
