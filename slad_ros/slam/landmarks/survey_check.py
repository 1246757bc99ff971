"""Whether a surveyed beacon is where the survey says: a Bayes factor of a free place against the surveyed one."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from slad_ros.slam.landmarks.beacon_level import BeaconLevel
from slad_ros.slam.landmarks.ring import GaussianFix, Ring
from slad_ros.slam.landmarks.sightings import Sighting, VisitCounts, Worth, loudness_dbm, weigh_ring

ALIVE_S = 60.0  # Further than this from any advert, the beacon may have been off, and its silence says nothing.


def log_odds_against_survey(
    survey: GaussianFix, floor: int, number: int, level: BeaconLevel, sightings: Sequence[Sighting], worth: Worth
) -> float:
    """Positive if the sightings fit some other place near by better."""
    t_s = np.array([it.news.t_s for it in sightings])
    heard_s = np.sort(t_s[[np.isfinite(loudness_dbm(it, number)) for it in sightings]])
    alive = heard_s.searchsorted(t_s + ALIVE_S) > heard_s.searchsorted(t_s - ALIVE_S)
    visits, ring = VisitCounts(), Ring(survey.at_m)
    weigh_ring(ring, floor, map(visits.count, compress(sightings, alive)), number, level.loss, worth)
    return ring.log_odds_against(survey, level.prior)
