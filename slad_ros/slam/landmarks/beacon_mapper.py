"""The upkeep of the beacons' map: their places and levels, and which surveyed places are in dispute."""

import math
from collections import deque

import numpy as np

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.radio.levels import RadioLevels
from slad_ros.slam.filter.particle_filter import Summary
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.trail import TimedPath
from slad_ros.slam.landmarks.beacon_level import BeaconLevel, likeliest_exponent
from slad_ros.slam.landmarks.beacon_track import MAP, BeaconTrack
from slad_ros.slam.landmarks.refit import refit
from slad_ros.slam.landmarks.ring import GaussianFix
from slad_ros.slam.landmarks.sightings import Sighting, Worth
from slad_ros.slam.maps.map_format import RADIO_LAYER, BeaconEvidence, RadioLayer, evidence_of

RECENT_SIGHTINGS = 160
REFITTED_SIGHTINGS = 5000  # Over an hour of walking.
KEPT_NOVELTY = 0.1  # A sighting worth less is not kept for the smoothed map.
BLAMED_FOR_S = 600.0  # Beacons that stop fitting within this time count together.
REVIEW_EVERY = 20  # Observations between fits of the exponent, and between checks of a survey.


class BeaconMapper:
    """Keeps a track for each of the site's beacons, and the sightings that they are fitted to. It weighs nothing."""

    def __init__(
        self, site: Site, saved: BeaconMap, particles: Particles, worth: Worth, spacing_m: float, *, keep_history: bool
    ) -> None:
        self.now_s = -math.inf
        self.levels = RadioLevels(spacing_m)
        self.recent: deque[Sighting] = deque(maxlen=RECENT_SIGHTINGS)
        self.tracks: dict[str, BeaconTrack] = {}
        self._particles, self._worth = particles, worth
        radio = RadioLayer.of(saved)
        self._exponent = self._saved_exponent = radio.exponent
        for number, (key, beacon) in enumerate(site.beacons.items()):
            before = saved.beacons.get(key) or MappedBeacon(beacon.name, beacon.kind)
            known = radio.beacons.get(key) or evidence_of(before)
            level_dbm = None if before.rssi_at_1m_dbm is None else (before.rssi_at_1m_dbm, known.level_sigma)
            level = BeaconLevel(beacon, level_dbm, radio.exponent)
            self.tracks[key] = BeaconTrack(number, beacon, level, before, known.observations, worth)
        self._reviewed = 0  # Counts observations.
        self._all: deque[Sighting] = deque(maxlen=REFITTED_SIGHTINGS if keep_history else 0)
        self._refined: dict[int, tuple[GaussianFix, int]] = {}
        particles.maps[MAP] = np.array([[track.first_row() for track in self.tracks.values()]], float)

    @property
    def review_due(self) -> bool:
        """Whether this observation is one at which the exponent is fitted and the survey checked."""
        return self._reviewed % REVIEW_EVERY == 0

    def follow_radio(self) -> None:
        """At each observation, tell the beacons what has been learnt of the receiver and of the building."""
        for key, track in self.tracks.items():
            if expected_dbm := self.levels.floor_and_level_dbm(key):
                track.level.expect(*expected_dbm)
        self._reviewed += 1
        if self.review_due:
            levels = (track.level for track in self.tracks.values() if track.established)
            self._exponent = likeliest_exponent(levels, self._saved_exponent)
            for track in self.tracks.values():
                track.level.use_exponent(self._exponent)

    def sight(self, seen: Sighting, tracks: list[BeaconTrack]) -> None:
        """Keep a sighting, and review the places of these beacons."""
        self.recent.append(seen)
        if seen.novelty >= KEPT_NOVELTY:
            self._all.append(seen)
        for track in tracks:
            track.review(self._particles, self.recent)

    def clear_misfit(self) -> None:
        """The person has been put elsewhere, so what did not fit was no beacon's fault."""
        for track in self.tracks.values():
            track.clear_misfit()

    def dispute(self, tracks: list[BeaconTrack]) -> None:
        """Take up a search's verdicts, and have the rest of the survey checked at the next observation."""
        for track in tracks:
            track.dispute(self.now_s)
        self._reviewed = -1

    def check_survey(self) -> None:
        """Dispute the surveyed places that the recent sightings do not fit."""
        for track in self.tracks.values():
            track.check_survey(self._particles, self.recent)

    def blamed(self) -> list[BeaconTrack]:
        """The beacons whose surveyed places were disputed lately."""
        return [track for track in self.tracks.values() if abs(self.now_s - track.disputed_s) < BLAMED_FOR_S]

    def offsets_m(self, pose: Summary) -> dict[str, tuple[float, int]]:
        """The level distance from a pose to each beacon that has a place, and the beacon's floor."""
        table, here_m, found = self._particles.mean_map(MAP).tolist(), complex(pose.x_m, pose.y_m), {}
        for key, track in self.tracks.items():
            if track.placed:
                found[key] = abs(complex(*table[track.number][:2]) - here_m), track.floor
            elif track.finder and track.finder.blob:
                found[key] = abs(track.finder.blob.at_m - here_m), track.finder.floor
        return found

    def mapped(self) -> dict[str, MappedBeacon]:
        """Every beacon of the site."""
        return {
            key: track.mapped(self._particles, self.now_s, self._refined.get(track.number))
            for key, track in self.tracks.items()
        }

    def layers(self) -> dict[str, Plain]:
        """The exponent, and how well each beacon is known, for the map."""
        known = {
            key: BeaconEvidence(observations=round(track.observations, 1), level_sigma=round(track.level.sigma_db, 1))
            for key, track in self.tracks.items()
            if track.placed or (track.finder and track.finder.blob) or track.number in self._refined
        }
        return {RADIO_LAYER: RadioLayer(exponent=self._exponent, beacons=known).model_dump()} if known else {}

    def refine(self, path: TimedPath, floors: np.ndarray) -> None:
        """Fit the fixed beacons to the smoothed path, which has a floor for each point."""
        tracks = list(self.tracks.values())
        live_m = {track.number: track.blob(self._particles).at_m for track in tracks if track.placed}
        self._refined = refit(tracks, live_m, list(self._all), path, floors, self._worth)
