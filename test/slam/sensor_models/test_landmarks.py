import numpy as np
import pytest
from seeds import over_seeds
from shapely import affinity
from shapely.geometry import LineString, box
from step_walks import STEP_S, footfalls, miss_m, phone_site, steps, track

from slad_ros.core.plan import Feature
from slad_ros.core.records import BeaconRange, Locomotion
from slad_ros.core.site import Beacon, Start

ORIGIN = Start(0.0, 0.0, 0, 0.0)
ALONE = {"use_directions": False, "use_range": False, "use_objects": False}
HEIGHTS = {"floor_heights_m": {0: 0.0, 1: 3.4, 2: 6.8}}


def door(x_m):
    return Feature("door", 0, LineString([(x_m, -0.5), (x_m, 0.5)]))


def opening(t_s):
    return Locomotion(t_s - 1, t_s + 1, "door_opening", 0.9)


def ride(start_s, rise_m):
    return [Locomotion(start_s + i, start_s + i + 1, "lift_up", 0.9, rise_m / 8, 0.05) for i in range(8)]


def mean_x_m(slam):
    return slam.particles.weights @ slam.particles.x_m


@pytest.mark.parametrize("steps_late", [0, 4])
@over_seeds
def test_opening_a_door_draws_the_particles_to_it(steps_late):
    places = footfalls((0, 0), (21, 0), (21 + 0.7 * steps_late, 0))[: 31 + steps_late]
    records = [*steps(places, scale=0.88), opening(30.2 * STEP_S)]
    unaided, aided = (track(phone_site(door(21)), records, ORIGIN, use_doors=on, **ALONE)[0] for on in (False, True))
    assert abs(mean_x_m(unaided) - places[-1].real) > 2.0
    assert abs(mean_x_m(aided) - places[-1].real) < 0.7 * abs(mean_x_m(unaided) - places[-1].real)


@over_seeds
def test_a_cupboard_far_from_any_door_moves_nobody():
    places = footfalls((0, 0), (7, 0))
    slam, rows = track(phone_site(door(20)), [*steps(places), opening(5.0)], ORIGIN, **ALONE)
    assert mean_x_m(slam) == pytest.approx(rows[10].x_m, abs=0.2)


@over_seeds
def test_a_beacon_names_its_door_and_one_use_counts_once():
    beacons = {"d": Beacon("door", "active", position_m=(21.0, 0.5), door=True)}
    site, walk = phone_site(door(17), door(21), beacons=beacons), steps(footfalls((0, 0), (21, 0)), scale=0.9)
    swings = [BeaconRange(15 + i / 5, "d", -70.0, -70.0, 1.0, 1.0, moving=True) for i in range(10)]
    once, often = (track(site, [*walk, *heard], ORIGIN, **ALONE)[0] for heard in (swings[:1], swings))
    assert mean_x_m(once) > 19.9
    assert mean_x_m(often) == pytest.approx(mean_x_m(once))


@over_seeds
def test_a_ride_finds_the_lift_that_every_particle_has_missed():
    site = phone_site(Feature("lift", 2, box(6, 4, 8, 6)), door(-9), **HEIGHTS)
    _, rows = track(site, [*steps(footfalls((0, 0), (7, 0))), *ride(6, 6.8)], ORIGIN, **ALONE)
    assert rows[-1].floor == 2
    assert miss_m(rows[-1], 7 + 5j) < 1.5


@over_seeds
def test_a_lift_that_the_plan_lacks_still_changes_the_floor():
    site = phone_site(Feature("lift", 0, box(40, 4, 42, 6)), **HEIGHTS)
    _, rows = track(site, [*steps(footfalls((0, 0), (7, 0))), *ride(6, 3.4)], ORIGIN, **ALONE)
    assert rows[-1].floor == 1
    assert miss_m(rows[-1], 7) < 0.7


@over_seeds
def test_a_climb_picks_the_flight_that_runs_its_way_and_ends_at_its_top():
    flight, askew = box(21, -1, 27, 1), affinity.rotate(box(14, -1, 20, 1), 45)
    site = phone_site(Feature("stairs", 1, flight), Feature("stairs", 1, askew), **HEIGHTS)
    places = np.concatenate([footfalls((0, 0), (21, 0)), np.linspace(21.3, 27, 20), footfalls((27.7, 0), (31.2, 0))])
    walk = steps(places, scale=0.85, kinds=["walk"] * 30 + ["stairs_up"] * 20 + ["walk"] * 6)
    _, rows = track(site, walk, ORIGIN, **ALONE)
    assert rows[-1].floor == 1
    assert miss_m(rows[-1], places[-1]) < 1.3
