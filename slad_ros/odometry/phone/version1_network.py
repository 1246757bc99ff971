"""The convolutional gait network of version 1. Nothing fits one now, but a user's model may hold one."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import BaseModel, Field, model_validator

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.motion import is_held

SECTION = "locomotion"
_RATE_HZ, _SHORTEST, _LONGEST = 25, 40, 75  # And the samples in a window.
_GAITS, _TRAITS = 8, 48
_LAYERS = ((7, 9, 24), (5, 24, 32), (7, 32, _TRAITS), (1, _TRAITS, _GAITS))  # Samples, channels in, channels out.
_SCALES = np.array([1 / 2, 1 / 1.5, 1 / 1.5, 2, 2, 2, 6, 5, 1])
_Row = list[Annotated[float, Field(gt=-1e3, lt=1e3)]]


class ConvolutionalNetwork(BaseModel):
    """Three ReLU convolutions of stride two, a mean over time, and a softmax layer, on the last three seconds."""

    version: Literal[1] = 1
    weights: list[list[_Row] | _Row]  # Each layer's matrix, then its bias.
    known: Annotated[list[Annotated[_Row, Field(min_length=1)]], Field(min_length=1)]  # Each starts with a learnt gait.

    @cached_property
    def _arrays(self) -> list[Floats]:
        return [np.array(part) for part in self.weights]

    @model_validator(mode="after")
    def _layers_fit(self) -> Self:
        shapes = [shape for size, ins, outs in _LAYERS for shape in ((size * ins, outs), (outs,))]
        if [part.shape for part in self._arrays] != shapes or any(row[0] not in range(_GAITS) for row in self.known):
            raise ValueError("it has numbers of the wrong count or size")
        return self

    def chances(self, felt: Floats) -> dict[int, float]:
        """The probability of each learnt gait, by its index, from `felt` rows. Empty if they are too few."""
        count = min(len(felt) // 2, _LONGEST)
        if count < _SHORTEST:
            return {}
        signals, arrays = _signals(felt[-2 * count :].reshape(count, 2, -1).mean(axis=1)), self._arrays
        for (size, ins, _), matrix, bias in zip(_LAYERS[:-1], arrays[::2], arrays[1::2], strict=False):
            patches = sliding_window_view(signals.reshape(2, -1), size * ins, axis=1)[:, :: 2 * ins]
            signals = np.maximum(patches @ matrix + bias, 0)
        gaits = sorted({int(row[0]) for row in self.known})
        scores = (signals.mean(axis=1) @ arrays[-2] + arrays[-1])[:, gaits]
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return dict(zip(gaits, (odds / odds.sum(axis=1, keepdims=True)).mean(axis=0).tolist(), strict=True))


def _signals(felt: Floats) -> Floats:
    """The window, turned each way along the axis of the walk. A held phone already points ahead."""
    held = bool(is_held(felt))
    felt = felt - felt.mean(axis=0)
    accel, gyro = felt[:, 0] + 1j * felt[:, 1], felt[:, 3] + 1j * felt[:, 4]
    along_rad = np.angle((accel**2).sum() - 9 * (gyro**2).sum()) / 2 + np.array([[0], [np.pi]])
    accel, gyro = (level * np.exp(-1j * along_rad * (not held)) for level in (accel, gyro))
    pitch, climb = (np.cumsum(rate, axis=-1) / _RATE_HZ for rate in (gyro.imag, felt[:, 2]))
    pitch, climb = pitch - pitch.mean(axis=1, keepdims=True), climb - climb.mean()
    signals = np.broadcast_arrays(
        felt[:, 2], accel.real, accel.imag, gyro.real, gyro.imag, felt[:, 5], pitch, climb, held
    )
    return np.arcsinh(np.stack(signals, axis=2) * _SCALES)
