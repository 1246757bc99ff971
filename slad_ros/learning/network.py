"""The one classifier network, as plain numbers. training/network.py fits it."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from slad_ros.core.records import Floats
from slad_ros.core.stage import Plain

MOST_NAMES = 256
CLIP_SIGMAS = 6.0  # An input unlike any that was learnt cannot outweigh all the others.

_Row = Annotated[list[Annotated[float, Field(ge=-1e4, le=1e4)]], Field(min_length=1)]


class StoredNetwork(BaseModel):
    """A network's fields in a model file. A model's section inherits them, or holds them under a key."""

    model_config = ConfigDict(allow_inf_nan=False)

    names: Annotated[list[Annotated[str, Field(min_length=1)]], Field(min_length=1, max_length=MOST_NAMES)]
    mean: _Row
    spread: list[Annotated[float, Field(ge=1e-3, le=1e4)]]
    hidden: list[_Row]
    output: Annotated[list[_Row], Field(min_length=2)]

    @model_validator(mode="after")
    def _layers_fit(self) -> "StoredNetwork":
        if len(set(self.names)) < len(self.names):
            raise ValueError("a name stands twice")
        widths = [{len(row) for row in layer} for layer in (self.hidden, self.output)]
        inputs = {len(self.mean), len(self.spread), len(self.hidden) - 1}
        if len(inputs) > 1 or widths != [{len(self.output) - 1}, {len(self.names)}]:
            raise ValueError("the layers do not fit each other")
        return self


@dataclass(frozen=True)
class DenseNetwork:
    """A perceptron with one hidden layer (Bishop 2006, Pattern Recognition and Machine Learning, section 5.1).

        z = clip((x - mean) / spread),  h = max(0, [z 1] hidden),  p = softmax([h 1] output)

    The last row of each layer is its bias. The columns of `output` are in the order of `names`.
    """

    names: list[str]
    mean: Floats
    spread: Floats
    hidden: Floats
    output: Floats

    @classmethod
    def from_stored(cls, stored: StoredNetwork) -> "DenseNetwork":
        """The network that a model holds."""
        return cls(stored.names, *map(np.array, (stored.mean, stored.spread, stored.hidden, stored.output)))

    def to_plain(self) -> Plain:
        """The fields of a StoredNetwork."""
        arrays = {key: value.astype(float).round(3).tolist() for key, value in vars(self).items() if key != "names"}
        return {"names": self.names, **arrays}

    def probabilities(self, rows: Floats) -> Floats:
        """Each name's probability, for one row of inputs or for many."""
        inputs = np.clip((rows - self.mean) / self.spread, -CLIP_SIGMAS, CLIP_SIGMAS)
        logits = np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0) @ self.output[:-1] + self.output[-1]
        odds: Floats = np.exp(logits - logits.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def scores(self, row: Floats) -> dict[str, float]:
        """The probabilities for one row, by name."""
        return dict(zip(self.names, self.probabilities(row).tolist(), strict=True))
