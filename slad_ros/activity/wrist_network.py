"""The classifier of a wrist's activities and of its rooms: a network with one hidden layer, kept as plain numbers."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, model_validator

from slad_ros.activity.sections import Section
from slad_ros.activity.wrist_features import Indices
from slad_ros.activity.wrist_radio import FEATURES_EACH
from slad_ros.core.records import Floats
from slad_ros.core.stage import Plain

MOST_NAMES, MOST_RECEIVERS = 256, 64

# Chosen on the rooms recordings, each left out in turn.
HIDDEN = 128
UPDATES, BATCH = 10_000, 128
LEARNING_RATE, WEIGHT_DECAY = 3e-3, 0.05
DROPOUT = 0.2

_Row = Annotated[list[Annotated[float, Field(ge=-1e4, le=1e4)]], Field(min_length=1)]
_Name = Annotated[str, Field(min_length=1)]


class NetworkSection(Section):
    """A network whose inputs are `other_inputs` figures and then those of each receiver."""

    other_inputs: ClassVar[int] = 0
    receivers: Annotated[list[_Name], Field(max_length=MOST_RECEIVERS)]
    names: Annotated[list[_Name], Field(min_length=1, max_length=MOST_NAMES)]
    mean: _Row
    spread: list[Annotated[float, Field(ge=1e-3, le=1e4)]]
    hidden: list[_Row]
    output: Annotated[list[_Row], Field(min_length=2)]

    @model_validator(mode="after")
    def _consistent(self) -> "NetworkSection":
        inputs = self.other_inputs + FEATURES_EACH * len(self.receivers)
        if any(len(set(names)) < len(names) for names in (self.names, self.receivers)):
            raise ValueError("a name stands twice")
        widths = [{len(row) for row in layer} for layer in (self.hidden, self.output)]
        if {len(self.mean), len(self.spread), len(self.hidden) - 1} != {inputs}:
            raise ValueError("the inputs do not fit the receivers")
        if widths != [{len(self.output) - 1}, {len(self.names)}]:
            raise ValueError("the layers do not fit each other")
        return self


@dataclass(frozen=True)
class DenseNetwork:
    """The last row of each layer is its bias."""

    names: list[str]
    mean: Floats
    spread: Floats
    hidden: Floats
    output: Floats

    @classmethod
    def fitted(cls, rows: Floats, labels: Indices, names: list[str], *, noise: float) -> "DenseNetwork":
        """Fit by AdamW, with `noise` standard deviations added to the inputs. The same rows give the same network."""
        rng, width, single = np.random.default_rng(0), rows.shape[1], np.float32  # Twice as fast as double.
        hidden = rng.normal(0, width**-0.5, (width + 1, HIDDEN)).astype(single)
        layers: list[np.ndarray] = [hidden, np.zeros((HIDDEN + 1, len(names)), single)]
        network = cls(names, rows.mean(axis=0, dtype=float), rows.std(axis=0, dtype=float) + 0.01, *layers)
        inputs, targets = network._standardised(rows).astype(single), np.eye(len(names), dtype=single)[labels]
        means, squares = [0 * layer for layer in layers], [0 * layer for layer in layers]
        # Drawing these afresh for each update would take longer than the update.
        shaken = rng.normal(0, noise, (64, BATCH, width)).astype(single)
        kept = ((rng.random((61, BATCH, HIDDEN)) > DROPOUT) / (1 - DROPOUT)).astype(single)
        for done in range(1, UPDATES + 1):
            picks = rng.integers(len(inputs), size=BATCH)
            x = inputs[picks] + shaken[done % len(shaken)]
            units = network._units(x) * kept[done % len(kept)]
            error = (network._probabilities(units) - targets[picks]) / BATCH
            back = error @ network.output[:-1].T * (units > 0) / (1 - DROPOUT)
            rate = LEARNING_RATE * (1 - done / UPDATES)
            for layer, below, above, mean, square in zip(
                layers, (x, units), (back, error), means, squares, strict=True
            ):
                gradient = np.vstack([below.T @ above, above.sum(axis=0)])
                mean += 0.1 * (gradient - mean)
                square += max(0.001, 1 / done) * (gradient**2 - square)
                layer -= rate * (mean / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * layer)
        return network

    @classmethod
    def from_section(cls, section: NetworkSection) -> "DenseNetwork":
        """The network that a model holds."""
        return cls(section.names, *map(np.array, (section.mean, section.spread, section.hidden, section.output)))

    def to_plain(self) -> Plain:
        """The fields of a section, but for its receivers."""
        arrays = {key: value.astype(float).round(3).tolist() for key, value in vars(self).items() if key != "names"}
        return {"names": self.names, **arrays}

    def scores(self, row: Floats) -> dict[str, float]:
        """The probability of each name."""
        return dict(zip(self.names, self._probabilities(self._units(self._standardised(row))).tolist(), strict=True))

    def _standardised(self, rows: Floats) -> Floats:
        return np.clip((rows - self.mean) / self.spread, -6, 6)  # What is unlike anything learnt cannot shout.

    def _units(self, inputs: np.ndarray) -> np.ndarray:
        return np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0)

    def _probabilities(self, units: np.ndarray) -> np.ndarray:
        scores = units @ self.output[:-1] + self.output[-1]
        odds: np.ndarray = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)
