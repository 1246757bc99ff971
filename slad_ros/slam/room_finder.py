"""Which room a position is in: by the plan's rooms, else by the named places and fixed beacons near by."""

import math
from collections.abc import Mapping

import numpy as np
import shapely

from slad_ros.core.records import Estimate
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.core.validation import validated
from slad_ros.errors import SladError
from slad_ros.rooms.beacon_rooms import room_of
from slad_ros.slam.maps.named_places import LAYER, MOST_PLACES, SAME_PLACE_M, NamedPlace, PlacesLayer

OUTLINE_SIGMA_M = 0.2  # Rooms are drawn roughly, and the foot is not the whole person.
NEAR_ROOM_M = 1.5  # A point in no room, such as a doorway, goes to a room this near.
NEAR_MARK_M = 1.0  # Places and beacons whose distances differ by about this much share the position.
FARTHEST_MARK_M = 5.0
ROOM_RADIUS_M = 2.5  # An object farther than this from all that names a room may be in a room with no name.
LEAST_SHARE = 0.005

# A sunflower of points with the spread of a standard normal distribution.
_RANKS = np.arange(24) + 0.5
_DISC = np.sqrt(-2 * np.log(1 - _RANKS / len(_RANKS))) * np.exp(1j * np.pi * (3 - 5**0.5) * _RANKS)


class RoomFinder:
    """Gives each room's probability.

    By a plan, that is the share of the position's normal distribution that lies in the room. Otherwise a room whose
    nearest place or beacon is at distance d has the weight exp(-2 d / hypot(1 m, sigma)): a soft nearest neighbour.
    """

    def __init__(self, site: Site, layers: Mapping[str, Plain] | None = None) -> None:
        """`layers` are those of a saved map."""
        self._beacon_rooms = {key: room_of(b, site) for key, b in site.beacons.items() if b.kind != "mobile"}
        saved = (layers or {}).get(LAYER, {"places": []})
        self._places: list[NamedPlace] = []
        for place in validated(PlacesLayer, saved, "The map", ["layers", LAYER]).places:
            self._places.append(self._as_spelt_before(place))
        self._rooms: dict[int, tuple[list[str], np.ndarray]] = {}
        if site.plan:
            for floor in site.plan.floors:
                if rooms := [room for room in site.plan.select("room", floor=floor) if room.name]:
                    shapes = np.array([room.shape for room in rooms])
                    shapely.prepare(shapes)
                    self._rooms[floor] = ([room.name for room in rooms], shapes)

    def rooms(self, pose: Estimate, distances_m: Mapping[str, float]) -> dict[str, float]:
        """Probabilities that sum to one, or none where nothing names the place. Distances are on its floor."""
        shares = self._by_plan(pose)
        if not any(shares.values()):
            shares = self._by_marks(pose, {} if pose.floor in self._rooms else distances_m)
        total = sum(shares.values())
        likely = {name: share for name, share in shares.items() if share > LEAST_SHARE * total}
        total = sum(likely.values())
        return {name: share / total for name, share in likely.items()}

    def name_place(self, name: str, x_m: float, y_m: float, floor: int) -> str:
        """Name a place as a room, or with no name forget the nearest place. Return what was done, in words."""
        fields = {"name": name.strip() or "?", "x_m": x_m, "y_m": y_m, "floor": floor}
        place = validated(NamedPlace, fields, "The place cannot be named")
        gaps_m = {old: math.hypot(old.x_m - x_m, old.y_m - y_m) for old in self._places if old.floor == floor}
        if name and not name.strip():
            raise SladError("The name is blank. To forget a place, give none at all.")
        if not name:
            nearest = min(gaps_m, key=gaps_m.__getitem__, default=None)
            if nearest is None or gaps_m[nearest] > FARTHEST_MARK_M:
                raise SladError(f"No named place is within {FARTHEST_MARK_M:g} m of there, on floor {floor}.")
            self._places.remove(nearest)
            return f"Forgot a place in {nearest.name}."
        for planned, shape in zip(*self._rooms.get(floor, ((), ())), strict=True):
            if shape.distance(shapely.Point(x_m, y_m)) < NEAR_ROOM_M:
                raise SladError(f"The plan already calls this place {planned}. Change the name in the plan.")
        kept = [old for old in self._places if gaps_m.get(old, math.inf) > SAME_PLACE_M]
        if len(kept) >= MOST_PLACES:
            raise SladError(f"The map already has {MOST_PLACES} named places. Forget one first.")
        place = self._as_spelt_before(place)
        self._places = [*kept, place]
        return f"This place is now in {place.name}."

    def layers(self) -> dict[str, Plain]:
        """The named places, as a layer of the map."""
        return {LAYER: PlacesLayer(places=self._places).model_dump()} if self._places else {}

    def _as_spelt_before(self, place: NamedPlace) -> NamedPlace:
        """Names that differ only in case are one room."""
        known = [*self._beacon_rooms.values(), *(old.name for old in self._places)]
        name = next((name for name in known if name.casefold() == place.name.casefold()), place.name)
        return place.model_copy(update={"name": name})

    def _by_plan(self, pose: Estimate) -> dict[str, float]:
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

    def _by_marks(self, pose: Estimate, distances_m: Mapping[str, float]) -> dict[str, float]:
        here = (pose.x_m, pose.y_m)
        marks = [(math.dist((p.x_m, p.y_m), here), p.name) for p in self._places if p.floor == pose.floor]
        marks += [(d_m, self._beacon_rooms[key]) for key, d_m in distances_m.items() if key in self._beacon_rooms]
        named = [(d_m, name) for d_m, name in marks if name and d_m < FARTHEST_MARK_M]
        nearest_m, _ = min(named, default=(0.0, ""))
        if nearest_m > ROOM_RADIUS_M and min(marks)[0] < nearest_m - NEAR_MARK_M:
            return {}
        shares: dict[str, float] = {}
        for distance_m, name in named:
            share = math.exp(-2 * (distance_m - nearest_m) / math.hypot(NEAR_MARK_M, pose.sigma_m))
            shares[name] = max(shares.get(name, 0.0), share)
        return shares
