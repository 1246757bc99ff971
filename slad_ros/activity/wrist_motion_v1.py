"""The features of a wrist's motion in the band's own axes. Users' models rest on them, so they must stay."""

import math

import numpy as np

from slad_ros.activity.running import running, running_means
from slad_ros.activity.wrist_motion import log_g
from slad_ros.core.records import Floats

_NEAR = 5  # The newest spans of the window, which are centred on the one described.
_MEMORIES = np.array([15.0, 50.0])  # In spans.
_SIDE_MEMORY = 500
_BANDS = [1, 3, 4, 5, 6, 7, 8, 10, 14, 20]  # In thirds of a hertz: finest around the rate of steps.
_TAPER = np.hanning(_NEAR * 12 + 2)[1:-1, None]
_PAIRS = np.triu_indices(4, 1)


class Version1Describer:
    """Needs x along the forearm and z out of the back of the hand. x and y are turned to be positive in motion."""

    count = 106

    def __init__(self) -> None:
        self._spans = 0
        self._slow, self._side = np.zeros((len(_MEMORIES), 8)), np.zeros(2)

    def summarise(self, accel_g: Floats, heard: Floats) -> Floats:
        """A row for each new span: its own figures, the sign of each axis, and the running means."""
        summaries = _summarise(accel_g, heard)
        values = np.hstack([summaries[:, :5], abs(summaries[:, :3])])
        slow = running_means(self._slow, self._spans, _MEMORIES, values)
        sways = summaries[:, :2] * np.minimum(np.exp(summaries[:, 3:4]), 0.2)
        sides = running(self._side, np.full_like(sways, 1 - 1 / _SIDE_MEMORY), sways / _SIDE_MEMORY)
        self._spans, self._slow, self._side = self._spans + len(values), slow[-1], sides[-1]
        signs = np.where(sides < 0, -1.0, 1.0)
        return np.hstack([summaries, signs, np.ones((len(signs), 1)), slow.reshape(len(slow), -1)])

    def describe(self, accel_g: Floats, summaries: Floats) -> Floats:
        """A row for each window, from the samples and the summaries of its spans."""
        slow = summaries[:, -1, 13:].reshape(len(summaries), len(_MEMORIES), -1)
        return _describe(accel_g[:, -_NEAR:], summaries[..., :10], slow, summaries[:, -1, 10:13])


def _summarise(accel_g: Floats, heard: Floats) -> Floats:
    """Columns: mean x y z; spread in all, and of the magnitude; mean magnitude; spread of x y z; share heard."""
    size_g, variances = np.linalg.norm(accel_g, axis=2), accel_g.var(axis=1)
    spreads = [log_g(np.sqrt(variances.sum(axis=1))), log_g(size_g.std(axis=1))]
    return np.column_stack([accel_g.mean(axis=1), *spreads, size_g.mean(axis=1), log_g(np.sqrt(variances)), heard])


def _describe(near_g: Floats, summaries: Floats, slow: Floats, sides: Floats) -> Floats:
    """A row for each window, from its spans' summaries and the samples of the newest."""
    near_g = near_g.reshape(-1, len(_TAPER), 3) * sides[:, None]
    summaries[..., :3] *= sides[:, None]
    slow[..., :3] *= sides[:, None]
    # The magnitude's dip and swell is the body going down or coming up.
    summaries[..., 5] = np.tanh(8 * (summaries[..., 5] - summaries[..., 5].mean(axis=1, keepdims=True)))

    waves = np.concatenate([near_g, np.linalg.norm(near_g, axis=2, keepdims=True)], axis=2)
    waves -= waves.mean(axis=1, keepdims=True)
    power = np.add.reduceat(abs(np.fft.rfft(waves * _TAPER, axis=1)) ** 2, _BANDS, axis=1)
    bands = log_g(np.sqrt(np.hstack([power[..., 3], power[..., :3].sum(axis=2)])) / 15)
    waves /= np.sqrt((waves**2).mean(axis=1, keepdims=True) + 1e-4)
    correlations = (waves.transpose(0, 2, 1) @ waves)[:, _PAIRS[0], _PAIRS[1]] / waves.shape[1]

    parts = [summaries[..., :6], summaries[:, -_NEAR:, 6:].mean(axis=1), bands, correlations, slow]
    return np.hstack([part.reshape(len(part), math.prod(part.shape[1:])) for part in parts])
