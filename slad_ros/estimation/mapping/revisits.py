"""Loops closed by habit: people keep to the same stairs, ways and seats, and pass beacons at the same spots."""

import cmath
import math
from collections import deque

from slad_ros.estimation.mapping.beacon_map import BeaconMap
from slad_ros.estimation.mapping.evidence import Evidence
from slad_ros.estimation.mapping.landmarks import Habit, Landmarks
from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.mapping.trail import Trail
from slad_ros.estimation.records import BeaconRange, Floats, Record, Stride, Tick
from slad_ros.estimation.site import Site
from slad_ros.estimation.stage import Plain

# The spreads are those between two visits in the home recordings.
STAIRS = Habit(along_m=0.6, across_m=0.3, height_m=0.6, direction_rad=0.25, either_way=True, odds=100.0, capacity=100)
PATHS = Habit(along_m=0.7, across_m=0.3, height_m=0.8, direction_rad=0.2, either_way=True, odds=10.0, capacity=400)
SEATS = Habit(along_m=0.35, across_m=0.35, height_m=0.8, direction_rad=0.6, either_way=False, odds=10.0, capacity=50)
PASSES = Habit(along_m=1.0, across_m=0.6, height_m=1.0, direction_rad=0.6, either_way=True, odds=5.0, capacity=4)

INDEPENDENT_M = 2.0  # Someone who is to one side of their earlier way stays there for about this far.
SHORTEST_M = 0.35  # A shorter stride has no clear direction.
REST_S = 15.0
REST_RADIUS_M = 0.6
PEAK_DB = 7.0  # By which a pass must stand out from the strides before and after it.
PEAK_STRIDES = 7
UNHEARD_DBM = -100.0


class Revisits:
    """The sources of evidence by the name of their switch, and the layers of the map that they keep."""

    def __init__(self, site: Site, saved: BeaconMap, trail: Trail, particles: Particles) -> None:
        self._saved = saved.layers
        self._landmarks: dict[str, Landmarks] = {}

        def layer(name: str, habit: Habit) -> Landmarks:
            self._landmarks[name] = Landmarks(name, habit, saved.layers.get(name, {}).get("landmarks", []), particles)
            return self._landmarks[name]

        fixed = [key for key, beacon in site.beacons.items() if beacon.kind != "mobile"]
        self.sources: dict[str, Evidence] = {
            "stairs": Ways(trail, layer("stairs", STAIRS), ("stairs_up", "stairs_down")),
            "paths": Ways(trail, layer("paths", PATHS), ("walk", "jog", "run")),
            "seats": Seats(trail, layer("seats", SEATS)),
            "passing": Passes(trail, {key: layer(f"passes of {key}", PASSES) for key in fixed}),
        }

    def layers(self, particles: Particles) -> dict[str, Plain]:
        """The layers as they are now. Those of a saved map that nothing here uses are kept."""
        found = {name: landmarks.plain(particles) for name, landmarks in self._landmarks.items()}
        return self._saved | {name: {"landmarks": rows} for name, rows in found.items() if rows}


class Ways(Evidence):
    """Strides of some kinds are likelier along earlier ones, in either direction."""

    def __init__(self, trail: Trail, ways: Landmarks, kinds: tuple[str, ...]) -> None:
        self._trail, self._ways, self._kinds = trail, ways, kinds

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride) or record.kind not in self._kinds or record.length_m < SHORTEST_M:
            return None
        middle_m = particles.moved_by(-cmath.rect(record.length_m / 2, record.heading_rad))
        log_likelihood = self._ways.visit(particles, middle_m, record.heading_rad, self._trail.walked_m)
        return min(record.length_m / INDEPENDENT_M, 1.0) * log_likelihood


class Seats(Evidence):
    """A rest is likelier where there was one before, facing the same way."""

    def __init__(self, trail: Trail, seats: Landmarks) -> None:
        self._trail, self._seats = trail, seats
        self._place_m = trail.here_m
        self._since_s: float | None = None

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        trail = self._trail
        if isinstance(record, Stride) and abs(trail.here_m - self._place_m) > REST_RADIUS_M:
            self._place_m, self._since_s = trail.here_m, record.end_s
        elif isinstance(record, Tick) and self._since_s is not None and record.t_s - self._since_s > REST_S:
            self._since_s = None
            return self._seats.visit(particles, particles.moved_by(0j), trail.yaw_rad, trail.walked_m)
        return None


class Passes(Evidence):
    """A fixed beacon's strength peaks at the same spot each time that one walks by, wherever the beacon itself is."""

    def __init__(self, trail: Trail, passes: dict[str, Landmarks]) -> None:
        self._trail, self._passes = trail, passes
        self._loudest_dbm: dict[str, float] = {}
        self._walk: deque[tuple[complex, dict[str, float]]] = deque(maxlen=PEAK_STRIDES)
        self._end_s = -math.inf

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if isinstance(record, BeaconRange):
            if record.id in self._passes and record.filtered_rssi_dbm > self._loudest_dbm.get(record.id, -math.inf):
                self._loudest_dbm[record.id] = record.filtered_rssi_dbm
            return None
        if not isinstance(record, Stride):
            return None
        heard, self._loudest_dbm = self._loudest_dbm, {}
        walked_on, self._end_s = abs(record.start_s - self._end_s) < 1.0, record.end_s
        if not walked_on or record.length_m < SHORTEST_M:
            self._walk.clear()
            return None
        self._walk.append((self._trail.here_m - cmath.rect(record.length_m / 2, record.heading_rad), heard))
        if len(self._walk) < PEAK_STRIDES:
            return None
        news = [found for key in self._walk[PEAK_STRIDES // 2][1] if (found := self._pass(key, particles)) is not None]
        return sum(news[1:], news[0]) if news else None

    def _pass(self, key: str, particles: Particles) -> Floats | None:
        levels_dbm = [heard.get(key, UNHEARD_DBM) for _, heard in self._walk]
        peak_dbm = levels_dbm[PEAK_STRIDES // 2]
        if peak_dbm < max(levels_dbm) or peak_dbm - max(levels_dbm[0], levels_dbm[-1]) < PEAK_DB:
            return None
        powers = [10 ** ((level_dbm - peak_dbm) / 10) for level_dbm in levels_dbm]
        place_m = sum(power * at_m for power, (at_m, _) in zip(powers, self._walk, strict=True)) / sum(powers)
        way_rad = cmath.phase(self._walk[-1][0] - self._walk[0][0])
        places_m = particles.moved_by(place_m - self._trail.here_m)
        return self._passes[key].visit(particles, places_m, way_rad, self._trail.walked_m)
