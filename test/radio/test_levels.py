"""Ranges with no calibration, from any receiver."""

import json
import math

import numpy as np
import pytest

from slad_ros.core.records import Advert
from slad_ros.core.site import Beacon, Site
from slad_ros.errors import SladError
from slad_ros.radio.levels import MEMORY_S, RadioLevels
from slad_ros.radio.rssi_filter import RssiFilter
from slad_ros.radio.settings import RssiSettings

PLACES_M = {"a": 0.0, "b": 5.0, "c": 10.0, "d": 15.0}
SITE = Site(beacons={key: Beacon(key) for key in PLACES_M})


def walk(level_dbm, offsets_db=(0, 0, 0, 0)):
    """Along the beacons and back to the first, with a receiver that loses what is under -102 dBm."""
    rng = np.random.default_rng(0)
    for step in range(301):
        for (key, x_m), offset_db in zip(PLACES_M.items(), offsets_db, strict=True):
            distance_m = math.hypot(15 - abs(step / 10 - 15) - x_m, 0.3)
            if (rssi_dbm := level_dbm - 18 * math.log10(distance_m) + rng.normal(0, 3)) > -102:
                yield Advert(step / 10, key, rssi_dbm + offset_db)


def ranges(adverts, stage=None):
    stage = stage or RssiFilter(RssiSettings(), SITE)
    return [found for advert in adverts for found in stage.push(advert)]


@pytest.mark.parametrize("offsets_db", [(-5,) * 4, (35,) * 4, (8, -8, 0, 8)])
def test_an_offset_changes_no_range_once_the_beacons_have_been_passed(offsets_db):
    plain, shifted = ([r.range_m for r in ranges(walk(-86, it)) if r.t_s > 16] for it in ((0,) * 4, offsets_db))
    assert shifted == pytest.approx(plain, rel=0.05)


@pytest.mark.parametrize("level_dbm", [-86, -72, -58])
def test_near_is_near_and_far_is_far_whatever_the_headroom(level_dbm):
    found = ranges(walk(level_dbm))
    assert np.median([r.range_m for r in found if r.id == "a" and r.t_s > 29]) < 1.2
    assert np.median([r.range_m for r in found if r.id == "c" and 27.5 < r.t_s < 28.5]) > 4.5  # Truly 8 m.


def test_a_level_that_is_given_is_not_learnt():
    stage = RssiFilter(RssiSettings(rssi_at_1m_dbm=-60, path_loss_exponent=2), SITE)
    assert ranges([Advert(0.0, "a", -80)], stage)[0].range_m == pytest.approx(10)


def test_fading_batteries_are_followed_within_two_days():
    levels, learnt_dbm = RadioLevels(), []
    for day, level_dbm in enumerate((-58, -70, -70)):
        for advert in walk(level_dbm):
            levels.hear(advert.id, advert.t_s + 1.1 * day * MEMORY_S, advert.rssi_dbm)
        learnt_dbm.append(levels.floor_and_level_dbm("a")[1])
    assert learnt_dbm[2] - learnt_dbm[0] == pytest.approx(-12, abs=2)


def test_the_levels_outlive_a_restart():
    first, second = RssiFilter(RssiSettings(), SITE), RssiFilter(RssiSettings(), SITE)
    ranges(walk(-58), first)
    second.restore(json.loads(json.dumps(first.snapshot(), allow_nan=False)))
    near = [Advert(1e9, "a", -55.0)]
    assert ranges(near, second)[0].range_m == pytest.approx(ranges(near, first)[0].range_m, rel=0.02)
    assert ranges(near)[0].range_m > 3 * ranges(near, first)[0].range_m


@pytest.mark.parametrize("state", [{}, {"extremes_dbm": {"a": [1]}}, {"extremes_dbm": 3}])
def test_a_damaged_state_is_refused(state):
    with pytest.raises(SladError):
        RssiFilter(RssiSettings(), SITE).restore(state)
