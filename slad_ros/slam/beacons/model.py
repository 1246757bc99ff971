"""All that the site's beacons say of where the person is. `estimator.py` keeps their places."""

import math
from dataclasses import replace

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.pose import Points
from slad_ros.core.records import Activity, BeaconRange, Floats, Record, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.radio.levels import RadioLevels
from slad_ros.slam.beacons.contacts import QUIET_S, REACH_M, REACH_SIGMA_M, Contact, ContactDetector, contact_likelihood
from slad_ros.slam.beacons.estimator import ALIVE_S, BeaconEstimator
from slad_ros.slam.beacons.fit import BeaconPlace
from slad_ros.slam.beacons.observations import SAME_PLACE_M, Aggregator, Observation
from slad_ros.slam.beacons.poses import Evidence
from slad_ros.slam.beacons.weights import BeaconWeights
from slad_ros.slam.filter.particle_filter import LOST_SIGMA_M, SEARCH_SIGMA_M
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.recent_path import RecentPath
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.maps.scatter import scatter_m

# A motion flag falls after the motion ends, so the last jolt, if there is one, shows better where it ended.
FLAG_LAG_S, LONGEST_FLAG_LAG_S = 0.8, 6.0
WITHIN_REACH_DB, WITHIN_REACH_M = 10.0, 1.5  # A beacon in reach is rarely fainter than this under its level at 1 m.
FAR_APART_M = 8.0  # In a home, beacons are nearer to each other than this.
AWAY_M = 12.0  # Someone who walks this far and hears no beacon has left the home.
WHEELED_OUT_S = 60.0
DOUBTFUL_SIGMA_M = 2.5  # While the beacons and the strides disagree.
SEARCH_BIAS_M = 1.0  # In a search, the particles may agree on a place that is this far out. Set on the home recordings.


class BeaconModel(SensorModel):
    """Weighs a strength or a range once for each place, and a contact once for each visit.

    The kinds of beacon, and the use of objects as evidence, are those of Cerón 2022, chapter 4.
    """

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
        self._contacts = [ContactDetector(trail) for _ in self._beacons]
        self._in_contact: dict[int, None] = {}  # A set that keeps its order.
        self._carried: dict[int, float] = {}  # When each mobile beacon in the person's hand last moved.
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
        match record:
            case BeaconRange():
                if record.radio != "receiver" and (number := self._numbers.get(record.id)) is not None:
                    self._hear(number, record)
            case Tick():
                return self._close(record.t_s, None)
            case Stride():
                return self._close(record.end_s, record)
            case Activity() if record.beacon_id in self._numbers and self._settings.use_objects:
                self._use(self._numbers[record.beacon_id], record)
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

    def _hear(self, number: int, advert: BeaconRange) -> None:
        beacon, t_s = self._beacons[number], advert.t_s
        self._aggregator.hear(number, advert)
        beacon.hear(t_s, ranged=advert.measured)
        if not advert.measured:
            self._levels.hear(advert.id, t_s, advert.rssi_dbm)
        beacon.moving_until_s = t_s + QUIET_S if advert.moving else -math.inf
        jolted = advert.accel_mps2 is not None and self._contacts[number].jolted(t_s, advert.accel_mps2)
        if not beacon.fixed and advert.said_moving:
            if number not in self._carried:
                self.estimator.put(number, None, t_s)
            elif self._in_reach(number, advert):
                self._carried[number] = t_s
        elif beacon.fixed and jolted and self._settings.use_objects and self._in_reach(number, advert):
            self._contacts[number].note(t_s, used=False)
            self._in_contact[number] = None

    def _in_reach(self, number: int, advert: BeaconRange) -> bool:
        if (beacon := self._beacons[number]).ranged:
            return advert.measured and advert.range_m < WITHIN_REACH_M
        return advert.filtered_rssi_dbm > beacon.value[0] - WITHIN_REACH_DB

    def _use(self, number: int, use: Activity) -> None:
        if self._beacons[number].fixed:
            self._contacts[number].note((use.start_s + use.end_s) / 2, used=True)
            self._in_contact[number] = None
        else:
            self._carried[number] = max(self._carried.get(number, use.end_s), use.end_s)

    def _close(self, now_s: float, stride: Stride | None) -> Floats | None:
        """Weigh what has ended by now."""
        self.now_s, self.misfit, found = now_s, 0.0, []
        if observation := self._aggregator.close(now_s, stride):
            found.append(self._observe(observation))
        for number in list(self._in_contact):
            if contact := self._contacts[number].close(now_s):
                found.append(self._touch(number, contact))
            if not self._contacts[number].times_s:
                del self._in_contact[number]
        for number, moved_s in list(self._carried.items()):
            if (put_down := abs(now_s - moved_s) > QUIET_S) or stride:
                jolted_s = self._contacts[number].jolted_s
                held_s = jolted_s if abs(moved_s - jolted_s) < LONGEST_FLAG_LAG_S else moved_s - FLAG_LAG_S
                self._carry(number, min(held_s, now_s))
            if put_down:
                del self._carried[number]
        return sum(found[1:], found[0]) if found else None

    def _observe(self, observation: Observation) -> Floats:
        p, weights = self._particles, self._particles.weights
        self._arriving |= self.away and not p.searching
        if observation.heard.any():
            self.heard_s, self._heard_at_m = self.now_s, self._trail.walked_m
        elif self.now_s - self.heard_s > WHEELED_OUT_S and self._trail.walked_m - self._clear_at_m < SAME_PLACE_M:
            self.doubt()  # Beacons were heard clearly from this very spot, and now none is.
        for key, beacon in zip(self._numbers, self._beacons, strict=True):
            if expected_dbm := self._levels.floor_and_level_dbm(key):
                beacon.expect(*expected_dbm)
        here_m, turns = complex(weights @ p.x_m, weights @ p.y_m), np.exp(1j * p.heading_offset_rad)
        turn, floor, places_m = weights @ turns, int(p.floor[weights.argmax()]), self.estimator.mean_places_m()
        distances_m, spread_m = abs(places_m - here_m).tolist(), scatter_m(p.x_m, p.y_m, weights)
        near = [
            d < it.range_m + spread_m and (self._spacing_m > 0 or abs(self.now_s - (it.last_heard_s or 0)) < ALIVE_S)
            for it, d in zip(self._beacons, distances_m, strict=True)
        ]
        wanted = observation.heard | near
        wanted[list(self._carried)] = False
        log_likelihood = np.zeros(len(p))
        times_s = observation.t_s + np.array([0.0, self.estimator.receiver.lag_s])
        lagged = replace(observation, back_m=observation.back_m + np.diff(self._trail.path.at_m(times_s))[0])
        if self._settings.use_range and (evidence := Evidence.of(lagged, self._beacons, places_m, wanted)):
            log_likelihood, self.misfit = self._weights.weigh(evidence, turns)
            self.estimator.pose_is_sure = self._weights.elsewhere.usual or self._weights.elsewhere.searched
            newly_moved = sum(bool(it.former) and not it.settled for it in self._beacons)
            if newly_moved > 1 and not self._weights.elsewhere.searched:  # It is likelier the person who is misplaced.
                self.misfit, self._weights.elsewhere.doubtful = 1.0, True
            if not evidence.faint.all():
                self._clear_at_m = self._trail.walked_m
            if evidence.heard.any():
                self._evidence = evidence
                if self._arriving and spread_m > SEARCH_SIGMA_M:
                    self.misfit = math.inf if spread_m > LOST_SIGMA_M else 1.0
                self._arriving = False
        by_strength = p.searching and self._evidence is not None and not any(it.ranged for it in self._evidence.beacons)
        self.shared_variance_m2 = SEARCH_BIAS_M**2 * by_strength
        self.shared_variance_m2 += DOUBTFUL_SIGMA_M**2 * self.doubtful
        if self.estimator.has_path and not (self.away or self.misfit >= 1 or self.doubtful):
            for beacon, distance_m, heard in zip(self._beacons, distances_m, observation.heard, strict=True):
                if (
                    not heard
                    and observation.heard.any()
                    and beacon.place
                    and beacon.place.floor == floor
                    and not p.searching
                ):
                    beacon.miss(observation.t_s, distance_m, self._settings.silent_after_s)
            self.estimator.observe(observation, here_m + turn * observation.back_m, turn * observation.facing, floor)
        return log_likelihood

    def _touch(self, number: int, contact: Contact) -> Floats:
        p, beacon, hands_m = self._particles, self._beacons[number], self._hands_m(contact.t_s, contact.ahead_m)
        log_likelihood = np.zeros(len(p))
        if beacon.trusted and (place := beacon.place):
            lagged_m = self._hands_m(contact.t_s + self.estimator.receiver.lag_s, contact.ahead_m)
            gaps_m, other_floor = self.estimator.own_places_m([number])[:, 0] - lagged_m, p.floor != place.floor
            log_likelihood = np.log(contact_likelihood(gaps_m, other_floor, place.sigma_m, contact.outlier_probability))
        if self.estimator.has_path:
            self.estimator.touch(number, contact, complex(p.weights @ hands_m), int(p.floor[p.log_weight.argmax()]))
        return log_likelihood

    def _carry(self, number: int, t_s: float) -> None:
        p, hands_m = self._particles, self._hands_m(t_s, REACH_M)
        variance_m2 = REACH_SIGMA_M**2 + scatter_m(hands_m.real, hands_m.imag, p.weights) ** 2 * p.searching
        floor = int(p.floor[p.log_weight.argmax()])
        self.estimator.put(
            number, BeaconPlace(complex(p.weights @ hands_m), (variance_m2, 0.0, variance_m2), floor, 1.0), t_s
        )
        self._beacons[number].placed_s = t_s

    def _hands_m(self, t_s: float, ahead_m: float) -> Points:
        """Where each particle had an object in hand."""
        return self._particles.moved_by(self._trail.back_m(t_s, ahead_m))


def _spacing_m(site: Site) -> float:
    """The usual distance to a beacon's nearest neighbour, if all are surveyed and it is far. Else zero."""
    places_m = np.array([complex(*it.position_m) for it in site.beacons.values() if it.position_m])
    if len(places_m) < max(3, sum(it.kind != "mobile" for it in site.beacons.values())):
        return 0.0
    spacing_m = float(np.median(np.sort(abs(places_m[:, None] - places_m))[:, 1]))
    return spacing_m if spacing_m > FAR_APART_M else 0.0
