"""The maps that one survey made, and the error that they share."""

from slad_ros.core.records import Floats, Record
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.sensor_models.combined import CombinedModel
from slad_ros.slam.sensor_models.radio_fingerprints import RadioFingerprints

# Misclosures cannot show an error that neighbouring waypoints share. Set by coverage in the mall and the museum.
UNSEEN = 1.5


class SurveyedMaps(CombinedModel):
    """No map is better placed than its survey, and no particle can show that error.

    shared variance = UNSEEN * the survey's variance * the radio's mean misfit

    The misfit, whose expected value is 1, scales the variance as a reduced chi-square does in a least-squares fit.
    """

    def __init__(self, maps: list[SensorModel], survey_sigma_m: float) -> None:
        super().__init__(maps)
        self._radios = [it for it in maps if isinstance(it, RadioFingerprints)]
        self.shared_variance_m2 = self._survey_m2 = UNSEEN * survey_sigma_m**2

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if (log_likelihood := super().weigh(record, particles)) is not None and self._radios:
            self.shared_variance_m2 = self._survey_m2 * max(radio.mean_misfit for radio in self._radios)
        return log_likelihood
