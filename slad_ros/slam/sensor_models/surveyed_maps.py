"""The maps that one survey made, and the error that they share."""

import numpy as np

from slad_ros.core.records import Floats, Record
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.sensor_models.radio_fingerprints import RadioFingerprints

# Misclosures cannot show an error that neighbouring waypoints share. Set by coverage in the mall and the museum.
UNSEEN = 1.5


class SurveyedMaps(SensorModel):
    """No map is better placed than its survey, and no particle can show that error.

    shared variance = UNSEEN * the survey's variance * the radio's mean misfit

    The misfit, whose expected value is 1, scales the variance as a reduced chi-square does in a least-squares fit.
    """

    def __init__(self, maps: list[SensorModel], survey_sigma_m: float) -> None:
        self._maps, self._radios = maps, [it for it in maps if isinstance(it, RadioFingerprints)]
        self.shared_variance_m2 = self._survey_m2 = UNSEEN * survey_sigma_m**2

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        found = {it: own for it in self._maps if (own := it.weigh(record, particles)) is not None}
        if not found:
            return None
        self.misfit = max((it.misfit for it in found if it.misfit), default=0.0)
        self.shared_variance_m2 = self._survey_m2 * max((radio.mean_misfit for radio in self._radios), default=1.0)
        return np.asarray(np.sum([*found.values()], axis=0))

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        return max(self._radios, key=lambda it: it.misfit).propose(count, rng) if self._radios else None
