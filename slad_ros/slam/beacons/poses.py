"""How well poses of the person fit one observation of the beacons, and which poses are worth trying."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats
from slad_ros.slam.beacons import ranges, strengths
from slad_ros.slam.beacons.beacon import TrackedBeacon
from slad_ros.slam.beacons.fit import BeaconPlace
from slad_ros.slam.beacons.observations import SAME_PLACE_M, Observation
from slad_ros.slam.beacons.strengths import Singles

MOST_BEACONS = 10  # Weighed at once. Fainter ones add little, and share the body's shadow with these.
AROUND_SHARE, AROUND_M = 1 / 3, (3.0, 20.0)  # With no plan, people are within about this share of a beacon's range.
SHARP_M = 0.2  # A beacon that is known this well needs no sigma points.

# A sunflower of points with the spread of a standard normal distribution.
_RANKS = np.arange(32) + 0.5
_DISC = np.sqrt(-2 * np.log(1 - _RANKS / len(_RANKS))) * np.exp(1j * np.pi * (3 - 5**0.5) * _RANKS)


@dataclass(frozen=True)
class Evidence:
    """The part of an observation that says where the person is. Each list and array has an entry for each beacon."""

    observation: Observation
    numbers: list[int]
    beacons: list[TrackedBeacon]
    places: list[BeaconPlace]
    at_m: Points  # The particles' mean of their places.

    @classmethod
    def of(
        cls, observation: Observation, beacons: list[TrackedBeacon], places_m: Points, wanted: NDArray[np.bool_]
    ) -> "Evidence | None":
        """The loudest of the beacons that are `wanted`. Several in one spot count as one."""
        chosen: dict[tuple[int, int, int], tuple[int, BeaconPlace]] = {}
        measured = observation.range_sigma_m > 0
        for number in np.argsort(np.where(measured, observation.value - 1000, -observation.value)).tolist():
            beacon, at_m = beacons[number], places_m[number] / SAME_PLACE_M
            usable = beacon.trusted and observation.weight[number] and beacon.ranged == measured[number]
            if usable and beacon.place and wanted[number] and len(chosen) < MOST_BEACONS:
                spot = (number, 0, 0) if beacon.ranged else (round(at_m.real), round(at_m.imag), beacon.place.floor)
                chosen.setdefault(spot, (number, beacon.place))
        numbers, places = [number for number, _ in chosen.values()], [place for _, place in chosen.values()]
        return cls(observation, numbers, [beacons[n] for n in numbers], places, places_m[numbers]) if chosen else None

    @property
    def heard(self) -> NDArray[np.bool_]:
        """Which of them were heard."""
        return self.observation.heard[self.numbers]

    @property
    def faint(self) -> NDArray[np.bool_]:
        """Which of them were no louder than the noise floor."""
        return self.observation.value[self.numbers] <= [it.noise_floor_dbm for it in self.beacons]

    def around(self, offsets: Points = _DISC) -> tuple[Points, NDArray[np.int64]]:
        """Places and floors around the beacons that were heard. The offsets have a standard normal distribution."""
        ranges_m = self.observation.value[self.numbers]
        spreads_m = [
            d if it.ranged else AROUND_SHARE * it.range_m for it, d in zip(self.beacons, ranges_m, strict=True)
        ]
        at_m = self.at_m[:, None] + np.clip(spreads_m, *AROUND_M)[:, None] * offsets
        floors = np.array([place.floor for place in self.places])
        heard = self.heard if self.heard.any() else slice(None)
        return at_m[heard].ravel(), np.repeat(floors[heard], len(offsets))

    def likelihood(
        self,
        gaps_m: Points,
        floor: NDArray[np.int64],
        patterns: Points,
        levels_dbm: Singles,
        level_sigma_db: Floats,
        blur_m: Floats,
    ) -> tuple[Singles, Singles]:
        """By pose and beacon, with the update of each level. `gaps_m` lead from each pose to each beacon.

        A pose stands for all places within about `blur_m`, which only a measured range can tell apart.
        """
        observation, beacons = self.observation, self.beacons
        floors_apart = np.abs(floor[:, None] - np.array([place.floor for place in self.places], np.int64))
        heard_dbm = np.maximum(observation.value[self.numbers], [it.noise_floor_dbm for it in beacons])
        sigma_points_m = np.array([it.sigma_points_m() if it.sigma_m > SHARP_M else [0j] * 4 for it in self.places])
        exponents = np.array([it.exponent for it in beacons])
        excess_db = heard_dbm.astype(np.float32) - levels_dbm
        likelihood, update_db = strengths.likelihood_by_pose(
            gaps_m, patterns, floors_apart, excess_db, self.faint, sigma_points_m, level_sigma_db, exponents
        )
        for k, (number, beacon, place) in enumerate(zip(self.numbers, beacons, self.places, strict=True)):
            if beacon.ranged:
                sigmas_m = np.sqrt(observation.range_sigma_m[number] ** 2 + ranges.BODY_SIGMA_M**2 + blur_m**2)
                likelihood[:, k] = ranges.likelihood_by_pose(
                    gaps_m[:, k], floors_apart[:, k] > 0, heard_dbm[k], sigmas_m, place.covariance_m2, *beacon.value
                )
        return likelihood, update_db
