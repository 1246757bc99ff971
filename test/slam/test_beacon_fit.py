"""One beacon's place, from made-up sightings along a bent path."""

import numpy as np
import pytest

from slad_ros.radio.path_loss import loss_db
from slad_ros.slam.beacons.fit import Radio, Sightings, fit

PATH_M = np.concatenate([np.arange(-6, 0, 0.5), 1j * np.arange(0, 6, 0.5)])
BEACON_M = -1.5 + 1j


def sightings(values, range_sigma_m=0.0, at_m=PATH_M):
    count = len(at_m)
    nothing = np.zeros(count, int)
    return Sightings(
        at_m, np.ones(count, complex), nothing, values, nothing > 0, nothing + range_sigma_m, nothing + 0.5, []
    )


def strengths(rng, level_dbm, beacon_m=BEACON_M):
    return sightings(level_dbm - loss_db(abs(PATH_M - beacon_m), 2.2) + rng.normal(0, 3, len(PATH_M)))


@pytest.mark.parametrize("level_dbm", [-60, -50])
def test_a_place_and_an_unexpected_level_are_found(level_dbm):
    rng = np.random.default_rng(0)
    fits = [fit(strengths(rng, level_dbm), Radio(False, -60, 5, 2.2), None) for _ in range(10)]
    assert np.median([abs(it.place.at_m - BEACON_M) / it.place.sigma_m for it in fits]) < 2.0
    assert max(it.place.sigma_m for it in fits) < 2.2
    assert np.mean([it.value for it in fits]) == pytest.approx(level_dbm, abs=5)


def test_one_bad_day_cannot_move_a_mature_place():
    rng, radio, place = np.random.default_rng(0), Radio(False, -60, 5, 2.2), None
    for _ in range(60):
        place = fit(strengths(rng, -60), radio, place).place
    assert abs(place.at_m - BEACON_M) < 0.6
    assert abs(fit(strengths(rng, -60, BEACON_M + 3), radio, place).place.at_m - place.at_m) < 0.1


@pytest.mark.parametrize(("anchor_m", "height_m"), [(BEACON_M, 0.3), (BEACON_M, 2.2), (5 - 3j, 1.0), (-3 + 3j, 4.0)])
def test_an_anchor_is_found_by_ranges_of_which_some_are_too_long(anchor_m, height_m):
    rng, at_m = np.random.default_rng(0), np.tile([*PATH_M, *(PATH_M - 2 + 2j)], 2)
    errors_m = rng.normal(0, 0.1, len(at_m)) + (rng.random(len(at_m)) < 0.15) * rng.uniform(0.3, 3, len(at_m))
    found = fit(sightings(np.hypot(abs(at_m - anchor_m), height_m) + errors_m, 0.1, at_m), Radio(True, 1.0, 1.5), None)
    assert abs(found.place.at_m - anchor_m) < max(0.15, min(3 * found.place.sigma_m, 0.5))
    assert found.value == pytest.approx(height_m, abs=0.3 + found.sigma)
