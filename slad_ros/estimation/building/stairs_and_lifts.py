"""Whoever climbs is on the stairs, and whoever rises without a step is in a lift."""

import shapely
from shapely.geometry.base import BaseGeometry

from slad_ros.estimation.building.nearness import nearness
from slad_ros.estimation.mapping.evidence import Evidence
from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.plan import Plan
from slad_ros.estimation.records import Floats, Locomotion, Record, Stride

TREAD_M = 0.3  # The last step of a flight ends beyond it.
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
            return nearness(self._stairs, particles, TREAD_M, STAIRS_SIGMA_M, STAIRS_ELSEWHERE)
        if isinstance(record, Locomotion) and record.kind in ("lift_up", "lift_down"):
            seconds = (record.end_s - record.start_s) * record.confidence
            return seconds * nearness(lambda _: self._lifts, particles, 0.0, LIFT_SIGMA_M, LIFT_ELSEWHERE)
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
