"""Whoever climbs is on the stairs, and whoever rises without a step is in a lift."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from slad_ros.estimation.mapping.evidence import Evidence
from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.plan import Plan
from slad_ros.estimation.records import Floats, Locomotion, Record, Stride

STAIRS_SIGMA_M = 0.7  # Flights are often drawn a step or two short.
LIFT_SIGMA_M = 0.5
# Likelihoods far from any, for one step and for one second of a ride: the kind may be wrong, or the plan may lack them.
STAIRS_ELSEWHERE = 0.3
LIFT_ELSEWHERE = 0.3


class StairsAndLifts(Evidence):
    """Plans often mark a flight or a shaft on one floor only, so those of other floors count too."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._floors = plan.floors
        self._lifts = shapely.GeometryCollection([lift.shape for lift in plan.select("lift")])
        self._flights: dict[tuple[int, ...], BaseGeometry] = {}

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if isinstance(record, Stride) and record.kind in ("stairs_up", "stairs_down"):
            x_m, y_m = (particles.x_m + particles.previous_x_m) / 2, (particles.y_m + particles.previous_y_m) / 2
            log_likelihood = np.zeros(len(particles))
            for floor in np.unique(particles.floor):
                on = particles.floor == floor
                log_likelihood[on] = nearness(self._stairs(floor), x_m[on], y_m[on], STAIRS_SIGMA_M, STAIRS_ELSEWHERE)
            return log_likelihood
        if isinstance(record, Locomotion) and record.kind in ("lift_up", "lift_down"):
            seconds = (record.end_s - record.start_s) * record.confidence
            return seconds * nearness(self._lifts, particles.x_m, particles.y_m, LIFT_SIGMA_M, LIFT_ELSEWHERE)
        return None

    def _stairs(self, floor: int) -> BaseGeometry:
        """The flights of a floor and of the next one up and down."""
        below, above = [f for f in self._floors if f < floor], [f for f in self._floors if f > floor]
        near = (*below[-1:], *(f for f in self._floors if f == floor), *above[:1])
        if near not in self._flights:
            self._flights[near] = shapely.GeometryCollection(
                [flight.shape for flight in self._plan.select("stairs") if flight.floor in near]
            )
        return self._flights[near]


def nearness(shape: BaseGeometry, x_m: Floats, y_m: Floats, sigma_m: float, elsewhere: float) -> Floats:
    """Log-likelihood of being at a shape: 0 on it, and log(`elsewhere`) far from it. The tail is heavy."""
    if shape.is_empty:
        return np.zeros(len(x_m))
    distance_m = shapely.distance(shape, shapely.points(x_m, y_m))
    return np.log(elsewhere + (1 - elsewhere) / (1 + (distance_m / sigma_m) ** 2))
