"""Whoever climbs is on the stairs, and whoever rises without a step is in a lift."""

import cmath
import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from slad_ros.core.plan import Plan
from slad_ros.core.records import Floats, Locomotion, Record, Stride
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.sensor_models.plan_features import PlanFeatures

# The tolerances were chosen on the campus walk that takes stairs and a lift.
TREAD_M = 0.3  # The last step of a flight ends beyond it.
STAIRS_SIGMA_M = 0.5  # Flights are often drawn a step or two short.
ALONG_FLIGHT_RAD = math.radians(8)
LEAST_ALONG = 0.02  # So a flight up to 22 degrees from the heading may be the one.
ASKEW = 0.4  # Likelihood of a step that is square to neither side of the flight: stairs may wind.
STEP_ELSEWHERE = 0.3  # Of one step far from any flight: its kind may be wrong.
SURE_CLIMB_M = 1.0  # No run of mistaken steps rises so far.
CLIMB_ELSEWHERE = 0.01  # The plan may lack these stairs.
LANDING_M = 1.0  # A level walk no longer than this may be a landing within the flight.
AFTER_CLIMB_M = 5.0
LEVEL_ON_FLIGHT_PER_M = -1.5  # Log-likelihood.
LIFT_SIGMA_M = 0.5
JOLT_ELSEWHERE = 0.05  # Standing up can feel like the start of a ride.
SURE_RIDE_M = 1.5
RIDE_ELSEWHERE = 3e-4


class StairsAndLifts(SensorModel):
    """Plans often mark a flight or a shaft on one floor only, so those of other floors count too."""

    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        self._plan, self._rng = plan, rng
        self._flights = PlanFeatures(self._flights_near, TREAD_M, STAIRS_SIGMA_M)
        self._axis_rad = {id(flight.shape): _axis_rad(flight.shape) for flight in plan.select("stairs")}
        self._lifts = PlanFeatures(lambda _: [lift.shape for lift in plan.select("lift")], 0.0, LIFT_SIGMA_M)
        self._climbed_m = self._level_m = 0.0
        self._ridden_m: float | None = None
        self._run_m = 0j  # The odometry since the climb began.

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if isinstance(record, Stride) and record.length_m > 0:
            return (self._climb if record.kind.startswith("stairs") else self._walk)(record, particles)
        if isinstance(record, Locomotion) and record.kind != "door_opening":
            return self._ride(record, particles)
        return None

    def _ride(self, span: Locomotion, particles: Particles) -> Floats | None:
        """A ride counts twice: softly when it seems to begin, and firmly once it has gained height."""
        before_m = self._ridden_m
        self._ridden_m = (before_m or 0.0) + abs(span.rise_m) if span.kind.startswith("lift") else None
        if self._ridden_m is None:
            return None
        if (before_m or 0.0) < SURE_RIDE_M <= self._ridden_m:
            return self._lifts.attract(particles, 0j, RIDE_ELSEWHERE, self._rng)
        return self._lifts.attract(particles, 0j, JOLT_ELSEWHERE, self._rng) if before_m is None else None

    def _climb(self, stride: Stride, particles: Particles) -> Floats | None:
        self._level_m = 0.0
        before_m, self._climbed_m = self._climbed_m, self._climbed_m + abs(stride.rise_m)
        p, heading_rad = particles, stride.heading_rad + particles.heading_offset_rad
        if before_m < SURE_CLIMB_M:
            self._run_m = self._run_m * (before_m > 0) + cmath.rect(stride.length_m, stride.heading_rad)
            return self._enter(p, heading_rad) if self._climbed_m >= SURE_CLIMB_M else None
        flights, distance_m = self._flights.nearest(p.x_m, p.y_m, p.floor)
        along = _along(heading_rad, np.array([self._axis_rad.get(id(flight), 0.0) for flight in flights]))
        on_flight = (ASKEW + (1 - ASKEW) * along) * self._flights.closeness(distance_m)
        return np.log(STEP_ELSEWHERE + (1 - STEP_ELSEWHERE) * on_flight)

    def _enter(self, particles: Particles, heading_rad: Floats) -> Floats:
        """The climb began on a flight that runs this way."""
        weights = particles.weights

        def flights(floor: int) -> list[BaseGeometry]:
            near = self._flights_near(floor)
            return [f for f in near if weights @ _along(heading_rad, self._axis_rad[id(f)]) > LEAST_ALONG]

        return PlanFeatures(flights, TREAD_M, STAIRS_SIGMA_M).attract(
            particles, self._run_m, CLIMB_ELSEWHERE, self._rng
        )

    def _walk(self, stride: Stride, particles: Particles) -> Floats | None:
        """A climb ends at the end of a flight, so whoever then walks on the level is no longer on it."""
        self._level_m += stride.length_m
        if self._level_m > AFTER_CLIMB_M:
            self._climbed_m = 0.0
        if self._climbed_m < SURE_CLIMB_M or self._level_m < LANDING_M:
            return None
        flights, distance_m = self._flights.nearest(particles.x_m, particles.y_m, particles.floor)
        depth_m, on = np.zeros(len(particles)), distance_m == 0
        points = shapely.points(particles.x_m[on], particles.y_m[on])
        depth_m[on] = np.nan_to_num(shapely.distance(shapely.boundary(flights[on]), points))
        return LEVEL_ON_FLIGHT_PER_M * stride.length_m * np.minimum(depth_m / STAIRS_SIGMA_M, 1.0)

    def _flights_near(self, floor: int) -> list[BaseGeometry]:
        """The flights of a floor and of the next one up and down."""
        floors = self._plan.floors
        lowest = max((f for f in floors if f < floor), default=floor)
        highest = min((f for f in floors if f > floor), default=floor)
        return [flight.shape for flight in self._plan.select("stairs") if lowest <= flight.floor <= highest]


def _axis_rad(flight: BaseGeometry) -> float:
    """The direction that the flight's edges follow or are square to."""
    edges_m = np.diff(shapely.get_coordinates(flight) @ (1, 1j))
    return float(np.angle(np.abs(edges_m) @ np.exp(4j * np.angle(edges_m)))) / 4


def _along(heading_rad: Floats, axis_rad: Floats | float) -> Floats:
    """One for a heading along the axis or square to it, falling to zero."""
    return np.exp(-0.5 * (np.sin(2 * (heading_rad - axis_rad)) / 2 / ALONG_FLIGHT_RAD) ** 2)
