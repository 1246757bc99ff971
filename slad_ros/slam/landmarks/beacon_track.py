"""One beacon's life on the map: sought, placed, suspect, carried off or silent."""

import math
from collections.abc import Sequence

import numpy as np

from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.records import Floats
from slad_ros.core.site import Beacon
from slad_ros.radio.path_loss import DISTANCES_M, slant_range_m
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.trail import Points
from slad_ros.slam.landmarks import gaussians
from slad_ros.slam.landmarks.beacon_level import BeaconLevel
from slad_ros.slam.landmarks.initialisation import LandmarkInitialiser
from slad_ros.slam.landmarks.ring import GaussianFix
from slad_ros.slam.landmarks.sightings import Sighting, Worth
from slad_ros.slam.landmarks.survey_check import log_odds_against_survey

MAP = "beacons"
SURVEY_COVARIANCE_M2 = (0.15**2, 0.0, 0.15**2)
# A beacon is suspect once "somewhere else" explains what is heard better by this log-likelihood.
MISFIT = 5.0
ELSEWHERE = np.exp(-DISTANCES_M / 4.0) * DISTANCES_M * np.gradient(DISTANCES_M)  # The distance to such a beacon.
ELSEWHERE /= ELSEWHERE.sum()
MOVED_M = 1.5  # A smaller move cannot be told from the error of placing it.
ESTABLISHED = 10.0  # Independent observations that fitted. A beacon with fewer has not moved: it was misplaced.
# A normal distribution can settle on the wrong side of a path. So a ring checks a vague beacon now and then.
VAGUE_M = 0.6
CHECK_EVERY = 12.0  # Independent observations.
CHECK_SLACK = 1.3  # The ring has only the recent sightings, so it may be this much wider and still be believed.
MATURE = 40.0  # From then on the check looks for a move instead, in the last sightings.
CHECKED_SIGHTINGS = 50
MOVED_LOG_ODDS = 4.0  # At home no beacon that is in its place passes 3.
CLEARED_LOG_ODDS = -1.0
MOVE_SHOWN_FOR = 400.0  # Independent observations, which take some hours. A survey stays wrong until it is edited.
NEAR_M = 3.0  # From here it should be heard.
OUT_OF_RANGE_DB = 6.0  # Silence says nothing from where the beacon would be this far under the floor.
WITHIN_REACH_DB = 10.0  # A beacon in reach is rarely fainter than this under its level at 1 m.


class BeaconTrack:
    """What all particles share about a beacon. Its place is in each particle's own map."""

    def __init__(
        self, number: int, beacon: Beacon, level: BeaconLevel, saved: MappedBeacon, observations: float, worth: Worth
    ) -> None:
        """`observations` is how many have borne out the saved place."""
        self.number, self.beacon, self.level, self._worth = number, beacon, level, worth
        self.moved = saved.status == "moved"
        if beacon.position_m and saved.position_m and beacon.floor == saved.floor:
            self.moved &= math.dist(beacon.position_m, saved.position_m) > MOVED_M  # It may have been surveyed again.
        self.silent = saved.status == "silent"
        self.last_heard_s, self.placed_s = saved.last_heard_s, saved.placed_s
        self.moving_until_s = -math.inf
        self.put_down_m = -math.inf  # How far the person had walked by then.
        self.surveyed = beacon.position_m is not None and beacon.kind != "mobile" and not self.moved
        self.known: GaussianFix | None = None  # Before this run, if it has not moved since.
        self.floor = saved.floor
        self._survey = GaussianFix(complex(*beacon.position_m), SURVEY_COVARIANCE_M2) if beacon.position_m else None
        if self._survey and (self.surveyed or not saved.position_m):
            self.known, self.floor = self._survey, beacon.floor
        elif saved.position_m:
            xx, xy, yy = saved.covariance_m2
            xx, yy = max(xx, gaussians.LEAST_VARIANCE_M2), max(yy, gaussians.LEAST_VARIANCE_M2)
            most_m2 = 0.95 * math.sqrt(xx * yy)
            self.known = GaussianFix(complex(*saved.position_m), (xx, min(max(xy, -most_m2), most_m2), yy))
        self.placed = self.known is not None
        self.here_since_s = -math.inf
        self.misfit = 0.0
        self.disputed = False  # Its place has been ruled out, and no other has been found yet.
        self.disputed_s = -math.inf  # When its surveyed place was last ruled out.
        self.observations = max(observations, ESTABLISHED * self.surveyed) if self.placed else 0.0
        self._unchecked = 0.0
        self._missed_since_s: float | None = None
        self.finder: LandmarkInitialiser | None = None
        if not self.placed:
            self.seek(-math.inf)

    @property
    def trusted(self) -> bool:
        """Whether its RSSI says where the person is."""
        return self.placed and not (self.finder or self.silent or self.disputed) and self.beacon.kind != "mobile"

    @property
    def established(self) -> bool:
        """Whether it is fixed, and its place has been borne out."""
        return self.observations >= ESTABLISHED and self.beacon.kind != "mobile"

    @property
    def range_m(self) -> float:
        """How far off it may still be heard."""
        loss = self.level.loss
        return slant_range_m(self.level.mean_dbm - loss.floor_dbm + OUT_OF_RANGE_DB, loss.exponent)

    def first_row(self) -> tuple[float, ...]:
        """Its row in the map at the start. Until it is placed, any covariance will do."""
        blob = self.known or GaussianFix(0j, (1.0, 0.0, 1.0))
        return (blob.at_m.real, blob.at_m.imag, *blob.covariance_m2)

    def in_reach(self, rssi_dbm: float) -> bool:
        """Whether it is loud enough to be in the person's reach."""
        return rssi_dbm > self.level.mean_dbm - WITHIN_REACH_DB

    def seek(self, since_s: float) -> None:
        """Look for the beacon anew. Meanwhile it keeps its old place."""
        self.finder, self.misfit = self._finder(since_s), 0.0

    def clear_misfit(self) -> None:
        """It was the person who was misplaced."""
        self.misfit, self._missed_since_s = 0.0, None
        if self.placed and self.beacon.kind != "mobile":
            self.finder, self.disputed = None, False

    def hear(
        self,
        p: Particles,
        weights: Floats,
        places_m: Points,
        rssi_dbm: float,
        worth: float,
        seen: Sighting,
    ) -> Floats:
        """Update each particle's map with a strength, and return the particles' log-likelihoods."""
        likelihood = self.level.likelihood(rssi_dbm)
        learn = not (self.surveyed or self.finder or self.misfit > MISFIT / 2)
        tables = p.own_map(MAP) if learn else p.maps[MAP]
        pull = likelihood ** (worth * seen.novelty)
        found, by_distance = gaussians.hear(
            tables, self.number, places_m, p.floor != self.floor, weights, likelihood**worth, pull, learn
        )
        if rssi_dbm > self.level.loss.floor_dbm:
            self.observations += worth * (self.misfit < MISFIT / 2)
            self._unchecked += worth
            self.moved &= self.observations < MOVE_SHOWN_FOR or self.beacon.position_m is not None
        surprise = math.log(likelihood[0] @ ELSEWHERE / np.vdot(by_distance, likelihood))
        self.misfit = min(max(self.misfit + worth * surprise, 0.0), 2 * MISFIT)
        if not self.finder and self.misfit < MISFIT / 2:
            self.level.learn(seen.news.t_s, rssi_dbm, by_distance, worth * seen.novelty)
        return np.log(found)

    def watch(self, t_s: float, distance_m: float, silent_after_s: float) -> None:
        """Note a time at which other beacons were heard, and this one was not."""
        if distance_m < NEAR_M and self._missed_since_s is None:
            self._missed_since_s = t_s
        if self._missed_since_s is not None:
            self.silent |= t_s - self._missed_since_s > silent_after_s

    def heard(self, t_s: float) -> None:
        """Note an advert."""
        if self.silent:
            self.clear_misfit()
        self.last_heard_s, self._missed_since_s, self.silent = t_s, None, False

    def review(self, p: Particles, recent: Sequence[Sighting]) -> None:
        """Start or go on with a search, and hand its result to the particles."""
        if finder := self.finder:
            finder.see(recent)
            if finder.blob and finder.settled:
                self.finder = None
                self.disputed &= self.surveyed  # Only `check_survey` clears a survey.
                if self.disputed and self._is_elsewhere(p, finder.blob, finder.floor):
                    self.moved = True
                    self._adopt(p, finder, finder.blob)
                elif self.established and self._has_moved(p, finder, finder.blob):
                    self.moved, self.here_since_s = True, finder.since_s
                    self.disputed_s = recent[-1].news.t_s if self.surveyed else -math.inf
                    self._adopt(p, finder, finder.blob)
                elif not self.established and (not self.placed or self._is_elsewhere(p, finder.blob, finder.floor)):
                    self._adopt(p, finder, finder.blob)
        elif self.misfit > MISFIT:
            self.seek(recent[-1].news.t_s if self.established or self.beacon.kind == "mobile" else self.here_since_s)
        elif self._unchecked > CHECK_EVERY and self.beacon.kind != "mobile":
            self._unchecked = 0.0
            self._check(p, recent)

    def dispute(self, now_s: float) -> None:
        """Its place has been ruled out. Leave it out of the evidence, and look for it."""
        if self.surveyed and not self.disputed:
            self.disputed_s = now_s
        self.disputed = self.established
        if not self.finder:
            self.seek(self.here_since_s)

    def reinstate_survey(self, p: Particles) -> None:
        """Take back a dispute and any move that followed: it was the person who was misplaced, or it is back."""
        assert self._survey
        self.known = self._survey
        self.put(p, np.full(len(p), self.known.at_m), self.beacon.floor, self.known.covariance_m2)
        self.surveyed, self.moved, self.disputed, self.disputed_s = True, False, False, -math.inf
        self.observations = max(self.observations, ESTABLISHED)
        self.level.adopt(np.zeros(len(self.level.prior)))

    def check_survey(self, p: Particles, recent: Sequence[Sighting]) -> None:
        """Dispute a surveyed place that the recent sightings speak against, and go back to one that they speak for."""
        recent = [sighting for sighting in recent if sighting.news.t_s >= self.here_since_s]
        if not (self._survey and recent) or self.silent or self.beacon.kind == "mobile":
            return
        log_odds = log_odds_against_survey(
            self._survey, self.beacon.floor, self.number, self.level, recent, self._worth
        )
        if log_odds > MOVED_LOG_ODDS and self.surveyed:
            self.dispute(recent[-1].news.t_s)
        elif log_odds < CLEARED_LOG_ODDS and (self.disputed or self.moved):
            self.reinstate_survey(p)

    def put(self, p: Particles, at_m: Points, floor: int, covariance_m2: Sequence[float]) -> None:
        """Give the beacon a place in each particle's map."""
        rows = p.own_map(MAP)[:, self.number]
        rows[:, gaussians.X], rows[:, gaussians.Y], rows[:, gaussians.XX :] = at_m.real, at_m.imag, covariance_m2
        self.placed, self.floor, self.finder, self.misfit = True, floor, None, 0.0

    def blob(self, p: Particles) -> GaussianFix:
        """The place over all particles."""
        rows = p.maps[MAP][:, self.number]
        weights = p.weights if len(rows) > 1 else np.ones(1)
        x_m, y_m, xx, xy, yy = (weights @ rows).tolist()
        dx, dy = rows[:, gaussians.X] - x_m, rows[:, gaussians.Y] - y_m
        spread = (xx + weights @ (dx * dx), xy + weights @ (dx * dy), yy + weights @ (dy * dy))
        return GaussianFix(complex(x_m, y_m), (float(spread[0]), float(spread[1]), float(spread[2])))

    def mapped(self, p: Particles, now_s: float, refined: tuple[GaussianFix, int] | None) -> MappedBeacon:
        """The beacon as the map shows it."""
        blob, floor = self.blob(p) if self.placed else None, self.floor
        if refined:
            blob, floor = refined
        elif self.finder and not blob:
            blob, floor = self.finder.blob, self.finder.floor
        return MappedBeacon(
            self.beacon.name,
            self.beacon.kind,
            (blob.at_m.real, blob.at_m.imag) if blob else None,
            floor,
            blob.covariance_m2 if blob else (0.0, 0.0, 0.0),
            "silent" if self.silent else "moved" if self.moved or self.disputed else "ok",
            now_s < self.moving_until_s,
            self.last_heard_s,
            self.placed_s,
            self.level.mean_dbm if self.placed else None,
        )

    def _check(self, p: Particles, recent: Sequence[Sighting]) -> None:
        """Find the beacon afresh. That improves a young one's place, and shows an old one's short move."""
        blob, young = self.blob(p), not self.known and self.observations < MATURE
        if not young:
            recent = list(recent)[-CHECKED_SIGHTINGS:]
        (finder := self._finder(self.here_since_s)).see(recent)
        if not finder.blob:
            return
        if young:
            if blob.widest_m > VAGUE_M and finder.blob.widest_m < CHECK_SLACK * blob.widest_m:
                self._adopt(p, finder, finder.blob)
        elif finder.floor == self.floor and self._has_moved(p, finder, finder.blob):
            self.seek(recent[-1].news.t_s)

    def _has_moved(self, p: Particles, finder: LandmarkInitialiser, found: GaussianFix) -> bool:
        if finder.floor != self.floor:
            return True
        return self._is_elsewhere(p, found, self.floor) and finder.log_odds_against(self.blob(p)) > MOVED_LOG_ODDS

    def _finder(self, since_s: float) -> LandmarkInitialiser:
        return LandmarkInitialiser(
            self.number, self.level, self._worth, since_s, patient=self.placed, level_known=self.established
        )

    def _adopt(self, p: Particles, finder: LandmarkInitialiser, blob: GaussianFix) -> None:
        if self.placed and self._is_elsewhere(p, blob, finder.floor):
            self.observations = 0.0
        if (survey_m := self.beacon.position_m) and finder.floor == self.beacon.floor:
            self.moved &= abs(blob.at_m - complex(*survey_m)) > MOVED_M  # It may have been put back.
        self.surveyed, self.disputed, self.known = False, False, None
        self.level.adopt(finder.by_level)
        # The blob was found from the mean path. Each particle has it at the same bearing and distance from itself.
        mean_m, turn = p.weights @ p.moved_by(0j), np.angle(p.weights @ np.exp(1j * p.heading_offset_rad))
        at_m = p.moved_by((blob.at_m - mean_m) * np.exp(-1j * turn))
        self.put(p, at_m, finder.floor, blob.covariance_m2)

    def _is_elsewhere(self, p: Particles, found: GaussianFix, floor: int) -> bool:
        return floor != self.floor or abs(found.at_m - self.blob(p).at_m) > MOVED_M + found.widest_m
