"""The search for one beacon: a ring that follows the loudest observation until the place is clear."""

import math
from collections.abc import Sequence

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import level_prior
from slad_ros.slam.landmarks.beacon_level import BeaconLevel
from slad_ros.slam.landmarks.ring import GaussianFix, Ring
from slad_ros.slam.landmarks.sightings import Sighting, VisitCounts, Worth, loudness_dbm, weigh_ring

RECENTRE_M = 2.0
SETTLED_M = 1.2  # A blob this narrow is near enough to normal to be handed to the particles.
SHOWN_M = 2.2  # A wider one is no answer to where the beacon is.
LEAST_OBSERVATIONS = 2.0
PATIENT_OBSERVATIONS = 10.0
MOST_OBSERVATIONS = 15.0  # After so many, waiting will not make the blob narrower.
MOST_SIGHTINGS = 300
APPROACH_S = 30.0  # Silence longer than this before the first advert may mean that the beacon was off.


class LandmarkInitialiser:
    """Uses the sightings from `since_s` on."""

    def __init__(
        self, number: int, level: BeaconLevel, worth: Worth, since_s: float, *, patient: bool, level_known: bool
    ) -> None:
        """`patient` is for a beacon that has a place already, which a hasty answer must not replace."""
        self._least = PATIENT_OBSERVATIONS if patient else LEAST_OBSERVATIONS
        self.since_s = since_s
        self.floor = 0
        self.blob: GaussianFix | None = None  # Once there is enough to show.
        self.by_level: Floats = np.zeros(len(level.prior))  # The log-likelihood, with the blob.
        self._number, self._level, self._worth = number, level, worth
        self._known_prior = level_prior(round(level.mean_dbm)) if level_known else None
        self._ring: Ring | None = None
        self._loudest_dbm = -math.inf
        self._observations = 0.0
        self._new = True
        self._places = VisitCounts()  # Its own count: to a beacon that has moved, every place is new.
        self._weighed: list[Sighting] = []

    @property
    def settled(self) -> bool:
        """Whether the search is over."""
        return self.blob is not None and (self.blob.widest_m < SETTLED_M or self._observations > MOST_OBSERVATIONS)

    @property
    def _prior(self) -> Floats:
        return self._level.prior if self._known_prior is None else self._known_prior

    def see(self, recent: Sequence[Sighting]) -> None:
        """Take the last of the recent sightings. The first call takes them all."""
        news = self._since(recent) if self._new else [recent[-1]]
        self._new = False
        if not news:
            return
        loud_dbm, index = max((loudness_dbm(sighting, self._number), i) for i, sighting in enumerate(news))
        if loud_dbm > self._loudest_dbm:
            self._loudest_dbm, loudest = loud_dbm, news[index]
            if not self._ring and len(news) == 1:
                self.since_s = max(self.since_s, loudest.news.t_s - APPROACH_S)
            if not self._ring or loudest.floor != self.floor or abs(loudest.at_m - self._ring.centre_m) > RECENTRE_M:
                self._ring, self.floor = Ring(loudest.at_m), loudest.floor
                self._observations, self.blob, self._places, self._weighed = 0.0, None, VisitCounts(), []
                news = self._since(recent)
        if self._ring:
            news = [self._places.count(sighting) for sighting in news]
            self._weighed = (self._weighed + news)[-MOST_SIGHTINGS:]
            self._observations += weigh_ring(self._ring, self.floor, news, self._number, self._level.loss, self._worth)
            if loud_dbm > -math.inf and self._observations >= self._least:
                blob, levels = self._ring.belief(self._prior)
                self.by_level = np.log(levels / self._level.prior)
                self.blob = blob if blob.widest_m < SHOWN_M else None

    def log_odds_against(self, blob: GaussianFix) -> float:
        """How much better the same sightings fit a beacon placed freely than one at a known place on this floor."""
        free, known = Ring(self.blob.at_m if self.blob else blob.at_m), Ring(blob.at_m)
        known.expect(blob)
        for ring in (free, known):
            weigh_ring(ring, self.floor, self._weighed, self._number, self._level.loss, self._worth)
        return free.log_likelihood(self._prior) - known.log_likelihood(self._prior)

    def _since(self, recent: Sequence[Sighting]) -> list[Sighting]:
        return [sighting for sighting in recent if sighting.news.t_s >= self.since_s]
