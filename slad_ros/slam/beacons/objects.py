"""Objects that the person handles. A fixed one says where they are, and a mobile one stays where they put it down."""

import math

import numpy as np

from slad_ros.core.pose import Points
from slad_ros.core.records import Activity, BeaconRange, Floats
from slad_ros.slam.beacons.contacts import QUIET_S, REACH_M, REACH_SIGMA_M, Contact, ContactDetector, contact_likelihood
from slad_ros.slam.beacons.estimator import BeaconEstimator
from slad_ros.slam.beacons.fit import BeaconPlace
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.maps.scatter import scatter_m

# A motion flag falls after the motion ends, so the last jolt, if there is one, shows better where it ended.
FLAG_LAG_S, LONGEST_FLAG_LAG_S = 0.8, 6.0
# An object is handled in the same way on each visit, so the error of the reach comes again. Set on the surveyed home.
HABIT_SIGMA_M = 0.7
WITHIN_REACH_DB, WITHIN_REACH_M = 10.0, 1.5  # A beacon in reach is rarely fainter than this under its level at 1 m.


class HandledObjects:
    """The kinds of beacon, and the use of objects as evidence, are those of Cerón 2022, chapter 4."""

    def __init__(self, estimator: BeaconEstimator, particles: Particles, trail: Trail, *, use_jolts: bool) -> None:
        self._estimator, self._particles, self._trail, self._use_jolts = estimator, particles, trail, use_jolts
        self._beacons = estimator.beacons
        self._contacts = [ContactDetector(trail, it.beacon.kind == "stationary") for it in self._beacons]
        self._in_contact: dict[int, None] = {}  # A set that keeps its order.
        self.carried: dict[int, float] = {}  # When each mobile beacon in the person's hand last moved.

    def hear(self, number: int, advert: BeaconRange) -> None:
        """Take an advert that says whether the beacon moves, or gives its acceleration."""
        fixed, t_s = self._beacons[number].fixed, advert.t_s
        jolted = advert.accel_mps2 is not None and self._contacts[number].jolted(t_s, advert.accel_mps2)
        if not fixed and advert.said_moving:
            if number not in self.carried:
                self._estimator.put(number, None, t_s)
            elif self._in_reach(number, advert):
                self.carried[number] = t_s
        elif fixed and jolted and self._use_jolts and self._in_reach(number, advert):
            self._contacts[number].note(t_s, used=False)
            self._in_contact[number] = None

    def use(self, number: int, use: Activity) -> None:
        """Take a moment of an object's use."""
        if self._beacons[number].fixed:
            self._contacts[number].note((use.start_s + use.end_s) / 2, used=True)
            self._in_contact[number] = None
        else:
            self.carried[number] = max(self.carried.get(number, use.end_s), use.end_s)

    def close(self, now_s: float, *, walked: bool) -> list[Floats]:
        """Move what is carried, and return the log-likelihood of each contact that has ended."""
        found = []
        for number in [*self._in_contact]:
            if contact := self._contacts[number].close(now_s):
                found.append(self._touch(number, contact))
            if not self._contacts[number].times_s:
                del self._in_contact[number]
        for number, moved_s in [*self.carried.items()]:
            if (put_down := abs(now_s - moved_s) > QUIET_S) or walked:
                jolted_s = self._contacts[number].jolted_s
                held_s = jolted_s if abs(moved_s - jolted_s) < LONGEST_FLAG_LAG_S else moved_s - FLAG_LAG_S
                self._carry(number, min(held_s, now_s))
            if put_down:
                del self.carried[number]
        return found

    def _in_reach(self, number: int, advert: BeaconRange) -> bool:
        if (beacon := self._beacons[number]).ranged:
            return advert.measured and advert.range_m < WITHIN_REACH_M
        return advert.filtered_rssi_dbm > beacon.value[0] - WITHIN_REACH_DB

    def _touch(self, number: int, contact: Contact) -> Floats:
        p, beacon, estimator = self._particles, self._beacons[number], self._estimator
        log_likelihood = np.zeros(len(p))
        if beacon.trusted and (place := beacon.place):
            lagged_m = self._hands_m(contact.t_s + estimator.receiver.lag_s, contact.ahead_m)
            gaps_m, other_floor = estimator.own_places_m([number])[0] - lagged_m, p.floor != place.floor
            sigma_m = math.hypot(place.sigma_m, HABIT_SIGMA_M)
            log_likelihood = np.log(contact_likelihood(gaps_m, other_floor, sigma_m, contact.outlier_probability))
        if estimator.has_path:
            estimator.touch(number, contact, complex(p.weights @ self._hands_m(contact.t_s, contact.ahead_m)))
        return log_likelihood

    def _carry(self, number: int, t_s: float) -> None:
        p, hands_m = self._particles, self._hands_m(t_s, REACH_M)
        spread_m = scatter_m(hands_m.real, hands_m.imag, p.weights) if p.searching else 0.0
        variance_m2 = math.hypot(REACH_SIGMA_M, spread_m) ** 2
        place = BeaconPlace(complex(p.weights @ hands_m), (variance_m2, 0.0, variance_m2), p.best_floor, 1.0)
        self._estimator.put(number, place, t_s)
        self._beacons[number].placed_s = t_s

    def _hands_m(self, t_s: float, ahead_m: float) -> Points:
        """Where each particle had an object in hand."""
        return self._particles.moved_by(self._trail.back_m(t_s, ahead_m))
