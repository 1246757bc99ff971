"""How a model of the person's motion plugs into the particle filter."""

import numpy as np

from slad_ros.core.records import Record
from slad_ros.slam.filter.particles import Particles


class MotionModel:
    """Base class for p(pose now | pose before, record), the filter's proposal distribution.

    A model with `uses_strides` false moves on ticks, activities or records of its own. The filter then gives an
    estimate every `estimate_period_s`, and ends a search without waiting for the particles' headings to agree.
    """

    uses_strides = True
    moves_on: type = object  # Other records are not given to `predict`.
    estimate_period_s = 1.0
    search_factor = 8  # A search covers a home and every heading, which takes so many times the particles.

    def initialise(self, particles: Particles, rng: np.random.Generator) -> None:
        """Draw what each particle keeps from move to move. Arrays in `particles.attached` are resampled with it."""

    def predict(self, record: Record, particles: Particles, rng: np.random.Generator) -> float | None:
        """Move the particles, and return about how many metres the person went, or None if the record is no move.

        It is called for every record but a `BeaconRange`, before any sensor model weighs that record.
        """
        return None
