"""A fixed beacon's strength peaks at the same spot each time that one walks by, wherever the beacon itself is."""

import cmath
from collections import deque

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.landmarks.observations import RssiObservation
from slad_ros.slam.landmarks.places import PlaceLandmarks

PEAK_DB = 7.0  # By which a pass must stand out from its beginning and its end.
OBSERVATIONS = 7
SHORTEST_M = 3.5  # From the beginning to the end.


class Passes:
    """Keeps the spots of each fixed beacon's peaks as landmarks."""

    def __init__(self, trail: Trail, spots: dict[int, PlaceLandmarks]) -> None:
        self._trail, self._spots = trail, spots
        self._walk: deque[tuple[complex, list[float]]] = deque(maxlen=OBSERVATIONS)

    def weigh(
        self, observation: RssiObservation, floors_dbm: list[int], back_m: complex, particles: Particles
    ) -> Floats | float:
        """Take an observation and the move back to its place. Return the log-likelihood of any pass that it ends."""
        trail, walk = self._trail, self._walk
        walk.append((trail.here_m + back_m, list(map(max, observation.rssi_dbm, floors_dbm))))
        if len(walk) < OBSERVATIONS or abs(way_m := walk[-1][0] - walk[0][0]) < SHORTEST_M:
            return 0.0
        at_m, levels_dbm = (np.array(column) for column in zip(*walk, strict=True))
        peaks = levels_dbm.argmax(axis=0) == OBSERVATIONS // 2
        peaks &= levels_dbm[OBSERVATIONS // 2] - np.maximum(levels_dbm[0], levels_dbm[-1]) > PEAK_DB
        log_likelihood: Floats | float = 0.0
        for number in self._spots.keys() & np.flatnonzero(peaks).tolist():
            spot_m = complex(np.average(at_m, weights=10 ** (levels_dbm[:, number] / 10)))
            places_m = particles.moved_by(spot_m - trail.here_m)
            log_likelihood += self._spots[number].visit(particles, places_m, cmath.phase(way_m), trail)
        return log_likelihood
