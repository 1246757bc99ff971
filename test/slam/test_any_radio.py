"""Radios, surveys and sensors that differ from the home recordings'."""

import cmath
from dataclasses import replace

import numpy as np
import pytest
from seeds import over_seeds

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.records import BeaconRange, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.io.stored.migrations.map import upgrade_map
from slad_ros.simulator import script as do
from slad_ros.simulator.home import START, simulated_site
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.maps.map_format import RadioLayer, map_from_plain, map_to_plain

ROUND = (do.Go("sofa"), do.Use("tap"), do.Go("counter"), do.Go("dining table"), do.Go("hall"))
FEW = SlamSettings(particles=200)


@pytest.fixture(scope="module")
def walk(day):
    return day(script=ROUND, duration_s=300)


def test_an_offset_on_every_strength_gives_the_same_map(walk):
    maps = []
    for offset_db in (0, 35):
        records = [
            replace(r, rssi_dbm=r.rssi_dbm + offset_db, filtered_rssi_dbm=r.filtered_rssi_dbm + offset_db)
            if isinstance(r, BeaconRange)
            else r
            for r in walk.records
        ]
        maps.append(walk.run(records=records, settings=FEW)[0].map().beacons)
    for key in ("b01", "b02", "b03", "b04", "b08"):
        assert maps[1][key].position_m == pytest.approx(maps[0][key].position_m, abs=0.5)
        assert maps[1][key].rssi_at_1m_dbm - maps[0][key].rssi_at_1m_dbm == pytest.approx(35, abs=2)


def test_a_fading_battery_is_followed_and_moves_no_beacon(walk):
    maps = [walk.run(settings=FEW, start=START)[0].map()]
    for fade_db in (3, 6):
        records = [
            replace(it, rssi_dbm=it.rssi_dbm - fade_db) if isinstance(it, BeaconRange) and it.id == "b02" else it
            for it in walk.records
        ]
        maps.append(walk.run(records=records, settings=FEW, start=START, saved_map=maps[-1])[0].map())
    first, last = maps[0].beacons["b02"], maps[-1].beacons["b02"]
    assert last.rssi_at_1m_dbm - first.rssi_at_1m_dbm == pytest.approx(-6, abs=2)
    assert (last.position_m, last.status) == (pytest.approx(first.position_m, abs=0.5), "ok")


@over_seeds
def test_a_swap_in_the_survey_is_outlived_and_named(walk):
    site = simulated_site(surveyed=True, with_plan=True)
    one, other = site.beacons["b01"], site.beacons["b03"]
    swapped = {"b01": replace(one, position_m=other.position_m), "b03": replace(other, position_m=one.position_m)}
    slam, live = walk.run(replace(site, beacons=site.beacons | swapped), settings=FEW)
    assert max(row.sigma_m for row in live[-120:]) < 0.8  # No second search begins.
    assert walk.errors_m(live[-80:]).mean() < 0.6
    assert {key for key, beacon in slam.map().beacons.items() if beacon.status == "moved"} == {"b01", "b03"}


@over_seeds
def test_a_filter_that_is_sure_and_4_m_out_searches_again(walk):
    slam, live = walk.run(simulated_site(surveyed=True), start=replace(START, x_m=START.x_m + 4), settings=FEW)
    assert walk.errors_m(live[:5]).min() > 3.5
    assert max(row.sigma_m for row in live[:5]) < 0.6 < 1.0 < max(row.sigma_m for row in live[:80])
    assert walk.errors_m(live[-80:]).mean() < 1.0
    assert all(beacon.status == "ok" for beacon in slam.map().beacons.values())


def test_a_guess_stays_a_guess_in_a_saved_map(walk):
    first = walk.run(records=walk.split(25)[0], settings=FEW)[0].map()
    second = make_fastslam(FEW, simulated_site(), {}, saved_map=map_from_plain(map_to_plain(first)))
    before, after = (
        {key: it.observations for key, it in RadioLayer.of(m).beacons.items()} for m in (first, second.map())
    )
    assert after == before
    assert min(before.values()) < 5


def test_a_map_of_version_1_is_trusted_where_it_is_sharp():
    beacons = {
        "b01": MappedBeacon("a", "stationary", (0.0, 0.0)),
        "b02": MappedBeacon("b", "stationary", (5.0, 0.0), 0, (2.0, 0.0, 2.0)),
    }
    saved = map_from_plain(upgrade_map(map_to_plain(BeaconMap(beacons)) | {"version": 1}))
    known = RadioLayer.of(make_fastslam(FEW, simulated_site(), {}, saved_map=saved).map()).beacons
    assert known["b01"].observations > 10 > known["b02"].observations


@pytest.mark.parametrize("beacons", [True, False])
@over_seeds
def test_someone_at_rest_is_not_lost_by_a_restart(day, beacons):
    seated = day(script=(*ROUND, do.Go("sofa"), do.Sit(60)))
    last = [r for r in seated.records if isinstance(r, Stride) and r.end_s < seated.records[-1].t_s - 50][-1]
    before, after = seated.split(last.end_s + 10)[0], seated.split(last.end_s + 30)[1]
    after = [record for record in after if isinstance(record, BeaconRange | Tick) and record.t_s < last.end_s + 50]
    site = simulated_site() if beacons else Site()
    first, live = seated.run(site, records=before, settings=FEW)
    second, t_s = make_fastslam(FEW, site, {}), last.end_s + 30
    second.restore(first.snapshot())
    unseen = replace(last, start_s=t_s - 20, end_s=t_s, length_m=0.0, kind="other", heading_sigma_rad=np.pi)
    unseen = replace(unseen, length_sigma_m=10.0, lateral_sigma_m=10.0)
    rows = seated.run(slam=second, records=[Tick(t_s), unseen, *after])[1]
    assert not any(row.lost for row in rows)
    assert (rows[-1].x_m, rows[-1].y_m) == pytest.approx((live[-1].x_m, live[-1].y_m), abs=0.8)


@over_seeds
def test_a_good_imu_keeps_its_own_lane_on_the_way_back():
    slam, at_m = make_fastslam(SlamSettings(), Site(), {}), 0j
    for t_s, step_m in enumerate([1.4] * 20 + [1.5j] + [-1.4] * 20):
        at_m, heading_rad = at_m + step_m, cmath.phase(step_m)
        pose = (at_m.real, at_m.imag, 0.0, heading_rad)
        rows = slam.push(Stride(t_s, t_s + 1, abs(step_m), heading_rad, 0.0, *pose, "walk", 0.03, 0.03, 0.02, 0.006))
    assert rows[-1].y_m == pytest.approx(1.5, abs=0.2)
