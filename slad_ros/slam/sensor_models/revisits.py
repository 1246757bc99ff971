"""Loops closed by habit: people keep to the same stairs, ways and seats, and pass beacons at the same spots.

A visit has the likelihood 1 + odds * exp(-m² / 2), where m is its Mahalanobis distance, in place and direction, from
the particle's nearest earlier visit. The 1 is a visit to a new place. The idea is that of ActionSLAM (Hardegger et al.
2012) and of FootSLAM, as Cerón 2022 reviews them.
"""

import cmath
import math

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Floats, Record, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.landmarks.places import PlaceLandmarks, RevisitSpread

# Set on the home recordings. Going the other way, the one foot is to the other side, so ways are wide.
STAIRS = RevisitSpread(
    along_m=0.6, across_m=0.6, height_m=0.6, direction_rad=0.15, either_way=True, odds=100.0, capacity=100
)
PATHS = RevisitSpread(
    along_m=0.7,
    across_m=0.7,
    height_m=0.8,
    direction_rad=0.13,
    either_way=True,
    odds=50.0,
    capacity=400,
    least_age_s=60.0,
    least_drift_rad=0.04,
)
SEATS = RevisitSpread(
    along_m=0.35, across_m=0.35, height_m=0.8, direction_rad=0.6, either_way=False, odds=10.0, capacity=50
)
PASSES = RevisitSpread(
    along_m=1.0, across_m=0.6, height_m=1.0, direction_rad=0.6, either_way=True, odds=5.0, capacity=4
)

INDEPENDENT_M = 1.5  # Someone who is to one side of their earlier way stays there for about this far.
# On a long straight they keep to their lane, so each further metre says less. Set on the home and surveyed walks.
STRAIGHT_RAD, LANE_M = 0.5, 4.0
SHORTEST_M = 0.35  # A shorter stride has no clear direction.
REST_S = 15.0
REST_RADIUS_M = 0.6


class Revisits:
    """The sources of evidence by the name of their switch, and the layers of the map that they keep."""

    def __init__(self, site: Site, saved: BeaconMap, trail: Trail, particles: Particles) -> None:
        self._saved = saved.layers
        self._landmarks: dict[str, PlaceLandmarks] = {}

        def layer(name: str, habit: RevisitSpread) -> PlaceLandmarks:
            self._landmarks[name] = PlaceLandmarks(
                name, habit, saved.layers.get(name, {}).get("landmarks", []), particles
            )
            return self._landmarks[name]

        self.sources: dict[str, SensorModel] = {
            "stairs": Ways(trail, layer("stairs", STAIRS), ("stairs_up", "stairs_down")),
            "paths": Ways(trail, layer("paths", PATHS), ("walk", "jog", "run")),
            "seats": Seats(trail, layer("seats", SEATS)),
        }
        self.passes = {
            number: layer(f"passes of {key}", PASSES)
            for number, (key, beacon) in enumerate(site.beacons.items())
            if beacon.kind != "mobile"
        }

    def forget_since(self, t_s: float, particles: Particles) -> None:
        """Drop what was laid while the person was misplaced, which would draw them back there."""
        for landmarks in self._landmarks.values():
            landmarks.forget_since(t_s, particles)

    def layers(self, particles: Particles) -> dict[str, Plain]:
        """The layers as they are now. Those of a saved map that nothing here uses are kept."""
        found = {name: landmarks.plain(particles) for name, landmarks in self._landmarks.items()}
        return self._saved | {name: {"landmarks": rows} for name, rows in found.items() if rows}


class Ways(SensorModel):
    """Strides of some kinds are likelier along earlier ones, in either direction."""

    def __init__(self, trail: Trail, ways: PlaceLandmarks, kinds: tuple[str, ...]) -> None:
        self._trail, self._ways, self._kinds = trail, ways, kinds
        self._heading_rad = self._straight_m = 0.0

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride) or record.kind not in self._kinds or record.length_m < SHORTEST_M:
            return None
        middle_m = particles.moved_by(-cmath.rect(record.length_m / 2, record.heading_rad))
        log_likelihood = self._ways.visit(particles, middle_m, record.heading_rad, self._trail)
        if abs(math.remainder(record.heading_rad - self._heading_rad, math.tau)) > STRAIGHT_RAD:
            self._heading_rad, self._straight_m = record.heading_rad, 0.0
        independent_m = INDEPENDENT_M * (1 + self._straight_m / LANE_M)
        self._straight_m += record.length_m
        return min(record.length_m / independent_m, 1.0) * log_likelihood


class Seats(SensorModel):
    """A rest is likelier where there was one before, facing the same way."""

    def __init__(self, trail: Trail, seats: PlaceLandmarks) -> None:
        self._trail, self._seats = trail, seats
        self._place_m = trail.here_m
        self._since_s: float | None = None

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        trail = self._trail
        if isinstance(record, Stride) and abs(trail.here_m - self._place_m) > REST_RADIUS_M:
            self._place_m, self._since_s = trail.here_m, record.end_s
        elif isinstance(record, Tick) and self._since_s is not None and record.t_s - self._since_s > REST_S:
            self._since_s = None
            return self._seats.visit(particles, particles.moved_by(0j), trail.yaw_rad, trail)
        return None
