"""The network that tells gaits apart by the shape of the steps, as a model holds it."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from slad_ros.core.records import Floats
from slad_ros.core.stage import Model
from slad_ros.core.validation import checked_section
from slad_ros.learning.network import DenseNetwork, StoredNetwork
from slad_ros.odometry.phone import version1_network
from slad_ros.odometry.phone.features import FEATURES, VIEWS, gait_cycle, gait_features

SECTION = "phone_gaits"
GAITS = ("walking", "running", "stairs_up", "stairs_down", "ramp_up", "ramp_down", "sideways", "on_spot")

GaitChances = Callable[[Floats, Floats, Sequence[float]], dict[str, float]]
"""From the times and `felt` rows of a walk, and its last footfalls, to the probability of each learnt gait."""


class PhoneGaitsSection(StoredNetwork):
    """The network, and centres of clusters of the standardised features that it was fitted to, to rehearse them by."""

    version: Literal[1] = 1
    built_in: bool = False
    centres: Annotated[list[list[Annotated[float, Field(ge=-100, le=100)]]], Field(min_length=1)]

    @model_validator(mode="after")
    def _fits_the_features(self) -> Self:
        if not set(self.names) <= set(GAITS):
            raise ValueError(f"its names must be among {', '.join(GAITS)}")
        if {len(row) for row in [self.mean, *self.centres]} != {FEATURES}:
            raise ValueError(f"it must have {FEATURES} features")
        return self


def read_gait_network(model: Model) -> GaitChances | None:
    """The model's network. One that a user made with version 1 is preferred to the built-in one."""
    section = checked_section(model, SECTION, PhoneGaitsSection) if SECTION in model else None
    if version1_network.SECTION in model and (section is None or section.built_in):
        old = checked_section(model, version1_network.SECTION, version1_network.ConvolutionalNetwork)
        return lambda _, felt, __: {GAITS[gait]: chance for gait, chance in old.chances(felt).items()}
    if section is None:
        return None
    network = DenseNetwork.from_stored(section)

    def chances(t_s: Floats, felt: Floats, footfalls_s: Sequence[float]) -> dict[str, float]:
        cycle, period_s = gait_cycle(t_s, felt, footfalls_s)
        rows = gait_features(cycle[None].repeat(VIEWS, axis=0), np.full(VIEWS, period_s), np.arange(VIEWS))
        return dict(zip(network.names, (network.probabilities(rows).sum(axis=0) / VIEWS).tolist(), strict=True))

    return chances
