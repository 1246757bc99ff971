"""Whether a surveyed beacon is where the survey says: a Bayes factor of a free place against the surveyed one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from slad_ros.slam.landmarks.beacon_level import BeaconLevel
from slad_ros.slam.landmarks.contacts import Contact
from slad_ros.slam.landmarks.ring import GaussianFix, Ring
from slad_ros.slam.landmarks.sightings import Sighting, Worth, loudness_dbm, weigh_ring

ALIVE_S = 60.0  # Further than this from any advert, the beacon may have been off, and its silence says nothing.
PLACE_SHARE = 0.5  # Of an independent observation: the most that one place can give.


def log_odds_against_survey(
    survey: GaussianFix, floor: int, number: int, level: BeaconLevel, sightings: Sequence[Sighting], worth: Worth
) -> float:
    """Positive if the sightings fit some other place near by better."""
    t_s = np.array([it.news.t_s for it in sightings])
    heard_s = np.sort(t_s[[np.isfinite(loudness_dbm(it, number)) for it in sightings]])
    alive = heard_s.searchsorted(t_s + ALIVE_S) > heard_s.searchsorted(t_s - ALIVE_S)
    # Reflections are the same at every visit, so all the visits to a place count as one.
    sightings, ring = list(compress(sightings, alive)), Ring(survey.at_m)
    shares = defaultdict[tuple[int, int, int], float](float)
    for it in sightings:
        shares[it.place] += 0 if isinstance(it.news, Contact) else it.news.share
    once = (replace(it, novelty=1 / max(shares[it.place] / PLACE_SHARE, 1.0)) for it in sightings)
    weigh_ring(ring, floor, once, number, level.loss, worth)
    return ring.log_odds_against(survey, level.prior)
