"""Which room a position is in: by the plan where it has rooms, else by the fixed beacons near by."""

import math
from collections.abc import Mapping

import numpy as np
import shapely

from slad_ros.core.site import Site
from slad_ros.slam.filter.particle_filter import Summary

OUTLINE_SIGMA_M = 0.2  # Rooms are drawn roughly, and the foot is not the whole person.
NEAR_ROOM_M = 1.5  # A point in no room, such as a doorway, goes to a room this near.
NEAR_BEACON_M = 1.0  # Beacons whose distances differ by about this much share the place.
FARTHEST_BEACON_M = 5.0
LEAST_SHARE = 0.005

# A sunflower of points with the spread of a standard normal distribution.
_RANKS = np.arange(24) + 0.5
_DISC = np.sqrt(-2 * np.log(1 - _RANKS / len(_RANKS))) * np.exp(1j * np.pi * (3 - 5**0.5) * _RANKS)


class RoomFinder:
    """Gives each room's probability."""

    def __init__(self, site: Site) -> None:
        self._named_after = {i: b.room or b.name for i, b in site.beacons.items() if b.kind != "mobile"}
        self._rooms: dict[int, tuple[list[str], np.ndarray]] = {}
        if site.plan:
            for floor in site.plan.floors:
                if rooms := [room for room in site.plan.select("room", floor=floor) if room.name]:
                    shapes = np.array([room.shape for room in rooms])
                    shapely.prepare(shapes)
                    self._rooms[floor] = ([room.name for room in rooms], shapes)

    def rooms(self, pose: Summary, distances_m: Mapping[str, float]) -> dict[str, float]:
        """Probabilities that sum to one, or none where nothing names the place. Distances are on its floor."""
        shares = self._by_plan(pose) if self._rooms else self._by_beacons(pose, distances_m)
        total = sum(shares.values())
        likely = {name: share for name, share in shares.items() if share > LEAST_SHARE * total}
        total = sum(likely.values())
        return {name: share / total for name, share in likely.items()}

    def _by_plan(self, pose: Summary) -> dict[str, float]:
        if pose.floor not in self._rooms:
            return {}
        names, shapes = self._rooms[pose.floor]
        xx, xy, yy = pose.covariance_m2
        across = math.sqrt(xx + OUTLINE_SIGMA_M**2)
        along = math.sqrt(max(yy + OUTLINE_SIGMA_M**2 - (xy / across) ** 2, 0.0))
        x_m, y_m = pose.x_m + across * _DISC.real, pose.y_m + xy / across * _DISC.real + along * _DISC.imag
        counts = shapely.contains_xy(shapes[:, None], x_m, y_m).sum(axis=1)
        if not counts.any():
            gaps_m = shapely.distance(shapes, shapely.Point(pose.x_m, pose.y_m))
            counts = gaps_m <= min(gaps_m.min(), NEAR_ROOM_M)
        shares: dict[str, float] = {}
        for name, count in zip(names, counts.tolist(), strict=True):
            shares[name] = shares.get(name, 0.0) + count
        return shares

    def _by_beacons(self, pose: Summary, distances_m: Mapping[str, float]) -> dict[str, float]:
        named = [
            (self._named_after[i], d)
            for i, d in distances_m.items()
            if i in self._named_after and d < FARTHEST_BEACON_M
        ]
        nearest_m = min((distance_m for _, distance_m in named), default=0.0)
        shares: dict[str, float] = {}
        for name, distance_m in named:
            share = math.exp(-2 * (distance_m - nearest_m) / math.hypot(NEAR_BEACON_M, pose.sigma_m))
            shares[name] = max(shares.get(name, 0.0), share)
        return shares
