"""The search for one beacon: a ring that follows the loudest hearing until the place is clear."""

import math
from collections.abc import Sequence

import numpy as np

from slad_ros.estimation.mapping.beacons.ring import Blob, Ring
from slad_ros.estimation.mapping.beacons.sightings import Sighting, Worth, loudness_dbm, weigh_ring
from slad_ros.estimation.mapping.beacons.signal import PathLoss
from slad_ros.estimation.records import Floats

RECENTRE_M = 2.0
SETTLED_M = 1.2  # A blob this narrow is near enough to normal to be handed to the particles.
SHOWN_M = 2.2  # A wider one is no answer to where the beacon is.
LEAST_HEARINGS = 2.0


class Finder:
    """Uses the sightings from `since_s` on."""

    def __init__(self, number: int, loss: PathLoss, log_levels: Floats, worth: Worth, since_s: float) -> None:
        self.since_s = since_s
        self.floor = 0
        self.blob: Blob | None = None  # Once there is enough to show.
        self.levels: Floats = np.exp(log_levels)
        self._number, self._loss, self._log_levels, self._worth = number, loss, log_levels, worth
        self._ring: Ring | None = None
        self._loudest_dbm = -math.inf
        self._hearings = 0.0

    @property
    def settled(self) -> bool:
        """Whether the search is over."""
        return self.blob is not None and self.blob.widest_m < SETTLED_M

    def see(self, recent: Sequence[Sighting]) -> None:
        """Take the last of the recent sightings."""
        last = recent[-1]
        news, loud_dbm = [last], loudness_dbm(last, self._number)
        if loud_dbm is not None and loud_dbm > self._loudest_dbm:
            self._loudest_dbm = loud_dbm
            if not self._ring or last.floor != self.floor or abs(last.at_m - self._ring.centre_m) > RECENTRE_M:
                self._ring, self.floor, self._hearings, self.blob = (
                    Ring(last.at_m, self._log_levels),
                    last.floor,
                    0,
                    None,
                )
                news = [sighting for sighting in recent if sighting.news.t_s >= self.since_s]
        if self._ring:
            self._hearings += weigh_ring(self._ring, self.floor, news, self._number, self._loss, self._worth)
            if loud_dbm is not None and self._hearings >= LEAST_HEARINGS:
                blob, self.levels = self._ring.belief()
                self.blob = blob if blob.widest_m < SHOWN_M else None
