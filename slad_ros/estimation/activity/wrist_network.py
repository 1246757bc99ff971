"""The wrist's classifier: a network with one hidden layer, kept as plain numbers."""

from dataclasses import dataclass

import numpy as np

from slad_ros.errors import SladError
from slad_ros.estimation.activity.wrist_features import FEATURE_COUNT, Indices
from slad_ros.estimation.records import Floats
from slad_ros.estimation.stage import Model, Plain

SECTION = "wrist_activities"
VERSION = 1

# Chosen on the rooms recordings, each left out in turn.
HIDDEN = 64
UPDATES, BATCH = 3000, 128
LEARNING_RATE, WEIGHT_DECAY = 3e-3, 0.05
INPUT_NOISE = 0.4  # In standard deviations. People differ, so no one feature may be leant on.
DROPOUT = 0.2


@dataclass(frozen=True)
class WristNetwork:
    """The last row of each layer is its bias."""

    names: list[str]
    mean: Floats
    spread: Floats
    hidden: Floats
    output: Floats

    @classmethod
    def fitted(cls, features: Floats, labels: Indices, names: list[str]) -> "WristNetwork":
        """Fit by AdamW. The same rows give the same network."""
        rng = np.random.default_rng(0)
        layers = [rng.normal(0, FEATURE_COUNT**-0.5, (FEATURE_COUNT + 1, HIDDEN)), np.zeros((HIDDEN + 1, len(names)))]
        network = cls(names, features.mean(axis=0), features.std(axis=0) + 0.01, *layers)
        inputs, targets = network.standardised(features), np.eye(len(names))[labels]
        means, squares = [0 * layer for layer in layers], [0 * layer for layer in layers]
        # Drawing the noise afresh for each update would take longer than the update.
        noise = rng.normal(0, INPUT_NOISE, (64, BATCH, FEATURE_COUNT))
        kept = (rng.random((61, BATCH, HIDDEN)) > DROPOUT) / (1 - DROPOUT)
        for done in range(1, UPDATES + 1):
            rows = rng.integers(len(inputs), size=BATCH)
            x = inputs[rows] + noise[done % len(noise)]
            hidden = network._hidden(x) * kept[done % len(kept)]
            error = (network._output(hidden) - targets[rows]) / BATCH
            back = error @ network.output[:-1].T * (hidden > 0) / (1 - DROPOUT)
            gradients = [
                np.vstack([below.T @ above, above.sum(axis=0)]) for below, above in ((x, back), (hidden, error))
            ]
            rate = LEARNING_RATE * (1 - done / UPDATES)
            for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
                mean += 0.1 * (gradient - mean)
                square += max(0.001, 1 / done) * (gradient**2 - square)
                layer -= rate * (mean / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * layer)
        return network

    @classmethod
    def from_model(cls, model: Model) -> "WristNetwork":
        """Read and check the model's section."""
        section, advice = model.get(SECTION, {}), "Make it again with `slad learn`."
        if section.get("version") != VERSION:
            raise SladError(f"The model's {SECTION} section is missing or from another version of slad_ros. {advice}")
        try:
            names = list(section["names"])
            arrays = [np.array(section[key], dtype=float) for key in ("mean", "spread", "hidden", "output")]
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise SladError(f"The model's {SECTION} section is damaged ({error}). {advice}") from error
        shapes = [(FEATURE_COUNT,), (FEATURE_COUNT,), (FEATURE_COUNT + 1, HIDDEN), (HIDDEN + 1, len(names))]
        fits = [array.shape for array in arrays] == shapes and all((abs(array) < 1e6).all() for array in arrays)
        named = all(isinstance(name, str) and name for name in names) and len(set(names)) == len(names) > 0
        if not (fits and named and arrays[1].min() >= 1e-3):
            raise SladError(f"The model's {SECTION} section has names or numbers that do not fit. {advice}")
        return cls(names, *arrays)

    def to_plain(self) -> Plain:
        """The model's section."""
        arrays = {key: value.round(3).tolist() for key, value in vars(self).items() if key != "names"}
        return {"version": VERSION, "names": self.names, **arrays}

    def standardised(self, features: Floats) -> Floats:
        """The network's input. Motion unlike any seen cannot shout the rest down."""
        return np.clip((features - self.mean) / self.spread, -4, 4)

    def probabilities(self, inputs: Floats) -> Floats:
        """Each row's probability of each activity."""
        return self._output(self._hidden(inputs))

    def _hidden(self, inputs: Floats) -> Floats:
        return np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0)

    def _output(self, hidden: Floats) -> Floats:
        scores = hidden @ self.output[:-1] + self.output[-1]
        odds: Floats = np.exp(scores - scores.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)
