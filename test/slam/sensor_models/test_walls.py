import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeds import over_seeds
from shapely.geometry import LineString, Point, box
from step_walks import footfalls, miss_m, phone_site, steps, track, wall

from slad_ros.core.plan import Feature, Plan
from slad_ros.core.records import Locomotion
from slad_ros.core.site import Site, Start
from slad_ros.slam.maps.floor_grid import FREE, OBSTACLE, OUTSIDE, WALL, Grids
from slad_ros.slam.sensor_models.walls import Walls

# A corridor 2 m wide, around a block.
RING = (wall((-1, -1), (21, -1), (21, 11), (-1, 11), (-1, -1)), Feature("wall", 0, box(1, 1, 19, 9)))
LAP = ((20, 0), (20, 10), (0, 10), (0, 0))
ORIGIN = Start(0.0, 0.0, 0, 0.0)


def at(grid, x_m, y_m):
    return grid.at(np.array([x_m]), np.array([y_m]))[0]


@pytest.mark.parametrize("door", [Point(5, 2), LineString([(5, 1.5), (5, 2.5)]), box(4.9, 1.5, 5.1, 2.5)])
def test_a_door_of_any_shape_opens_its_wall(door):
    shapes = (Feature("outline", 0, box(0, 0, 10, 6)), wall((5, 0), (5, 6)), Feature("obstacle", 0, box(1, 3, 3, 5)))
    grid = Grids(Plan((*shapes, Feature("door", 0, door))))[0]
    seen = [at(grid, *place) for place in [(5, 2), (5, 4), (2, 4), (7, 3), (50, 3)]]
    assert seen == [FREE, WALL, OBSTACLE, FREE, OUTSIDE]


@given(st.floats(0, math.pi), st.floats(0.2, math.pi - 0.2), st.floats(0.05, 2), st.floats(-2, 2))
def test_no_move_slips_through_a_thin_wall(wall_rad, crossing_rad, reach_m, along_m):
    way = np.exp(1j * wall_rad)
    grid = Grids(Plan((wall((-3 * way.real, -3 * way.imag), (3 * way.real, 3 * way.imag)),)))[0]
    ends = along_m * way + np.array([[-1], [1]]) * reach_m * way * np.exp(1j * crossing_rad)
    entered, _ = grid.along(ends[0].real, ends[0].imag, ends[1].real, ends[1].imag)
    assert WALL in (entered[0], at(grid, ends[0, 0].real, ends[0, 0].imag))  # A short move may start in it.


def test_a_survey_opens_an_obstacle_but_not_a_wall():
    plan = Plan((Feature("obstacle", 0, box(0, 0, 6, 6)), wall((3, 0), (3, 6))))
    grid = Grids(plan, [(x_m, 3.0, 0) for x_m in range(7)])[0]
    assert [at(grid, 2, 3), at(grid, 3, 3), at(grid, 2, 5)] == [FREE, WALL, OBSTACLE]


def test_places_are_proposed_indoors_on_each_floor_by_its_area():
    plan = Plan((Feature("outline", 0, box(0, 0, 9, 3)), Feature("outline", 2, box(0, 0, 3, 3))))
    places = Walls(Grids(plan), None).propose(2000, np.random.default_rng(0))
    assert np.mean(places.floor == 2) == pytest.approx(0.25, abs=0.04)
    assert places.x_m[places.floor == 2].max() < 3.1
    assert places.x_m[places.floor == 0].max() > 8.5


@pytest.mark.parametrize("scale", [0.87, 1.15])
@over_seeds
def test_walls_teach_the_personal_step_length(scale):
    places = footfalls((0, 0), *LAP * 3)
    slam, rows = track(phone_site(*RING), steps(places, scale=scale), ORIGIN)
    assert slam.particles.weights @ slam.particles.scale == pytest.approx(1 / scale, rel=0.06)
    assert miss_m(rows[-1], places[-1]) < 1.0


@pytest.mark.parametrize("worn", ["phone", "foot"])
@over_seeds
def test_walls_hold_a_drifting_heading(worn):
    places = footfalls((0, 0), *LAP * 2)
    walk, site = steps(places, drift_deg_per_m=0.12), Site(worn, plan=Plan(RING))
    free, held = (
        track(site, walk, ORIGIN, use_walls=walls, use_directions=False, use_paths=False)[1] for walls in (False, True)
    )
    assert np.mean(list(map(miss_m, held, places))) < min(0.9, 0.6 * np.mean(list(map(miss_m, free, places))))


@over_seeds
def test_a_wall_that_is_not_there_stops_every_particle_and_the_walk_goes_on():
    places = footfalls((0, 0), *LAP * 2)
    _, rows = track(phone_site(*RING, wall((10, -1), (10, 1))), steps(places), ORIGIN)
    misses_m = [miss_m(row, place) for row, place in zip(rows, places, strict=True)]
    assert max(misses_m) < 5.0
    assert np.mean(misses_m) < 0.8
    assert misses_m[-1] < 1.0


@over_seeds
def test_a_wrong_start_is_recovered_from():
    """The ring looks the same after half a turn, so a dead end tells its halves apart."""
    ring = (wall((-1, 11), (-1, -1), (28, -1), (28, 1), (21, 1), (21, 11), (-1, 11)), RING[1])
    places = footfalls((0, 0), *((27, 0), *LAP) * 4)
    _, rows = track(phone_site(*ring), steps(places), Start(12.0, 10.0, 0, math.pi / 2))
    assert miss_m(rows[-1], places[-1]) < 1.5


@over_seeds
def test_a_walk_out_of_the_front_door_is_not_called_lost():
    site = phone_site(Feature("outline", 0, box(-5, -3, 5, 3)), Feature("door", 0, Point(5, 0)))
    places = footfalls((0, 0), (25, 0), (25, 20))
    _, rows = track(site, steps(places), ORIGIN)
    assert miss_m(rows[-1], places[-1]) < 4.0


@over_seeds
def test_a_floor_that_the_plan_lacks_does_not_win_for_having_no_walls():
    upstairs = [replace(feature, floor=2) for feature in RING]
    site = phone_site(*RING, *upstairs, floor_heights_m={0: 0.0, 2: 6.0})
    vague_ride = Locomotion(-1.0, 0.0, "lift_up", 0.9, 5.4, 0.7)
    _, rows = track(site, [vague_ride, *steps(footfalls((0, 0), *LAP), scale=1.1)], ORIGIN)
    assert rows[-1].floor == 2


@over_seeds
def test_a_floor_that_the_plan_lacks_or_fills_does_no_harm():
    places = footfalls((0, 0), (8, 0))
    solid = phone_site(Feature("wall", 0, box(-30, -30, 30, 30)))
    for floor in (0, 3):
        _, rows = track(solid, steps(places), Start(0.0, 0.0, floor, 0.0))
        assert np.isfinite([[row.x_m, row.y_m, row.sigma_m] for row in rows]).all()
        assert miss_m(rows[-1], places[-1]) < 2.0
