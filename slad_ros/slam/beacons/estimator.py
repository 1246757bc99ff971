"""The beacons' places in every particle's map, live and offline alike.

Recent observations are kept with the row of the recent path where each was made. A beacon is fitted to them on the
particles' mean path. To first order that fit is a weighted sum of the path's points, and the same sum over a
particle's own path gives that particle's own place for the beacon. The saved map is the mean of those.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.pose import Points
from slad_ros.core.site import Site
from slad_ros.slam.beacons.beacon import TrackedBeacon
from slad_ros.slam.beacons.contacts import REACH_SIGMA_M, Contact
from slad_ros.slam.beacons.fit import BeaconPlace, Sightings
from slad_ros.slam.beacons.observations import SAME_PLACE_M, Observation
from slad_ros.slam.beacons.receiver import LAGS_S, WornReceiver
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.recent_path import RecentPath, appended
from slad_ros.slam.filter.trail import TimedPath
from slad_ros.slam.maps.map_format import BeaconEvidence, RadioLayer

MOST_OBSERVATIONS = 400  # Someone who only shuffles adds no row to the path, and so would never settle the map.
LEAST_WEIGHT = 0.03
SAME_FACING = 0.7  # A cosine. Facing another way, the body casts another shadow.
ALIVE_S = 300.0  # Longer than this from any advert, a beacon may have been off, and its silence says nothing.
REFIT_AFTER_SHARE, FITS_AT_ONCE = 0.3, 2  # A beacon is fitted again once its evidence has grown by this share.
RANGE_GAIN = 4.0  # A range has no shadowing, so its errors are shared over a far shorter way.
STRENGTH_INFORMATION = 1.7  # Times 1 / distance², what one strength says of a place: (slope / scatter)² in dB.


@dataclass(frozen=True, slots=True)
class _Touch:
    """A contact, laid on the recent path as the observations are."""

    number: int
    contact: Contact
    row: int
    offset_m: complex
    floor: int


class BeaconEstimator:
    """Beacons go by their number in the site. Offsets and facings are kept in the frame of their row of the path."""

    def __init__(self, site: Site, saved: BeaconMap, particles: Particles, recent: RecentPath) -> None:
        self._keys, self._saved, self._particles, self._recent = list(site.beacons), saved, particles, recent
        known, count = RadioLayer.of(saved).beacons, len(site.beacons)
        self.beacons = [
            TrackedBeacon(it, saved.beacons.get(key, MappedBeacon(it.name, it.kind)), known.get(key, BeaconEvidence()))
            for key, it in site.beacons.items()
        ]
        self.receiver = WornReceiver(count)
        self.pose_is_sure = True  # Otherwise a beacon that does not fit is not taken to have moved.
        self.floors_named = False  # Whether floors have the site's numbers, so that a beacon's own can be used.
        by_beacon = [("offset_m", complex), ("value", float), ("range_sigma_m", float), ("weight", float)]
        shared = [("t_s", float), ("row", int), ("floor", int), ("facing", complex), ("share", float)]
        self._seen = np.zeros(0, [*shared, *((name, kind, (count,)) for name, kind in by_beacon)])
        self._touches: list[_Touch] = []
        # A particle's own place of a beacon is base + its path's points @ influence.
        self._base_m = np.array([it.place.at_m if it.place else 0j for it in self.beacons])
        self._influence = np.zeros((0, count), complex)

    @property
    def has_path(self) -> bool:
        """Whether there is a path to lay observations on. In a search there is none until the particles converge."""
        return not self._particles.searching or len(self._recent) > 0

    def own_places_m(self, numbers: NDArray[np.int64] | list[int]) -> Points:
        """A row for each of these beacons, and a column for each particle."""
        points_m = self._recent.points_m[:, : len(self._influence)]
        return self._base_m[numbers, None] + self._influence[:, numbers].T @ points_m.T

    def mean_places_m(self) -> Points:
        """Of all beacons. One that has no place has a meaningless entry."""
        return self._base_m + self._recent.mean_points_m()[: len(self._influence)] @ self._influence

    def offsets_m(self, at_m: complex) -> dict[str, tuple[float, int]]:
        """The level distance from a point to each beacon that has a place, and the beacon's floor."""
        found = zip(self._keys, self.beacons, abs(self.mean_places_m() - at_m).tolist(), strict=True)
        return {key: (distance_m, beacon.place.floor) for key, beacon, distance_m in found if beacon.place}

    def observe(self, observation: Observation, at_m: Points, facing: complex) -> None:
        """Keep an observation, which was made at these mean places, and refit the beacons that most need it."""
        row, seen, floor = self._recent.last_row(), self._seen, self._particles.best_floor
        points_m, directions = self._recent.mean()
        turns = directions[seen["row"]]
        same = abs(points_m[seen["row"]] + seen["offset_m"][:, 0] * turns - at_m[0]) < SAME_PLACE_M
        same &= (seen["floor"] == floor) & ((seen["facing"] * turns * facing.conjugate()).real > SAME_FACING)
        share = observation.share / (1 + seen["share"] @ same)
        if share > LEAST_WEIGHT:
            offset_m, turn = (at_m - points_m[row]) / directions[row], directions[row]
            heard = observation.value, observation.range_sigma_m, observation.weight
            new = observation.t_s, row, floor, facing / turn, share, offset_m, *heard
            self._seen = appended(seen[1 - MOST_OBSERVATIONS :], new)
            for beacon, weight in zip(self.beacons, (share * observation.heard).tolist(), strict=True):
                beacon.unfitted += weight
        if self._particles.searching:
            return
        # At rest there is time to spare, so the map catches up with all that was heard.
        due = np.array([it.unfitted / (1 + REFIT_AFTER_SHARE * it.fitted) for it in self.beacons])
        for number in np.argsort(due)[-FITS_AT_ONCE:].tolist():
            if due[number] > (1.0 if share > LEAST_WEIGHT else 0.0):
                self._refit(number, points_m, directions)

    def touch(self, number: int, contact: Contact, at_m: complex) -> None:
        """Keep a contact."""
        row, floor = self._recent.last_row(), self._particles.best_floor
        points_m, directions = self._recent.mean()
        self._touches.append(_Touch(number, contact, row, (at_m - points_m[row]) / directions[row], floor))
        if not self._particles.searching:
            self._refit(number, points_m, directions)

    def put(self, number: int, place: BeaconPlace | None, t_s: float) -> None:
        """A mobile beacon was carried to this place, or to an unknown one."""
        self._base_m[number] = place.at_m if place else self.mean_places_m()[number]
        self._influence[:, number] = 0
        self.beacons[number].put(place, t_s)

    def split(self, number: int, t_s: float) -> None:
        """A beacon has not fitted since this time. Settle what came before, to which the rest is then compared."""
        beacon, path = self.beacons[number], self._recent.mean()
        if t_s > beacon.since_s:
            before = self._sightings(number, *path, until_s=t_s)[0]
            beacon.settle(before, self.receiver.pattern_db, self._floor(beacon), 0.0)
            beacon.since_s = t_s
            self._refit(number, *path)

    def take_back_moves(self) -> None:
        """The person turns out to have been lost, so beacons that seemed to have moved may not have."""
        for number, beacon in enumerate(self.beacons):
            beacon.take_back_move()
            if beacon.place and beacon.place is beacon.settled:
                self._base_m[number] = beacon.place.at_m

    def finish(self) -> None:
        """Fit what has been heard since the last fits."""
        path = self._recent.mean()
        for number, beacon in enumerate(self.beacons):
            if beacon.heard_lately and not self._particles.searching:
                self._refit(number, *path)

    def settle(self, count: int, lost_since_s: float) -> None:
        """Settle what was heard on the path's first rows, until the person was lost, and drop those rows."""
        points_m, directions = self._recent.mean()
        active = [number for number, it in enumerate(self.beacons) if it.heard_lately]
        # If some rows stay, the particles' spread lives on in those.
        spreads_m2 = [(xx + yy) / 2 * (count == len(points_m)) for xx, _, yy in self._spreads_m2()]
        for number in active:
            seen = self._sightings(number, points_m, directions, before_row=count, until_s=lost_since_s)[0]
            beacon = self.beacons[number]
            beacon.settle(seen, self.receiver.pattern_db, self._floor(beacon), spreads_m2[number])
        self._seen = self._seen[self._seen["row"] >= count]
        self._seen["row"] -= count
        self._touches = [replace(it, row=it.row - count) for it in self._touches if it.row >= count]
        self._base_m, self._influence = self.mean_places_m(), self._influence[:0]
        for number in active:
            self._refit(number, points_m[count:], directions[count:])

    def saved(self, now_s: float) -> tuple[dict[str, MappedBeacon], RadioLayer]:
        """The map's beacons and its layer. A saved beacon that the site no longer lists is kept as it was."""
        unlisted = {key: it for key, it in self._saved.beacons.items() if key not in self._keys and it.position_m}
        known = {key: it for key, it in RadioLayer.of(self._saved).beacons.items() if key in unlisted}
        mapped, places = {}, zip(self.mean_places_m().tolist(), self._spreads_m2(), strict=True)
        for key, beacon, (at_m, spread_m2) in zip(self._keys, self.beacons, places, strict=True):
            if place := beacon.place:
                xx, xy, yy = np.add(place.covariance_m2, spread_m2).tolist()
                place = replace(place, at_m=at_m, covariance_m2=(xx, xy, yy))
            mapped[key], evidence = beacon.saved(place, now_s)
            known |= {key: evidence} if evidence else {}
        return mapped | unlisted, RadioLayer(beacons=known)

    def _spreads_m2(self) -> list[list[float]]:
        """The covariance of the particles' own places of each beacon."""
        if not len(self._influence):
            return [[0.0, 0.0, 0.0]] * len(self.beacons)
        gaps_m = self.own_places_m(list(range(len(self.beacons)))) - self.mean_places_m()[:, None]
        products = gaps_m.real**2, gaps_m.real * gaps_m.imag, gaps_m.imag**2
        spreads: list[list[float]] = np.transpose([it @ self._particles.weights for it in products]).tolist()
        return spreads

    def _floor(self, beacon: TrackedBeacon) -> int | None:
        given = beacon.beacon
        is_stated = given.floor_stated or given.floor
        return given.floor if self.floors_named and beacon.fixed and is_stated and not given.position_m else None

    def _heard_along(self, number: int, points_m: Points, directions: Points) -> tuple[np.ndarray, TimedPath]:
        """Which observations say something of a beacon, and where on a path all of them were made."""
        beacon, seen = self.beacons[number], self._seen
        t_s, turns = seen["t_s"], directions[seen["row"]]
        heard_s = t_s[np.isfinite(seen["value"][:, number])]
        used = heard_s.searchsorted(t_s + ALIVE_S) > heard_s.searchsorted(t_s - ALIVE_S)
        used &= (seen["weight"][:, number] > 0) & (t_s >= beacon.since_s)
        used &= (seen["range_sigma_m"][:, number] > 0) == beacon.ranged
        at_m = points_m[seen["row"]] + seen["offset_m"][:, number] * turns
        return np.flatnonzero(used), TimedPath(t_s, at_m, seen["facing"] * turns)

    def _sightings(
        self, number: int, points_m: Points, directions: Points, before_row: float = math.inf, until_s: float = math.inf
    ) -> tuple[Sightings, np.ndarray]:
        """A beacon's sightings on a path, and the row of each; then those of its contacts."""
        beacon, (used, path) = self.beacons[number], self._heard_along(number, points_m, directions)
        seen, lag_s = self._seen, 0.0 if beacon.ranged else self.receiver.lag_s
        used = used[(path.covers(path.t_s + lag_s) & (path.t_s < until_s) & (seen["row"] < before_row))[used]]
        rows, value, t_s = seen["row"][used], seen["value"][used, number], seen["t_s"][used] + lag_s
        touches = [it for it in self._touches if it.number == number and it.row < before_row]
        touches = [it for it in touches if beacon.since_s <= it.contact.t_s < until_s and len(rows)]
        contacts, weight = [], seen["share"][used] * seen["weight"][used, number]
        for it in touches:
            lagged_m = np.diff(path.at_m(it.contact.t_s + np.array([0.0, lag_s])))[0]
            at_m = points_m[it.row] + it.offset_m * directions[it.row] + lagged_m
            contacts.append((at_m, it.floor, it.contact.outlier_probability))
        sightings = Sightings(
            path.at_m(t_s) if len(rows) else path.points_m[used],
            path.facing(t_s) if len(rows) else path.facings[used],
            seen["floor"][used],
            np.maximum(value, beacon.noise_floor_dbm),
            value <= beacon.noise_floor_dbm,
            seen["range_sigma_m"][used, number],
            np.minimum(seen["share"][used] * RANGE_GAIN, 1.0) if beacon.ranged else weight,
            contacts,
        )
        return sightings, np.array([*rows, *(it.row for it in touches)], int)

    def _refit(self, number: int, points_m: Points, directions: Points) -> None:
        beacon = self.beacons[number]
        before, (seen, rows) = beacon.place, self._sightings(number, points_m, directions)
        beacon.refit(seen, self.receiver.pattern_db, self._floor(beacon), may_move=self.pose_is_sure)
        if not (place := beacon.place):
            return
        if beacon.fixed and not beacon.ranged and place.observations and (seen.floor == place.floor).any():
            self._refit_receiver(number, place, points_m, directions)
        if place is before and place is not beacon.settled:
            return
        more = np.zeros((max(len(points_m) - len(self._influence), 0), len(self.beacons)))
        self._influence = np.concatenate([self._influence, more])
        influence = np.zeros(len(points_m)) if place is beacon.settled else _influence(beacon, seen, rows, points_m)
        self._influence[:, number], self._base_m[number] = influence, place.at_m - points_m @ influence

    def _refit_receiver(self, number: int, place: BeaconPlace, points_m: Points, directions: Points) -> None:
        beacon, (used, path) = self.beacons[number], self._heard_along(number, points_m, directions)
        # Each lag must be judged by the same observations.
        usable = path.covers(path.t_s + LAGS_S[0]) & path.covers(path.t_s + LAGS_S[-1])
        used, seen = used[(usable & (self._seen["floor"] == place.floor))[used]], self._seen
        if not len(used):
            return
        t_s, rssi_dbm, shares = path.t_s[used], seen["value"][used, number], seen["share"][used]
        at_m, power = path.at_m(lagged_s := t_s + LAGS_S[:, None]), shares * 10 ** (rssi_dbm / 10) + 1e-30
        # With another lag, a young beacon would have been fitted elsewhere: by as much as its loudest sightings move.
        moves_m = (at_m - path.at_m(t_s + self.receiver.lag_s)) @ power / power.sum()
        places_m = place.at_m + moves_m * min(beacon.fitted / place.observations, 1.0) * (place is not beacon.settled)
        facings, noise_dbm = path.facing(lagged_s), beacon.noise_floor_dbm
        gaps_m = (places_m[:, None] - at_m) * facings.conj() / (abs(facings) + 1e-9)
        excess_db, weights = np.maximum(rssi_dbm, noise_dbm) - beacon.value[0], shares * seen["weight"][used, number]
        self.receiver.update(number, gaps_m, excess_db, rssi_dbm <= noise_dbm, weights, beacon.exponent)


def _influence(beacon: TrackedBeacon, seen: Sightings, rows: np.ndarray, points_m: Points) -> Points:
    """How far a beacon's fit moves with each point of the path. The imaginary parts turn it with the path."""
    assert beacon.place
    at_m = beacon.place.at_m
    if beacon.ranged:
        information = seen.weight / (2 * seen.range_sigma_m**2 + 0.02)
    else:
        information = seen.weight * ~seen.faint * STRENGTH_INFORMATION / (abs(seen.at_m - at_m) ** 2 + 1)
    information = np.append(information, [REACH_SIGMA_M**-2] * len(seen.contacts))
    by_row = np.bincount(rows, information + 1e-9, len(points_m))
    shares = by_row / by_row.sum()
    from_middle_m = points_m - shares @ points_m
    turning = from_middle_m.conj() * (at_m - shares @ points_m) / (shares @ abs(from_middle_m) ** 2 + 1)
    settled = beacon.settled.observations if beacon.settled else 0.0
    influence: Points = shares * (1 + turning) * seen.observations / (seen.observations + settled)
    return influence
