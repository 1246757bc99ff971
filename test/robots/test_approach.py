import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely.geometry import LineString, Point, box
from step_walks import wall

from slad_ros.core.plan import Feature, Plan
from slad_ros.core.records import Estimate
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.robots.approach import approach
from slad_ros.simulator.layout import PLACES, plan

DESTINATIONS = [place for place in PLACES.values() if place.facing_rad is not None]


def goal(plan, *arguments):
    pose = approach(Site(plan=plan), *arguments).pose
    return pose.x_m, pose.y_m, pose.yaw_rad


def person(x_m, y_m, yaw_rad=0.0, floor=0):
    return Estimate(0.0, x_m, y_m, 0.0, floor, yaw_rad, (0.1, 0.0, 0.1), 0.1)


def test_in_the_open_it_is_in_front_and_faces_the_person():
    assert goal(None, person(1, 1, math.pi / 2), 1.2, 0.3) == pytest.approx((1, 2.2, -math.pi / 2))


def test_it_never_touches_the_person():
    assert goal(None, person(0, 0), 0.1, 0.4)[0] == pytest.approx(0.7)


def test_it_stays_on_this_side_of_a_wall():
    x_m, _, _ = goal(Plan((wall((0.4, -5), (0.4, 5)),)), person(0, 0), 1.2, 0.3)
    assert x_m <= 0.1


def test_someone_on_a_sofa_is_met_beside_it():
    x_m, y_m, _ = goal(Plan((Feature("obstacle", 0, box(-0.5, -1, 0.5, 1)),)), person(0, 0), 1.0, 0.3)
    assert (x_m, y_m) == pytest.approx((1, 0))


def test_there_is_none_in_a_cupboard():
    cupboard = wall((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5))
    with pytest.raises(SladError, match="no free place"):
        goal(Plan((cupboard,)), person(0, 0), 1.0, 0.3)


def test_someone_placed_just_outside_the_outline_is_met_inside_it():
    home = Feature("outline", 0, box(0, 0, 6, 6))
    x_m, y_m, _ = goal(Plan((home,)), person(-0.2, 3, math.pi), 1.2, 0.3)
    assert home.shape.contains(Point(x_m, y_m))


@given(st.sampled_from(DESTINATIONS), st.floats(-math.pi, math.pi))
def test_in_the_simulated_home_it_is_free_and_in_sight(place, yaw_rad):
    x_m, y_m, facing_rad = goal(plan(), person(place.x_m, place.y_m, yaw_rad, place.floor), 1.0, 0.25)
    solids = plan().select("wall", "obstacle", "stairs", "lift", "door", floor=place.floor)
    assert min(solid.shape.distance(Point(x_m, y_m)) for solid in solids) > 0.25
    sight = LineString([(x_m, y_m), (place.x_m, place.y_m)])
    assert not any(item.shape.intersects(sight) for item in plan().select("wall", floor=place.floor))
    assert math.remainder(facing_rad - math.atan2(place.y_m - y_m, place.x_m - x_m), math.tau) == pytest.approx(0)


@pytest.mark.parametrize(("robot_m", "door_m"), [(12 + 7j, 13.5 + 4.5j), (8 + 2j, 12 + 2.4j)])
def test_someone_known_only_by_their_room_is_met_at_the_entrance_nearest_the_robot(robot_m, door_m):
    vague = replace(person(15, 2.5), covariance_m2=(3.6, 0.0, 3.6), rooms={"kitchen": 0.8, "hall": 0.2})
    found = approach(Site(plan=plan()), vague, 1.0, 0.3, robot_m)
    assert abs(found.pose.xy_m - door_m) < 1.1
    assert found.description.startswith("at the door of the kitchen, because")
    with pytest.raises(SladError, match="and so is their room"):
        approach(Site(plan=plan()), replace(vague, rooms={"kitchen": 0.6, "hall": 0.4}), 1.0, 0.3, robot_m)


def test_no_route_leads_through_a_closed_room():
    site = Site(plan=plan(), closed_to_robots=("hall",))
    assert approach(site, person(14, 2.5), 1.0, 0.3, 8 + 2j).pose.x_m < 14  # By the archway.
    with pytest.raises(SladError, match="no way"):
        approach(site, person(16.5, 6), 1.0, 0.3, 8 + 2j)


def test_a_closed_room_that_the_plan_lacks_gets_no_goal():
    with pytest.raises(SladError, match="closed to robots, and the plan has no door"):
        approach(Site(closed_to_robots=("toilet",)), replace(person(0, 0), rooms={"toilet": 0.9}), 1.0, 0.3)
