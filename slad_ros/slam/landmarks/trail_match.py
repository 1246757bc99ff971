"""A second opinion on a filter that is sure of itself: does the recent walk fit the beacons better somewhere else?

Particles that have settled a room away from the truth cannot find out by themselves, as none is left to compare with.
So the recent trail is laid on the map as a rigid body, at a grid of shifts and turns about the filter's pose, as in
correlative scan matching. The Bayes factor of the far poses against the near ones says whether to search again.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import column_of
from slad_ros.slam.filter.particle_filter import SEARCH_SIGMA_RAD, Summary, summarise, systematic_sample
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates
from slad_ros.slam.filter.trail import Points, Trail
from slad_ros.slam.landmarks.beacon_track import ELSEWHERE, MAP, BeaconTrack
from slad_ros.slam.landmarks.contacts import ANYWHERE_M2, Contact
from slad_ros.slam.landmarks.gaussians import X, Y
from slad_ros.slam.landmarks.search_weights import MISPLACED
from slad_ros.slam.landmarks.sightings import Sighting, VisitCounts, Worth

STEP_M, STEP_RAD = 1.0, 0.15
_SIDE_M = np.arange(-5, 6) * STEP_M
_SHIFTS_M, _TURNS_RAD = (
    grid.ravel() for grid in np.meshgrid((_SIDE_M[:, None] + 1j * _SIDE_M).ravel(), np.arange(-2, 3) * STEP_RAD)
)
NEAR_M, FAR_M = 1.1, 2.0
CONTACT_SIGMA_M = 0.7  # Of an arm's reach, the grid and the trail's drift together.
MATCH_EVERY, LEAST_SIGHTINGS, MOST_SIGHTINGS = 10, 20, 70
LEAST_SHARE = 0.1  # A long rest must not push the walk out.
SURE_M = 1.2  # A filter that is less sure says so by itself.
ELSEWHERE_LOG_ODDS = 1.0  # At home the right pose nearly always gives under -1.5.


@dataclass(frozen=True)
class TrailMatch:
    """The poses that the trail may have ended in, with their probabilities."""

    log_odds: float  # That the person is elsewhere.
    at_m: Points
    offsets_rad: Floats
    floor: int
    chances: Floats

    def draw(self, count: int, rng: np.random.Generator) -> Candidates:
        """Particles at those poses."""
        index = rng.permutation(systematic_sample(self.chances, count, rng))
        x, y, turn = rng.normal(0.0, 0.5, (3, count))
        at_m = self.at_m[index] + STEP_M * (x + 1j * y)
        return Candidates(at_m.real, at_m.imag, np.full(count, self.floor), self.offsets_rad[index] + STEP_RAD * turn)


class TrailMatcher:
    """Keeps the sightings of the last 50 m or so, on the trail's axes."""

    def __init__(self, trail: Trail, worth: Worth) -> None:
        self._trail, self._worth = trail, worth
        self._sightings: deque[Sighting] = deque(maxlen=MOST_SIGHTINGS)
        self._unmatched = 0

    def note(self, seen: Sighting) -> None:
        """Take a sighting."""
        if isinstance(seen.news, Contact) or seen.news.share > LEAST_SHARE:
            self._sightings.append(seen)
            self._unmatched += 1

    def clear(self) -> None:
        """Begin a new trail."""
        self._sightings.clear()

    def better_match(self, tracks: Iterable[BeaconTrack], p: Particles) -> TrailMatch | None:
        """Now and then, match the trail. Return the result if it speaks for another pose than the particles'."""
        if self._unmatched < MATCH_EVERY or len(self._sightings) < LEAST_SIGHTINGS:
            return None
        self._unmatched = 0
        # Beacons that were placed in this run were placed from this very track, and cannot tell.
        if len(known := [it for it in tracks if it.known and it.established and not it.silent]) < 2:
            return None
        pose = summarise(p.x_m, p.y_m, p.z_m, p.floor, p.heading_offset_rad, p.weights)
        if pose.sigma_m > SURE_M or pose.heading_sigma_rad > SEARCH_SIGMA_RAD:
            return None
        match = _match(known, p.mean_map(MAP), self._sightings, self._trail.here_m, pose, self._worth)
        if match.log_odds < ELSEWHERE_LOG_ODDS:
            return None
        self.clear()
        return match


def _match(
    tracks: Sequence[BeaconTrack],
    table: Floats,
    sightings: Sequence[Sighting],
    here_m: complex,
    pose: Summary,
    worth: Worth,
) -> TrailMatch:
    """The sightings and `here_m` are on the trail's axes. `table` has the beacons' places."""
    visits = VisitCounts()
    sightings = [visits.count(it) for it in sightings]
    back_m = np.array([*(it.at_m - here_m for it in sightings), 0j]) * np.exp(1j * pose.heading_offset_rad)
    middle_m = back_m.mean()
    at_m = complex(pose.x_m, pose.y_m) + middle_m + _SHIFTS_M + np.outer(back_m - middle_m, np.exp(1j * _TURNS_RAD))
    total = np.zeros(len(_SHIFTS_M))
    for track in tracks:
        ratio = _log_ratio(track, abs(at_m[:-1] - complex(*table[track.number, [X, Y]])), sightings, worth)
        total += np.logaddexp(ratio, np.log(MISPLACED))
    chances = np.exp(np.maximum(total - total.max(), -50.0))
    log_odds = np.log(chances[abs(_SHIFTS_M) >= FAR_M].mean() / chances[abs(_SHIFTS_M) < NEAR_M].mean())
    return TrailMatch(log_odds, at_m[-1], pose.heading_offset_rad + _TURNS_RAD, pose.floor, chances / chances.sum())


def _log_ratio(track: BeaconTrack, distances_m: Floats, sightings: Sequence[Sighting], worth: Worth) -> Floats:
    """For each pose: how much better the sightings fit the beacon's place than no place in particular."""
    total, columns, tables = np.zeros(distances_m.shape[1]), column_of(distances_m), dict[int, Floats]()
    for seen, distance_m, column in zip(sightings, distances_m, columns, strict=True):
        news, other_floor = seen.news, int(seen.floor != track.floor)
        if isinstance(news, Contact):
            if seen.contacted == track.number and not other_floor:
                bell = np.exp(-0.5 * (distance_m / CONTACT_SIGMA_M) ** 2) / (2 * np.pi * CONTACT_SIGMA_M**2)
                total += np.log((1 - news.outlier_probability) * bell * ANYWHERE_M2 + news.outlier_probability)
        elif share := seen.novelty * worth(news, track.number):
            rssi_dbm = round(max(news.rssi_dbm[track.number], track.level.loss.floor_dbm))
            if rssi_dbm not in tables:
                likelihood = track.level.likelihood(rssi_dbm)
                tables[rssi_dbm] = np.log(likelihood / (likelihood[0] @ ELSEWHERE))
            total += share * tables[rssi_dbm][other_floor, column]
    return total
