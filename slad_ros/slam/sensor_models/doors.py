"""Whoever opens a door stands at one (van Ingen 2020)."""

import cmath
import math
from collections import deque

import numpy as np
import shapely

from slad_ros.core.plan import Plan
from slad_ros.core.records import BeaconRange, Floats, Locomotion, Record, Stride
from slad_ros.core.site import Beacon, Site
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.sensor_models.plan_features import PlanFeatures

REACH_M = 0.7  # An arm's length.
SIGMA_M = 0.5
ELSEWHERE = 0.1  # A cupboard opens like a door, and someone else may have moved a door's beacon.
SAME_USE_S = 5.0  # Signs with shorter gaps than this are one opening, from however many sensors.
BEACON_TO_DOOR_M = 2.0


class DoorModel(SensorModel):
    """The phone's or the wrist's motion means any door. A surveyed beacon on a door means that door."""

    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        self._plan, self._rng = site.plan or Plan(()), rng
        self._any = PlanFeatures(
            lambda floor: [d.shape for d in self._plan.select("door", floor=floor)], REACH_M, SIGMA_M
        )
        self._by_beacon = {name: self._door_of(beacon) for name, beacon in site.beacons.items() if beacon.door}
        self._seen_s: dict[str | None, float] = {}
        self._strides: deque[Stride] = deque(maxlen=10)

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if isinstance(record, Stride):
            self._strides.append(record)
            return None
        if isinstance(record, Locomotion) and record.kind == "door_opening":
            beacon, t_s, doors = None, (record.start_s + record.end_s) / 2, self._any
        elif isinstance(record, BeaconRange) and record.moving and record.id in self._by_beacon:
            beacon, t_s, doors = record.id, record.t_s, self._by_beacon[record.id]
        else:
            return None
        # A beacon that names its door is news even after the gesture.
        earlier_s = self._seen_s.values() if doors is self._any else [self._seen_s.get(beacon, -math.inf)]
        repeated = any(abs(t_s - seen_s) < SAME_USE_S for seen_s in earlier_s)
        self._seen_s[beacon] = t_s
        if repeated:
            return None
        since_m = sum(cmath.rect(s.length_m, s.heading_rad) for s in self._strides if s.end_s > t_s)
        return doors.attract(particles, since_m, ELSEWHERE, self._rng)

    def _door_of(self, beacon: Beacon) -> PlanFeatures:
        if beacon.position_m is None:
            return self._any
        place = shapely.Point(beacon.position_m)
        doors = [door.shape for door in self._plan.select("door", floor=beacon.floor)]
        door = min((d for d in doors if d.distance(place) < BEACON_TO_DOOR_M), key=place.distance, default=place)
        return PlanFeatures(lambda floor: [door] if floor == beacon.floor else [], REACH_M, SIGMA_M)
