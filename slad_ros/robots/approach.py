"""Where a robot should stand to meet the person."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
import shapely

from slad_ros.core.pose import Body, Map, Points, Pose
from slad_ros.core.records import Estimate, Floats
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.robots.floor import RobotFloor

BEARINGS = 72
DISTANCE_FACTORS = (1.0, 1.25, 0.8, 1.5, 2.0)  # Tried where the asked distance has no room.
DISTANCE_COST = 4.0  # A quarter more distance is about as bad as driving a metre more, or a radian further round.
BODY_RADIUS_M = 0.3
DOOR_CLEARANCE_M = 0.5  # Between a waiting robot and the doorway, so that a person can pass.
SURE_SIGMA_M = 1.0  # With a larger sigma, a goal beside the estimate may be on the person, or out of their sight.
SURE_ROOM, LIKELY_ROOM = 0.7, 0.5  # Probabilities of being in a room.


@dataclass(frozen=True)
class Goal:
    """A pose for the robot, and in words what it is."""

    pose: Pose[Map, Body]
    description: str


def approach(site: Site, person: Estimate, distance_m: float, radius_m: float, robot_m: complex | None = None) -> Goal:
    """A goal that faces the person or, where that is unsafe or not allowed, their room's door. Raises if there is none.

    With the robot's position on the person's floor, it is the goal that the robot reaches soonest. Without, it is as
    near the person's front as can be.

    >>> approach(Site(), Estimate(0.0, 2.0, 0.0, 0.0, 0, 0.0, (0.1, 0.0, 0.1), 0.1), 1.0, 0.3).pose.xy_m
    (3+0j)
    """
    plan = site.plan if site.plan and person.floor in site.plan.floors else None
    floor = RobotFloor(plan, person.floor, radius_m, site.closed_to_robots) if plan else None
    if found := _room_to_wait_at(site, floor, person):
        room, reason = found
        if not (floor and (entrances_m := floor.entrances(room))):
            raise SladError(f"{reason}, and the plan has no door of the {room} to wait at")
        targets_m, description = np.array(entrances_m), f"at the door of the {room}, because {reason}"
        places_m, faced_m, costs = _rings(targets_m, radius_m + DOOR_CLEARANCE_M, radius_m + DOOR_CLEARANCE_M)
        usable = shapely.distance(floor.room(room), shapely.points(places_m.real, places_m.imag)) > radius_m
        # Looking through the doorway at the person is better than looking along the wall.
        preference = abs(np.angle((faced_m - places_m) * (person.pose.xy_m - faced_m).conj()))
        costs = costs + preference + abs(person.pose.xy_m - faced_m) * (robot_m is None)
    else:
        targets_m, description = np.array([person.pose.xy_m]), "beside the person"
        places_m, faced_m, costs = _rings(targets_m, distance_m, radius_m + BODY_RADIUS_M)
        usable = np.ones(len(places_m), bool)
        costs = costs + abs(np.angle((places_m - faced_m) / person.pose.rotation)) * (robot_m is None)

    if floor:
        in_sight = [floor.can_see(target_m, places_m[faced_m == target_m]) for target_m in np.unique(targets_m)]
        usable &= floor.can_stop(places_m) & np.concatenate(in_sight)
    if not usable.any():
        raise SladError(f"there is no free place {description}: try another distance or a smaller radius")
    if robot_m is not None:
        costs = costs + (floor.drive_m(robot_m, places_m) if floor else abs(places_m - robot_m))
    best = int(np.where(usable, costs, math.inf).argmin())
    if not (usable[best] and math.isfinite(costs[best])):
        raise SladError(f"by the plan, a robot of radius {radius_m:g} m has no way to a place {description}")
    at_m = complex(places_m[best])
    pose: Pose[Map, Body] = Pose(at_m.real, at_m.imag, person.z_m, cmath.phase(faced_m[best] - at_m), person.floor)
    return Goal(pose, description if floor else f"{description}; with no plan, walls were not checked")


def _room_to_wait_at(site: Site, floor: RobotFloor | None, person: Estimate) -> tuple[str, str] | None:
    """The room that the robot should not enter, and why."""
    here = shapely.Point(person.x_m, person.y_m)
    for room in sorted(site.closed_to_robots):
        if person.rooms.get(room, 0.0) >= LIKELY_ROOM or (floor and floor.room(room).intersects(here)):
            return room, f"the {room} is closed to robots"
    if person.sigma_m <= SURE_SIGMA_M:
        return None
    reason = f"the person's position is too uncertain (sigma {person.sigma_m:.1f} m)"
    room = max(person.rooms, key=person.rooms.__getitem__, default="")
    if person.rooms.get(room, 0.0) < SURE_ROOM:
        raise SladError(f"{reason}, and so is their room")
    return room, reason


def _rings(targets_m: Points, distance_m: float, closest_m: float) -> tuple[Points, Points, Floats]:
    """Places round each target, the target that each faces, and the cost of not being at the asked distance."""
    bearings = np.exp(1j * np.arange(BEARINGS) * math.tau / BEARINGS)
    faced_m, factor, outward = (
        grid.ravel() for grid in np.meshgrid(np.unique(targets_m), DISTANCE_FACTORS, bearings, indexing="ij")
    )
    range_m = np.maximum(max(distance_m, closest_m) * factor.real, closest_m)
    return faced_m + range_m * outward, faced_m, DISTANCE_COST * abs(np.log(factor.real))
