import math
from dataclasses import replace

import pytest
from seeds import over_seeds
from step_walks import footfalls, miss_m, phone_site, steps, track, wall

from slad_ros.core.site import Start

ORIGIN = Start(0.0, 0.0, 0, 0.0)


def heading_error_deg(estimate, true_rad):
    return abs(math.degrees(math.remainder(estimate.yaw_rad - true_rad, math.tau)))


@over_seeds
def test_right_angle_and_about_turns_hold_the_heading_with_no_plan():
    places = footfalls((0, 0), *((15, 0), (15, 12), (15, 0), (0, 0), (0, 12), (0, 0)) * 3)
    walk = steps(places, drift_deg_per_m=0.08)
    free, held = (track(phone_site(), walk, ORIGIN, use_directions=on, use_paths=False)[1] for on in (False, True))
    assert heading_error_deg(free[-1], -math.pi / 2) > 15
    assert heading_error_deg(held[-1], -math.pi / 2) < 8


@over_seeds
def test_a_turn_that_is_not_square_is_left_alone():
    places = footfalls((0, 0), (20, 0), (20 + 40 * math.cos(1.0), 40 * math.sin(1.0)))
    _, rows = track(phone_site(), steps(places), ORIGIN)
    assert heading_error_deg(rows[-1], 1.0) < 3


@pytest.mark.parametrize(("compass", "found"), [(True, True), (False, False)])
@over_seeds
def test_north_tells_the_two_ways_along_a_corridor_apart(compass, found):
    site = phone_site(wall((-1, -1), (21, -1), (21, 1), (-1, 1), (-1, -1)), north_rad=1.0)
    places = footfalls((0, 0), (20, 0))
    walk = [replace(step, north_rad=1.0, north_sigma_rad=0.15) for step in steps(places)]
    _, rows = track(site, walk, None, use_compass=compass)
    assert (miss_m(rows[-1], places[-1]) < 3) == found
