"""How well poses of the person fit one observation of the beacons, and which poses are worth trying."""

import math

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats
from slad_ros.slam.beacons import ranges, strengths
from slad_ros.slam.beacons.beacon import TrackedBeacon
from slad_ros.slam.beacons.observations import SAME_PLACE_M, Observation
from slad_ros.slam.beacons.strengths import Singles

MOST_BEACONS = 10  # Weighed at once. Fainter ones add little, and share the body's shadow with these.
AROUND_SHARE = (
    0.2  # With no plan, people are within about this share of a beacon's range. Set on the museum recordings.
)
LEAST_AROUND_M, MOST_AROUND_M = 3.0, 20.0

# A sunflower of points with the spread of a standard normal distribution.
_RANKS = np.arange(32) + 0.5
_DISC = np.sqrt(-2 * np.log(1 - _RANKS / len(_RANKS))) * np.exp(1j * np.pi * (3 - 5**0.5) * _RANKS)


class Evidence:
    """The part of an observation that says where the person is. Each list and array has an entry for each beacon."""

    def __init__(self, observation: Observation, chosen: dict[int, TrackedBeacon], places_m: Points) -> None:
        self.observation, self.numbers, self.beacons = observation, np.array([*chosen]), [*chosen.values()]
        self.places = [it.place for it in self.beacons if it.place]
        self.at_m, self.floors = places_m[self.numbers], np.array([place.floor for place in self.places], np.int64)
        self.heard, self.weight = observation.heard[self.numbers], observation.weight[self.numbers]
        value, noise_dbm = observation.value[self.numbers], np.array([it.noise_floor_dbm for it in self.beacons])
        self.faint, self._value = value <= noise_dbm, np.maximum(value, noise_dbm)
        self._exponents = np.array([it.exponent for it in self.beacons])
        self._sigma_points_m = np.array([place.sigma_points_m for place in self.places])

    @classmethod
    def of(
        cls, observation: Observation, beacons: list[TrackedBeacon], places_m: Points, wanted: NDArray[np.bool_]
    ) -> "Evidence | None":
        """The loudest of the beacons that are `wanted`. Several in one spot count as one."""
        by_spot: dict[object, int] = {}
        measured, spots = observation.range_sigma_m > 0, (places_m / SAME_PLACE_M).round().tolist()
        order = np.where(measured, observation.value - 1000, -observation.value).argsort()
        for number in order[(wanted & (observation.weight > 0))[order]].tolist():
            if (it := beacons[number]).trusted and it.place and it.ranged == measured.item(number):
                by_spot.setdefault(number if it.ranged else (spots[number], it.place.floor), number)
            if len(by_spot) == MOST_BEACONS:
                break
        return cls(observation, {number: beacons[number] for number in by_spot.values()}, places_m) if by_spot else None

    def maturity(self, half: float) -> Floats:
        """From 0 to 1, by the observations that each place rests on. It is a half with `half` of them."""
        return np.array([place.observations / (place.observations + half) for place in self.places])

    def around(self, offsets: Points = _DISC) -> tuple[Points, NDArray[np.int64]]:
        """Places and floors around the beacons that were heard. The offsets have a standard normal distribution."""
        ranges_m = zip(self.beacons, self._value.tolist(), strict=True)
        spreads_m = np.array([d if it.ranged else AROUND_SHARE * it.range_m for it, d in ranges_m])
        heard = self.heard if self.heard.any() else slice(None)
        at_m = (
            self.at_m[heard, None]
            + np.minimum(np.maximum(spreads_m[heard, None], LEAST_AROUND_M), MOST_AROUND_M) * offsets
        )
        return at_m.ravel(), self.floors[heard].repeat(len(offsets))

    def likelihood(
        self,
        gaps_m: Points,
        floor: NDArray[np.int64],
        patterns_db: Points,
        levels_dbm: Singles,
        level_sigma_db: Floats,
        blur_m: float = 0.0,
    ) -> tuple[Singles, Singles]:
        """By beacon and pose, with the update of each level. `gaps_m` lead from each pose to each beacon.

        A pose stands for all places within about `blur_m`, which only a measured range can tell apart.
        """
        excess_db = np.subtract(self._value[:, None], levels_dbm, out=np.empty(gaps_m.shape, "f4"), dtype="f4")
        beacons = self.faint, self.floors, self._sigma_points_m, level_sigma_db, self._exponents
        likelihood, update_db = strengths.likelihood_by_pose(gaps_m, patterns_db, floor, excess_db, *beacons)
        for k, (beacon, place) in enumerate(zip(self.beacons, self.places, strict=True)):
            if beacon.ranged:
                sigma_m = math.hypot(self.observation.range_sigma_m[self.numbers[k]], ranges.BODY_SIGMA_M, blur_m)
                likelihood[k] = ranges.likelihood_by_pose(
                    gaps_m[k], floor != place.floor, self._value[k], sigma_m, place.covariance_m2, *beacon.value
                )
        return likelihood, update_db
