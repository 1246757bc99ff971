"""All that the site's beacons say of where the person is. `estimator.py` keeps their places."""

import math
from collections import deque

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, BeaconRange, Floats, Record, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.radio.levels import RadioLevels
from slad_ros.slam.beacons.beacon import TrackedBeacon
from slad_ros.slam.beacons.estimator import ALIVE_S, BeaconEstimator
from slad_ros.slam.beacons.objects import HandledObjects
from slad_ros.slam.beacons.observations import SAME_PLACE_M, Aggregator, Observation
from slad_ros.slam.beacons.poses import Evidence
from slad_ros.slam.beacons.receiver import LAGS_S
from slad_ros.slam.beacons.weights import BeaconWeights
from slad_ros.slam.filter.particle_filter import LOST_SIGMA_M, SEARCH_SIGMA_M
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.recent_path import RecentPath
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.filter.trail import BEYOND_S, Trail
from slad_ros.slam.maps.scatter import scatter_m

FAR_APART_M = 8.0  # In a home, beacons are nearer to each other than this.
AWAY_M = 12.0  # Someone who walks this far and hears no beacon has left the home.
WHEELED_OUT_S = 60.0
DOUBTFUL_SIGMA_M = 2.5  # While the beacons and the strides disagree.
SEARCH_BIAS_M = 1.0  # In a search, the particles may agree on a place that is this far out. Set on the home recordings.


class BeaconModel(SensorModel):
    """Weighs a strength or a range once for each place, and a contact once for each visit."""

    state_key = "beacons"

    def __init__(
        self,
        settings: SlamSettings,
        site: Site,
        saved: BeaconMap,
        trail: Trail,
        particles: Particles,
        recent: RecentPath,
        ground: SensorModel | None,
    ) -> None:
        """`ground` proposes places where a person can be at all."""
        self._settings, self._trail, self._particles, self._ground = settings, trail, particles, ground
        self._numbers, self._spacing_m = {key: number for number, key in enumerate(site.beacons)}, _spacing_m(site)
        self.estimator = BeaconEstimator(site, saved, particles, recent)
        self._beacons, self._weights = self.estimator.beacons, BeaconWeights(self.estimator, particles)
        self._levels = RadioLevels(self._spacing_m)
        self._aggregator = Aggregator(len(site.beacons), trail, far_apart=self._spacing_m > 0)
        self._objects = HandledObjects(self.estimator, particles, trail, use_jolts=settings.use_objects)
        self._waiting: deque[Observation] = deque()
        self._evidence: Evidence | None = None  # The last in which a beacon was heard.
        self.now_s = self.heard_s = -math.inf
        self._heard_at_m = math.inf  # How far the person had walked by then.
        self._clear_at_m = -math.inf  # Likewise, when a mapped beacon was last over the noise floor.
        self.fixes_frame = self.anchored
        self._arriving = self.anchored  # The next beacon heard is the first that can say where the person is.

    @property
    def anchored(self) -> bool:
        """Whether any beacon can say where the person is."""
        return any(beacon.trusted and beacon.fixed for beacon in self._beacons)

    @property
    def away(self) -> bool:
        """Whether the person has walked out of the beacons' reach."""
        return self._trail.walked_m - self._heard_at_m > AWAY_M

    @property
    def doubtful(self) -> bool:
        """Whether the beacons speak for another place than the particles'."""
        return self._weights.elsewhere.doubtful

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if isinstance(record, BeaconRange):
            if record.radio != "receiver" and (number := self._numbers.get(record.id)) is not None:
                self._aggregator.hear(number, record, ranged=(ranged := record.measured))
                self._beacons[number].hear(record, ranged=ranged)
                if not ranged:
                    self._levels.hear(record.id, record.t_s, record.rssi_dbm)
                if record.said_moving or record.accel_mps2:
                    self._objects.hear(number, record)
        elif isinstance(record, Tick):
            return self._close(record.t_s, None)
        elif isinstance(record, Stride):
            return self._close(record.end_s, record)
        elif isinstance(record, Activity) and record.beacon_id in self._numbers and self._settings.use_objects:
            self._objects.use(self._numbers[record.beacon_id], record)
        return None

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        if not self._evidence or abs(self.now_s - self._evidence.observation.t_s) > ALIVE_S:
            return None
        return self._weights.draw(self._evidence, self._ground, count, rng)

    def relocated(self, source: SensorModel | None, fresh: slice) -> None:
        if source is self:
            self.estimator.take_back_moves()
        self._weights.forget(fresh)
        self.moved()
        if source is None or source is not self._ground:  # A plan's free floor says nothing of where on it.
            self._arriving = False

    def doubt(self) -> None:
        """Take it that the person is likely elsewhere, until the beacons say otherwise."""
        self._weights.elsewhere.doubt()
        self.shared_variance_m2 = DOUBTFUL_SIGMA_M**2

    def moved(self) -> None:
        """The person may be somewhere new, though no stride has shown it."""
        self._aggregator.moved()

    def snapshot(self) -> Plain:
        return {"extremes_dbm": self._levels.plain()}

    def restore(self, state: Plain) -> None:
        self._levels.restore(state["extremes_dbm"])

    def _close(self, now_s: float, stride: Stride | None) -> Floats | None:
        """Weigh what has ended by now."""
        self.now_s, self.misfit = now_s, 0.0
        if observation := self._aggregator.close(now_s, stride):
            self._waiting.append(observation)
        # Adverts whose stamps are early must wait for the strides that show where they were heard.
        early_s = self._waiting[0].t_s + self.estimator.receiver.lag_s - now_s if self._waiting else None
        found = [] if early_s is None or BEYOND_S < early_s < LAGS_S[-1] else [self._observe(self._waiting.popleft())]
        found += self._objects.close(now_s, walked=stride is not None)
        return sum(found[1:], found[0]) if found else None

    def _observe(self, observation: Observation) -> Floats:
        p, any_heard = self._particles, observation.heard.any()
        self._arriving |= self.away and not p.searching
        if any_heard:
            self.heard_s, self._heard_at_m = self.now_s, self._trail.walked_m
        elif self.now_s - self.heard_s > WHEELED_OUT_S and self._trail.walked_m - self._clear_at_m < SAME_PLACE_M:
            self.doubt()  # Beacons were heard clearly from this very spot, and now none is.
        for key, beacon in zip(self._numbers, self._beacons, strict=True):
            if expected_dbm := self._levels.floor_and_level_dbm(key):
                beacon.expect(*expected_dbm)

        here_m, turn, floor = complex(p.weights @ p.at_m), complex(p.weights @ p.turns), p.best_floor
        places_m, spread_m = self.estimator.mean_places_m(), scatter_m(p.x_m, p.y_m, p.weights)
        beacons = list(zip(self._beacons, abs(places_m - here_m).tolist(), observation.heard.tolist(), strict=True))
        wanted = np.array([heard or self._should_be_heard(it, d_m - spread_m) for it, d_m, heard in beacons])
        wanted[[*self._objects.carried]] = False
        lagged = observation.lagged(self._trail.path, self.estimator.receiver.lag_s)
        evidence = Evidence.of(lagged, self._beacons, places_m, wanted) if self._settings.use_range else None
        log_likelihood = self._weigh_evidence(evidence, spread_m) if evidence else np.zeros(len(p))

        by_strength = p.searching and self._evidence is not None and not any(it.ranged for it in self._evidence.beacons)
        self.shared_variance_m2 = SEARCH_BIAS_M**2 * by_strength + DOUBTFUL_SIGMA_M**2 * self.doubtful
        if self.estimator.has_path and not (self.away or self.misfit >= 1 or self.doubtful):
            for beacon, distance_m, heard in beacons if any_heard and not p.searching else ():
                if not heard and beacon.place and beacon.place.floor == floor:
                    beacon.miss(observation.t_s, distance_m, self._settings.silent_after_s)
            heard_at_m = here_m + turn * (observation.at_m - self._trail.here_m)
            self.estimator.observe(observation, heard_at_m, turn * observation.facing)
        return log_likelihood

    def _should_be_heard(self, beacon: TrackedBeacon, distance_m: float) -> bool:
        alive = self._spacing_m > 0 or abs(self.now_s - (beacon.last_heard_s or 0)) < ALIVE_S
        return alive and distance_m < beacon.range_m

    def _weigh_evidence(self, evidence: Evidence, spread_m: float) -> Floats:
        log_likelihood, self.misfit = self._weights.weigh(evidence, self._trail.here_m)
        elsewhere = self._weights.elsewhere
        self.estimator.pose_is_sure = elsewhere.usual
        if sum(not (it.settled or it.blamed) for it in self._beacons if it.former) > 1:
            self.misfit, elsewhere.doubtful = 1.0, True  # If two seem to have moved, the person is likelier misplaced.
        if not evidence.faint.all():
            self._clear_at_m = self._trail.walked_m
        if evidence.heard.any():
            if self._arriving and spread_m > SEARCH_SIGMA_M:
                self.misfit = math.inf if spread_m > LOST_SIGMA_M else 1.0
            self._evidence, self._arriving = evidence, False
        return log_likelihood


def _spacing_m(site: Site) -> float:
    """The usual distance to a beacon's nearest neighbour, if all are surveyed and it is far. Else zero."""
    places_m = np.array([complex(*it.position_m) for it in site.beacons.values() if it.position_m])
    if len(places_m) < max(3, sum(it.kind != "mobile" for it in site.beacons.values())):
        return 0.0
    spacing_m = float(np.median(np.sort(abs(places_m[:, None] - places_m))[:, 1]))
    return spacing_m if spacing_m > FAR_APART_M else 0.0
