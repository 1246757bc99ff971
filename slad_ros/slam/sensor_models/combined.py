"""Several sources of evidence under one name, and so under one switch."""

import numpy as np

from slad_ros.core.records import Floats, Record
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, Evidence


class Combined(Evidence):
    """Adds up the log-likelihoods. Places come from the source most in doubt, else from the first that has any."""

    def __init__(self, sources: list[Evidence]) -> None:
        self._sources = sources

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        news = [found for source in self._sources if (found := source.weigh(record, particles)) is not None]
        return np.sum(news, axis=0) if news else None

    def doubt(self) -> float:
        return max(source.doubt() for source in self._sources)

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        for source in sorted(self._sources, key=lambda source: -source.doubt()):
            if places := source.propose(count, rng):
                return places
        return None
