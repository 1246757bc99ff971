"""A small neural network that tells gaits apart, kept as plain numbers."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from slad_ros.errors import SladError
from slad_ros.estimation.phone.features import FEATURE_COUNT, FEATURES_VERSION
from slad_ros.estimation.records import Floats
from slad_ros.estimation.stage import Plain

SECTION = "locomotion"
GAITS = ("walking", "running", "stairs_up", "stairs_down", "ramp_up", "ramp_down", "sideways", "on_spot")
HIDDEN = 64
BATCH = 128
LEARNING_RATE = 2e-3
WEIGHT_DECAY = 0.05
INPUT_NOISE = 0.5  # In standard deviations. People differ, so no one feature may be leant on.
DROPOUT = 0.2


@dataclass
class Network:
    """One hidden layer. It has an output for each of GAITS, and uses those that it has `seen`."""

    mean: Floats
    spread: Floats
    hidden_weights: Floats
    hidden_bias: Floats
    output_weights: Floats
    output_bias: Floats
    seen: Floats  # 1 or 0 for each gait.
    gait_means: Floats  # Of each gait's standardised features: enough to rehearse it when learning more.

    @classmethod
    def untrained(cls, features: Floats, rng: np.random.Generator) -> "Network":
        """A random network, scaled for these rows."""
        return cls(
            features.mean(axis=0),
            features.std(axis=0) + 0.01,
            rng.normal(0, FEATURE_COUNT**-0.5, (FEATURE_COUNT, HIDDEN)),
            np.zeros(HIDDEN),
            rng.normal(0, 0.01, (HIDDEN, len(GAITS))),
            np.zeros(len(GAITS)),
            np.zeros(len(GAITS)),
            np.zeros((len(GAITS), FEATURE_COUNT)),
        )

    @classmethod
    def from_plain(cls, section: Plain) -> "Network":
        """Read a model's section."""
        advice = "Make it again with `slad learn`."
        if section.get("version") != FEATURES_VERSION:
            raise SladError(f"The model's {SECTION} section is from another version of slad_ros. {advice}")
        inputs, outputs = FEATURE_COUNT, len(GAITS)
        shapes = [(inputs,), (inputs,), (inputs, HIDDEN), (HIDDEN,), (HIDDEN, outputs), (outputs,), (outputs,)]
        try:
            arrays = [np.array(section[item.name], dtype=float) for item in fields(cls)]
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise SladError(f"The model's {SECTION} section is damaged ({error}). {advice}") from error
        network = cls(*arrays)
        fits = [a.shape for a in arrays] == [*shapes, (outputs, inputs)] and all((abs(a) < 1e6).all() for a in arrays)
        if not (fits and network.spread.min() >= 1e-3 and network.seen.any()):
            raise SladError(f"The model's {SECTION} section has numbers of the wrong count or size. {advice}")
        return network

    def to_plain(self) -> Plain:
        """A model's section."""
        return {"version": FEATURES_VERSION} | {f.name: getattr(self, f.name).round(3).tolist() for f in fields(self)}

    def standardised(self, features: Floats) -> Floats:
        """The network's input. Motion unlike any seen cannot shout the rest down."""
        return np.clip((features - self.mean) / self.spread, -4, 4)

    def probabilities(self, inputs: Floats) -> Floats:
        """Each row's probability of each gait, were all equally common."""
        return self._output(np.maximum(inputs @ self.hidden_weights + self.hidden_bias, 0))

    def train(self, inputs: Floats, targets: Floats, picks: NDArray[np.int64], rng: np.random.Generator) -> None:
        """Fit the target probabilities by AdamW, on the rows that `picks` names, as (updates, BATCH)."""
        weights = [self.hidden_weights, self.hidden_bias, self.output_weights, self.output_bias]
        means, squares = [np.zeros_like(w) for w in weights], [np.zeros_like(w) for w in weights]
        for done, rows in enumerate(picks, 1):
            x = inputs[rows] + INPUT_NOISE * rng.standard_normal((len(rows), FEATURE_COUNT))
            hidden = np.maximum(x @ self.hidden_weights + self.hidden_bias, 0)
            hidden *= (rng.random(hidden.shape) > DROPOUT) / (1 - DROPOUT)
            error = (self._output(hidden) - targets[rows]) / len(rows)
            back = error @ self.output_weights.T * (hidden > 0) / (1 - DROPOUT)
            gradients = [x.T @ back, back.sum(axis=0), hidden.T @ error, error.sum(axis=0)]
            rate = LEARNING_RATE * (1 - done / len(picks))
            for weight, gradient, mean, square in zip(weights, gradients, means, squares, strict=True):
                mean += 0.1 * (gradient - mean)
                square += max(0.001, 1 / done) * (gradient**2 - square)
                weight -= rate * (mean / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * weight)

    def _output(self, hidden: Floats) -> Floats:
        scores = np.where(self.seen > 0, hidden @ self.output_weights + self.output_bias, -np.inf)
        odds: Floats = np.exp(scores - scores.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)
