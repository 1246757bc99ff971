"""A small convolutional network that tells gaits apart, kept as plain numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.odometry.phone.features import CHANNELS, Singles

SECTION = "locomotion"
VERSION = 1
GAITS = ("walking", "running", "stairs_up", "stairs_down", "ramp_up", "ramp_down", "sideways", "on_spot")
TRAITS = 48  # What the layers make of a window, averaged over its time.
_LAYERS = ((7, CHANNELS, 24), (5, 24, 32), (7, 32, TRAITS))  # Samples, channels in, channels out. Each halves the rate.
_SHAPES = [
    *(shape for size, ins, outs in _LAYERS for shape in ((size * ins, outs), (outs,))),
    (TRAITS, len(GAITS)),
    (len(GAITS),),
]

Trace = list[tuple[Singles, Singles]]  # Each layer's patches and output.


@dataclass
class ConvolutionalNetwork:
    """Three convolutions find a window's traits, and one linear layer turns them into gaits."""

    weights: list[Singles]  # Each layer's matrix, then its bias.
    # A row for each gait and grip that was learnt: the gait, then the mean and the spread of each trait. That is enough
    # to rehearse it when learning more.
    known: Singles

    @classmethod
    def untrained(cls, rng: np.random.Generator) -> "ConvolutionalNetwork":
        """Random weights, after He et al. 2015."""
        sizes = [(2 / shape[0]) ** 0.5 * (len(shape) - 1) for shape in _SHAPES[:-2]] + [0.05, 0.0]
        weights = [size * rng.standard_normal(shape, np.float32) for size, shape in zip(sizes, _SHAPES, strict=True)]
        return cls(weights, np.empty((0, 1 + 2 * TRAITS), np.float32))

    @classmethod
    def from_plain(cls, section: Plain) -> "ConvolutionalNetwork":
        """Read a model's section."""
        advice = "Make it again with `slad learn`."
        if section.get("version") != VERSION:
            raise SladError(f"The model's {SECTION} section is from another version of slad_ros. {advice}")
        try:
            *weights, known = (np.array(part, dtype=float) for part in [*section["weights"], section["known"]])
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise SladError(f"The model's {SECTION} section is damaged ({error}). {advice}") from error
        if (
            [w.shape for w in weights] != _SHAPES
            or known.shape[1:] != (1 + 2 * TRAITS,)
            or not all((abs(part) < 1e3).all() for part in [*weights, known])
            or not set(known[:, 0]) <= set(range(len(GAITS)))
        ):
            raise SladError(f"The model's {SECTION} section has numbers of the wrong count or size. {advice}")
        return cls([w.astype(np.float32) for w in weights], known.astype(np.float32))

    def to_plain(self) -> Plain:
        """A model's section."""
        *weights, known = (part.astype(float).round(3).tolist() for part in [*self.weights, self.known])
        return {"version": VERSION, "weights": weights, "known": known}

    @property
    def gaits(self) -> list[int]:
        """Those that were learnt, as indices of GAITS."""
        return sorted(set(self.known[:, 0].astype(int).tolist()))

    def traits(self, signals: Singles) -> tuple[Singles, Trace]:
        """Each window's traits, and what `gradients` needs."""
        trace, count = [], len(signals)
        for (size, ins, outs), matrix, bias in zip(_LAYERS, self.weights[::2], self.weights[1::2], strict=False):
            patches = sliding_window_view(signals.reshape(count, -1), size * ins, axis=1)[:, :: 2 * ins]
            patches = patches.reshape(-1, size * ins)
            signals = np.maximum(patches @ matrix + bias, 0).reshape(count, -1, outs)
            trace.append((patches, signals))
        return signals.mean(axis=1), trace

    def probabilities(self, traits: Singles, gaits: list[int]) -> Singles:
        """Each window's probability of each of GAITS, were `gaits` equally common and the rest impossible."""
        scores = (traits @ self.weights[-2] + self.weights[-1])[:, gaits]
        odds = np.zeros((len(traits), len(GAITS)), np.float32)
        odds[:, gaits] = np.exp(scores - scores.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def gradients(self, error: Singles, traits: Singles, trace: Trace) -> list[Singles]:
        """Of each weight, from the error of the probabilities. With an empty trace, of the last layer's alone."""
        found = [traits.T @ error, error.sum(axis=0)]
        back = (error @ self.weights[-2].T)[:, None] / (trace[-1][1].shape[1] if trace else 1)
        for layer in reversed(range(len(trace))):
            (size, ins, outs), (patches, output) = _LAYERS[layer], trace[layer]
            back = (back * (output > 0)).reshape(-1, outs)
            found = [patches.T @ back, back.sum(axis=0), *found]
            if layer:
                by_patch = (back @ self.weights[2 * layer].T).reshape(len(error), -1, size, ins)
                back = np.zeros_like(trace[layer - 1][1])
                for sample in range(size):
                    back[:, sample : sample + 2 * by_patch.shape[1] : 2] += by_patch[:, :, sample]
        return found
