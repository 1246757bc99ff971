"""Cues to whether the person is at an object, from what was heard along the way. They need no map."""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import takewhile

from slad_ros.core.records import BeaconRange, Stride
from slad_ros.core.site import Site

BEFORE_S = 2.0  # How far before a time its adverts still count.
KEPT_PLACES = 150  # About 100 m of walking within earshot, over which odometry drifts less than the reach.
KEPT_ADVERTS = 200
SPOT_M, REACH_M = 1.0, 1.5
APPROACH_STRIDES = 8
FARTHEST_M, WORST_DB = 6.0, 20.0  # The features are clipped at these.
NEAREST_M, UNHEARD_RANGE_M = 0.1, 15.0
WEIGHT_SCALE_DB = 2.2  # A place this much louder has e times the weight in the object's estimated position.

Position = tuple[float, float, float]


@dataclass(slots=True)
class _Place:
    position_m: Position
    loudest_dbm: float
    range_m: float  # When it was loudest.


@dataclass(slots=True)
class _Heard:
    ranges: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=KEPT_ADVERTS))  # Time and range.
    places: deque[_Place] = field(default_factory=lambda: deque(maxlen=KEPT_PLACES))
    stride: float = -math.inf  # The count of strides when it was last heard, and at the place before that.
    earlier_stride: float = -math.inf


class ProximityFeatures:
    """A strong signal means near, but a weak one may be a body or a wall. So the places where it was strong count."""

    def __init__(self, site: Site) -> None:
        self._heard = {key: _Heard() for key, beacon in site.beacons.items() if beacon.kind != "stationary"}
        self._path: deque[tuple[float, Position]] = deque([(-math.inf, (0.0, 0.0, 0.0))], maxlen=50)
        self._strides = 0

    def walk(self, stride: Stride) -> None:
        """Take a stride."""
        self._strides += 1
        self._path.append((stride.end_s, (stride.x_m, stride.y_m, stride.z_m)))

    def hear(self, record: BeaconRange) -> None:
        """Take a range."""
        if heard := self._heard.get(record.id):
            heard.ranges.append((record.t_s, record.range_m))
            here, places = self._path[-1][1], heard.places
            if not places or places[-1].position_m != here:
                places.append(_Place(here, record.filtered_rssi_dbm, record.range_m))
                heard.earlier_stride, heard.stride = heard.stride, self._strides
            elif record.filtered_rssi_dbm > places[-1].loudest_dbm:
                places[-1].loudest_dbm, places[-1].range_m = record.filtered_rssi_dbm, record.range_m

    def carried(self, key: str) -> None:
        """The object has come along, so where it was heard before says nothing any more."""
        places = self._heard[key].places
        while len(places) > 1:
            places.popleft()

    def position_m(self, t_s: float) -> Position:
        """Where odometry had the person at a recent time."""
        for end_s, place_m in reversed(self._path):
            if end_s <= t_s:
                return place_m
        return self._path[0][1]

    def cues(self, key: str, t_s: float, *, in_hand: bool = False) -> list[float]:
        """Each grows as the person is less likely to be at the object.

        They are the log of its least range, just now and since the person came to this spot; how much louder it was
        elsewhere; the distance from where it was loud; and how far the person goes on. Of what may be in their hand,
        only the range tells.
        """
        heard, here = self._heard[key], self.position_m(t_s)
        ranges_m, since_s = [], t_s - BEFORE_S
        for heard_s, range_m in reversed(heard.ranges):
            if heard_s <= since_s:
                break
            ranges_m.append(range_m)
        ranges_m = sorted(ranges_m) or [UNHEARD_RANGE_M]
        range_m = max(ranges_m[0], NEAREST_M)
        shortfall_db, apart_m, onward_m = 0.0, range_m, 0.0
        if heard.places and not in_hand:
            shortfall_db, apart_m = _compared(heard.places, here)
            onward_m = math.dist(self.position_m(t_s - 0.5), self._path[-1][1])
            if heard.earlier_stride < self._strides - APPROACH_STRIDES:
                # Not heard on the way here, or there is no odometry. Being loudest here is then no sign of being near.
                apart_m = max(apart_m, ranges_m[len(ranges_m) // 2])
            else:  # On turning to an object, the body often shadows it.
                stay = takewhile(lambda place: math.dist(place.position_m, here) < SPOT_M, reversed(heard.places))
                arrival_m = min((place.range_m for place in stay), default=range_m)
                range_m = math.sqrt(range_m * max(arrival_m, NEAREST_M))
        return [
            math.log(range_m),
            min(shortfall_db, WORST_DB) / 5,
            min(apart_m, FARTHEST_M) / 2,
            min(onward_m, FARTHEST_M),
        ]


def _compared(places: deque[_Place], here: Position) -> tuple[float, float]:
    """How much louder the loudest place was than those within reach, and the distance from the loud ones."""
    loudest_dbm = max(place.loudest_dbm for place in places)
    near_dbm = [place.loudest_dbm for place in places if math.dist(place.position_m, here) < REACH_M]
    weighted = [(math.exp((place.loudest_dbm - loudest_dbm) / WEIGHT_SCALE_DB), place.position_m) for place in places]
    total = sum(weight for weight, _ in weighted)
    centre = [sum(weight * position[axis] for weight, position in weighted) / total for axis in range(3)]
    return loudest_dbm - max(near_dbm, default=places[-1].loudest_dbm), math.dist(centre, here)
