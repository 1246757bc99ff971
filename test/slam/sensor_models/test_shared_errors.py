"""What a survey or a few beacons say beyond a likelihood: how well they are placed, and where the building is."""

import numpy as np
import pytest
from step_walks import STEP_S, footfalls, phone_site, steps, track

from slad_ros.core.site import Beacon, Site, Start
from slad_ros.core.truth import Checkpoint
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.sensor_models.among_beacons import AmongBeacons
from slad_ros.training.survey_path import survey_path


@pytest.mark.parametrize("sigma_m", [0.5, 1.0])
def test_misclosures_show_how_well_waypoints_were_noted(sigma_m):
    places = footfalls((0, 0), (700, 0), (700, 700))
    noted = places + np.random.default_rng(0).normal(0, sigma_m, (len(places), 2)) @ [1, 1j]
    waypoints = [Checkpoint(i * STEP_S, noted[i].real, noted[i].imag) for i in range(0, len(places), 6)]
    assert survey_path(waypoints, steps(places)).misclosure_m2.mean() == pytest.approx(4 * sigma_m**2, rel=0.25)


def test_a_rough_survey_widens_sigma_and_a_model_that_does_not_say_is_taken_as_middling():
    ways = {"places": [[x, 0, 0] for x in range(10)], "lines_rad": [0.0] * 10}
    strides, start = steps(footfalls((0, 0), (5, 0))), Start(0, 0, 0, 0)
    exact, unsaid, rough = (
        track(phone_site(), strides, start, model={"ways": ways | said})[1][-1].sigma_m
        for said in ({"sigma_m": 0.0}, {}, {"sigma_m": 2.0})
    )
    assert exact + 0.2 < unsaid < 2.0 < rough


def test_a_search_favours_places_among_the_beacons():
    corners = [(0.0, 0.0), (40.0, 0.0), (0.0, 40.0)]
    site = Site("phone", beacons={str(at): Beacon(str(at), position_m=at) for at in corners})
    particles = make_fastslam(SlamSettings(particles=10), site, {}).particles
    particles.x_m[:4], particles.y_m[:4] = [10, 30, -5, -60], [10, 5, 10, 10]
    inside, also_inside, near, far = AmongBeacons(site).weigh(steps(footfalls((0, 0), (1, 0)))[0], particles)[:4]
    assert 0 == inside == also_inside > near > far
