"""Where the grid of hypotheses puts a beacon."""

import numpy as np

from slad_ros.radio.path_loss import LEVELS_DBM
from slad_ros.slam.landmarks.ring import Ring

ANY_LEVEL = np.full(len(LEVELS_DBM), 1 / len(LEVELS_DBM))


def test_the_median_stays_with_the_likelier_of_two_places():
    ring = Ring(0j)
    ring.contact(-1.6 + 0j, outlier_probability=0.3)
    ring.contact(1.6 + 0j, outlier_probability=0.5)
    assert ring.belief(ANY_LEVEL)[0].at_m.real > -1.0
    assert abs(ring.median(ANY_LEVEL).at_m + 1.6) < 0.5


def test_a_beacon_is_expected_beside_a_way_and_not_in_it():
    ring = Ring(0j)
    ring.contact(0.3j, outlier_probability=0.001)
    before_m = ring.median(ANY_LEVEL).at_m
    ring.expect_beside(np.arange(-5, 5, 0.2) + 0j)
    assert 0.05 < (ring.median(ANY_LEVEL).at_m - before_m).imag < 0.3
