"""Where a robot should stand to meet the person."""

import math

import numpy as np
import shapely

from slad_ros.core.plan import FeatureKind, Plan
from slad_ros.core.pose import Body, Map, Pose
from slad_ros.core.records import Estimate
from slad_ros.slam.maps.floor_grid import opening

BEARINGS = 72
DISTANCE_FACTORS = (1.0, 1.25, 0.8, 1.5, 2.0)  # Tried where the asked distance has no room.
DISTANCE_COST_RAD = 4.0  # A quarter more distance is as bad as coming one radian further round.
BODY_RADIUS_M = 0.3
WALL_SLACK_M = 0.1  # The estimate of someone who leans on a wall may lie just inside it.
OUTSIDE_SLACK_M = 0.5  # One no further than this beyond the outline is of someone indoors.


def approach_pose(
    plan: Plan | None, person: Estimate, distance_m: float, robot_radius_m: float
) -> Pose[Map, Body] | None:
    """A free pose in sight of the person and facing them, as near their front as can be, or None.

    It keeps off stairs, lifts and doorways.

    >>> approach_pose(None, Estimate(0.0, 2.0, 0.0, 0.0, 0, 0.0, (0.1, 0.0, 0.1), 0.1), 1.0, 0.3).xy_m
    (3+0j)
    """
    closest_m = robot_radius_m + BODY_RADIUS_M
    turn_rad, factor = (
        grid.ravel() for grid in np.meshgrid(np.arange(BEARINGS) * math.tau / BEARINGS - math.pi, DISTANCE_FACTORS)
    )
    order = np.argsort(np.abs(turn_rad) + DISTANCE_COST_RAD * np.abs(np.log(factor)), kind="stable")
    bearing_rad = person.yaw_rad + turn_rad[order]
    range_m = np.maximum(max(distance_m, closest_m) * factor[order], closest_m)
    outward = np.column_stack([np.cos(bearing_rad), np.sin(bearing_rad)])
    places_m = (person.x_m, person.y_m) + range_m[:, None] * outward
    usable = _usable(plan, person, places_m, outward, robot_radius_m) if plan else np.ones(len(order), bool)
    if not usable.any():
        return None
    best = usable.argmax()
    x_m, y_m = places_m[best].tolist()
    return Pose(x_m, y_m, person.z_m, math.remainder(bearing_rad[best] + math.pi, math.tau), person.floor)


def _usable(plan: Plan, person: Estimate, places_m: np.ndarray, outward: np.ndarray, radius_m: float) -> np.ndarray:
    here, places = shapely.Point(person.x_m, person.y_m), shapely.points(places_m)
    within_m = shapely.distance(here, places).max() + radius_m

    def near(*kinds: FeatureKind) -> list[shapely.Geometry]:
        shapes = (feature.shape for feature in plan.select(*kinds, floor=person.floor))
        return [shapely.make_valid(shape) for shape in shapes if shape.distance(here) <= within_m]

    rims = [shape.boundary if shape.area else shape for shape in near("outline")]
    indoors = shapely.union_all(near("outline"))
    misplaced = indoors.area > 0 and 0 < indoors.distance(here) < OUTSIDE_SLACK_M
    solid = shapely.union_all([*near("wall", "obstacle", "stairs", "lift", "door"), *rims])
    # The sofa that the person sits on hides nothing.
    hiding = [*near("wall"), *(shape for shape in near("obstacle") if shape.distance(here) > BODY_RADIUS_M)]
    hiding += [] if misplaced else rims
    opaque = shapely.union_all(hiding).difference(shapely.union_all([opening(door) for door in near("door")]))
    slack_m = WALL_SLACK_M if opaque.intersects(here) else 0.0
    sight = shapely.linestrings(np.stack([(person.x_m, person.y_m) + slack_m * outward, places_m], axis=1))
    cramped = np.zeros(len(places), bool) if solid.is_empty else shapely.distance(solid, places) <= radius_m
    usable = ~cramped & ~shapely.intersects(opaque, sight)
    return usable & shapely.intersects(indoors, places) if misplaced else usable
