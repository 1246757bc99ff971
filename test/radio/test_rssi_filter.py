"""The RSSI filter."""

import math
import pickle

import numpy as np
import pytest

from slad_ros.core.records import Advert
from slad_ros.core.site import Beacon, Receiver, Site
from slad_ros.radio.rssi_filter import RssiFilter
from slad_ros.radio.settings import RssiSettings


def filtered(adverts, site=None, **settings):
    stage = RssiFilter(RssiSettings(**settings), site or Site())
    return [found for advert in adverts for found in stage.push(advert)]


def test_fading_is_smoothed_and_a_stray_advert_moves_little():
    heard_dbm = np.random.default_rng(0).normal(-85, 4, 300)
    heard_dbm[200] = -30
    levels_dbm = np.array(
        [r.filtered_rssi_dbm for r in filtered(Advert(i / 10, "a", v) for i, v in enumerate(heard_dbm))]
    )
    assert levels_dbm[20:].std() < 1.6
    assert levels_dbm[200] - levels_dbm[199] < 2.5


def test_the_site_gives_a_beacon_its_own_path_loss():
    site = Site(beacons={"a": Beacon("a", rssi_at_1m_dbm=-60, path_loss_exponent=2)})
    own, other = filtered([Advert(0, "a", -80), Advert(0, "b", -86)], site)
    assert (own.range_m, other.range_m) == pytest.approx((10, 1))


def test_averaging_does_not_make_the_range_surer_than_shadowing_allows():
    found = filtered(Advert(i / 10, "a", -86) for i in range(600))
    assert found[0].range_sigma_m > found[-1].range_sigma_m > 0.55 * found[-1].range_m  # 4.5 dB at an exponent of 1.8.


def test_motion_is_held_across_adverts_that_do_not_say():
    said = [(0.0, True), (0.1, None), (0.2, False), (0.3, None), (1.0, True), (9.0, None)]
    found = filtered(Advert(t_s, "a", -80, moving=moving) for t_s, moving in said)
    assert [r.moving for r in found] == [True, True, False, False, True, False]


@pytest.mark.parametrize("rssi_dbm", [0, 127, -127, math.nan])
def test_strengths_that_mean_unknown_are_dropped(rssi_dbm):
    assert filtered([Advert(0, "a", rssi_dbm)]) == []


def test_passing_devices_cost_no_memory():
    stage, sizes = RssiFilter(RssiSettings(max_unlisted=50), Site()), []
    for number in range(1000, 3000):
        stage.push(Advert(float(number), str(number), -80.0))
        if number % 1000 == 999:
            sizes.append(len(pickle.dumps(stage)))
    assert sizes[0] == sizes[1]


def test_a_receiver_s_offset_is_added():
    (found,) = filtered([Advert(0, "r1", -60, "receiver")], Site(receivers={"r1": Receiver(offset_db=-15)}))
    assert (found.rssi_dbm, found.filtered_rssi_dbm) == (-75, -75)
