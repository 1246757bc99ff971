"""Several sources of evidence under one name, and so under one switch."""

import numpy as np

from slad_ros.core.records import Floats, Record
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel


class CombinedModel(SensorModel):
    """Adds up the log-likelihoods. Places come from the source with most to redraw, else the first with any."""

    def __init__(self, sources: list[SensorModel]) -> None:
        self._sources = sources

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        news = [found for source in self._sources if (found := source.weigh(record, particles)) is not None]
        return np.sum(news, axis=0) if news else None

    def recovery_share(self) -> float:
        return max(source.recovery_share() for source in self._sources)

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        for source in sorted(self._sources, key=lambda source: -source.recovery_share()):
            if places := source.propose(count, rng):
                return places
        return None
