"""Several sources of evidence under one name, and so under one switch."""

import numpy as np

from slad_ros.core.records import Floats, Record
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel


class CombinedModel(SensorModel):
    """Adds up the log-likelihoods. Places come from the source with the greatest misfit, else the first with any."""

    def __init__(self, sources: list[SensorModel]) -> None:
        self._sources = sources

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        found = {it: own for it in self._sources if (own := it.weigh(record, particles)) is not None}
        self.misfit = max((source.misfit for source in found if source.misfit), default=0.0)
        return np.sum([*found.values()], axis=0) if found else None

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        for source in sorted(self._sources, key=lambda source: -source.misfit):
            if places := source.propose(count, rng):
                return places
        return None
